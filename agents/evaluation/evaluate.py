"""Rank policies: planners against the MILP, or dispatchers against following the plan."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Literal, get_args, overload

from agents.evaluation.executor import Executor, Progress, policy_specs
from agents.evaluation.results.dispatch import BASELINE, Simulation
from agents.evaluation.results.planning import Evaluation
from agents.evaluation.results.planning_records import Row
from agents.evaluation.simulate import dispatch_cases, incidents_by_day
from agents.evaluation.suites import Case, PlanFigures, load_suite
from agents.evaluation.tasks import Attempt, EvaluationTask, PolicySpec
from agents.methods.request import MethodOrPolicy
from agents.methods.solve import solve
from agents.registry import TaskName
from exact.solver import require_time_limit
from metro_env.envs.dispatch import ConditionsOrPath
from metro_env.errors import InputError
from metro_env.generator import generate_demand
from metro_env.io.line.file import as_line
from metro_env.messages import unknown
from metro_env.model.line import Line, Objective
from metro_env.planning.objective import with_objective
from metro_env.simulator.scenario import with_demand

DEFAULT_SUITES = {"shortening": "test-v1", "dispatch": "dispatch-test-v2"}
_DAYS_PER_USER_LINE = 20

Policies = Sequence[MethodOrPolicy]
Lines = Sequence[Line | str | PathLike[str]]


@overload
def evaluate(
    policies: Policies, lines: Lines = (), *, task: Literal["dispatch"], **options: Any
) -> Simulation: ...
@overload
def evaluate(
    policies: Policies, lines: Lines = (), *, task: Literal["shortening"] = ..., **options: Any
) -> Evaluation: ...
def evaluate(  # type: ignore[misc]
    policies: Policies,
    lines: Lines = (),
    *,
    task: TaskName = "shortening",
    suite: str | None = None,
    family: str | None = None,
    objective: Objective | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    conditions: ConditionsOrPath | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    journal: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Evaluation | Simulation:
    """Run each policy, given as for ``solve``, on a suite or on ``lines``.

    Returns an ``Evaluation``. On your own lines the MILP runs too, for 60 s at most.
    With ``task="dispatch"`` it returns a ``Simulation``: ``follow`` runs too, and your own lines
    get the graph's plan and 20 random days, under ``conditions`` as for ``simulate``.

    The work is spread over ``jobs`` processes, or over the Dask scheduler at ``cluster``.
    Finished attempts of policies given by name are kept in the file ``journal``, and not made
    again. A policy's errors are recorded, not raised. Raises ``InputError`` for bad arguments,
    and if a policy's files change during the run.
    """
    if task not in get_args(TaskName):
        raise unknown("task", task, get_args(TaskName))
    specs = policy_specs(policies, task)
    executor = Executor(journal, jobs, cluster)
    if time_limit is not None:
        require_time_limit(time_limit)
    if lines and (suite or family):
        raise InputError("give lines, or a suite and its family, but not both")
    suite = None if lines else (suite or DEFAULT_SUITES[task])
    if task == "dispatch" and (time_limit is not None or (objective and suite)):
        raise InputError("dispatchers take no time limit, and a suite's plans no objective")
    if conditions is not None and (suite or task != "dispatch"):
        raise InputError("conditions are for dispatching on your own lines; a suite has its own")
    cases = _suite_cases(suite, family, task) if suite else [Case(as_line(line)) for line in lines]
    cases = [replace(case, line=with_objective(case.line, objective)) for case in cases]

    if task == "shortening":
        rows = _plan_cases(cases, specs, time_limit, seed, executor, progress)
        return Evaluation(suite, objective, time_limit, seed, tuple(rows))

    if lines:
        cases = [_with_plan_and_days(case.line, seed, conditions) for case in cases]
    others = [spec for spec in specs if spec.label != BASELINE]
    specs = [PolicySpec.from_name(BASELINE, task), *others]
    day_rows = dispatch_cases([("", case) for case in cases], specs, seed, executor, progress)
    return Simulation(
        suite=suite,
        seed=seed,
        synthetic_demand=any(case.line.demand and case.line.demand.synthetic for case in cases),
        synthetic_incidents=True,
        plans=(),
        rows=tuple(day_rows),
        conditions=cases[0].days[0].conditions,
    )


def _plan_cases(
    cases: Sequence[Case],
    specs: Sequence[PolicySpec],
    time_limit: float | None,
    seed: int,
    executor: Executor,
    progress: Progress | None,
) -> list[Row]:
    """Plan every case with every policy, and with the MILP where its answer is not stored."""
    milp_spec = PolicySpec.from_name("exact")
    submitted = []
    for case in cases:
        milp_key = None
        if case.line.objective not in case.references:
            milp_key = executor.submit(EvaluationTask(milp_spec, case.line, None, seed))
        for spec in specs:
            key = executor.submit(EvaluationTask(spec, case.line, time_limit, seed))
            submitted.append((case, spec, key, milp_key))
    executor.run(progress)

    rows = []
    for case, spec, key, milp_key in submitted:
        if milp_key:
            milp = executor.attempt(milp_key).figures
        else:
            milp = case.references[case.line.objective]
        rows.append(_row(case, spec.label, executor.attempt(key), milp))
    return rows


def _with_plan_and_days(line: Line, seed: int, conditions: ConditionsOrPath | None) -> Case:
    """A user's line as a case to dispatch: the graph's plan, a demand, and random days."""
    plan = with_demand(solve(line, "graph").plan, line.demand or generate_demand(line))
    days = incidents_by_day(line, None, _DAYS_PER_USER_LINE, seed, None, conditions)
    return Case(plan.line, plan=plan, days=days)


def _suite_cases(suite: str, family: str | None, task_name: TaskName) -> list[Case]:
    cases = load_suite(suite, task_name)
    families = dict.fromkeys(case.family for case in cases)
    if family is not None and family not in families:
        raise unknown("family", family, families)
    return [case for case in cases if family in (None, case.family)]


def _row(case: Case, policy: str, attempt: Attempt, milp: PlanFigures | None) -> Row:
    figures = attempt.figures
    return Row(
        policy=policy,
        line=case.line.name,
        family=case.family,
        trains=len(case.line.timetable),
        error=attempt.error,
        masked_actions=attempt.masked_actions,
        vehicles=figures.vehicles if figures else None,
        full_length=figures.full_length if figures else None,
        seconds=figures.seconds if figures else None,
        milp_status=milp.status if milp else None,
        milp_vehicles=milp.vehicles if milp else None,
        milp_full_length=milp.full_length if milp else None,
        milp_seconds=milp.seconds if milp else None,
    )
