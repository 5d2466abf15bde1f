"""The passenger minutes that a day's actual times add to its plan's."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.jit.decorators import entry
from metro_env.model.demand import Arrivals, Demand
from metro_env.model.plan import Plan
from metro_env.model.simulated_day import Day
from metro_env.model.timetable import Timetable
from metro_env.passengers.assignment import compare_services
from metro_env.passengers.boarding_rules import BoardingRules, boarding_rules_of
from metro_env.passengers.connection_scan import (
    UNREACHABLE,
    Labels,
    arrival_time,
    count_arrivals,
    scan,
)
from metro_env.passengers.full_trains import full_train_figures
from metro_env.passengers.segments import SegmentTable, build_segments

_NOBODY = 1e-6  # fewer passengers than this are a rounding error
_SERVICE_BREAK = 2 * HOUR  # with no train
_AROUND_A_BREAK = HOUR // 2


class Crowding(NamedTuple):
    """What full trains do, with the names of ``Journeys``."""

    left_behind: float = 0.0
    crowding_minutes: float = 0.0
    crowded_out: float = 0.0


class DayScorer:
    """Scores any number of days against one plan, for those who can travel under that plan.

    If everyone arrives, the added minutes are the sum of their arrival times less the plan's sum,
    which is worked out once. Only a day that strands someone takes the slower, full comparison.
    """

    def __init__(self, plan: Plan, demand: Demand) -> None:
        self._plan = plan
        self._column_names = plan.line.station_names
        self._rules = boarding_rules_of(plan.line, plan.timetable)
        table = build_segments(plan.timetable, self._rules, self._column_names, demand.stations)
        is_run = plan.runs_from(table.segments["train"], table.segments["column"])
        self._demand = _served_demand(demand, table, is_run)
        self._planned = table, is_run
        self._planned_seconds, _ = self._arrival_time_sum(table, is_run)

    def added_and_stranded(self, day: Day) -> tuple[float, float]:
        """The added minutes and the stranded passengers, if trains had room for all."""
        if day.runs:
            table = self._segments(day.run_times, self._rules_of(day))
            all_run = np.ones(len(table.segments), dtype=bool)
            seconds, stranded = self._arrival_time_sum(table, all_run)
            if stranded < _NOBODY:
                added_minutes = round((seconds - self._planned_seconds) / 60, 2)
                return added_minutes + 0.0, 0.0  # adding zero turns -0.0 into 0.0
        return self._compare_in_full(day)

    def added_crowding(self, day: Day) -> Crowding:
        """What full trains do beyond the calm day. It is nothing if the line has no capacity."""
        if not (self._plan.line.capacity and day.runs):
            return Crowding()
        table = self._segments(day.run_times, self._rules_of(day))
        today = self._crowding(table, np.ones(len(table.segments), bool), day.run_times)
        return Crowding(*(np.subtract(today, self._calm_crowding).round(2) + 0.0).tolist())

    @cached_property
    def _calm_crowding(self) -> Crowding:
        return self._crowding(*self._planned, self._plan.timetable)

    def _crowding(self, table: SegmentTable, is_run: BoolArray, times: Timetable) -> Crowding:
        capacity = self._plan.line.capacity
        assert capacity
        figures = full_train_figures(table, is_run, self._demand, len(times), capacity)
        left_behind, seconds, crowded_out = (
            float(figures[name].sum()) for name in ("left_behind", "seconds", "crowded_out")
        )
        return Crowding(left_behind, seconds / 60, crowded_out)

    def _segments(self, times: Timetable, rules: BoardingRules) -> SegmentTable:
        return build_segments(times, rules, self._column_names, self._demand.stations)

    def _rules_of(self, day: Day) -> BoardingRules:
        trains = [run.train for run in day.runs]
        return BoardingRules(*(allowed[trains] for allowed in self._rules))

    def _compare_in_full(self, day: Day) -> tuple[float, float]:
        """Compare each journey, in one timetable that has every train as planned and as run."""
        planned = self._plan.timetable
        actual = day.run_times
        both = Timetable(
            planned.ids + actual.ids,
            np.concatenate([planned.down, actual.down]),
            np.concatenate([planned.arrivals, actual.arrivals]),
            np.concatenate([planned.departures, actual.departures]),
        )
        pairs = zip(self._rules, self._rules_of(day), strict=True)
        table = self._segments(both, BoardingRules(*map(np.concatenate, pairs)))
        is_actual = table.segments["train"] >= len(planned)
        trains = table.segments["train"] % len(planned)
        is_planned = ~is_actual & self._plan.runs_from(trains, table.segments["column"])
        journeys = compare_services(table, is_planned, is_actual, self._demand, both.arrivals.shape)
        return round(journeys.added_minutes, 2), round(journeys.stranded, 2)

    def _arrival_time_sum(self, table: SegmentTable, is_run: BoolArray) -> tuple[float, float]:
        """The sum of all passengers' arrival times, and the number who never arrive."""
        demand = self._demand
        labels = Labels.blank(table)
        arrived = np.zeros(len(is_run) + 1)
        return _sum_journeys(table, is_run, demand.arrivals, len(demand.stations), labels, arrived)


