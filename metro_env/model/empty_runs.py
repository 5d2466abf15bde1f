"""The way that an empty vehicle takes between a depot and a station.

A line file gives only the time. The depot is taken to join the line at the station with the least
access, its *gate*, and to reach the others over the line's own track.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metro_env.model.line import Depot, Line


class Crossing(NamedTuple):
    section: tuple[int, int]  # two sites
    after: int  # seconds from the start of the run


class EmptyRun(NamedTuple):
    seconds: int
    crossings: tuple[Crossing, ...]


def empty_run(line: Line, depot: Depot, site: int, *, outward: bool) -> EmptyRun | None:
    """The run from a depot to a site, or back. None if no track joins them."""
    names = line.station_names
    rides = line.track.ride_times if outward else line.track.ride_times.T  # from the gate's side
    least = min(depot.access.values(), default=0)
    gates = [names.index(name) for name, seconds in depot.access.items() if seconds == least]
    if not gates:
        return None
    gate = min(gates, key=lambda each: rides[each, site])
    access = depot.access.get(names[site])
    if np.isinf(rides[gate, site]):
        return None if access is None else EmptyRun(access, ())

    seconds = least + int(rides[gate, site]) if access is None else access
    path = line.track.quickest_path(*((gate, site) if outward else (site, gate)))
    from_first = line.track.ride_times[path[0]]
    pace = (seconds - least) / max(from_first[path[-1]], 1)
    reaches_line = least if outward else 0
    crossings = (
        Crossing((start, end), reaches_line + int(pace * from_first[start]))
        for start, end in pairwise(path)
    )
    return EmptyRun(seconds, tuple(crossings))
