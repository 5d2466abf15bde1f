"""The lines that a run trains on: generated ones, the user's own, or both."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agents.training.pool import LinePool
from agents.training.settings import Settings
from metro_env.engine.instance import Instance
from metro_env.errors import InputError, NoPlanError
from metro_env.generator import Family, generate_line
from metro_env.io.line.file import load_line, save_line
from metro_env.model.line import Line
from metro_env.planning.objective import with_objective

_LINES_FOLDER = "lines"  # within a run's folder


class TrainingLines:
    """An environment's generator: from a seed to a line to plan."""

    def __init__(self, settings: Settings, own_lines: Sequence[Line] = ()) -> None:
        self._settings = settings
        self._own_lines = own_lines
        self.begin_stage(ends_alone=False)

    def begin_stage(self, *, ends_alone: bool) -> None:
        """Give only lines that are valued in this way from now on."""
        self._ends_alone = ends_alone
        own = [self._instance_of(line) for line in self._own_lines]
        self._pool = LinePool(self._settings, own, self._new_line)

    def __call__(self, seed: int) -> Instance:
        return self._pool.draw(seed, np.random.default_rng([seed, 1]))

    def _new_line(self, seed: int, _name: str, family: Family, _: np.random.Generator) -> Instance:
        return self._instance_of(generate_line(seed, family))

    def _instance_of(self, line: Line) -> Instance:
        return Instance(line, ends_alone=self._ends_alone)


def read_own_lines(settings: Settings) -> list[Line]:
    """Read the user's lines. Each keeps its own objective, unless the settings name one.

    Raises ``InputError`` for a line that an environment cannot play, or that has nothing to learn.
    """
    objective = None if settings.objective == "both" else settings.objective
    lines = [with_objective(load_line(name), objective) for name in settings.lines]
    for name, line in zip(settings.lines, lines, strict=True):
        try:
            trains = Instance(line).compiled.trains
        except NoPlanError as error:
            raise InputError(f"{name} cannot be trained on: {error}") from None
        if settings.job == "shortening" and not (trains["arcs_end"] > trains["turns_begin"]).any():
            raise InputError(
                f"{name}: no train can turn short, so there is nothing to learn; "
                "give a station turns_to, or widen the turnaround window"
            )
    return lines


def store_own_lines(lines: Sequence[Line], folder: Path) -> None:
    """Copy the lines into a run's folder, so that it resumes on the same ones wherever it goes."""
    for number, line in enumerate(lines, 1):
        save_line(line, own_line_copy(folder, number))


def stored_own_lines(settings: Settings, folder: Path) -> list[Line]:
    numbers = range(1, len(settings.lines) + 1)
    return [load_line(own_line_copy(folder, number)) for number in numbers]


def own_line_copy(folder: Path, number: int) -> Path:
    """Where a run keeps one of the user's lines. The first has the number 1."""
    return folder / _LINES_FOLDER / f"{number}.toml"
