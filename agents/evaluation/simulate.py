"""Run plans of one line, each under several dispatchers, through the same days."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import NamedTuple

from agents.evaluation.dispatch_day import DayFigures, play_checked_day
from agents.evaluation.executor import Executor, Progress, policy_specs
from agents.evaluation.results.dispatch import BASELINE, Simulation
from agents.evaluation.results.dispatch_records import DayRow, PlanFacts
from agents.evaluation.suites import Case
from agents.evaluation.tasks import Attempt, EvaluationTask, PolicySpec
from agents.methods.request import MethodOrPolicy
from exact.checker import check
from metro_env.envs.dispatch import ConditionsOrPath, as_conditions
from metro_env.errors import InputError, InvalidPlanError
from metro_env.generator import generate_demand, generate_incidents
from metro_env.io.incident_file import load_incidents, require_known
from metro_env.io.limits import MAX_SPARES
from metro_env.io.plan_file import load_plan
from metro_env.messages import distinct
from metro_env.model.incidents import Incidents
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.model.simulated_day import Day
from metro_env.passengers import count_journeys
from metro_env.simulator.scenario import BadDay, Scenario, with_demand

MAX_DAYS = 10_000
V0_RULES = "v0"  # in place of conditions
_DAYS_PER_TASK = 10

GivenPlan = Plan | str | PathLike[str]


class _LabelledPlan(NamedTuple):
    label: str
    plan: Plan


def simulate(
    plans: GivenPlan | Sequence[GivenPlan],
    policies: MethodOrPolicy | Sequence[MethodOrPolicy] = (BASELINE,),
    *,
    incidents: Incidents | str | PathLike[str] | None = None,
    days: int | None = None,
    seed: int = 0,
    spares: int | None = None,
    conditions: ConditionsOrPath | None = None,
    labels: Sequence[str] | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Run each plan with each dispatcher: through ``incidents``, random ``days``, or a calm day.

    ``spares`` are in each depot, and ``labels`` name the plans. All plans get the demand of the
    first that has one, or else a synthetic one. ``conditions`` are by default those of
    Boston and Toronto, and ``"v0"`` means the rules of ``MetroDispatch-v0``. Returns a row for each
    plan, policy and day.

    Raises ``InvalidPlanError`` for an invalid plan, and ``InputError`` for bad arguments. A
    policy's errors are raised on a single day, and recorded on many.
    """
    labelled = _with_one_demand(_labelled_plans(plans, labels))
    line = labelled[0].plan.line
    all_days = incidents_by_day(line, incidents, days, seed, spares, conditions)
    specs = policy_specs(policies, "dispatch")
    executor = Executor(journal=None, jobs=jobs, cluster=None)
    if len(all_days) == 1:
        rows, full_days = _dispatch_single_day(labelled, specs, all_days[0], seed)
    else:
        cases = {label: Case(line, plan=plan, days=all_days) for label, plan in labelled}
        rows = dispatch_cases(list(cases.items()), specs, seed, executor, progress)
        full_days = []
    return Simulation(
        suite=None,
        seed=seed,
        synthetic_demand=bool(line.demand and line.demand.synthetic),
        synthetic_incidents=bool(days),
        plans=tuple(_plan_facts(label, plan) for label, plan in labelled),
        rows=tuple(rows),
        days=tuple(full_days),
        conditions=all_days[0].conditions,
    )


def dispatch_cases(
    cases: Sequence[tuple[str, Case]],
    specs: Sequence[PolicySpec],
    seed: int,
    executor: Executor,
    progress: Progress | None,
) -> list[DayRow]:
    """Run every day of every case under every policy. Each case comes with its plan's label."""
    submitted = []
    for label, case in cases:
        for spec in specs:
            for first in range(0, len(case.days), _DAYS_PER_TASK):
                days = case.days[first : first + _DAYS_PER_TASK]
                task = EvaluationTask(spec, case.line, None, seed + first, case.plan, days)
                day_numbers = range(first, first + len(days))
                submitted.append((spec, label, case, day_numbers, executor.submit(task)))
    executor.run(progress)

    rows = []
    for spec, label, case, day_numbers, key in submitted:
        rows += _rows(spec, label, case, day_numbers, executor.attempt(key))
    return rows