def outside_service_breaks(plan: Plan, demand: Demand) -> Demand:
    """The demand without those who come around a break of hours at either end of their journey.

    Synthetic demand has them wait through the break, as on a branch that runs only at the peaks. A
    late last train would then seem to save them hours.
    """
    line, times = plan.line, plan.timetable
    sites = np.array([line.station_names.index(name) for name in demand.stations])
    rides = line.track.ride_times[sites[demand.origins], sites[demand.destinations]]
    is_kept = np.ones(len(demand.passengers), dtype=bool)
    for station, site in enumerate(sites):
        for is_down in True, False:
            is_own = plan.due_stops & (line.track.sites == site) & (times.down == is_down)[:, None]
            calls = np.sort(times.arrivals[is_own])
            for last in np.flatnonzero(np.diff(calls) > _SERVICE_BREAK):
                begins, ends = calls[last] - _AROUND_A_BREAK, calls[last + 1]
                for own, after in (demand.origins, 0), (demand.destinations, rides):
                    is_in_break = (demand.ends + after > begins) & (demand.starts + after < ends)
                    is_kept &= ~(is_in_break & (own == station))
    return demand if is_kept.all() or not is_kept.any() else _rows_of(demand, is_kept)


def _rows_of(demand: Demand, is_kept: BoolArray, **changed: np.ndarray) -> Demand:
    names = "origins", "destinations", "starts", "ends", "passengers"
    columns: dict[str, Any] = {name: getattr(demand, name) for name in names} | changed
    return replace(demand, **{name: values[is_kept] for name, values in columns.items()})


def _served_demand(demand: Demand, table: SegmentTable, is_run: BoolArray) -> Demand:
    """The demand without those who come after their last train."""
    stations = len(demand.stations)
    last_trains = np.full((stations, stations), -1)
    _find_last_trains(table, is_run, Labels.blank(table), last_trains)
    ends = np.minimum(demand.ends, last_trains[demand.origins, demand.destinations])
    passengers = demand.passengers * (ends - demand.starts) / (demand.ends - demand.starts)
    return _rows_of(demand, ends > demand.starts, ends=ends, passengers=passengers)


@entry
def _find_last_trains(
    table: SegmentTable, is_run: BoolArray, labels: Labels, last_trains: IntArray
) -> None:
    """Fill (origins, destinations) with the last departure from which the journey can be made."""
    stations = len(last_trains)
    for destination in range(stations):
        scan(table, is_run, destination, labels)
        for index, segment in enumerate(table.segments):
            origin = segment["from_station"]
            if labels.waiting[index] < UNREACHABLE and origin < stations:
                latest = max(last_trains[origin, destination], segment["leaves"])
                last_trains[origin, destination] = latest


@entry
def _sum_journeys(
    table: SegmentTable,
    is_run: BoolArray,
    arrivals: Arrivals,
    stations: int,
    labels: Labels,
    arrived: FloatArray,
) -> tuple[float, float]:
    """The compiled part of ``_arrival_time_sum``. ``labels`` and ``arrived`` are working memory."""
    seconds = 0.0
    stranded = 0.0
    for destination in range(stations):
        stranded += count_arrivals(table, arrivals, stations, destination, arrived)
        scan(table, is_run, destination, labels)
        destination_seconds = 0.0
        for index in range(len(is_run)):
            if labels.waiting[index] < UNREACHABLE:
                destination_seconds += arrived[index] * arrival_time(labels.waiting[index])
            else:
                stranded += arrived[index]
        seconds += destination_seconds
    return seconds, stranded
