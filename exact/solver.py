"""The paper's second stage, from a line to a checked result."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import NamedTuple

import numpy as np

from exact.backend import total
from exact.budget import Budget
from exact.checker import check
from exact.circulation_model import Stage2
from exact.fewest_vehicles import FewestVehicles, fewest_vehicles
from exact.incumbent import Incumbent
from exact.most_full_length import MostFullLength
from exact.result import Result, checked, with_price_bound
from metro_env.analysis.infeasibility import why_no_plan
from metro_env.errors import InputError, InvalidPlanError, NoPlanError
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.passengers.priced_problem import priced_problem
from metro_env.planning.depot_moves import without_depot_capacities
from metro_env.planning.objective import VehicleLimit, count_in_words, excess, require_limit
from metro_env.planning.problem import Problem

DEFAULT_TIME_LIMIT = 60.0
_WRAP_UP_SECONDS_A_TRAIN = 0.0006  # to finish building a model, stop the solver and check


class KnownBounds(NamedTuple):
    """Lower bounds that were proven elsewhere, and what need not be."""

    vehicles: int = 0
    price: int = 0  # within the limit, or else within the start's vehicles
    skips_last_term: bool = False  # the fleet's pull-outs need no proof
    seconds: float = 0.0  # that finding them took, which the result's time includes


@dataclass
class _Proof:
    """What has been proven so far. It is filled in step by step, so Ctrl-C loses none of it."""

    fewest: FewestVehicles | None = None
    most_full_length: MostFullLength | None = None
    optimal: bool = False


def solve(
    line: Line,
    *,
    full_length_only: bool = False,
    vehicles: VehicleLimit | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    start: Plan | None = None,
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Plan with the MILP alone, for the line's objective.

    With ``vehicles``, find the most full-length trains within that limit. The result is never
    worse than ``start``, a valid plan whose timetable is then the one planned on. At the time
    limit or on Ctrl-C, the best plan so far is returned with its bounds.

    Raises ``NoPlanError`` if there is no plan or none is found in time, ``InvalidPlanError`` for an
    invalid start, and ``InputError`` for bad arguments.
    """
    return solve_with_bounds(
        line,
        KnownBounds(),
        full_length_only=full_length_only,
        vehicles=vehicles,
        time_limit=time_limit,
        start=start,
        solver=solver,
        threads=threads,
        progress=progress,
    )


def solve_with_bounds(
    line: Line,
    known: KnownBounds,
    *,
    full_length_only: bool,
    vehicles: VehicleLimit | None,
    time_limit: float,
    start: Plan | None,
    solver: str,
    threads: int | None,
    progress: Callable[[str], None] | None,
) -> Result:
    """``solve``, which need not prove again what is ``known``."""
    require_time_limit(time_limit)
    require_limit(line, vehicles)
    wrap_up = min(_WRAP_UP_SECONDS_A_TRAIN * len(line.timetable), time_limit / 3)
    budget = Budget(time_limit - wrap_up, solver, threads, progress, known.seconds)
    timed = line if start is None else on_timetable_of(start, line, full_length_only)
    problem = priced_problem(timed, full_length_only=full_length_only)
    incumbent = Incumbent(problem, vehicles)
    incumbent.offer(problem.first_in_first_out())
    if start is not None:
        incumbent.offer(problem.arcs_of(start))
    proof = _Proof()
    try:
        _optimize(problem, budget, incumbent, vehicles, known, proof)
    except KeyboardInterrupt:
        budget.stop()
    if incumbent.plan is None or excess(incumbent.plan, vehicles):
        raise NoPlanError(f"{line.name}: {_why_no_plan(problem, budget, vehicles, proof)}")
    plan = replace(incumbent.plan, line=line, max_shift=start.max_shift if start else 0)
    if plan.max_shift:
        proof = _Proof()  # it holds for one timetable, where the plan says that any shift may do
    result = Result(
        plan,
        method="exact",
        status="optimal" if proof.optimal else "feasible",
        seconds=budget.elapsed,
        vehicles_bound=proof.fewest.bound if proof.fewest else None,
        interrupted=budget.stopped,
        vehicle_limit=vehicles,
        full_length_only=full_length_only,
    )
    price_bound = proof.most_full_length.bound if proof.most_full_length else 0
    return checked(with_price_bound(result, problem, price_bound))


def write_model(
    line: Line,
    path: str | PathLike[str],
    *,
    full_length_only: bool = False,
    vehicles: VehicleLimit | None = None,
) -> None:
    """Write stage 2 as one LP or MPS file, with the objective's terms weighted into one sum.

    The path's suffix chooses the format. Raises ``InputError`` unless it is .lp or .mps.
    """
    require_limit(line, vehicles)
    problem = priced_problem(line, full_length_only=full_length_only)
    stage2 = Stage2(problem, "highs")
    all_trains = np.ones(len(line.timetable), dtype=bool)
    objective = stage2.price(all_trains)
    weight = len(all_trains) + 1
    dearest = 1 if problem.prices is None else int(problem.prices.sum(axis=0).max(initial=1))
    if vehicles is not None:
        stage2.limit_vehicles(vehicles)
    else:
        objective = weight * dearest * stage2.vehicles() + objective
        if line.objective == "fleet":
            objective = weight * objective + stage2.pullouts(all_trains)
    stage2.model.write(objective, path)


