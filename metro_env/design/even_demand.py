"""Passengers for a line that has no ridership."""

from collections.abc import Iterator

import numpy as np

from metro_env.arrays import IntArray
from metro_env.clock import HOUR
from metro_env.model.demand import Demand
from metro_env.model.line import Line

_PASSENGERS_A_STATION = 1000
_BREAK = 2 * HOUR  # a longer gap is a break in service, in which nobody comes


def even_demand(line: Line) -> Demand:
    """As many between any two stations, for as long as trains leave the one toward the other.

    Over the day they follow the square of the published frequency. That is the demand for which
    the published headways give the least waiting, so a design keeps the peaks where they are.
    """
    times = line.timetable
    stations = np.flatnonzero(times.stops.any(axis=0)).tolist()
    weights = np.bincount(times.departures[times.stops] // HOUR) ** 2.0
    rows = []
    for origin, station in enumerate(stations):
        leaves = times.stops[:, station] & (times.last != station)
        periods = {
            down: list(_open_periods(times.departures[leaves & (times.down == down), station]))
            for down in (True, False)
        }
        for destination in set(range(len(stations))) - {origin}:
            own = periods[destination > origin] or periods[destination < origin]
            rows += [(origin, destination, *period) for period in own]
    origins, destinations, starts, ends = np.array(rows, dtype=np.int64).reshape(-1, 4).T
    passengers = weights[starts // HOUR] * (ends - starts)
    passengers *= _PASSENGERS_A_STATION * len(stations) / max(passengers.sum(), 1)
    names = tuple(line.stations[station].name for station in stations)
    return Demand(names, origins, destinations, starts, ends, passengers, synthetic=True)


def _open_periods(departures: IntArray) -> Iterator[tuple[int, int]]:
    """From the first departure to the last, hour by hour, but for any breaks."""
    departures = np.sort(departures)
    for run in np.split(departures, np.flatnonzero(np.diff(departures) > _BREAK) + 1):
        if len(run) and run[0] < run[-1]:
            for hour in range(run[0] // HOUR * HOUR, run[-1], HOUR):
                yield max(hour, run[0]), min(hour + HOUR, run[-1])
