"""What a feed shows about turning: the operator's turns, the windows and the turnbacks."""

import math
import statistics
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metro_env.line import Line, Range
from metro_env.operators import Blocks
from metro_env.plan import Connection
from metro_env.problem import Problem
from metro_env.timetable import DIRECTIONS, Direction, Timetable

LONGEST_STAND = 1800  # a longer gap in a block is read as a depot visit
USUAL_TURNAROUND = Range(180, 600)  # without blocks: the least, and a floor for the longest

_SLOWEST_LEAST = 900  # a quickest turn that is longer says only that vehicles had time to spare
_LONGER_STANDS = (900, 1200, 1500, 1800, 2400, 3000, 3600)


class Turns(NamedTuple):
    window: Range  # the line's
    windows: dict[int, Range]  # station -> its own
    turnbacks: dict[int, tuple[Direction, ...]]
    connections: list[Connection]  # the operator's, or else first in, first out
    observed: dict[int, list[int]]  # station -> the seconds that the operator's turns take


def infer_turns(timetable: Timetable, blocks: Blocks, least: int | None = None) -> Turns:
    """``least`` is the shortest turnaround to assume where no block shows one."""
    connections = [
        Connection(arriving, leaving, int(timetable.last[arriving]))
        for trains in blocks.values()
        for arriving, leaving in pairwise(trains)
        if timetable.last[arriving] == timetable.first[leaving]
        and timetable.down[arriving] != timetable.down[leaving]
        and 0 <= gap(timetable, arriving, leaving) <= LONGEST_STAND
    ]
    if not connections or 2 * sum(map(len, blocks.values())) < len(timetable):
        return _assumed_turns(timetable, USUAL_TURNAROUND.min if least is None else least)
    observed = defaultdict(list)
    for arriving, leaving, station in connections:
        observed[station].append(gap(timetable, arriving, leaving))
    ending = np.bincount(timetable.last)
    shown = {
        station: min(seconds)
        for station, seconds in observed.items()
        if min(seconds) <= _SLOWEST_LEAST and 3 * len(seconds) >= ending[station]
    }
    if least is None:
        least = statistics.median_high(shown.values() or [USUAL_TURNAROUND.min])
    longest = max(least, *(max(seconds) for seconds in observed.values()))
    longest += 60 * (longest in (least, *shown.values()))  # or a window would have no width
    windows = {
        station: Range(shown.get(station, min(least, *seconds)), longest)
        for station, seconds in observed.items()
    }
    turnbacks = _turnbacks(timetable, connections)
    return Turns(Range(least, longest), windows, turnbacks, connections, dict(observed))


def with_long_enough_stands(line: Line) -> Line:
    """Raise the longest turnaround, up to an hour, as far as that shrinks the full-length fleet."""

    def standing(longest: int) -> Line:
        def widened(window: Range) -> Range:
            return window._replace(max=max(window.max, longest))

        stations = (
            replace(s, turnaround=s.turnaround and widened(s.turnaround)) for s in line.stations
        )
        return replace(line, turnaround=widened(line.turnaround), stations=tuple(stations))

    def fleet(candidate: Line) -> int:
        problem = Problem(candidate, full_length_only=True)
        return problem.plan(problem.first_in_first_out()).fleet

    longer = (standing(longest) for longest in _LONGER_STANDS if longest > line.turnaround.max)
    return min([line, *longer], key=fleet)


def gap(timetable: Timetable, arriving: int, leaving: int) -> int:
    return int(timetable.first_departures[leaving] - timetable.last_arrivals[arriving])


def _assumed_turns(timetable: Timetable, least: int) -> Turns:
    """The window is wide enough for 19 arrivals in 20 to take the next train back."""
    sides = _turning_sides(timetable)
    waits = []
    for arrivals, departures in sides:
        times = timetable.first_departures[departures].tolist()
        for arrives in timetable.last_arrivals[arrivals].tolist():
            following = bisect_left(times, arrives + least)
            if following < len(times) and times[following] - arrives <= LONGEST_STAND:
                waits.append(times[following] - arrives)
    needed = math.ceil(np.quantile(waits, 0.95) / 60) * 60 if waits else 0
    window = Range(least, max(needed, least + USUAL_TURNAROUND.max - USUAL_TURNAROUND.min))
    connections = [c for side in sides for c in _first_in_first_out(timetable, window, *side)]
    return Turns(window, {}, _turnbacks(timetable, connections), connections, {})


def _turning_sides(timetable: Timetable) -> list[tuple[list[int], list[int]]]:
    """For each station and direction: the trains that end there, and opposite ones that start."""
    sides: defaultdict[tuple[int, bool], tuple[list[int], list[int]]]
    sides = defaultdict(lambda: ([], []))
    for train in np.argsort(timetable.last_arrivals, kind="stable").tolist():
        sides[timetable.last[train], timetable.down[train]][0].append(train)
    for train in np.argsort(timetable.first_departures, kind="stable").tolist():
        sides[timetable.first[train], not timetable.down[train]][1].append(train)
    return list(sides.values())


def _first_in_first_out(
    timetable: Timetable, window: Range, arrivals: Sequence[int], departures: Sequence[int]
) -> list[Connection]:
    waiting, connections = deque(arrivals), []
    for leaving in departures:
        while waiting and gap(timetable, waiting[0], leaving) > window.max:
            waiting.popleft()
        if waiting and gap(timetable, waiting[0], leaving) >= window.min:
            connections.append(Connection(waiting.popleft(), leaving, timetable.first[leaving]))
    return connections


def _turnbacks(
    timetable: Timetable, connections: Sequence[Connection]
) -> dict[int, tuple[Direction, ...]]:
    """The stations along the line where a vehicle turns, and the directions it leaves in."""
    seen = {(int(c.station), timetable.direction(c.leaving)) for c in connections}
    inner = range(1, timetable.arrivals.shape[1] - 1)
    return {
        station: tuple(way for way in DIRECTIONS if (station, way) in seen)
        for station, _ in sorted(seen)
        if station in inner
    }
