"""What a solve adds to its result about the line's own assumptions."""

import time
from collections.abc import Iterator
from dataclasses import replace

from agents.methods.table import method_of
from exact.result import Result, checked
from metro_env.files.limits import MAX_DURATION
from metro_env.line import Line, Range
from metro_env.problem import Problem

_SECONDS = 3.0  # at most, for the plan with longer stands


def with_remarks(result: Result) -> Result:
    remarks = tuple(_cost_of_longest_turnaround(result))
    return checked(replace(result, warnings=result.warnings + remarks)) if remarks else result


def with_long_stands(line: Line) -> Line:
    """A vehicle may stand wherever it could not be back from the depot in time."""
    stations = list(line.stations)
    for index, station in enumerate(stations):
        window, depot = line.turnaround_at(index), line.depot_at(index)
        if depot:
            by_depot = min(2 * depot.access[station.name] + depot.layover, MAX_DURATION)
            stations[index] = replace(
                station, turnaround=Range(window.min, max(window.max, by_depot))
            )
    return replace(line, stations=tuple(stations))


def _cost_of_longest_turnaround(result: Result) -> Iterator[str]:
    """An import has to assume one. Only the leanest plan can show its cost."""
    plan, line = result.plan, result.plan.line
    is_leanest = method_of(result.method).seeks_fewest and result.vehicle_limit is None
    if not line.source or line.objective != "fleet" or not is_leanest or plan.max_shift:
        return
    from agents.methods.warm_up import warm_up  # late: they load Numba
    from metro_env.graph.planner import Planner

    if result.interrupted or warm_up(graph=True):
        return
    problem = Problem(with_long_stands(line), full_length_only=result.full_length_only)
    planner, deadline = Planner(problem), time.monotonic() + _SECONDS
    planner.standings.offer(problem.arcs_of(plan))
    planner.plan(lambda: time.monotonic() > deadline, quick=True)
    best = planner.standings.best
    if best is None or best.vehicles >= plan.fleet:
        return
    times = problem.timetable
    stands = times.departures[problem.leaving, problem.station]
    stands = stands - times.arrivals[problem.arriving, problem.station]
    longer = {}
    for station, stand in sorted(zip(problem.station[best.used], stands[best.used], strict=True)):
        if stand > line.turnaround_at(station).max:
            longer[line.stations[station].name] = f"{stand} s at {line.stations[station].name}"
    if longer:
        saved = plan.fleet - best.vehicles
        yield (
            f"The longest turnaround, which an import can only assume, costs {saved} "
            f"vehicle{'s' * (saved > 1)}: a fleet of {best.vehicles} would do if one could stand "
            f"for {' and '.join(longer.values())}. If there is room, raise turnaround's max."
        )
