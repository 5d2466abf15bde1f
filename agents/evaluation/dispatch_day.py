"""Run a dispatcher through one simulated day, and take the day's figures."""

import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from agents.policies.dispatchers import Follow, Rule
from agents.policies.episode import play_episode
from agents.policies.learned import LearnedPolicy, Ppo
from agents.policies.protocol import Policy
from exact.checker import check_day
from metro_env.envs.dispatch import ImaginedDispatchEnv, env_for
from metro_env.errors import InvalidPlanError
from metro_env.model.conditions import Conditions
from metro_env.model.simulated_day import Day
from metro_env.runtime.features import DISPATCH_LAYOUTS, DISPATCH_V0, DISPATCH_V1, ObservationLayout
from metro_env.simulator.batch import run_day
from metro_env.simulator.controllers.compiled import CompiledPolicy, compile_policy
from metro_env.simulator.controllers.rule import thresholds_for
from metro_env.simulator.scenario import BadDay

_SHOWN_V0 = (
    "This dispatcher is shown the observation and the 7 orders of MetroDispatch-v0. "
    'If it is written for v1, set its attribute environment = "MetroDispatch-v1".'
)


class DispatchedDay(NamedTuple):
    day: Day
    seconds: float  # of computing
    masked_actions: int


@dataclass(frozen=True)
class DayFigures:
    """The numbers that are kept of a ``Day``, with the seconds that it took to compute."""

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
    # These are None in what was stored before they were counted.
    late_minutes: float | None = None
    left_behind: float | None = None
    crowding_minutes: float | None = None
    recovered: bool | None = None

    @classmethod
    def of(cls, ran: DispatchedDay) -> "DayFigures":
        day = ran.day
        return cls(
            added_minutes=day.added_minutes,
            stranded=day.stranded,
            cost=day.cost,
            punctuality=day.punctuality,
            cancelled=day.cancelled,
            cut_short=day.cut_short,
            recovery_minutes=day.recovery_minutes,
            spares_used=day.spares_used,
            in_wrong_depot=day.in_wrong_depot,
            orders=len(day.orders),
            seconds=round(ran.seconds, 5),
            late_minutes=round(day.late_minutes, 2),
            left_behind=day.left_behind,
            crowding_minutes=day.crowding_minutes,
            recovered=day.recovered,
        )


def play_day(policy: Policy, bad_day: BadDay) -> DispatchedDay:
    """Simulate the day under this dispatcher.

    The time leaves out the count of journeys afterwards, which is no part of dispatching.
    """
    scenario, incidents = bad_day
    began = time.perf_counter() - scenario.scoring_seconds
    if type(policy) is Ppo and not incidents.conditions:
        policy = policy.for_v0
    is_v1 = getattr(policy, "environment", None) == DISPATCH_V1.environment
    layout = DISPATCH_V1 if is_v1 else DISPATCH_V0
    compiled = _compiled_form(policy, incidents.conditions)
    if compiled or type(policy) is Follow:
        day = scenario.day_of(run_day(bad_day, compiled, layout), incidents)
        masked_actions = 0
    else:
        try:
            day, masked_actions = _play_in_python(policy, bad_day, layout)
        except (IndexError, ValueError) as error:
            if not hasattr(policy, "environment"):
                error.add_note(_SHOWN_V0)
            raise
    seconds = time.perf_counter() - scenario.scoring_seconds - began
    return DispatchedDay(day, seconds, masked_actions)


def play_checked_day(policy: Policy, bad_day: BadDay) -> DispatchedDay:
    """``play_day``, and then the checker. Raises ``InvalidPlanError`` if the day broke a rule."""
    dispatched = play_day(policy, bad_day)
    violations = check_day(dispatched.day).violations
    if violations:
        raise InvalidPlanError(
            f"the simulator broke a rule, which is a fault in metro-env: {violations[0]}"
        )
    return dispatched


def _play_in_python(policy: Policy, bad_day: BadDay, layout: ObservationLayout) -> tuple[Day, int]:
    """Step through the day. Returns it, and how many actions were masked."""
    env = env_for(bad_day, layout)
    observation, _ = env.reset()
    after_step = None
    if hasattr(policy, "begin_day"):
        imagined = ImaginedDispatchEnv(env)
        after_step = partial(imagined.catch_up, env)
        policy.begin_day(imagined)
        after_step()  # in case it has played on
    has_choices = env.asked() is not None
    last_info, masked_actions = play_episode(policy, env, observation, has_choices, after_step)
    return last_info["day"], masked_actions


def _compiled_form(policy: Policy, conditions: Conditions | None) -> CompiledPolicy | None:
    """The policy as the simulator can run it with no call to Python, if it has such a form.

    Types are matched exactly, since a subclass may act otherwise.
    """
    if type(policy) is Rule:
        return compile_policy(thresholds_for(conditions))
    if isinstance(policy, LearnedPolicy) and type(policy) in (LearnedPolicy, Ppo):
        is_compiled = policy.layout in DISPATCH_LAYOUTS and not policy.samples
        return compile_policy(policy.actor) if is_compiled else None
    return None
