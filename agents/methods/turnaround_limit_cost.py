"""Find out whether an imported line's longest turnaround costs vehicles.

A feed does not say how long a vehicle may stand at a station, so an import assumes a limit. The
line is planned again with longer stands, and if that takes a smaller fleet, the result says so.
"""

import time
from dataclasses import replace

from agents.registry import method_of
from exact.result import Result, checked
from metro_env.analysis.track_occupancy import with_longer_stands
from metro_env.analysis.turnaround_warnings import longest_turnaround_warning
from metro_env.io.limits import MAX_DURATION
from metro_env.model.line import Line
from metro_env.planning.problem import Problem

_SEARCH_SECONDS = 3.0


def with_longest_turnaround_warning(result: Result) -> Result:
    """The result, with one more warning if longer stands would save vehicles."""
    warning = _search_for_smaller_fleet(result) if _seeks_smallest_fleet(result) else None
    if warning is None:
        return result
    return checked(replace(result, warnings=(*result.warnings, warning)))


def _seeks_smallest_fleet(result: Result) -> bool:
    """Whether the line is imported, and its fleet was minimised on its own timetable."""
    line = result.plan.line
    seeks_fewest = method_of(result.method).seeks_fewest and result.vehicle_limit is None
    if not line.source or line.objective != "fleet":
        return False
    has_room_for_all = all(depot.capacity is None for depot in line.depots)
    return seeks_fewest and has_room_for_all and not result.plan.max_shift


def _search_for_smaller_fleet(result: Result) -> str | None:
    """Plan again with longer stands. Returns the warning if that saves vehicles."""
    from agents.methods.warm_up import warm_up  # late: they load Numba
    from metro_env.graph.planner import Planner

    plan = result.plan
    line = plan.line
    if result.interrupted or warm_up(line):
        return None
    problem = Problem(_relaxed_line(line), full_length_only=result.full_length_only)
    planner = Planner(problem)
    deadline = time.monotonic() + _SEARCH_SECONDS
    planner.incumbent.offer(problem.arcs_of(plan))
    planner.plan(lambda: time.monotonic() > deadline, quick=True)
    best = planner.incumbent.best
    if best is None or best.vehicles >= plan.fleet:
        return None
    arcs = problem.arcs.only(best.used)
    arrives, leaves = arcs.stands(line)
    stands = leaves - arrives
    _, longest_allowed = arcs.windows(line).T
    too_long = stands > longest_allowed
    if not too_long.any():
        return None
    longest_stands = {}
    for station, stand in sorted(zip(arcs.station[too_long], stands[too_long], strict=True)):
        longest_stands[line.stations[station].name] = int(stand)
    runs_on = bool(arcs.runs_on[too_long].all())
    return longest_turnaround_warning(plan, best.vehicles, longest_stands, runs_on=runs_on)


def _relaxed_line(line: Line) -> Line:
    """The line on which a vehicle may stand for as long as a visit to the depot would take."""
    depot_visits = {}
    for index, name in enumerate(line.station_names):
        depot = line.depot_at(index)
        if depot:
            depot_visits[index] = min(2 * depot.access[name] + depot.layover, MAX_DURATION)
    return with_longer_stands(line, depot_visits)
