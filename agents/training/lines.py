"""The lines that a run trains on."""

from dataclasses import replace

import numpy as np

from agents.training.settings import Settings
from metro_env.engine.courses import Course
from metro_env.generator import FAMILIES, generate_line


class TrainingLines:
    """A generator that reuses its lines, since a graph takes longer than an episode."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._families = [FAMILIES[name].changed(settings.generator) for name in settings.families]
        weights = np.array(list(settings.families.values()))
        self._shares = weights / weights.sum()
        self._waiting: list[Course] = []  # one entry for each use that is left

    def __call__(self, seed: int) -> Course:
        settings, rng = self._settings, np.random.default_rng([seed, 1])
        if len(self._waiting) < max(1, settings.environments * (settings.line_uses > 1) // 2):
            family = self._families[rng.choice(len(self._families), p=self._shares)]
            objective = settings.objectives[-(rng.random() < settings.fleet_share)]
            line = generate_line(seed, replace(family, objective=objective))
            self._waiting += [Course(line)] * settings.line_uses
        return self._waiting.pop(rng.integers(len(self._waiting)))
