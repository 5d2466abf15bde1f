"""The day's last journey between each two stations, and the trains that those journeys take."""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.jit.decorators import entry, kernel
from metro_env.model.line import Line
from metro_env.passengers.boarding_rules import boarding_rules_of
from metro_env.passengers.connection_scan import UNREACHABLE, Labels, boards, scan, stays_on
from metro_env.passengers.segments import SegmentTable, build_segments

NO_JOURNEY = -1


class LastJourneys(NamedTuple):
    """Stations are numbered in the line's order, each once."""

    departures: IntArray  # (origins, destinations), or NO_JOURNEY
    is_needed: BoolArray  # (trains,)


def last_journeys(line: Line) -> LastJourneys:
    """With the needed trains, everyone who has a journey on the line's timetable still has one."""
    times, names = line.timetable, line.station_names
    stations = list(dict.fromkeys(names))
    table = build_segments(times, boarding_rules_of(line, times), names, stations)
    last = LastJourneys(np.full((len(stations),) * 2, NO_JOURNEY), np.zeros(len(times), dtype=bool))
    _find(table, np.ones(len(table.segments), dtype=bool), Labels.blank(table), last)
    return last


@entry
def _find(table: SegmentTable, is_run: BoolArray, labels: Labels, last: LastJourneys) -> None:
    for destination in range(len(last.departures)):
        scan(table, is_run, destination, labels)
        for index in range(len(is_run)):  # the latest first
            origin = table.segments[index]["from_station"]
            is_new = origin != destination and last.departures[origin, destination] == NO_JOURNEY
            if is_new and labels.waiting[index] < UNREACHABLE:
                last.departures[origin, destination] = table.segments[index]["leaves"]
                _mark_trains(table, labels, index, destination, last.is_needed)


@kernel
def _mark_trains(
    table: SegmentTable, labels: Labels, index: int, destination: int, is_needed: BoolArray
) -> None:
    """Follow the best journey from a segment's platform."""
    is_aboard = False
    while True:
        segment = table.segments[index]
        if not (is_aboard or boards(table, labels, index)):
            index = segment["next_from_station"]
            continue
        is_needed[segment["train"]] = True
        if segment["to_station"] == destination:
            return
        is_aboard = stays_on(table, labels, index)
        index = segment["next_on_board"] if is_aboard else segment["first_change"]
