"""Send every passenger through two services, and sum what differs.

A *service* is the segments of a table that really run. The *baseline* is the one to compare with,
such as the full-length timetable, and the *variant* is the one that is scored.
"""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray
from metro_env.clock import HOUR
from metro_env.jit.decorators import entry, kernel
from metro_env.model.demand import Arrivals, Demand
from metro_env.model.journeys import Journeys
from metro_env.passengers.connection_scan import (
    UNREACHABLE,
    Labels,
    arrival_time,
    boards,
    change_count,
    count_arrivals,
    scan,
    stays_on,
)
from metro_env.passengers.segments import SegmentTable

# The figures that are summed for each segment, over those who reach its station just before it.
_FIGURES = 7
_SERVED, _DELAYED, _ADDED_SECONDS, _STRANDED, _UNSERVED, _CHANGES, _TRAVELLING = range(_FIGURES)


class _Service(NamedTuple):
    """One of the two services, by segment."""

    is_run: BoolArray
    labels: Labels  # for the destination at hand
    loads: FloatArray  # summed over the destinations


class _PassengerFlows(NamedTuple):
    """Working memory: one destination's passengers, by segment and last for "no segment"."""

    arrived: FloatArray  # they begin their journey just before it leaves
    on_platform: FloatArray  # they wait for it, after a change or after letting another go
    on_board: FloatArray  # they stay on from the segment before


class _Totals(NamedTuple):
    by_segment: FloatArray  # (segments, figures)
    seconds_by_pair: FloatArray  # (origins, destinations): the added ones
    last_departures: FloatArray  # (origins, destinations): the last that anyone was in time for


def compare_services(
    table: SegmentTable,
    in_baseline: BoolArray,
    in_variant: BoolArray,
    demand: Demand,
    shape: tuple[int, ...],
) -> Journeys:
    """Score one service against another. Each is given as a mask of the table's segments.

    ``shape`` is that of the table's timetable, and so of the loads in the result.
    """
    segments = table.segments
    stations = len(demand.stations)
    baseline = _Service(in_baseline, Labels.blank(table), np.zeros(len(segments)))
    variant = _Service(in_variant, Labels.blank(table), np.zeros(len(segments)))
    flows = _PassengerFlows(*np.zeros((3, len(segments) + 1)))
    totals = _Totals(np.zeros((len(segments), _FIGURES)), *np.zeros((2, stations, stations)))
    too_late, later_waits = _assign_and_compare(
        table, baseline, variant, demand.arrivals, flows, totals
    )
    first_waits = totals.by_segment[:, _TRAVELLING] @ segments["leaves"]
    first_waits -= _sum_of_entry_times(demand, totals.last_departures)

    baseline_loads, variant_loads = np.zeros((2, *shape))
    baseline_loads[segments["train"], segments["column"]] = baseline.loads
    variant_loads[segments["train"], segments["column"]] = variant.loads
    origins = segments["from_station"]
    hours = segments["leaves"] // HOUR
    added_by_hour = np.zeros((len(table.station_begins) - 1, hours.max() + 1))
    np.add.at(added_by_hour, (origins, hours), totals.by_segment[:, _ADDED_SECONDS] / 60)
    stranded_by_origin = np.bincount(origins, totals.by_segment[:, _STRANDED], stations)
    sums = totals.by_segment.sum(axis=0).tolist()
    return Journeys(
        demand,
        added_minutes=sums[_ADDED_SECONDS] / 60,
        stranded=sums[_STRANDED],
        unserved=sums[_UNSERVED] + too_late,
        served=sums[_SERVED],
        delayed=sums[_DELAYED],
        changes=sums[_CHANGES],
        loads=variant_loads,
        full_length_loads=baseline_loads,
        added_by_hour=added_by_hour[:stations],
        stranded_by_origin=stranded_by_origin[:stations].astype(float),
        added_by_pair=totals.seconds_by_pair / 60,
        waiting_minutes=max(float(first_waits + later_waits), 0.0) / 60,
        wanted_loads=variant_loads,
        left_behind_by_train=np.zeros(shape),
        crowding_by_train=np.zeros(shape),
    )


