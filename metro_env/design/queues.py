"""The passengers who come in each slot, grouped by the zones that they ride.

A journey that no one train can make is several *legs*. Its passengers are taken to come to each
later leg as evenly as they came to the first.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.design.slots import Slots
from metro_env.design.ways import Path, Way
from metro_env.model.demand import Demand
from metro_env.model.line import Line

Zones = tuple[int, ...]

GAUGES = 8  # the most sections of a way whose loads are followed


class Leg(NamedTuple):
    """The passengers of one pair of stations, on one train."""

    path: Path
    is_first: bool
    came: FloatArray  # (slots,): since the slot before left their station
    waited: FloatArray  # (slots,): their seconds, until this one leaves


@dataclass
class Queues:
    """A way's passengers. Each value is (2, slots): a leg's ``came`` and ``waited``, summed."""

    all_legs: dict[Zones, FloatArray] = field(default_factory=dict)
    first_legs: dict[Zones, FloatArray] = field(default_factory=dict)
    # By section, for the few where trains fill first: those who came in each slot and ride it.
    riding: dict[tuple[int, int], dict[Zones, FloatArray]] = field(default_factory=dict)


def queues_of(
    line: Line, ways: Sequence[Way], slots: Sequence[Slots], last_departures: IntArray
) -> list[Queues]:
    """Share out the line's demand. Those who come after their last journey are left out."""
    assert line.demand
    legs: list[list[Leg]] = [[] for _ in ways]
    router = _Router(ways)
    for origin, destination, rows in _pairs(line, line.demand):
        last = last_departures[origin, destination]
        starts, ends = line.demand.starts[rows], line.demand.ends[rows]
        rates = line.demand.passengers[rows] / (ends - starts)
        for number, (way, path) in enumerate(router.legs(origin, destination)):
            ride = line.track.ride_times[origin, path[0]]
            leaves = slots[way].departures[:, path[0]] - ride
            queue = _queue(np.minimum(starts, last), np.minimum(ends, last), rates, leaves)
            legs[way].append(Leg(path, number == 0, *queue))
    return [_grouped(*each, line.capacity) for each in zip(ways, slots, legs, strict=True)]


def _pairs(line: Line, demand: Demand) -> Iterator[tuple[int, int, IntArray]]:
    """Each origin and destination, as columns, with its rows of the demand."""
    columns = np.array([line.station_names.index(name) for name in demand.stations])
    codes = columns[demand.origins] * len(line.stations) + columns[demand.destinations]
    order = np.argsort(codes, stable=True)
    distinct, begins = np.unique(codes[order], return_index=True)
    for code, rows in zip(distinct.tolist(), np.split(order, begins)[1:], strict=True):
        yield code // len(line.stations), code % len(line.stations), rows


class _Router:
    """Finds a journey's legs: on the shortest path, each as long as some span allows."""

    def __init__(self, ways: Sequence[Way]) -> None:
        self._next_stations = defaultdict(list)
        self._way_between: dict[tuple[int, int], int] = {}
        for number, way in enumerate(ways):
            for entry, beyond in way.sections:
                self._next_stations[entry].append(beyond)
            for span in way.spans:
                self._way_between |= dict.fromkeys(combinations(span, 2), number)
        self._paths = {origin: self._paths_from(origin) for origin in list(self._next_stations)}

    def legs(self, origin: int, destination: int) -> Iterator[tuple[int, Path]]:
        path = self._paths.get(origin, {}).get(destination, ())
        while len(path) > 1:
            last = max(k for k, end in enumerate(path) if (path[0], end) in self._way_between)
            yield self._way_between[path[0], path[last]], path[: last + 1]
            path = path[last:]

    def _paths_from(self, origin: int) -> dict[int, Path]:
        paths: dict[int, Path] = {origin: (origin,)}
        reached = [origin]
        for station in reached:  # breadth first: the list grows as it is read
            for beyond in self._next_stations[station]:
                if beyond not in paths:
                    paths[beyond] = (*paths[station], beyond)
                    reached.append(beyond)
        return paths


def _queue(
    starts: IntArray, ends: IntArray, rates: FloatArray, leaves: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Those who come just before each departure, and their wait for it. None take the first."""
    times = np.append(starts, ends).astype(float)
    order = np.argsort(times, stable=True)
    times, changes = times[order], np.append(rates, -rates)[order]
    passed = np.searchsorted(times, leaves)
    rate, first, second = (np.append(0, np.cumsum(changes * times**n))[passed] for n in range(3))
    come_so_far = rate * leaves - first
    waited_so_far = (rate * leaves**2 + second) / 2 - first * leaves
    come_so_far[0] = waited_so_far[0] = 0
    waited = np.diff(waited_so_far) - come_so_far[:-1] * np.diff(leaves)
    return np.append(0, np.diff(come_so_far)).clip(min=0), np.append(0, waited).clip(min=0)


def _grouped(way: Way, slots: Slots, legs: Sequence[Leg], capacity: int | None) -> Queues:
    queues = Queues(riding={section: {} for section in _busiest(way, slots, legs) if capacity})
    for leg in legs:
        zones, both = way.zones_on(leg.path), np.array([leg.came, leg.waited])
        queues.all_legs[zones] = queues.all_legs.get(zones, 0) + both
        if leg.is_first:
            queues.first_legs[zones] = queues.first_legs.get(zones, 0) + both
        for section in queues.riding.keys() & pairwise(leg.path):
            queues.riding[section][zones] = queues.riding[section].get(zones, 0) + leg.came
    return queues


def _busiest(way: Way, slots: Slots, legs: Sequence[Leg]) -> list[tuple[int, int]]:
    """Each zone's section with the busiest hour, and then those of each half of the day."""
    hours = np.arange(0, len(slots), max(HOUR // slots.step, 1))
    loads = {section: np.zeros(len(hours)) for section in way.sections}
    for leg in legs:
        by_hour = np.add.reduceat(leg.came, hours)
        for section in pairwise(leg.path):
            loads[section] += by_hour
    sections = []
    for part in (np.arange(len(hours)), *np.array_split(np.arange(len(hours)), 2)):
        peaks = {section: load[part].max(initial=0) for section, load in loads.items()}
        busiest = (max(pairwise(zone), key=peaks.__getitem__) for zone in way.zones)
        sections += sorted(busiest, key=peaks.__getitem__, reverse=True)
    return list(dict.fromkeys(sections))[:GAUGES]
