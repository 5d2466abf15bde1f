"""Plan with ``max_shift``, which lets the timetable move too."""

import time
from contextlib import suppress
from dataclasses import replace

from agents.methods.depot_capacity import within_depots
from agents.methods.request import MethodOrPolicy, Request
from agents.methods.runner import run_method
from agents.registry import RETIMING_SECONDS
from exact.result import Result, checked
from exact.solver import on_timetable
from metro_env.errors import NoPlanError
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.planning.objective import excess, rank

_TWO_STAGE_SHARE = 0.2  # of a joint solve


def solve_jointly(line: Line, method: MethodOrPolicy, request: Request, max_shift: int) -> Result:
    """Plan on the line's timetable with a method, and then retime from that plan."""
    return within_depots(line, request, lambda line: _retimed(line, method, request, max_shift))


def _retimed(line: Line, method: MethodOrPolicy, request: Request, max_shift: int) -> Result:
    from exact.retiming import retime  # late: it loads Numba
    from exact.retiming.problem import require_retimable

    require_retimable(line)
    seconds = request.seconds_for(RETIMING_SECONDS)
    stage2_request = replace(request, time_limit=_TWO_STAGE_SHARE * seconds)
    began = time.monotonic()
    try:
        first = run_method(line, method, stage2_request)
        spent = first.seconds
    except NoPlanError:
        if request.vehicles is None:
            raise
        first = run_method(
            line, method, replace(stage2_request, vehicles=None)
        )  # retiming may get there
        spent = time.monotonic() - began
    if first.interrupted and not excess(first.plan, request.vehicles):
        return checked(Result(first.plan, first.method, "feasible", spent, interrupted=True))
    result = retime(
        first.plan,
        max_shift,
        full_length_only=request.full_length_only,
        vehicles=request.vehicles,
        time_limit=max(seconds - spent, 1e-3),
        solver=request.solver,
        threads=request.threads,
        progress=request.progress,
    )
    return checked(replace(result, seconds=result.seconds + spent))


def solve_on_retimed(retimed: Plan, method: MethodOrPolicy, request: Request) -> Result:
    """A method's own plan on a retimed timetable, or on the line's where that is better."""
    line = retimed.line
    stage2_request = replace(request, time_limit=None, start=None)
    results = []
    with suppress(NoPlanError):
        results.append(run_method(line, method, stage2_request))
    try:
        moved = run_method(on_timetable(retimed), method, stage2_request)
    except NoPlanError:
        if not results:
            raise
    else:
        plan = replace(moved.plan, line=line, max_shift=retimed.max_shift)
        results.append(replace(moved, plan=plan))
    best = min(results, key=lambda result: rank(result.plan, request.vehicles))
    # What holds on one timetable says nothing about the others that were allowed.
    return checked(replace(best, status="feasible", vehicles_bound=None, full_length_bound=None))
