"""Plan a line with any method."""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from os import PathLike, fspath

from agents.methods.crowding import without_more_crowding
from agents.methods.line_overrides import DemandOrPath, line_with_overrides
from agents.methods.request import MethodOrPolicy, Progress, Request
from agents.methods.retiming import solve_jointly, solve_on_retimed
from agents.methods.runner import run_method
from agents.registry import DEFAULT_METHOD, method_of, names_where
from exact.backend import find_solver
from exact.result import Result, checked
from exact.solver import require_time_limit
from metro_env.errors import InputError
from metro_env.model.line import Line, Minimise, Objective
from metro_env.model.plan import Plan
from metro_env.planning.objective import VehicleLimit, require_limit


def solve(
    line: Line | str | PathLike[str],
    method: MethodOrPolicy = DEFAULT_METHOD,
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
    progress: Progress | None = None,
    policy: MethodOrPolicy | None = None,
    demand: DemandOrPath | None = None,
    minimise: Minimise | None = None,
    limit_crowding: bool = False,
) -> Result:
    """Plan a line, and check the plan. The arguments are those of ``metro solve``.

    ``line`` is a line, a file or a built-in name. ``method`` is a method's name, a training folder
    or a policy. The result holds the plan, its status, its bounds and any warnings.

    The time limit is by default 60 s, 2 s for ``ppo-search``, and 120 s with ``max_shift``.
    Raises ``NoPlanError`` if there is no plan, and ``InputError`` for bad arguments.
    """
    line = line_with_overrides(line, objective, demand, minimise)
    method = fspath(method) if isinstance(method, PathLike) else method
    require_limit(line, vehicles)
    find_solver(solver)
    if time_limit is not None:
        require_time_limit(time_limit)
    for name, value in (("max_shift", max_shift), ("seed", seed)):
        if value < 0:
            raise InputError(f"{name} is {value}, but must be 0 or more")
    entry = method_of(method)
    for what, is_given, takes in (
        ("a plan to start from", start is not None, attrgetter("takes_start")),
        ("a limit for each depot", isinstance(vehicles, Mapping), attrgetter("takes_depot_limits")),
        ("a policy to start from", policy is not None, attrgetter("takes_policy")),
    ):
        if is_given and not takes(entry):
            raise InputError(f"{what} needs the method {names_where(takes)}")
    request = Request(
        full_length_only=full_length_only,
        vehicles=vehicles,
        time_limit=time_limit,
        seed=seed,
        start=start,
        solver=solver,
        threads=threads,
        progress=progress,
        policy=policy,
    )

    def plan(line: Line, request: Request) -> Result:
        return _plan(line, method, request, max_shift)

    return without_more_crowding(line, request, plan) if limit_crowding else plan(line, request)


def _plan(line: Line, method: MethodOrPolicy, request: Request, max_shift: int) -> Result:
    if not max_shift:
        return run_method(line, method, request)
    if method_of(method).uses_milp:
        return solve_jointly(line, method, request, max_shift)
    joint = solve_jointly(line, DEFAULT_METHOD, request, max_shift)
    own = solve_on_retimed(joint.plan, method, request)
    seconds = joint.seconds + own.seconds
    interrupted = joint.interrupted or own.interrupted
    return checked(replace(own, seconds=seconds, interrupted=interrupted))