def incidents_by_day(
    line: Line,
    incidents: Incidents | str | PathLike[str] | None,
    days: int | None,
    seed: int,
    spares: int | None,
    conditions: ConditionsOrPath | None,
) -> tuple[Incidents, ...]:
    """The days to simulate: so many random ones, the one that is given, or else a calm one."""
    if days is not None and incidents is not None:
        raise InputError("give incidents or a number of random days, but not both")
    _require_within("days", days, 1, MAX_DAYS)
    _require_within("spares", spares, 0, MAX_SPARES)
    if conditions is None and isinstance(incidents, Incidents):
        conditions = incidents.conditions
    chosen = None if conditions == V0_RULES else as_conditions(conditions)
    if days:
        by_day = [generate_incidents(line, seed, day, conditions=chosen) for day in range(days)]
    elif incidents is None or isinstance(incidents, Incidents):
        by_day = [(incidents or Incidents()).under(chosen)]
    else:
        by_day = [load_incidents(incidents, line).under(chosen)]
    require_known(by_day[0], line)
    if spares is not None:
        by_day = [replace(day, spares=spares) for day in by_day]
    return tuple(by_day)


def _require_within(name: str, value: int | None, least: int, most: int) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name} is {value}, but must be from {least} to {most:,}")


def _dispatch_single_day(
    plans: Sequence[_LabelledPlan], specs: Sequence[PolicySpec], incidents: Incidents, seed: int
) -> tuple[list[DayRow], list[Day]]:
    """Like ``dispatch_cases``, but in this process, so that each row's day is kept in full."""
    rows = []
    full_days = []
    for label, plan in plans:
        case = Case(plan.line, plan=plan, days=(incidents,))
        for spec in specs:
            policy = spec.load_dispatcher(seed)
            dispatched = play_checked_day(policy, BadDay(Scenario(plan), incidents))
            attempt = Attempt(None, dispatched.masked_actions, days=(DayFigures.of(dispatched),))
            rows += _rows(spec, label, case, range(1), attempt)
            full_days.append(dispatched.day)
    return rows, full_days


def _rows(
    spec: PolicySpec, plan_label: str, case: Case, day_numbers: range, attempt: Attempt
) -> list[DayRow]:
    """A row for each day of an attempt. The first has the masked actions of them all."""
    figures_by_day = attempt.days or [None] * len(day_numbers)
    return [
        DayRow(
            policy=spec.label,
            plan=plan_label,
            line=case.line.name,
            family=case.family,
            day=day,
            error=attempt.error,
            masked_actions=attempt.masked_actions if day == day_numbers[0] else 0,
            figures=figures,
            incidents=len(case.days[day].listed),
            has_short_turns=bool(case.plan and case.plan.full_length < case.plan.trains),
        )
        for day, figures in zip(day_numbers, figures_by_day, strict=True)
    ]


def _labelled_plans(
    plans: GivenPlan | Sequence[GivenPlan], labels: Sequence[str] | None
) -> list[_LabelledPlan]:
    """Load the plans, and give each a label of its own."""
    given = [plans] if isinstance(plans, Plan | str | PathLike) else list(plans)
    loaded = [plan if isinstance(plan, Plan) else load_plan(plan) for plan in given]
    if not loaded or (labels and len(labels) != len(loaded)):
        raise InputError("give at least one plan, and a label for each if you give labels")
    labels = distinct(labels or [_default_label(plan) for plan in given])
    return [_LabelledPlan(label, plan) for label, plan in zip(labels, loaded, strict=True)]


def _default_label(given: GivenPlan) -> str:
    if isinstance(given, Plan):
        return given.method or "Plan"
    return Path(fspath(given)).stem


def _with_one_demand(plans: Sequence[_LabelledPlan]) -> list[_LabelledPlan]:
    """Require valid plans with the same stations and trains, and give them all the same demand."""
    first_label = plans[0].label
    first_line = plans[0].plan.line
    for label, plan in plans:
        violations = check(plan).violations
        if violations:
            raise InvalidPlanError(f"{label} is not valid, so it cannot be run: {violations[0]}")
        has_same_trains = sorted(plan.timetable.ids) == sorted(first_line.timetable.ids)
        if not has_same_trains or plan.line.station_names != first_line.station_names:
            raise InputError(
                f"{label} has other stations or trains than {first_label}, so the same days cannot "
                "befall both; simulate them one at a time"
            )
    demands = [plan.line.demand for _, plan in plans if plan.line.demand]
    demand = demands[0] if demands else generate_demand(first_line)
    return [_LabelledPlan(label, with_demand(plan, demand)) for label, plan in plans]


def _plan_facts(label: str, plan: Plan) -> PlanFacts:
    return PlanFacts(
        label=label,
        pullouts=plan.pullouts,
        fleet=plan.fleet,
        shortened=plan.trains - plan.full_length,
        calm_minutes=round(count_journeys(plan).added_minutes, 2),
    )
