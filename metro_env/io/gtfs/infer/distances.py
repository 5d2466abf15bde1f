"""Each station's distance along the line, from the feed's ``shape_dist_traveled``."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from metro_env.io.gtfs.infer.line_shape import LineShape
from metro_env.model.line import Station
from metro_env.model.places import offset_metres

# GTFS leaves the unit open. These are km, metres, miles and feet, in km.
_UNITS = (1.0, 0.001, 1.609344, 0.0003048)
_WINDING = (0.95, 1.5)  # a track's length over that of straight lines between its stations
_SLACK_KM = 0.2  # by which two ways between the same stations may differ


def with_distances(stations: Sequence[Station], shape: LineShape) -> tuple[Station, ...]:
    """The stations with their ``km``, if the feed gives every section a believable length."""
    lengths = _lengths_in_km(stations, shape)
    km: dict[int, float] = {}
    waiting = sorted(lengths)
    while waiting:  # each link next to one that is placed; a new piece of line begins at 0
        low, high = next((link for link in waiting if km.keys() & link), waiting[0])
        waiting.remove((low, high))
        km.setdefault(low, km.get(high, lengths[low, high]) - lengths[low, high])
        km.setdefault(high, km[low] + lengths[low, high])
        if abs(km[high] - km[low] - lengths[low, high]) > _SLACK_KM:
            return tuple(stations)
    if len(km) < len(stations):
        return tuple(stations)
    least = min(km.values())
    return tuple(replace(each, km=round(km[c] - least, 3)) for c, each in enumerate(stations))


def _lengths_in_km(stations: Sequence[Station], shape: LineShape) -> dict[tuple[int, int], float]:
    """By two neighbouring columns. It is empty unless all are known, in a unit that fits."""
    measured = defaultdict(list)
    for _, _, calls in shape.trips:
        for (a, leaving), (b, reaching) in pairwise(calls.items()):
            if 0 < reaching.distance - leaving.distance < math.inf:
                measured[min(a, b), max(a, b)].append(reaching.distance - leaving.distance)
    links = {(min(link), max(link)) for link in shape.lengths}
    places = [(s.lat, s.lon) for s in stations if s.lat is not None and s.lon is not None]
    if len(places) < len(stations) or not links <= measured.keys():
        return {}
    lengths = {link: median(measured[link]) for link in links}
    straight = sum(math.hypot(*offset_metres(places[a], places[b])) for a, b in links) / 1000
    for unit in _UNITS:
        if _WINDING[0] * straight <= unit * sum(lengths.values()) <= _WINDING[1] * straight:
            return {link: unit * length for link, length in lengths.items()}
    return {}
