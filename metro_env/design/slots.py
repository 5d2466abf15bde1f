"""The times of a new train in each slot, from the line's own run times and dwells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metro_env.arrays import FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.design.ways import Way
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable

_STEADY_SHARE = 0.03  # if no hour's journey differs by more, one set of times does for the day
_SMOOTHING = 10  # slots, each way
_MARGIN = HOUR // 2  # of slots, before the first train and after the last

# From the published trains that show a duration, and their values: its value in each slot.
_Typical = Callable[[IntArray, IntArray], IntArray]


@dataclass(frozen=True, eq=False)
class Slots:
    """A way's slots. At a station that the way lacks, the times mean nothing."""

    step: int  # the seconds from one to the next, where the way's first choice of span starts
    stations: list[int]
    arrivals: IntArray  # (slots, columns)
    departures: IntArray

    def __len__(self) -> int:
        return len(self.departures)

    def places_of(self, times: Timetable, train: int) -> FloatArray:
        """Where a published train lies among the slots, at each station that it leaves."""
        slots = np.arange(len(self))
        return np.array(
            [
                np.interp(times.departures[train, station], self.departures[:, station], slots)
                for station in times.span(train)[:-1]
            ]
        )

    def fewest_apart(self, seconds: int) -> int:
        """How many slots apart two trains must be, to keep this headway everywhere."""
        times = np.hstack([self.arrivals[:, self.stations], self.departures[:, self.stations]])
        apart = max(-(-seconds // self.step), 1)
        while apart < len(self) and (times[apart:] - times[:-apart]).min() < seconds:
            apart += 1
        return apart

    def slow_clock(self) -> tuple[FloatArray, float]:
        """A time for each slot, and a slack: trains are that far apart at least, less the slack."""
        times = self.departures[:, self.stations]
        # Each duration is rounded, so a single step jitters more than the mean of several.
        padded = np.pad(np.diff(times, axis=0), ((_SMOOTHING, _SMOOTHING), (0, 0)), "edge")
        steps = sliding_window_view(padded, 2 * _SMOOTHING + 1, axis=0).mean(axis=2).min(axis=1)
        clock = np.append(0, steps.cumsum())
        leads = times - clock[:, None]
        return clock, float((np.maximum.accumulate(leads) - leads).max())


def slots_of(way: Way, times: Timetable, step: int) -> Slots:
    """Each duration is the published median: of the day, or of the hours around if those differ."""
    _, usual = _offsets(way, times, lambda _, seconds: np.array([_median(seconds)]))
    trains = np.array(way.trains)
    moments = np.zeros(len(times), dtype=np.int64)  # when each train's slot would be
    moments[trains] = times.first_departures[trains] - usual[0, times.first[trains]]
    first, last = moments[trains].min() - _MARGIN, moments[trains].max() + _MARGIN
    clock = np.arange(first // step - 2, last // step + 3) * step
    hours = np.arange(first // HOUR, last // HOUR + 2) * HOUR

    def by_hour(shown_by: IntArray, seconds: IntArray) -> IntArray:
        is_near = abs(moments[shown_by] - hours[:, None]) <= HOUR
        counts = is_near.sum(axis=1)  # the few trains at the day's ends often have odd times
        has_trains = counts >= np.median(counts[counts > 0]) / 2
        medians = [_median(seconds[near]) for near in is_near[has_trains]]
        typical: IntArray = np.interp(clock, hours[has_trains], medians).round().astype(np.int64)
        return typical

    arrivals, departures = _offsets(way, times, by_hour)
    is_steady = abs(departures - usual).max() <= _STEADY_SHARE * np.ptp(usual)
    if is_steady or np.diff(departures, axis=0).min() <= -step:  # no slot may overtake another
        arrivals, departures = _offsets(way, times, lambda _, seconds: np.array([_median(seconds)]))
    return Slots(step, way.stations, clock[:, None] + arrivals, clock[:, None] + departures)


def _median(seconds: IntArray) -> int:
    return int(np.sort(seconds)[len(seconds) // 2])


def _offsets(way: Way, times: Timetable, typical: _Typical) -> tuple[IntArray, IntArray]:
    """A train's arrivals and departures, from when it leaves the start of the way's first span."""
    trains = np.array(way.trains)

    def run(entry: int, beyond: int) -> IntArray:
        own = trains[times.following[trains, entry] == beyond]
        stopping = own[times.stops[own, entry] & times.stops[own, beyond]]
        own = stopping if len(stopping) else own
        return typical(own, times.arrivals[own, beyond] - times.departures[own, entry])

    def dwell(station: int) -> IntArray | int:
        goes_through = times.following[trains, station] != OUTSIDE_SPAN
        goes_through &= times.preceding[trains, station] != OUTSIDE_SPAN
        own = trains[goes_through & times.stops[trains, station]]
        stands = times.departures[own, station] - times.arrivals[own, station]
        return typical(own, stands) if len(own) else 0

    runs = {section: run(*section) for section in way.sections}
    dwells = {station: dwell(station) for station in way.stations}
    shape = len(runs[way.sections[0]]), times.arrivals.shape[1]
    arrivals, departures = np.zeros((2, *shape), dtype=np.int64)
    reached = [way.spans[0][0]]
    for station in reached:  # breadth first: the list grows as it is read
        arrivals[:, station] = departures[:, station] - dwells[station]
        for (entry, beyond), seconds in runs.items():
            if entry == station and beyond not in reached:
                departures[:, beyond] = departures[:, entry] + seconds + dwells[beyond]
                reached.append(beyond)
            elif beyond == station and entry not in reached:
                departures[:, entry] = arrivals[:, beyond] - seconds
                reached.append(entry)
    return arrivals, departures
