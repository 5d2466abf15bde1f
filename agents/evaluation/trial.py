"""One policy on one line."""

from dataclasses import dataclass

from agents.evaluation.suites import Figures
from agents.methods.solve import solve
from metro_env.line import Line


@dataclass(frozen=True)
class Task:
    policy: str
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
    try:
        result = solve(
            task.line, task.policy, time_limit=task.time_limit, seed=task.seed, threads=1
        )
    except (Exception, SystemExit) as error:  # a user's policy may raise anything
        return Attempt(None, error=f"{type(error).__name__}: {error}")
    if result.interrupted:
        raise KeyboardInterrupt  # a solve cut short must not be recorded as the method's answer
    return Attempt(Figures.of(result), result.masked_actions)
