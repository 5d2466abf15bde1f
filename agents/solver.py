"""Plan a line with any method."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath

import exact
from exact.backend import find_solver
from exact.result import Result, checked
from exact.solver import DEFAULT_TIME_LIMIT, on_timetable, on_timetable_of, require_time_limit
from metro_env.depots import depot_obstacle, depot_table
from metro_env.errors import InputError, NoPlanError
from metro_env.files.line_file import as_line
from metro_env.goal import VehicleLimit, excess, rank, require_limit, with_objective
from metro_env.line import Line, Objective
from metro_env.plan import Plan

SEARCH_TIME_LIMIT = 2.0
JOINT_TIME_LIMIT = 120.0
_AGENT_SHARE, _AGENT_SECONDS = 0.1, 0.5  # of a hybrid solve: whichever is less
_TWO_STAGE_SHARE = 0.2  # of a joint solve

# A name, a training folder, or a policy: an object with `act`, its class, or a function.
Method = str | PathLike[str] | object


@dataclass(frozen=True)
class Request:
    """All that ``solve`` is asked, but for the line and the method."""

    full_length_only: bool = False
    vehicles: VehicleLimit | None = None
    time_limit: float | None = None
    seed: int = 0
    start: Plan | None = None
    solver: str = "highs"
    threads: int | None = None
    progress: Callable[[str], None] | None = None


def solve(
    line: Line | str | PathLike[str],
    method: Method = "hybrid",
    *,
    objective: Objective | None = None,
    full_length_only: bool = False,
    vehicles: VehicleLimit | None = None,
    max_shift: int = 0,
    time_limit: float | None = None,
    seed: int = 0,
    start: Plan | None = None,
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Plan a line, and check the plan. The arguments are those of ``metro solve``.

    The time limit is by default 60 s, 2 s for ``ppo-search``, and 120 s with ``max_shift``.
    Raises ``NoPlanError`` if there is no plan, and ``InputError`` for bad arguments.
    """
    line = with_objective(as_line(line), objective)
    method = fspath(method) if isinstance(method, PathLike) else method
    require_limit(line, vehicles)
    find_solver(solver)
    if time_limit is not None:
        require_time_limit(time_limit)
    for name, value in (("max_shift", max_shift), ("seed", seed)):
        if value < 0:
            raise InputError(f"{name} is {value}, but must be 0 or more")
    if start is not None and not uses_milp(method):
        raise InputError("only the methods exact and hybrid take a plan to start from")
    request = Request(
        full_length_only, vehicles, time_limit, seed, start, solver, threads, progress
    )
    if not max_shift:
        return two_stage(line, method, request)
    joint = jointly(line, method if uses_milp(method) else "hybrid", request, max_shift)
    if uses_milp(method):
        return joint
    own = on_retimed(joint.plan, method, request)
    return checked(replace(own, seconds=joint.seconds + own.seconds))


def uses_milp(method: Method) -> bool:
    return isinstance(method, str) and method in ("exact", "hybrid")


def two_stage(line: Line, method: Method, request: Request) -> Result:
    if not uses_milp(method):
        return _by_agent(line, method, request)
    seconds = request.time_limit or DEFAULT_TIME_LIMIT
    start, spent = request.start, 0.0
    # The agent has nothing to choose without short turns, and cannot plan without depots.
    if method == "hybrid" and not (
        request.full_length_only or depot_obstacle(line, depot_table(line))
    ):
        agents = _agents_start(line, request, min(_AGENT_SECONDS, _AGENT_SHARE * seconds))
        start, spent = agents.plan, agents.seconds
        if agents.interrupted and not excess(start, request.vehicles):
            return checked(replace(agents, method="hybrid"))
    result = exact.solve(
        line,
        full_length_only=request.full_length_only,
        vehicles=request.vehicles,
        time_limit=max(seconds - spent, 1e-3),
        start=start,
        solver=request.solver,
        threads=request.threads,
        progress=request.progress,
    )
    return checked(replace(result, method=str(method), seconds=result.seconds + spent))


def jointly(line: Line, method: Method, request: Request, max_shift: int) -> Result:
    """Two stages first, and then the timetable and the circulation together."""
    from exact.retiming import retime  # late: it loads Numba

    seconds = request.time_limit or JOINT_TIME_LIMIT
    brief = replace(request, time_limit=_TWO_STAGE_SHARE * seconds)
    began = time.monotonic()
    try:
        first = two_stage(line, method, brief)
        spent = first.seconds
    except NoPlanError:
        if request.vehicles is None:
            raise
        first = two_stage(line, method, replace(brief, vehicles=None))  # retiming may get there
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
        progress=request.progress,
    )
    return checked(replace(result, seconds=result.seconds + spent))


def on_retimed(retimed: Plan, method: Method, request: Request) -> Result:
    """An agent's own plan on a retimed timetable, or on the line's where that is better."""
    line, brief = retimed.line, replace(request, time_limit=None)
    results = []
    with suppress(NoPlanError):
        results.append(_by_agent(line, method, brief))
    try:
        moved = _by_agent(on_timetable(retimed), method, brief)
    except NoPlanError:
        if not results:
            raise
    else:
        plan = replace(moved.plan, line=line, max_shift=retimed.max_shift)
        results.append(checked(replace(moved, plan=plan)))
    return min(results, key=lambda result: rank(result.plan, request.vehicles))


def _by_agent(line: Line, method: Method, request: Request) -> Result:
    from agents.planning import plan_with_agent  # late: it loads Numba

    return plan_with_agent(
        line,
        method,
        full_length_only=request.full_length_only,
        vehicles=request.vehicles,
        search_seconds=request.time_limit or SEARCH_TIME_LIMIT,
        seed=request.seed,
        progress=request.progress,
    )


def _agents_start(line: Line, request: Request, seconds: float) -> Result:
    """The better of the agent's plan and the user's start."""
    given = request.start
    timed = line if given is None else on_timetable_of(given, line)
    limit = request.vehicles if isinstance(request.vehicles, int) else None
    brief = replace(request, time_limit=seconds, vehicles=limit)
    try:
        found = _by_agent(timed, "ppo-search", brief)
    except NoPlanError:
        found = _by_agent(timed, "ppo", replace(brief, vehicles=None))
        found = replace(found, seconds=found.seconds + seconds)
    plans = [replace(found.plan, line=line, max_shift=given.max_shift if given else 0)]
    plans += [replace(given, line=line)] if given else []
    return replace(found, plan=min(plans, key=lambda plan: rank(plan, request.vehicles)))
