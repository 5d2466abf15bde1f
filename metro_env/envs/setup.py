"""What the single and the batch environments share: their spaces and their supply of lines."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np
from gymnasium import spaces

from metro_env.engine.features import FEATURE_LIMIT, FEATURES
from metro_env.engine.network import build_network
from metro_env.engine.records import Network
from metro_env.errors import InputError
from metro_env.files.line_file import as_line
from metro_env.generator import FIRST_TRAINING_SEED, Family, find_family, generate_line
from metro_env.goal import with_objective
from metro_env.line import Line, Objective

LineOrName = Line | str | PathLike[str]
Lines = LineOrName | Sequence[LineOrName]
Generator = str | Family | Callable[[int], Line]


def observation_space(actions: int) -> spaces.Space[Any]:
    return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (actions * FEATURES,), np.float32)


class LineSupply:
    """Draws each episode's line, from the given ones or else from a generator."""

    def __init__(
        self, line: Lines | None, generator: Generator, objective: Objective | None
    ) -> None:
        self._generator, self._objective = generator, objective
        if not callable(generator):
            find_family(generator)
        given = [] if line is None else [line] if isinstance(line, Line | str | PathLike) else line
        if line is not None and not given:
            raise InputError("the list of lines is empty; leave it out to draw generated lines")
        self._given = [self.compiled(each) for each in given]

    def compiled(self, line: LineOrName) -> tuple[Line, Network]:
        loaded = with_objective(as_line(line), self._objective)
        return loaded, build_network(loaded)

    def draw(self, rng: np.random.Generator) -> tuple[Line, Network]:
        if self._given:
            return self._given[rng.integers(len(self._given))]
        seed = int(rng.integers(FIRST_TRAINING_SEED, 2**62))
        if callable(self._generator):
            return self.compiled(self._generator(seed))
        return self.compiled(generate_line(seed, self._generator))
