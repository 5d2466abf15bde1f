"""The unit of work in an evaluation: one policy on one line, or on some days of one plan.

An ``EvaluationTask`` can be sent to another process. Running it gives an ``Attempt``.
"""

from dataclasses import dataclass
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from agents.evaluation.dispatch_day import DayFigures, play_checked_day
from agents.evaluation.suites import PlanFigures
from agents.methods.solve import solve
from agents.policies.loader import policy_and_name
from agents.policies.policy_names import PolicySource
from agents.policies.protocol import Policy
from agents.registry import TaskName
from metro_env.errors import InputError
from metro_env.model.incidents import Incidents
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.simulator.scenario import BadDay, Scenario

_CHANGED = (
    "the files of {} differ from those that the evaluation began with; "
    "run it again, and on a cluster give the workers the same files"
)


@dataclass(frozen=True)
class PolicySpec:
    """A policy's label, and what another process needs in order to load it."""

    label: str
    policy: str | CloudpickleWrapper  # a name that holds in any working folder, or an object
    digest: str = ""  # of the files that the name points to
    task_name: TaskName = "shortening"

    @classmethod
    def from_name(cls, name: str, task_name: TaskName = "shortening") -> "PolicySpec":
        source = PolicySource.parse(name, task_name)
        absolute_name = source.absolute_name()
        digest = PolicySource.parse(absolute_name, task_name).digest()
        return cls(name, absolute_name, digest, task_name)

    def has_changed(self) -> bool:
        """Whether the files that its name points to are not those that were hashed."""
        if not isinstance(self.policy, str):
            return False
        return PolicySource.parse(self.policy, self.task_name).digest() != self.digest

    @property
    def name_or_object(self) -> Any:
        """The policy as ``solve`` takes it."""
        return self.policy if isinstance(self.policy, str) else self.policy.fn

    def load_dispatcher(self, seed: int) -> Policy:
        policy, _ = policy_and_name(self.name_or_object, seed, "dispatch")
        return policy


@dataclass(frozen=True)
class EvaluationTask:
    """Plan ``line`` with a policy. If there is a ``plan``, dispatch it on ``days`` instead."""

    spec: PolicySpec
    line: Line
    time_limit: float | None
    seed: int
    plan: Plan | None = None
    days: tuple[Incidents, ...] = ()


@dataclass(frozen=True)
class Attempt:
    """What a task gave: the figures of a checked plan, those of checked days, or an error."""

    figures: PlanFigures | None
    masked_actions: int = 0
    error: str | None = None
    days: tuple[DayFigures, ...] = ()


def run_task(task: EvaluationTask) -> Attempt:
    """Run the task. An error is returned in the attempt, and only an interrupt is raised.

    It is an error if the policy's files have been edited since the task was made, or are others
    on this machine. So a ranking never blends two versions of a policy.
    """
    attempt = _attempt(task)
    if not attempt.error and task.spec.has_changed():
        return Attempt(None, error=_CHANGED.format(task.spec.label))
    return attempt


def require_one_version(spec: PolicySpec, attempt: Attempt) -> None:
    """Raise ``InputError`` if an attempt failed on other files than those that were hashed.

    Counting it as the policy's miss would give figures that are true of neither version.
    """
    message = _CHANGED.format(spec.label)
    if attempt.error and (attempt.error == message or spec.has_changed()):
        raise InputError(message)


def _attempt(task: EvaluationTask) -> Attempt:
    try:
        if task.plan:
            return _dispatch(task, Scenario(task.plan))
        policy = task.spec.name_or_object
        result = solve(task.line, policy, time_limit=task.time_limit, seed=task.seed, threads=1)
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        words = [f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())]
        return Attempt(None, error=". ".join(words))
    if result.interrupted:
        raise KeyboardInterrupt  # a solve cut short must not be recorded as the method's answer
    return Attempt(PlanFigures.of(result), result.masked_actions)


def _dispatch(task: EvaluationTask, scenario: Scenario) -> Attempt:
    policy = task.spec.load_dispatcher(task.seed)
    days = [play_checked_day(policy, BadDay(scenario, incidents)) for incidents in task.days]
    masked_actions = sum(day.masked_actions for day in days)
    return Attempt(None, masked_actions, days=tuple(map(DayFigures.of, days)))
