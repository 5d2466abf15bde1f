"""Teachers for imitation: which states to label, with what, and by which loss to learn them.

A label holds each action's *regret*: how much worse the episode ends after it than after the best
action. A *slot* is one of the episodes that run side by side in a batch.
"""

from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from agents.training.network import ActionScoringPolicy
from agents.training.rewards import vehicles_and_trains
from metro_env.arrays import FloatArray, IntArray
from metro_env.engine.batch import PlanningBatch
from metro_env.runtime.features import DISPATCH_V0, Observation, day_features
from metro_env.simulator.arrays import FOLLOW, HOLD, HOLD_BRIEFLY
from metro_env.simulator.batch import DayBatch
from metro_env.simulator.controllers.compiled import compile_policy
from metro_env.simulator.controllers.rule import thresholds_for

MASKED_LOGIT = -1e4


class LabelledStates(NamedTuple):
    slots: IntArray  # whose states are labelled
    regrets: FloatArray  # (those slots, parts, actions); the first part is infinite where masked
    advice: IntArray  # the teacher's action in every slot, labelled or not


class Teacher(Protocol):
    replay_ratio: float  # states learned from, for each state visited
    buffer_size: int  # how many of the latest labelled states are kept
    exploration: float  # the chance of a random action, so that the learner learns to recover
    label_parts: int  # the numbers in one action's regret

    def label(
        self, observations: Observation, probabilities: FloatArray, progress: float, rng: Generator
    ) -> LabelledStates:
        """Label some of the present states, given the learner's probabilities of their actions."""

    def loss(self, logits: Tensor, regrets: Tensor) -> Tensor: ...


class GraphTeacher:
    """For planning: the choice graph gives each regret, in vehicles and in shortened trains.

    A vehicle is at stake in few states. So it labels every state in which the learner might lose
    one, and a sample of the others. ``TrainingPreset`` explains ``softness``.
    """

    replay_ratio = 0.8
    buffer_size = 500_000
    exploration = 0.06
    label_parts = 2
    _MIN_RISK = 0.01  # of losing a vehicle, above which a state is always labelled
    _SHARE_OF_OTHERS = 0.25
    _VEHICLE_WEIGHT = 3.0  # in the loss

    def __init__(self, episodes: PlanningBatch, softness: float) -> None:
        self._episodes = episodes
        self._softness = softness

    def label(
        self, observations: Observation, probabilities: FloatArray, progress: float, rng: Generator
    ) -> LabelledStates:
        regrets = self._episodes.regrets()
        masks = np.isfinite(regrets)
        legal_regrets = np.where(masks, regrets, 0)
        vehicles, trains = vehicles_and_trains(legal_regrets, self._episodes.trains[:, None])
        vehicles[~masks] = np.inf
        risk = (probabilities * (vehicles > 0)).sum(axis=1)
        is_sampled = rng.random(len(risk)) < self._SHARE_OF_OTHERS
        slots = np.flatnonzero((risk > self._MIN_RISK) | is_sampled)
        labels = np.stack((vehicles, trains), axis=1)
        return LabelledStates(slots, labels[slots], advice=regrets.argmin(axis=1))

    def loss(self, logits: Tensor, regrets: Tensor) -> Tensor:
        """Put all the weight on actions that lose no vehicle, and share it by the trains lost."""
        vehicles, trains = regrets.unbind(dim=1)
        loses_vehicle = vehicles > 0
        log_probabilities = logits.log_softmax(dim=1)
        target = (-trains / self._softness).masked_fill(loses_vehicle, -torch.inf).softmax(dim=1)
        log_safe = log_probabilities.masked_fill(loses_vehicle, MASKED_LOGIT).logsumexp(dim=1)
        return -(self._VEHICLE_WEIGHT * log_safe + (target * log_probabilities).sum(dim=1)).mean()


class RolloutTeacher:
    """For dispatching, by policy iteration: each order is tried, and the learner plays on from it.

    A rollout takes as long as learning from hundreds of states, and the states of one day are much
    alike. So few are labelled, and each of those is learned many times.
    """

    replay_ratio = 1.5
    buffer_size = 70_000
    exploration = 0.005
    label_parts = 1
    _MINUTES_PER_UNIT = 200.0  # of the loss
    _RULE_UNTIL = 0.12  # of the stage: so long the rule plays on, as the learner is still worse
    _MAJOR_LABEL_CHANCE = 0.25  # where more than a hold is legal
    _MINOR_LABEL_CHANCE = 0.07

    def __init__(self, days: DayBatch, learner: ActionScoringPolicy) -> None:
        self._days = days
        self._learner = learner
        is_v0 = days.mode.layout == DISPATCH_V0
        # The seconds that a rollout is scored over. An order affects a vehicle for hours.
        self._horizons = 1800 * np.array([6, 9, 12] if is_v0 else [4, 6])
        self._max_stake = 4.0 if is_v0 else 25.0  # the most that a pair of actions weighs

    def label(
        self, observations: Observation, probabilities: FloatArray, progress: float, rng: Generator
    ) -> LabelledStates:
        has_major_order = np.delete(self._days.masks(), [FOLLOW, HOLD, HOLD_BRIEFLY], 1).any(axis=1)
        uncertainty = 1 - probabilities.max(axis=1)
        chances = np.where(has_major_order, self._MAJOR_LABEL_CHANCE, self._MINOR_LABEL_CHANCE)
        chances = chances * (0.4 + 2 * uncertainty)
        # The later the whole line runs, the less one rollout says, and the longer it takes.
        lateness = day_features(observations)["line_late"]
        slots = np.flatnonzero(rng.random(len(observations)) * (1 + lateness) < chances)

        if progress < self._RULE_UNTIL:
            conditions = self._days.instance(0).incidents.conditions
            rollout_policy = compile_policy(thresholds_for(conditions))
        else:
            rollout_policy = compile_policy(self._learner.in_numpy().actor)
        minutes = self._days.rollout_regrets(slots, rollout_policy, self._horizons)
        regrets = minutes[:, None] / self._MINUTES_PER_UNIT
        return LabelledStates(slots, regrets, advice=probabilities.argmax(axis=1))

    def loss(self, logits: Tensor, regrets: Tensor) -> Tensor:
        """Rank each pair of actions, weighted by what is at stake.

        One rollout's best action is much luck. This prefers the one that is better on average.
        """
        regret = regrets[:, 0]
        # At [state, i, j]: how much worse action j is than i, and how far it is preferred to i.
        stakes = regret[:, None, :] - regret[:, :, None]
        stakes = stakes.nan_to_num(nan=0, posinf=0, neginf=0).clamp(0, self._max_stake)
        preference = torch.nn.functional.softplus(logits[:, None, :] - logits[:, :, None])
        return (stakes * preference).sum(dim=(1, 2)).mean()
