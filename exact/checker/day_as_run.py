"""A simulated day as a plan, so that the rules of plans can read it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from exact.checker.plan_arrays import PlanArrays
from metro_env.model.line import Line
from metro_env.model.plan import Circulation, Plan
from metro_env.model.service_rules import Range
from metro_env.model.simulated_day import Day, Run
from metro_env.model.timetable import DIRECTIONS, OUTSIDE_SPAN, Timetable

_INFINITE_SECONDS = 10**9


class DayAsRun:
    """A *row* is a train with its first run, if any. After the plan's come the later runs."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self.runs: dict[int, Run] = {}  # by row
        trains = list(range(day.plan.trains))
        for run in day.runs:
            if run.train in self.runs:
                trains.append(run.train)
            self.runs[len(trains) - 1 if run.train in self.runs else run.train] = run
        self.trains = np.array(trains)  # by row
        self.planned = _rows_of(day.plan.timetable, trains)

        starts, ends = day.starts[trains], day.ends[trains]
        self.ran = np.zeros(self.planned.arrivals.shape, dtype=bool)  # (rows, stations)
        for row, run in self.runs.items():
            starts[row], ends[row] = run.start, run.end
            self.ran[row, min(run.start, run.end) : max(run.start, run.end) + 1] = True
        self.ran &= self.planned.arrivals != OUTSIDE_SPAN
        times = replace(
            self.planned,
            arrivals=np.where(self.ran, day.arrivals[trains], self.planned.arrivals),
            departures=np.where(self.ran, day.departures[trains], self.planned.departures),
        )
        circulations = self._circulations(times)
        self.arrays = PlanArrays(Plan(_relaxed(day.plan), times, starts, ends, circulations))

    def _circulations(self, times: Timetable) -> tuple[Circulation, ...]:
        """Each vehicle's rows in order of time, split where it was in a depot or stood aside."""
        by_vehicle: defaultdict[str, list[list[int]]] = defaultdict(list)
        for row in sorted(self.runs, key=lambda row: times.departures[row, self.runs[row].start]):
            own = by_vehicle[self.runs[row].vehicle]
            if self.runs[row].comes_from != "train" or not own:
                own.append([])
            own[-1].append(row)
        return tuple(
            Circulation(tuple(rows), vehicle) for vehicle, own in by_vehicle.items() for rows in own
        )


def _rows_of(times: Timetable, trains: list[int]) -> Timetable:
    rows = defaultdict(list)
    for row, train in enumerate(trains):
        rows[train].append(row)
    return Timetable(
        tuple(times.ids[train] for train in trains),
        times.down[trains],
        times.arrivals[trains],
        times.departures[trains],
        frozenset((row, station) for train, station in times.passes for row in rows[train]),
    )


def _relaxed(plan: Plan) -> Line:
    """The line, where a vehicle may stand for any time and a crossover is a turnback."""
    line = plan.line
    stations = (
        replace(
            station,
            turnaround=Range(line.turnaround_at(column).min, _INFINITE_SECONDS),
            run_on=station.run_on and Range(station.run_on.min, _INFINITE_SECONDS),
            turns_to=DIRECTIONS if station.crossover else station.turns_to,
        )
        for column, station in enumerate(line.stations)
    )
    return replace(line, stations=tuple(stations), given_timetable=plan.timetable)
