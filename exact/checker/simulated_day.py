"""The check of a simulated day. It shares no rule code with the simulator."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exact.checker import circulations, service, simulated_times, simulated_vehicles
from exact.checker.day_as_run import DayAsRun
from exact.checker.plan_arrays import PlanArrays
from exact.checker.verdict import Verdict
from metro_env.model.plan import Circulation
from metro_env.model.simulated_day import GRIDLOCK, Day
from metro_env.model.timetable import OUTSIDE_SPAN
from metro_env.model.violation import Violation

_PLAN_RULES = (
    service.line_plans,
    circulations.directions,
    circulations.same_station,
    circulations.turnbacks,
    circulations.turnarounds,
)


def check_day(day: Day) -> Verdict:
    """Check a simulated day, and return every violation of the rules on trains and vehicles."""
    found = list(_served_stations(day))
    if not found:
        as_run = DayAsRun(day)
        found += [violation for rule in _PLAN_RULES for violation in rule(as_run.arrays)]
        found += [
            *simulated_vehicles.violations(as_run),
            *_tracks(as_run),
            *_trains_given_up(as_run),
            *simulated_times.violations(as_run),
        ]
    return Verdict(tuple(found))


def _served_stations(day: Day) -> Iterator[Violation]:
    """A train has times from the start to the end of each of its runs, and no others."""
    due = np.zeros(day.arrivals.shape, dtype=bool)
    for run in day.runs:
        due[run.train, min(run.start, run.end) : max(run.start, run.end) + 1] = True
    due &= day.plan.timetable.arrivals != OUTSIDE_SPAN
    is_wrong = (due != (day.arrivals != OUTSIDE_SPAN)) | (due != (day.departures != OUTSIDE_SPAN))
    for train in np.flatnonzero(is_wrong.any(axis=1)).tolist():
        message = f"the times of {day.plan.timetable.ids[train]} are not those of its run"
        yield PlanArrays(day.plan).at_start("trains", message, train)


def _tracks(as_run: DayAsRun) -> Iterator[Violation]:
    """No station holds more vehicles between two trains than it has tracks.

    A connection that the plan makes without a stand takes no track, however long it lasts.
    """
    plan = as_run.arrays.plan
    if all(station.tracks is None for station in plan.line.stations):
        return
    times, planned = as_run.planned, set(as_run.day.plan.connections)
    pairs = tuple(
        Circulation((a, b))
        for a, b, s in plan.connections
        if (as_run.trains[a], as_run.trains[b], s) not in planned
        or times.arrivals[a, s] != times.departures[b, plan.starts[b]]
    )
    yield from circulations.tracks(PlanArrays(replace(plan, circulations=pairs)))


def _trains_given_up(as_run: DayAsRun) -> Iterator[Violation]:
    """A vehicle stands aside only where trains can turn, unless it is hours late or gridlocked."""
    arrays, conditions = as_run.arrays, as_run.day.incidents.conditions
    for row, run in as_run.runs.items():
        if run.stood_aside is None:
            continue
        station = arrays.line.stations[arrays.site[run.end]]
        stood = run.stood_aside - arrays.table.arrivals[row, run.end]
        late = run.stood_aside - as_run.planned.departures[row, run.end]
        can_turn = bool(station.turns_to) or run.end == arrays.table.last[row]
        if not conditions or stood < 0:
            fault = "it cannot do so at that time"
        elif can_turn or late >= conditions.cancel_after or stood >= GRIDLOCK:
            continue
        else:
            fault = "this is no turnback, crossover or terminal"
        message = f"the vehicle of {arrays.table.ids[row]} stands aside here, but {fault}"
        yield arrays.violation("stand-aside", message, [row], run.end, run.stood_aside)
