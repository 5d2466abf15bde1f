"""Design a line's timetable for its passengers, within a fleet and a budget of train-hours."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike

from agents.methods.line_overrides import DemandOrPath, line_with_overrides
from agents.methods.request import Progress
from agents.methods.solve import solve
from agents.studies.design.least_change import fitting_service, why_no_design
from agents.studies.design.result import Design
from agents.studies.design.search import Search
from exact.checker import check
from exact.result import Result, checked
from exact.solver import require_time_limit
from metro_env.analysis.running_costs import running_costs
from metro_env.design.bound import waiting_bound
from metro_env.design.closure import with_closure
from metro_env.design.even_demand import even_demand
from metro_env.design.problem import DesignProblem, Limits, Style
from metro_env.design.timetable import ServicePeriod, designed_plan
from metro_env.design.ways import find_ways
from metro_env.errors import InputError, NoPlanError
from metro_env.model.journeys import STRANDED_MINUTES, Journeys
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.passengers import count_journeys
from metro_env.planning.depot_moves import without_depot_capacities
from metro_env.planning.objective import require_limit

_DEFAULT_SECONDS = 40.0
_BEFORE_SECONDS = 5.0
_HURRIED_SHARE = 0.5
_FULL_SHARE = 0.75  # of the published timetable's fullest train
_EVEN_DEMAND = (
    "There is no ridership, so the demand is taken to be even: the same between any two stations, "
    "and rising and falling with the published service. No train fills. Give --demand FILE "
    "to design for the real one."
)


def design(
    line: Line | str | PathLike[str],
    *,
    demand: DemandOrPath | None = None,
    vehicles: int | None = None,
    train_hours: float | None = None,
    capacity: int | None = None,
    longest_gap: int | None = None,
    closed: tuple[str, str] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Design:
    """Choose a line's headways and spans for the least waiting and crowding, and check the plan.

    The arguments are those of ``metro design``. The limits are by default what the published
    timetable takes. On Ctrl-C the best design so far is returned.

    Raises ``NoPlanError`` with the least change that will do if the limits cannot be kept, and
    ``InputError`` for bad arguments, or a line that is neither straight nor has branches.
    """
    began = time.monotonic()
    line = line_with_overrides(line, "fleet", demand, None)
    line = line if capacity is None else replace(line, capacity=capacity)
    _require_arguments(line, vehicles, train_hours, longest_gap, time_limit, seed)
    find_ways(line)  # refuses other shapes, before any other work
    has_even_demand = line.demand is None
    if has_even_demand and vehicles is None and train_hours is None and closed is None:
        raise InputError(
            f"{line.name} has no ridership to design for; give --demand FILE. Without it, a design "
            "can only thin the timetable, for --vehicles N, --train-hours H or --closed A B"
        )
    notes = [_EVEN_DEMAND] if has_even_demand else []
    given_capacity = line.capacity
    if has_even_demand:
        line = replace(line, demand=even_demand(line), capacity=None)
    running, closure_notes = with_closure(line, *closed) if closed else (line, [])
    progress = progress or (lambda _: None)
    progress("planning the published timetable")
    before = _published_plan(line)
    asked = _limits(before.plan, running, vehicles, train_hours, longest_gap)
    problem = DesignProblem(running, Style())
    notes += [*closure_notes, *_assumptions(problem, asked)]

    search = Search(problem, seed, progress)
    candidates: list[tuple[Plan, Sequence[ServicePeriod]]] = []
    limits = asked
    if fitting := fitting_service(search, asked):
        limits, service = fitting
        services = search.improve(limits, service, time_limit or _DEFAULT_SECONDS)
        candidates += [designed_plan(problem, search.network, each) for each in services]
    published = replace(before.plan, line=line)
    if running is line and _keeps_limits(published, problem, asked):
        candidates.append((published, ()))
    if not candidates:
        raise why_no_design(search, asked)
    plan, periods = min(candidates, key=lambda each: _lost_minutes(count_journeys(each[0])))

    if plan is published:
        notes.append("No better timetable was found than the published one, so that is kept.")
    elif limits.gap_factor > 1:
        notes.append(_longer_gaps_note(limits))
    if search.share_made < _HURRIED_SHARE and not search.interrupted:
        notes.append(
            f"The time limit left time for {search.share_made:.0%} of the search. A longer "
            "--time-limit may give a better design."
        )
    if not (line.capacity or has_even_demand):
        notes += _fuller_trains_note(before, count_journeys(plan))
    progress("bounding the waiting")
    bound = waiting_bound(problem, limits)
    after = checked(
        Result(
            plan,
            "design",
            "feasible",
            time.monotonic() - began,
            warnings=tuple(notes),
            interrupted=search.interrupted,
            vehicle_limit=int(limits.vehicles),
        )
    )
    details = {**after.plan.details, "periods": [period.summary() for period in periods]}
    new_line = replace(after.plan.line, capacity=given_capacity)
    stored = replace(new_line, demand=None) if has_even_demand else new_line
    after = replace(after, plan=replace(after.plan, details=details))
    return Design(before, after, stored, tuple(periods), limits, problem.least_headway, bound)


def _require_arguments(
    line: Line,
    vehicles: int | None,
    train_hours: float | None,
    longest_gap: int | None,
    time_limit: float | None,
    seed: int,
) -> None:
    require_limit(line, vehicles)
    if time_limit is not None:
        require_time_limit(time_limit)
    positive = {"train_hours": train_hours, "longest_gap": longest_gap, "capacity": line.capacity}
    for name, value in positive.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}, but must be a number above 0")
    if seed < 0:
        raise InputError(f"seed is {seed}, but must be 0 or more")
    if line.demand and not line.demand.passengers.sum():
        raise InputError("the demand has no passengers, so there is nothing to design for")


def _published_plan(line: Line) -> Result:
    """The leanest plan with no short turns, unless only those give the line a plan.

    The depots' capacities are limits on the design, and may be why it is wanted.
    """
    line = without_depot_capacities(line)
    try:
        result = solve(
            line, full_length_only=True, minimise="shortened", time_limit=_BEFORE_SECONDS
        )
    except NoPlanError:
        result = solve(line, minimise="shortened")
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _limits(
    before: Plan,
    running: Line,
    vehicles: int | None,
    train_hours: float | None,
    longest_gap: int | None,
) -> Limits:
    """Those given, and else the published ones. A closure leaves each depot its own vehicles."""
    if train_hours is None:
        share = _service_seconds(running) / _service_seconds(before.line)
        train_hours = share * running_costs(before).train_hours
    by_depot = {d.name: d.capacity for d in running.depots if d.capacity is not None}
    if len(running.track.links) < len(before.line.track.links) and len(before.line.depots) > 1:
        stabled = before.fleet_by_depot
        by_depot = {d.name: stabled[d.name] for d in running.depots if d.name in stabled} | by_depot
    fleet = before.fleet if vehicles is None else vehicles
    return Limits(fleet, train_hours, longest_gap, by_depot=by_depot)


def _service_seconds(line: Line) -> int:
    return int((line.timetable.last_arrivals - line.timetable.first_departures).sum())


def _assumptions(problem: DesignProblem, limits: Limits) -> Iterator[str]:
    line, times = problem.line, problem.line.timetable
    if not line.min_headway:
        yield (
            f"Trains are kept {problem.least_headway} s apart, which is assumed from the published "
            "timetable. Set min_headway in the line file to what the signalling allows."
        )
    for depot in line.depots:
        if depot.capacity is None and depot.name in limits.by_depot:
            yield (
                f"{depot.name} has the {limits.by_depot[depot.name]} vehicles that it has on a "
                "usual day. Give it a capacity in the line file to allow another number."
            )
    if any(times.stops[times.down == times.down[t], station].any() for t, station in times.passes):
        yield "Some published trains pass stations, but the new ones stop at every station."
    if line.source and line.source.boarding:
        yield "The feed bars boarding or alighting at some stops, but the new trains allow both."


def _keeps_limits(published: Plan, problem: DesignProblem, limits: Limits) -> bool:
    longest = max(gap for own in problem.ways for gap in own.published_gaps)
    return (
        published.fleet <= limits.vehicles
        and check(published).valid
        and running_costs(published).train_hours <= limits.train_hours
        and longest <= (limits.longest_gap or longest)
    )


def _lost_minutes(journeys: Journeys) -> float:
    never_arrive = journeys.stranded + journeys.crowded_out
    return journeys.waiting_minutes + journeys.crowding_minutes + STRANDED_MINUTES * never_arrive


def _fuller_trains_note(before: Result, after: Journeys) -> Iterator[str]:
    """The least waiting alone takes little care of the peaks."""
    assert before.journeys
    usual = before.journeys.loads.max() * _FULL_SHARE
    old, new = (int((each.loads.max(axis=1) > usual).sum()) for each in (before.journeys, after))
    if new > old:
        yield (
            f"{new} trains carry over {usual:,.0f}, where {old} did. The design took trains to "
            "have room for all; give --capacity to design against crowding too."
        )


def _longer_gaps_note(limits: Limits) -> str:
    factor = limits.gap_factor
    allowed = f"up to {factor:g} times as long" if math.isfinite(factor) else "of any length"
    return (
        f"The published longest gaps could not be kept, so gaps {allowed} were allowed. "
        "--longest-gap sets a firm limit."
    )
