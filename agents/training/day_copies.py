"""Rollouts in which copies of one bad day play the same hours, and are each other's baseline.

A day's cost depends far more on its incidents than on any one order. So the copies begin from one
state and meet the same future. Each samples its orders for a short *window*, and then gives its
best ones while the consequences play out. So they differ by what the window's orders did.
"""

from dataclasses import dataclass

import numpy as np
import torch

from agents.training.copies import Decisions, Rollout
from agents.training.days import TrainingDays
from agents.training.network import ActionScoringPolicy
from agents.training.settings import Settings
from metro_env.arrays import FloatArray
from metro_env.clock import HOUR
from metro_env.envs.sources.base import draw_training_seed
from metro_env.runtime.features import DISPATCH_V1, action_features
from metro_env.runtime.threads import run_in_shares
from metro_env.simulator.arrays import DayEpisode
from metro_env.simulator.branches import Branch, Sampled, new_branch, play_branch
from metro_env.simulator.controllers.compiled import compile_policy
from metro_env.simulator.step import dispatch_until

_WINDOW = 1200  # seconds
_TIMES = _WINDOW + HOUR * np.array([0, 2, 3])  # its end, and two to take costs at
_MAX_IN_DOUBT = 48  # decisions in a window
_USUAL_STAKE = 2000  # passenger minutes


@dataclass
class _Day:
    episode: DayEpisode
    branch: DayEpisode
    now: int
    ends: int


class DayCopies:
    """Plays one window of each of several days, with ``settings.copies`` copies of each."""

    def __init__(self, settings: Settings, days: TrainingDays, first_step: int) -> None:
        self._settings = settings
        self._draw_day = days
        self._rng = np.random.default_rng([settings.seed, first_step])
        self._days: list[_Day] = []

    def play(self, policy: ActionScoringPolicy, _vehicle_price: float) -> Rollout:
        settings = self._settings
        self._renew_days()
        actor = policy.in_numpy().actor
        logs = [
            [Sampled.drawn(self._rng, _MAX_IN_DOUBT) for _ in range(settings.copies)]
            for _ in self._days
        ]
        branches: list[list[Branch]] = [[] for _ in self._days]

        def play_windows(share: slice) -> None:
            compiled = compile_policy(actor)  # whose working memory is this thread's own
            for day, own_logs, played in zip(
                self._days[share], logs[share], branches[share], strict=True
            ):
                dispatch_until(day.episode, compiled, day.now)
                for log in own_logs:
                    played.append(
                        play_branch(day.episode, day.branch, compiled, day.now + _TIMES, log)
                    )
                    if not played[-1].in_doubt:  # then all the copies would be the same
                        break
                day.now += _WINDOW

        if settings.threads > 1:
            run_in_shares(play_windows, len(self._days), settings.threads)
        else:
            play_windows(slice(None))
        return _rollout_of(policy, logs, branches)

    def _renew_days(self) -> None:
        """Replace the days that are over. The first ones begin at any hour, so that hours mix."""
        is_first = not self._days
        self._days = [day for day in self._days if day.now < day.ends]
        while len(self._days) < self._settings.environments // self._settings.copies:
            scenario, incidents = self._draw_day(draw_training_seed(self._rng))
            episode = scenario.new_episode(incidents, DISPATCH_V1)
            times = scenario.plan.timetable
            begins, ends = int(times.first_departures.min()), int(times.last_arrivals.max())
            now = int(self._rng.integers(begins, ends)) if is_first else begins
            self._days.append(_Day(episode, new_branch(episode), now, ends))


def advantages_of(costs: FloatArray) -> FloatArray:
    """What each copy saved against their mean, scaled so that no one window drowns the rest."""
    scale = np.sqrt(_USUAL_STAKE * (_USUAL_STAKE + costs.std()))
    advantages: FloatArray = (costs.mean() - costs) / scale
    return advantages


def _rollout_of(
    policy: ActionScoringPolicy, logs: list[list[Sampled]], branches: list[list[Branch]]
) -> Rollout:
    observations, actions, advantages = [], [], []
    for own_logs, played in zip(logs, branches, strict=True):
        by_copy = advantages_of(np.array([branch.cost for branch in played]))
        for log, branch, advantage in zip(own_logs, played, by_copy, strict=False):
            observations.append(log.observations[: branch.in_doubt])
            actions.append(log.actions[: branch.in_doubt])
            advantages.append(np.full(branch.in_doubt, advantage))
    seen, chosen, returns = np.vstack(observations), np.hstack(actions), np.hstack(advantages)
    masks = action_features(seen)["legal"] > 0
    with torch.no_grad():
        logits = policy.logits(torch.from_numpy(seen))
    chances = logits.masked_fill(torch.from_numpy(~masks), -torch.inf).log_softmax(dim=1).numpy()
    decisions = Decisions(seen, masks, chosen, chances[np.arange(len(seen)), chosen])
    steps = sum(max(branch.steps, 1) for played in branches for branch in played)
    return Rollout(decisions, returns, np.zeros(len(returns)), steps, np.empty(0))
