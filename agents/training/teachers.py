"""What imitation learns from an environment's regrets, for each kind of task."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from agents.training.rewards import vehicles_and_trains
from metro_env.engine.games import Games
from metro_env.graph.layers import FloatArray
from metro_env.timetable import IntArray

NEVER = -1e4  # the logit of a masked action


class Teacher(Protocol):
    lessons_a_step: float  # states learned from, for each state visited
    straying: float  # random actions in every other episode, so that it learns to recover
    parts: int

    def labels(self, regrets: FloatArray) -> FloatArray:
        """(states, parts, actions). The first part is infinite where an action is masked."""

    def kept(self, labels: FloatArray, chances: FloatArray, rng: np.random.Generator) -> IntArray:
        """The states to learn from."""

    def loss(self, logits: Tensor, labels: Tensor) -> Tensor: ...


class GraphTeacher:
    lessons_a_step, straying, parts = 0.6, 0.06, 2
    # A vehicle is at stake in few states. All are kept in which the learner might lose it.
    _AT_RISK, _OTHERS_KEPT = 0.01, 0.15
    _VEHICLE_WEIGHT = 3.0

    def __init__(self, games: Games, softness: float) -> None:
        self._games, self._softness = games, softness

    def labels(self, regrets: FloatArray) -> FloatArray:
        masks = np.isfinite(regrets)
        parts = vehicles_and_trains(np.where(masks, regrets, 0), self._games.trains[:, None])
        parts[0][~masks] = np.inf
        return np.stack(parts, axis=1)

    def kept(self, labels: FloatArray, chances: FloatArray, rng: np.random.Generator) -> IntArray:
        risk = (chances * (labels[:, 0] > 0)).sum(axis=1)
        risk *= self._games.reports["is_exact"]  # or it would dwell on the teacher's guesses
        return np.flatnonzero((risk > self._AT_RISK) | (rng.random(len(risk)) < self._OTHERS_KEPT))

    def loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Put all the weight on actions that lose no vehicle, and share it by the trains lost."""
        (vehicles, trains), chances = labels.unbind(dim=1), logits.log_softmax(dim=1)
        wanted = (-trains / self._softness).masked_fill(vehicles > 0, -torch.inf).softmax(dim=1)
        safe = chances.masked_fill(vehicles > 0, NEVER).logsumexp(dim=1)
        return -(self._VEHICLE_WEIGHT * safe + (wanted * chances).sum(dim=1)).mean()


class RolloutTeacher:
    """A rollout takes as long as hundreds of lessons, so each state is learned many times."""

    lessons_a_step, straying, parts = 16.0, 0.01, 1
    _MINUTES, _MOST = 200.0, 20.0  # the loss's unit, and the most that one pair weighs in it

    def labels(self, regrets: FloatArray) -> FloatArray:
        return regrets[:, None] / self._MINUTES

    def kept(self, labels: FloatArray, chances: FloatArray, rng: np.random.Generator) -> IntArray:
        return np.arange(len(labels))

    def loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Rank each pair of actions, weighted by what is at stake.

        One rollout's best action is much luck. This prefers the one that is better on average.
        """
        regrets = labels[:, 0]
        stakes = (
            (regrets[:, None, :] - regrets[:, :, None]).nan_to_num(0, 0, 0).clamp(0, self._MOST)
        )
        wrong = torch.nn.functional.softplus(logits[:, None, :] - logits[:, :, None])
        return (stakes * wrong).sum(dim=(1, 2)).mean()
