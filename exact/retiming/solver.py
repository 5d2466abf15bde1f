"""From a two-stage plan to a checked result on a retimed timetable."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exact.backend import find_solver
from exact.budget import Budget
from exact.checker import check
from exact.result import Result, checked
from exact.retiming.annealing import Annealer
from exact.retiming.problem import JointProblem, Solution, require_retimable, workable_shift
from exact.retiming.search import RetimingSearch
from exact.solver import require_start, require_time_limit, too_few
from metro_env.errors import InputError, NoPlanError
from metro_env.jit.interrupts import interrupt_deferred
from metro_env.model.plan import Plan
from metro_env.planning.objective import VehicleLimit, count_in_words, excess, require_limit

_WRAP_UP_SECONDS_A_TRAIN = 0.001  # to finish building a model, stop the solver and check


def retime(
    start: Plan,
    max_shift: int,
    *,
    full_length_only: bool = False,
    vehicles: VehicleLimit | None = None,
    time_limit: float,
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Choose the timetable and the circulation together, for the line's objective.

    Each train may leave up to ``max_shift`` seconds later than in the line's timetable. With
    ``vehicles``, find the most full-length trains within that limit. Last comes the timetable
    nearest to the line's. The result is never worse than ``start``, a valid plan. At the time
    limit or on Ctrl-C, the best plan so far is returned with its bounds.

    Raises ``InputError`` for bad arguments or a line that cannot be retimed, ``InvalidPlanError``
    for an invalid start, and ``NoPlanError`` if no plan within ``vehicles`` is found.
    """
    line = start.line
    began = time.monotonic()
    require_time_limit(time_limit)
    require_limit(line, vehicles)
    require_retimable(line)
    find_solver(solver)
    if not (max_shift >= 1 and float(max_shift).is_integer()):
        raise InputError(f"the shift is {max_shift}, but must be a whole number of seconds >= 1")
    require_start(start, full_length_only)
    searched = workable_shift(line, int(max_shift))
    problem = JointProblem(line, searched, full_length_only=full_length_only)
    solution = _solution_of(start, problem)
    annealer = Annealer(problem, vehicles)

    def report(stage: str) -> None:
        if progress:
            plan = search.best.plan
            best = f"{count_in_words(line, plan.vehicles)}, {plan.full_length} full-length"
            progress(f"retiming, {best} so far: {stage}")

    seconds = _seconds_to_search(annealer, solution, began, time_limit)
    budget = Budget(seconds or 0.0, solver, threads, report)
    search = RetimingSearch(problem, annealer, solution, vehicles, budget)
    # A proof about smaller shifts would say nothing about those that were allowed.
    complete = searched == max_shift
    try:
        search.run(prove=complete)
    except KeyboardInterrupt:
        budget.stop()
    plan = replace(search.best.plan, max_shift=int(max_shift))
    warnings = []
    if not complete:
        warnings.append(
            f"only shifts of up to {searched} s were searched, of the {max_shift} s allowed"
        )
    # The search knows nothing of the depots' capacities.
    overflows = [each for each in check(plan).violations if each.rule == "depot-capacity"]
    if overflows:
        plan = replace(start, max_shift=int(max_shift))
        warnings.append(f"With the trains moved, {overflows[0].message}. So the start is kept.")
    if excess(plan, vehicles):
        raise NoPlanError(f"{line.name}: {_why_no_plan(search, max_shift, vehicles)}")
    return checked(
        Result(
            plan,
            method=start.method or "exact",
            status="optimal" if search.optimal and not overflows else "feasible",
            seconds=time.monotonic() - began,
            vehicles_bound=search.bounds["vehicles"] or None,
            full_length_bound=None
            if overflows
            else plan.trains - search.bounds["shortened trains"],
            warnings=tuple(warnings),
            interrupted=budget.stopped or seconds is None,
            vehicle_limit=vehicles,
            full_length_only=full_length_only,
        )
    )


def _seconds_to_search(
    annealer: Annealer, start: Solution, began: float, limit: float
) -> float | None:
    """Compile the annealer, and return the seconds that are then left, or None after Ctrl-C.

    Compiling is charged half of the limit at most, so that a first, short run still searches.
    """
    try:
        with interrupt_deferred():
            forgiven = max(0.0, annealer.compile(start) - limit / 2)
    except KeyboardInterrupt:
        return None
    wrap_up = min(_WRAP_UP_SECONDS_A_TRAIN * annealer.trains, limit / 3)
    return began + limit + forgiven - wrap_up - time.monotonic()


def _solution_of(start: Plan, problem: JointProblem) -> Solution:
    """The start as a solution. It may list its trains in any order, and have its own times."""
    table = start.timetable
    row_of = {name: row for row, name in enumerate(problem.timetable.ids)}
    rows = [row_of[name] for name in table.ids]
    circulations = (c._replace(trains=tuple(rows[t] for t in c.trains)) for c in start.circulations)
    order = np.argsort(rows)
    starts, ends = start.starts[order], start.ends[order]
    used = problem.arcs_of(
        replace(start, starts=starts, ends=ends, circulations=tuple(circulations))
    )
    solution = problem.nearest(Solution(used, problem.delays_of(table.departures[order])))
    if solution is None or used.sum() < len(start.connections):
        raise InputError(
            f"the start's connections need trains to leave more than {problem.events.max_shift} s "
            "later than in the line's timetable; allow a larger shift, or use another start"
        )
    return solution


def _why_no_plan(search: RetimingSearch, max_shift: int, limit: VehicleLimit | None) -> str:
    plan = search.best.plan
    shifted = f"with shifts of up to {max_shift} s"
    found = f"the best plan found takes {count_in_words(plan.line, plan.vehicles)}"
    if not search.refuted:
        return (
            f"no plan within the limit was found in time {shifted}, though one may exist; "
            f"{found}. Allow a longer time limit or a larger shift"
        )
    if not isinstance(limit, int):
        return f"the depots' limits cannot all be kept, even {shifted}; {found}"
    return too_few(plan.line, limit, search.bounds["vehicles"], plan.vehicles, f", even {shifted}")
