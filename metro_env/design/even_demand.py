"""Passengers for a line that has no ridership."""

import numpy as np

from metro_env.clock import HOUR
from metro_env.model.demand import Demand
from metro_env.model.line import Line

_PASSENGERS_A_STATION = 1000


def even_demand(line: Line) -> Demand:
    """As many between any two stations, from a station's first train to its last.

    Over the day they follow the square of the published frequency. That is the demand for which
    the published headways give the least waiting, so a design keeps the peaks where they are.
    """
    times = line.timetable
    stations = np.flatnonzero(times.stops.any(axis=0))
    first = np.where(times.stops, times.departures, np.inf).min(axis=0)[stations].astype(np.int64)
    last = np.where(times.stops, times.departures, 0).max(axis=0)[stations]
    calls = np.bincount(times.departures[times.stops] // HOUR)
    origins, destinations, hours = np.indices((len(stations), len(stations), len(calls)))
    starts = np.maximum(hours * HOUR, first[origins])
    ends = np.minimum((hours + 1) * HOUR, last[origins])
    passengers = calls[hours] ** 2.0 * (ends - starts)
    is_row = (origins != destinations) & (passengers > 0)
    scale = _PASSENGERS_A_STATION * len(stations) / max(passengers[is_row].sum(), 1)
    return Demand(
        tuple(line.stations[station].name for station in stations),
        origins[is_row],
        destinations[is_row],
        starts[is_row],
        ends[is_row],
        passengers[is_row] * scale,
        synthetic=True,
    )
