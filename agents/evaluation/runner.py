"""Rank policies against the MILP."""

from collections.abc import Callable, Sequence
from os import PathLike, fspath
from pathlib import Path

from agents.evaluation.journal import Journal
from agents.evaluation.results import Evaluation, Row
from agents.evaluation.suites import Case, Figures, load_suite
from agents.evaluation.trial import Attempt, Task
from agents.evaluation.workers import run_here, run_on_cluster, run_on_cores
from agents.policies.loading import require_methods
from exact.solver import require_time_limit
from metro_env.errors import InputError
from metro_env.files.line_file import as_line
from metro_env.goal import with_objective
from metro_env.line import Line, Objective
from metro_env.messages import unknown

DEFAULT_SUITE = "test-v1"


def evaluate(
    policies: Sequence[str | PathLike[str]],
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
    """Run each policy, named as for ``solve``, on a suite or on ``lines``.

    On your own lines the MILP runs too, for 60 s at most. A policy's errors are recorded, not
    raised. Finished attempts are kept in the file ``journal``, and not made again.
    """
    names = list(dict.fromkeys(fspath(policy) for policy in policies))
    _require_arguments(names, time_limit, jobs, cluster)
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

    pairs: list[tuple[Case, str, str, Figures | str]] = []
    for case in cases:
        line = with_objective(case.line, objective)
        milp = case.references.get(line.objective) or enlist(Task("exact", line, None, seed))
        pairs += [(case, name, enlist(Task(name, line, time_limit, seed)), milp) for name in names]

    left = {key: task for key, task in tasks.items() if key not in log}
    if cluster and left:
        finished = run_on_cluster(left, cluster)
    else:
        finished = run_on_cores(left, jobs) if jobs > 1 else run_here(left)
    for done, (key, outcome) in enumerate(finished, len(tasks) - len(left) + 1):
        log.add(key, outcome)
        if progress:
            progress(done, len(tasks), f"{tasks[key].policy} on {tasks[key].line.name}")
    rows = [
        row_of(case, name, log[key], log[milp].figures if isinstance(milp, str) else milp)
        for case, name, key, milp in pairs
    ]
    return Evaluation(suite, objective, time_limit, seed, tuple(rows))


def _require_arguments(
    policies: Sequence[str], time_limit: float | None, jobs: int, cluster: str | None
) -> None:
    if not policies:
        raise InputError("name at least one policy")
    if jobs < 1 or (cluster and jobs > 1):
        raise InputError("give 1 or more jobs, or a cluster, but not both")
    if time_limit is not None:
        require_time_limit(time_limit)
    require_methods(policies)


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
