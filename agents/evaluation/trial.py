"""One policy on one line."""

from dataclasses import dataclass

from gymnasium.vector.utils import CloudpickleWrapper

from agents.evaluation.suites import Figures
from agents.methods.solve import solve
from agents.policies.sources import Source
from metro_env.line import Line


@dataclass(frozen=True)
class Entrant:
    """A policy as it is ranked, and sent to other processes."""

    label: str
    policy: str | CloudpickleWrapper  # a name that holds in any working folder, or an object
    digest: str = ""  # of the files that the name points to

    @classmethod
    def named(cls, name: str) -> "Entrant":
        source = Source.of(name)
        return cls(name, source.absolute_name(), source.digest())


@dataclass(frozen=True)
class Task:
    entrant: Entrant
    line: Line
    time_limit: float | None
    seed: int


@dataclass(frozen=True)
class Attempt:
    """A checked plan's figures, or else the error that stood in for a plan."""

    figures: Figures | None
    masked_actions: int = 0
    error: str | None = None


def attempt(task: Task) -> Attempt:
    policy = task.entrant.policy
    try:
        method = policy if isinstance(policy, str) else policy.fn
        result = solve(task.line, method, time_limit=task.time_limit, seed=task.seed, threads=1)
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        return Attempt(None, error=f"{type(error).__name__}: {error}")
    if result.interrupted:
        raise KeyboardInterrupt  # a solve cut short must not be recorded as the method's answer
    return Attempt(Figures.of(result), result.masked_actions)


def attempt_elsewhere(task: Task) -> Attempt:
    """On a machine that may hold other files under the same names."""
    policy, outcome = task.entrant.policy, attempt(task)
    if outcome.error or not isinstance(policy, str):
        return outcome
    if Source.of(policy).digest() != task.entrant.digest:
        return Attempt(None, error=f"the worker's files of {policy} differ; copy them over")
    return outcome
