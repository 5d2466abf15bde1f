"""Run a dispatcher through a day, and check the day."""

import time
from dataclasses import dataclass, fields
from typing import NamedTuple

from agents.dispatching.dispatchers import Follow, Rule
from agents.policies.episode import play_episode
from agents.policies.protocol import Policy
from exact.checker import check_day
from metro_env.day import Day
from metro_env.envs.dispatch import MetroDispatchEnv
from metro_env.errors import InvalidPlanError
from metro_env.operations.days import run_by_rule
from metro_env.operations.scenarios import BadDay
from metro_env.operations.tuned import TUNED

_COMPILED = {Follow: None, Rule: TUNED}  # they need no call from Python at each decision


class Ran(NamedTuple):
    day: Day
    seconds: float
    masked_actions: int


@dataclass(frozen=True)
class DayFigures:
    added_minutes: float
    stranded: float
    cost: float
    punctuality: float
    cancelled: int
    cut_short: int
    recovery_minutes: float
    spares_used: int
    in_wrong_depot: int
    orders: int
    seconds: float

    @classmethod
    def of(cls, ran: Ran) -> "DayFigures":
        own = {field.name: getattr(ran.day, field.name) for field in fields(cls)[:-2]}
        return cls(**own, orders=len(ran.day.orders), seconds=round(ran.seconds, 5))


def play_day(policy: Policy, bad_day: BadDay) -> Ran:
    """Its time leaves out the count of journeys afterwards, which is no part of dispatching."""
    (scenario, incidents), masked = bad_day, 0
    began = time.perf_counter() - scenario.scoring_seconds
    if type(policy) in _COMPILED:
        day = scenario.day_of(run_by_rule(bad_day, _COMPILED[type(policy)]), incidents)
    else:
        env = MetroDispatchEnv(plan=scenario, incidents=incidents)
        observation, _ = env.reset()
        last, masked = play_episode(policy, env, observation, env.asked() is not None)
        day = last["day"]
    return Ran(day, time.perf_counter() - scenario.scoring_seconds - began, masked)


def checked_day(policy: Policy, bad_day: BadDay) -> Ran:
    ran = play_day(policy, bad_day)
    for violation in check_day(ran.day).violations:
        raise InvalidPlanError(
            f"the simulator broke a rule, which is a fault in metro-env: {violation}"
        )
    return ran
