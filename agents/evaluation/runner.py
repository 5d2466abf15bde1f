"""Rank policies against the MILP."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, cast
from uuid import uuid4

from gymnasium.vector.utils import CloudpickleWrapper

from agents.evaluation.journal import Journal
from agents.evaluation.results import Evaluation, Row
from agents.evaluation.suites import Case, Figures, load_suite
from agents.evaluation.trial import Attempt, Entrant, Task
from agents.evaluation.workers import run_here, run_on_cluster, run_on_cores
from agents.methods.request import MethodOrPolicy
from agents.methods.table import METHODS
from agents.policies.loading import policy_and_name
from exact.solver import require_time_limit
from metro_env.errors import InputError
from metro_env.files.line_file import as_line
from metro_env.goal import with_objective
from metro_env.line import Line, Objective
from metro_env.messages import unknown

DEFAULT_SUITE = "test-v1"


def evaluate(
    policies: Sequence[MethodOrPolicy],
    lines: Sequence[Line | str | PathLike[str]] = (),
    *,
    suite: str | None = None,
    family: str | None = None,
    objective: Objective | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    journal: str | PathLike[str] | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Evaluation:
    """Run each policy, given as for ``solve``, on a suite or on ``lines``.

    On your own lines the MILP runs too, for 60 s at most. A policy's errors are recorded, not
    raised. Finished attempts of policies given by name are kept in the file ``journal``, and not
    made again. Raises ``InputError`` for bad arguments.
    """
    entrants = _entrants(policies)
    _require_arguments(time_limit, jobs, cluster)
    if lines and (suite or family):
        raise InputError("give lines, or a suite and its family, but not both")
    suite = None if lines else suite or DEFAULT_SUITE
    cases = _suite_cases(suite, family) if suite else [Case(as_line(line)) for line in lines]
    log = Journal(None if journal is None else Path(journal))

    tasks: dict[str, Task] = {}

    def enlist(task: Task) -> str:
        key = log.key(task)
        tasks[key] = task
        return key

    exact = Entrant.named("exact")
    pairs: list[tuple[Case, str, str, Figures | str]] = []
    for case in cases:
        line = with_objective(case.line, objective)
        milp = case.references.get(line.objective) or enlist(Task(exact, line, None, seed))
        pairs += [(case, e.label, enlist(Task(e, line, time_limit, seed)), milp) for e in entrants]

    left = {key: task for key, task in tasks.items() if key not in log}
    if cluster and left:
        finished = run_on_cluster(left, cluster)
    else:
        finished = run_on_cores(left, jobs) if jobs > 1 else run_here(left)
    for done, (key, outcome) in enumerate(finished, len(tasks) - len(left) + 1):
        log.add(key, outcome)
        if progress:
            progress(done, len(tasks), f"{tasks[key].entrant.label} on {tasks[key].line.name}")
    rows = [
        row_of(case, name, log[key], log[milp].figures if isinstance(milp, str) else milp)
        for case, name, key, milp in pairs
    ]
    return Evaluation(suite, objective, time_limit, seed, tuple(rows))


def _entrants(policies: Sequence[MethodOrPolicy]) -> list[Entrant]:
    """Each is loaded once here, so that a fault stops a long run before it starts."""
    is_list = isinstance(policies, Iterable) and not isinstance(policies, str)
    found: dict[str, Entrant] = {}
    for given in policies if is_list else [policies]:
        name = fspath(given) if isinstance(given, str | PathLike) else None
        if name not in METHODS:
            policy, label = policy_and_name(given)
            for doubt in getattr(policy, "loading_doubts", ()):
                warnings.warn(doubt, stacklevel=3)
        if name is not None:
            found[name] = Entrant.named(name)
            continue
        while label in found or label in METHODS:
            label += "'"
        # No digest could say that an object is unchanged, so its attempts are never reused.
        found[label] = Entrant(label, CloudpickleWrapper(cast(Any, given)), uuid4().hex)
    if not found:
        raise InputError("name at least one policy")
    return list(found.values())


def _require_arguments(time_limit: float | None, jobs: int, cluster: str | None) -> None:
    if jobs < 1 or (cluster and jobs > 1):
        raise InputError("give 1 or more jobs, or a cluster, but not both")
    if time_limit is not None:
        require_time_limit(time_limit)


def _suite_cases(suite: str, family: str | None) -> list[Case]:
    cases = load_suite(suite)
    families = dict.fromkeys(case.family for case in cases)
    if family is not None and family not in families:
        raise unknown("family", family, families)
    return [case for case in cases if family in (None, case.family)]


def row_of(case: Case, policy: str, attempt: Attempt, milp: Figures | None) -> Row:
    own = attempt.figures
    return Row(
        policy,
        case.line.name,
        case.family,
        len(case.line.timetable),
        attempt.error,
        attempt.masked_actions,
        vehicles=own.vehicles if own else None,
        full_length=own.full_length if own else None,
        seconds=own.seconds if own else None,
        milp_status=milp.status if milp else None,
        milp_vehicles=milp.vehicles if milp else None,
        milp_full_length=milp.full_length if milp else None,
        milp_seconds=milp.seconds if milp else None,
    )
