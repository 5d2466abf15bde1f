"""Choose what each training episode is played on: one of the user's lines, or a generated one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from agents.training.settings import Settings
from metro_env.generator.families import Family
from metro_env.generator.railways import DISPATCH_FAMILIES

Prepared = TypeVar("Prepared")  # a line, made ready to be played on


class LinePool(Generic[Prepared]):
    """Draws from ``own``, or from what ``generate`` makes of a seed and a named family.

    Preparing a generated line takes longer than an episode on it, so each is used ``line_uses``
    times. The uses wait in a pool and are drawn at random, so that the episodes of a batch differ.
    """

    def __init__(
        self,
        settings: Settings,
        own: Sequence[Prepared],
        generate: Callable[[int, str, Family, np.random.Generator], Prepared],
    ) -> None:
        self._settings = settings
        self._own = own
        self._generate = generate
        self._families = [
            (name, DISPATCH_FAMILIES[name].changed(settings.generator))
            for name in settings.families
        ]
        weights = np.array(list(settings.families.values()))
        self._shares = weights / weights.sum()
        self._min_uses = max(1, settings.environments // 2) if settings.line_uses > 1 else 1
        self._uses: list[Prepared] = []  # one entry for each that is left

    def draw(self, seed: int, rng: np.random.Generator) -> Prepared:
        if self._own and rng.random() >= self._settings.generated_share:
            return self._own[int(rng.integers(len(self._own)))]
        if len(self._uses) < self._min_uses:
            self._uses += [self._new_line(seed, rng)] * self._settings.line_uses
        return self._uses.pop(rng.integers(len(self._uses)))

    def _new_line(self, seed: int, rng: np.random.Generator) -> Prepared:
        settings = self._settings
        name, family = self._families[rng.choice(len(self._families), p=self._shares)]
        prefers_fleet = rng.random() < settings.fleet_share
        objective = settings.objectives[-1] if prefers_fleet else settings.objectives[0]
        return self._generate(seed, name, replace(family, objective=objective), rng)
