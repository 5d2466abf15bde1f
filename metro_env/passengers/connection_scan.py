"""The best journey from every segment to one destination, in one pass.

This is a profile connection scan (Dibbelt, Pajor, Strasser and Wagner, 2018). It goes through the
segments from the latest to the earliest, and gives each two *labels*, which say how good the rest
of the journey is:

    aboard  = the better of staying on board, and getting off to wait (which is one more change)
    waiting = the better of boarding this segment, and waiting for the station's next

A label is one integer, with the arrival time in its high bits and the number of changes in its low
ones. So the least label is the earliest arrival, and of those the one with the fewest changes.
"""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.demand import Arrivals
from metro_env.passengers.segments import SegmentTable

UNREACHABLE = 1 << 60  # the label where no journey reaches the destination
_CHANGE_BITS = 10
MIN_RATE = 1e-12  # passengers a second; less is what rounding leaves of none


class Labels(NamedTuple):
    """The labels for one destination. Each array has a last entry for "no segment"."""

    aboard: IntArray  # for a passenger on the segment
    waiting: IntArray  # for one on its platform, as it is about to leave

    @classmethod
    def blank(cls, table: SegmentTable) -> "Labels":
        """Labels for a scan to fill in."""
        return cls(*np.full((2, len(table.segments) + 1), UNREACHABLE))


@llvm_inline
def arrival_time(label: int) -> int:
    """When a label's journey reaches the destination."""
    return label >> _CHANGE_BITS


@llvm_inline
def change_count(label: int) -> int:
    """How often a label's journey changes trains."""
    return label & ((1 << _CHANGE_BITS) - 1)


@kernel
def scan(table: SegmentTable, is_run: BoolArray, destination: int, labels: Labels) -> None:
    """Label every segment for a destination. Only those that ``is_run`` marks can be ridden."""
    for index in range(len(is_run)):
        label_segment(table, index, is_run[index], destination, labels)


@llvm_inline
def label_segment(
    table: SegmentTable, index: int, is_run: bool, destination: int, labels: Labels
) -> None:
    """Label one segment, from the labels of those that it leads to."""
    segment = table.segments[index]
    aboard = UNREACHABLE
    if is_run and table.leads_toward[destination, segment["section"]]:
        if segment["to_station"] == destination:
            aboard = int(segment["arrives"]) * (1 << _CHANGE_BITS)
        else:
            by_staying = labels.aboard[segment["next_on_board"]]
            by_changing = labels.waiting[segment["first_change"]] + 1
            aboard = min(by_staying, by_changing)
    labels.aboard[index] = aboard
    by_boarding = aboard if segment["picks_up"] else UNREACHABLE
    labels.waiting[index] = min(by_boarding, labels.waiting[segment["next_from_station"]])


@llvm_inline
def boards(table: SegmentTable, labels: Labels, index: int) -> bool:
    """Whether those on a segment's platform take it. Of equal trains, they take the first."""
    is_best: bool = labels.aboard[index] == labels.waiting[index] < UNREACHABLE
    return is_best and table.segments[index]["picks_up"]


@llvm_inline
def stays_on(table: SegmentTable, labels: Labels, index: int) -> bool:
    """Whether those on a segment stay on at its end, as they do unless a change is better."""
    is_best: bool = labels.aboard[table.segments[index]["next_on_board"]] == labels.aboard[index]
    return is_best


@kernel
def count_arrivals(
    table: SegmentTable, arrivals: Arrivals, stations: int, destination: int, arrived: FloatArray
) -> float:
    """Share out one destination's passengers among the segments that they are first in time for.

    ``arrived`` gets, for each segment, those who reached its station since the segment before left.
    Returns those who came after their station's last one.
    """
    too_late = 0.0
    for index in range(len(arrived)):
        arrived[index] = 0.0
    for origin in range(stations):
        pair = destination * stations + origin
        event = arrivals.begins[pair]  # the next change in the rate at which they come
        events_end = arrivals.begins[pair + 1]
        segments_end = table.station_begins[origin + 1]
        now = 0
        rate = 0.0
        # Integrate the rate up to each departure, and in one more round to the demand's end.
        for position in range(table.station_begins[origin], segments_end + 1):
            if event == events_end:
                break
            is_departure = position < segments_end
            if is_departure:
                until = table.segments[table.by_station[position]]["leaves"]
            else:
                until = arrivals.times[events_end - 1]
            passengers = 0.0
            while event < events_end and arrivals.times[event] <= until:
                passengers += rate * (arrivals.times[event] - now)
                now = arrivals.times[event]
                rate += arrivals.changes[event]
                event += 1
                if abs(rate) <= MIN_RATE or event == events_end:
                    rate = 0.0
            passengers += rate * (until - now)
            now = until
            if is_departure:
                arrived[table.by_station[position]] = passengers
            else:
                too_late += passengers
    return too_late