def _sum_of_entry_times(demand: Demand, last_departures: FloatArray) -> float:
    """The times at which they reach their first platform, over all who have a train."""
    last = last_departures[demand.origins, demand.destinations]
    until = np.clip(last, demand.starts, demand.ends)
    in_time = demand.passengers * (until - demand.starts) / (demand.ends - demand.starts)
    return float(in_time @ (demand.starts + until)) / 2


@entry
def _assign_and_compare(
    table: SegmentTable,
    baseline: _Service,
    variant: _Service,
    arrivals: Arrivals,
    flows: _PassengerFlows,
    totals: _Totals,
) -> tuple[float, float]:
    """Fill in both services' loads and the totals.

    Returns those who come after the last train, and the variant's seconds from ``_add_loads``.
    """
    stations = len(totals.seconds_by_pair)
    too_late = later_waits = 0.0
    for destination in range(stations):
        if arrivals.begins[destination * stations] == arrivals.begins[(destination + 1) * stations]:
            continue  # nobody goes there
        too_late += count_arrivals(table, arrivals, stations, destination, flows.arrived)
        scan(table, baseline.is_run, destination, baseline.labels)
        scan(table, variant.is_run, destination, variant.labels)
        for index in range(len(table.segments)):
            passengers = flows.arrived[index]
            if passengers == 0:
                continue
            sums = totals.by_segment[index]
            before = baseline.labels.waiting[index]
            after = variant.labels.waiting[index]
            origin = table.segments[index]["from_station"]
            if after < UNREACHABLE:
                sums[_TRAVELLING] += passengers
                last = totals.last_departures[origin, destination]
                totals.last_departures[origin, destination] = max(
                    last, table.segments[index]["leaves"]
                )
            if before >= UNREACHABLE:
                sums[_UNSERVED] += passengers
            elif after >= UNREACHABLE:
                sums[_STRANDED] += passengers
            else:
                sums[_SERVED] += passengers
                sums[_CHANGES] += passengers * change_count(after)
                delay = arrival_time(after) - arrival_time(before)
                if delay > 0:
                    sums[_DELAYED] += passengers
                if delay:
                    sums[_ADDED_SECONDS] += passengers * delay
                    totals.seconds_by_pair[origin, destination] += passengers * delay
        _add_loads(table, destination, baseline, flows)
        later_waits += _add_loads(table, destination, variant, flows)
    return too_late, later_waits


@kernel
def _add_loads(
    table: SegmentTable, destination: int, service: _Service, flows: _PassengerFlows
) -> float:
    """Move a destination's passengers along their best journeys, forward in time.

    Returns their seconds on platforms, after the first departure that each was in time for.
    """
    labels = service.labels
    seconds = 0.0
    for index in range(len(table.segments) - 1, -1, -1):
        segment = table.segments[index]
        waiting = flows.on_platform[index] + flows.arrived[index]
        riding = flows.on_board[index]
        flows.on_platform[index] = 0.0  # ready for the next call
        flows.on_board[index] = 0.0
        if boards(table, labels, index):
            riding += waiting
        elif waiting and labels.waiting[index] < UNREACHABLE:
            later = segment["next_from_station"]
            flows.on_platform[later] += waiting
            seconds += waiting * (table.segments[later]["leaves"] - segment["leaves"])
        if riding:
            service.loads[index] += riding
            if segment["to_station"] == destination:
                continue
            if stays_on(table, labels, index):
                flows.on_board[segment["next_on_board"]] += riding
            else:
                later = segment["first_change"]
                flows.on_platform[later] += riding
                seconds += riding * (table.segments[later]["leaves"] - segment["arrives"])
    return seconds
