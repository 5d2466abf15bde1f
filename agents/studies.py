"""Several plans for one line: by every method, or for every number of vehicles."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from agents.methods.asked_line import DemandOrPath, asked_line
from agents.methods.by_retiming import jointly, on_retimed
from agents.methods.request import Progress, Request
from agents.methods.running import run_method
from agents.methods.solve import solve
from agents.methods.table import DEFAULT_METHOD, METHODS, method_of
from agents.policies.loading import require_methods
from exact.checker import check
from exact.result import Result
from exact.solver import require_time_limit
from metro_env.errors import NoPlanError
from metro_env.goal import count_in_words
from metro_env.line import Line, Minimise, Objective
from metro_env.operators import operator_plan
from metro_env.plan import Plan

COMPARED = tuple(method.name for method in METHODS.values() if method.is_compared)


def compare(
    line: Line | str | PathLike[str],
    methods: Sequence[str] | None = None,
    *,
    objective: Objective | None = None,
    max_shift: int = 0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    demand: DemandOrPath | None = None,
    minimise: Minimise | None = None,
) -> list[Result]:
    """``time_limit`` is for each MILP solve. With ``max_shift``, all share one new timetable."""
    line = asked_line(line, objective, demand, minimise)
    if time_limit is not None:
        require_time_limit(time_limit)
    if methods is None:
        has_own = not max_shift and line.operator_vehicles and check(operator_plan(line)).valid
        methods = ("operator", *COMPARED) if has_own else COMPARED
    require_methods(methods)
    request = Request(time_limit=time_limit, seed=seed, progress=progress)
    results: list[Result] = []
    if max_shift:
        milps = [method for method in methods if method_of(method).uses_milp]
        milp = milps[-1] if milps else DEFAULT_METHOD
        joint = jointly(line, milp, replace(request, progress=_labelled(progress, milp)), max_shift)
        results = [on_retimed(joint.plan, m, request) for m in methods if m not in milps]
        return results + [joint] * (milp in methods)
    for method in methods:
        own = replace(
            request,
            time_limit=time_limit if method_of(method).uses_milp else None,
            progress=_labelled(progress, method),
        )
        results.append(run_method(line, method, own))
        if results[-1].interrupted:
            break
    return results


def tradeoff(
    line: Line | str | PathLike[str],
    method: str = DEFAULT_METHOD,
    *,
    objective: Objective | None = None,
    max_shift: int = 0,
    time_limit: float | None = None,
    seed: int = 0,
    solver: str = "highs",
    progress: Progress | None = None,
    demand: DemandOrPath | None = None,
    minimise: Minimise | None = None,
) -> list[Result]:
    """The best plan for each number of vehicles, from every train full-length to the fewest.

    ``time_limit`` is for each number. A number that gains nothing over the one below is left out.
    """
    line = asked_line(line, objective, demand, minimise)

    def plan(
        label: str, vehicles: int | None = None, start: Plan | None = None, whole: bool = False
    ) -> Result:
        return solve(
            line,
            method,
            full_length_only=whole,
            vehicles=vehicles,
            max_shift=max_shift,
            time_limit=time_limit,
            seed=seed,
            start=start if method_of(method).takes_start else None,
            solver=solver,
            progress=_labelled(progress, label),
        )

    result = plan("fewest")
    results = [result]
    if result.interrupted:
        return results
    try:
        fullest = plan("all full-length", whole=True)
    except NoPlanError:  # only short turns balance this line's depots
        return results
    for vehicles in range(result.plan.vehicles + 1, fullest.plan.vehicles):
        if result.interrupted or fullest.interrupted:
            break
        try:
            result = plan(count_in_words(line, vehicles), vehicles, results[-1].plan)
        except NoPlanError:  # a search may miss what it found before
            continue
        if _loss(result) < _loss(results[-1]):
            results.append(result)
    if result.interrupted or fullest.interrupted:  # even if the solve that it cut short is left out
        results[0] = replace(results[0], interrupted=True)
    if results[-1].plan.full_length == fullest.plan.trains:
        return results[::-1]
    return [fullest, *(r for r in results[::-1] if r.plan.vehicles < fullest.plan.vehicles)]


def _loss(result: Result) -> tuple[float, int]:
    journeys = result.journeys if result.plan.line.minimise == "waiting" else None
    return journeys.lost_minutes if journeys else 0, -result.plan.full_length


def _labelled(progress: Progress | None, label: str) -> Progress | None:
    return progress and (lambda text: progress(f"{label}: {text}"))