def require_time_limit(seconds: float) -> None:
    if not 0 < seconds < math.inf:
        raise InputError(f"the time limit is {seconds:g}, but must be a positive number of seconds")


def require_start(start: Plan, full_length_only: bool) -> None:
    """Raise unless a start is valid, and has no short turns where none are allowed."""
    verdict = check(start)
    if not verdict.valid:
        raise InvalidPlanError(
            f"the start is no valid plan for {start.line.name}: {verdict.violations[0]}"
        )
    if full_length_only and start.full_length < start.trains:
        raise InputError("the start has short turns, but only full-length trains are allowed")


def too_few(line: Line, limit: int, bound: int, found: int | None, even: str = "") -> str:
    """Why a limit that is proven too low fails, and what would do."""
    least = max(bound, limit + 1)
    enough = f"{least} is the least" if least == found else f"it takes {least} or more"
    if found not in (None, least):
        enough += f", and {found} will do"
    return f"{count_in_words(line, limit)} {'is' if limit == 1 else 'are'} too few{even}; {enough}"


def on_timetable(plan: Plan) -> Line:
    """The plan's line with the plan's timetable as its given one, for any method to plan on."""
    return replace(plan.line, given_timetable=plan.timetable, periods=(), first_departure={})


def on_timetable_of(start: Plan, line: Line, full_length_only: bool = False) -> Line:
    """The line with the timetable of a start, which must be a valid plan for it."""
    start = replace(start, line=line)
    require_start(start, full_length_only)
    return line if start.timetable == line.timetable else on_timetable(start)


def _optimize(
    problem: Problem,
    budget: Budget,
    incumbent: Incumbent,
    limit: VehicleLimit | None,
    known: KnownBounds,
    proof: _Proof,
) -> None:
    """Solve the objective's terms in order. Results go to ``incumbent`` and ``proof``."""
    fewest = proof.fewest = fewest_vehicles(
        problem, budget, incumbent, budget.until(0.7), known.vehicles
    )
    if fewest.infeasible or (isinstance(limit, int) and limit < fewest.bound):
        return
    allowed = fewest.found if limit is None else limit
    if allowed is None:
        return
    most_full_length = proof.most_full_length = MostFullLength(
        problem, budget, incumbent, fewest, allowed
    )
    most_full_length.bound = known.price
    most_full_length.solve(budget.until(0.85))
    most_full_length.improve_each_end(budget.until(0.8 if problem.counts_fleet else 1.0))
    if incumbent.used is None or most_full_length.price is None or known.skips_last_term:
        return
    most_full_length.reconnect(incumbent.used)
    if limit is not None:
        proof.optimal = most_full_length.proven
    elif most_full_length.proven and fewest.found == fewest.bound:
        proof.optimal = not problem.counts_fleet or most_full_length.prove_fewest_pullouts()


def _why_no_plan(
    problem: Problem, budget: Budget, limit: VehicleLimit | None, proof: _Proof
) -> str:
    line, fewest = problem.line, proof.fewest
    if fewest and fewest.infeasible:
        return _why_depots_overflow(problem, budget) or why_no_plan(problem)
    refuted = bool(proof.most_full_length and proof.most_full_length.infeasible)
    if isinstance(limit, Mapping) and refuted:
        return _why_depots_fall_short(problem, budget, limit)
    if isinstance(limit, int) and fewest and (refuted or limit < fewest.bound):
        return too_few(line, limit, fewest.bound, fewest.found)
    found = f"; the fewest found is {fewest.found}" if fewest and fewest.found else ""
    return f"no plan was found in time, though one may exist{found}. Allow a longer time limit"


def _why_depots_overflow(problem: Problem, budget: Budget) -> str | None:
    """If a plan exists but for the depots' capacities, say what it needs."""
    line = problem.line
    roomy = without_depot_capacities(line)
    if roomy is line:
        return None
    relaxed = Problem(roomy, full_length_only=not problem.is_turn.any())
    stage2 = Stage2(relaxed, budget.solver)
    limited = [index for index, depot in enumerate(line.depots) if depot.capacity is not None]
    objective = total(stage2.need(index) for index in limited)
    outcome = budget.minimize(stage2, objective, budget.until(1))
    if outcome.infeasible:
        return None
    used = stage2.solution(outcome)
    found = check(replace(relaxed.plan(used), line=line)).violations if used is not None else ()
    needs = "".join(f". In the leanest plan found, {each.message}" for each in found)
    return f"no plan keeps within the depots' capacity{needs}"


def _why_depots_fall_short(problem: Problem, budget: Budget, limit: Mapping[str, int]) -> str:
    """Name each depot whose limit is too low even by itself."""
    stage2 = Stage2(problem, budget.solver)
    causes = []
    for index, depot in enumerate(problem.line.depots):
        if depot.name in limit:
            outcome = budget.minimize(stage2, stage2.vehicles_at(index), budget.until(1))
            least = outcome.whole_bound or 0
            if least > limit[depot.name]:
                enough = f"{least} is the least" if outcome.proven else f"it takes {least} or more"
                asked = count_in_words(problem.line, limit[depot.name])
                causes.append(f"{asked} at {depot.name} are too few; {enough}")
    return ". ".join(causes) or "the depots' limits cannot all be kept at once; raise one of them"
