"""Rollouts in which copies of one line play side by side, and are each other's baseline.

A day's cost depends far more on its line than on any one action, and a critic cannot predict it
well enough. Copies share their line, so what is left between them is what their actions did.
"""

from typing import NamedTuple

import numpy as np
import torch

from agents.training.lines import TrainingLines
from agents.training.network import ActionScoringPolicy
from agents.training.rewards import cost_so_far, priced
from agents.training.settings import Settings
from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.engine.batch import LoadedInstance, PlanningBatch
from metro_env.envs.sources.base import draw_training_seed
from metro_env.runtime.batch import BEGIN, SKIP
from metro_env.runtime.features import Mode, Observation, day_features
from metro_env.runtime.inference import CERTAIN


class Decisions(NamedTuple):
    """Decisions that were in doubt. Each field has a row for each."""

    observations: Observation
    masks: BoolArray
    actions: IntArray
    log_probabilities: FloatArray


class Rollout(NamedTuple):
    """What PPO learns from one day in every slot."""

    decisions: Decisions
    returns: FloatArray  # by decision
    baselines: FloatArray  # the mean return of its line's copies, from the same train on
    steps: int  # all that were played, in doubt or not
    episode_returns: FloatArray  # by slot, in the environment's reward


class LineCopies:
    """Plays whole days, with ``settings.copies`` neighbouring slots on each line."""

    def __init__(self, settings: Settings, lines: TrainingLines, first_step: int) -> None:
        mode = Mode(settings.layout, shaped=settings.reward == "shaped")
        self._settings = settings
        self._lines = lines
        self._line_count = settings.environments // settings.copies
        self._episodes = PlanningBatch(self._line_count * settings.copies, mode)
        self._episodes.threads = settings.threads
        self._rng = np.random.default_rng([settings.seed, first_step])

    def play(self, policy: ActionScoringPolicy, vehicle_price: float) -> Rollout:
        """Draw new lines, and play each to its end by sampling the policy's actions."""
        episodes = self._episodes
        observations = self._begin_days()
        rewards = np.zeros((len(observations), episodes.trains.max()))  # by slot and train
        paid = cost_so_far(episodes)
        in_doubt = []
        places = []  # of those decisions: their slots, and the trains decided before
        steps = 0
        while not episodes.reports["done"].all():
            trains = self._trains_decided(observations)
            decisions, doubting, actions = self._decide(policy, observations)
            in_doubt.append(decisions)
            places.append((doubting, trains[doubting]))
            episodes.play(actions, observations)
            cost = cost_so_far(episodes)
            slots = np.flatnonzero(actions != SKIP)
            step_rewards = priced(paid - cost, episodes.trains, vehicle_price)
            rewards[slots, trains[slots]] = step_rewards[slots]
            paid = cost
            steps += len(slots)

        decisions = Decisions(*map(np.concatenate, zip(*in_doubt, strict=True)))
        returns = returns_by_train(rewards, self._settings.gamma)
        baselines = mean_of_copies(returns, self._settings.copies)
        decided = tuple(map(np.concatenate, zip(*places, strict=True)))
        return Rollout(decisions, returns[decided], baselines[decided], steps, -paid)

    def _begin_days(self) -> Observation:
        episodes = self._episodes
        copies = self._settings.copies
        for line in range(self._line_count):
            instance = self._lines(draw_training_seed(self._rng))
            for slot in range(line * copies, (line + 1) * copies):
                episodes.load(slot, LoadedInstance(instance, episodes.mode.needs_graph))
        return episodes.play(np.full(len(episodes.reports), BEGIN))

    def _decide(
        self, policy: ActionScoringPolicy, observations: Observation
    ) -> tuple[Decisions, IntArray, IntArray]:
        """Sample in each unfinished slot. Returns those in doubt, their slots, and all actions."""
        episodes = self._episodes
        slots = np.flatnonzero(~episodes.reports["done"])
        masks = episodes.masks()[slots]
        with torch.no_grad():
            logits = policy.logits(torch.from_numpy(observations)[slots])
        logs = logits.masked_fill(torch.from_numpy(~masks), -torch.inf).log_softmax(dim=1).numpy()
        actions = np.full(len(observations), SKIP)
        actions[slots] = (logs + self._rng.gumbel(size=logs.shape)).argmax(axis=1)

        rows = np.flatnonzero(logs.max(axis=1) < np.log(CERTAIN))
        kept = slots[rows]
        chosen = actions[kept]
        return Decisions(observations[kept], masks[rows], chosen, logs[rows, chosen]), kept, actions

    def _trains_decided(self, observations: Observation) -> IntArray:
        """Where each slot stands in its day. Copies reach a train after different steps."""
        progress = day_features(observations)["progress"]
        trains: IntArray = np.rint(progress * self._episodes.trains).astype(np.int64)
        return trains


def returns_by_train(rewards: FloatArray, gamma: float) -> FloatArray:
    """From (slots, trains) of rewards to the returns from each train on, discounted by train."""
    returns = rewards.copy()
    for train in reversed(range(returns.shape[1] - 1)):
        returns[:, train] += gamma * returns[:, train + 1]
    return returns


def mean_of_copies(returns: FloatArray, copies: int) -> FloatArray:
    """Give each slot the mean row of its line's slots."""
    means: FloatArray = returns.reshape(-1, copies, returns.shape[1]).mean(axis=1)
    return means.repeat(copies, axis=0)
