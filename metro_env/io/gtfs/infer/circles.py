"""Recognise circle lines that a feed's stop patterns do not show as circles.

There are two cases. A feed may list each station once, so that a lap A-B-C stops one station short
of A: ``closing_calls`` adds that call. Or it may publish two halves, A-B-C and C-D-A, which look
like one line with other stops on the way back: ``is_far_side`` tells the two apart.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metro_env.io.gtfs.infer.directions import Pattern
from metro_env.io.gtfs.trips import StopTime, Trip
from metro_env.model.places import LatLon, offset_metres

_MIN_REVERSAL_SECONDS = (
    120  # seconds; a vehicle that stands for no longer than this has hardly reversed
)
_APART_METRES = 400
_MAX_STAND = 1800


class NextTrip(NamedTuple):
    """Two trips that one vehicle runs in turn. Their calls name stations, not stops."""

    before: Trip
    after: Trip

    @property
    def stand(self) -> int:
        return self.after.calls[0].departure - self.before.calls[-1].arrival


def next_trips_of(trips: Sequence[Trip], transfers: Collection[tuple[str, str]]) -> list[NextTrip]:
    """Pair each trip with its vehicle's next, as blocks or ``transfers`` between trips show it."""
    by_id = {trip.id: trip for trip in trips}
    blocks = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.calls[0].departure):
        if trip.block:
            blocks[trip.block].append(trip.id)
    in_blocks = [pair for ids in blocks.values() for pair in pairwise(ids)]
    next_trips = [
        NextTrip(by_id[before], by_id[after])
        for before, after in dict.fromkeys([*in_blocks, *transfers])
        if before in by_id and after in by_id
    ]
    return [next_trip for next_trip in next_trips if 0 <= next_trip.stand <= _MAX_STAND]


def closing_calls(trips: Sequence[Trip], next_trips: Sequence[NextTrip]) -> dict[str, StopTime]:
    """Return, by trip id, the call to add to each lap that ends one station short.

    Such a lap's vehicle starts its next trip at another station, about one section's running time
    later. At least half of the trips that end in the same way must do so.
    """
    trips_ending = Counter(pattern_of(trip)[-2:] for trip in trips)
    calls = {}
    for (last_section, station), jumps in _jumps(trips, next_trips).items():
        quickest = min(jump.stand for jump in jumps)
        runs = [b.arrival - a.departure for a, b in pairwise(jumps[0].before.calls)]
        is_one_run = 0 < quickest <= min(3 * max(runs), 2 * sum(runs) // 3)
        if is_one_run and 2 * len(jumps) >= trips_ending[last_section]:
            run_time = min(quickest, round(statistics.mean(runs)))
            for trip, _ in jumps:
                last = trip.calls[-1]
                arrives = max(last.departure, last.arrival + run_time)
                calls[trip.id] = StopTime(station, arrives, arrives)
    return calls


def _jumps(
    trips: Sequence[Trip], next_trips: Sequence[NextTrip]
) -> dict[tuple[Pattern, str], list[NextTrip]]:
    """Find where a vehicle goes on from another station, over a section that no trip runs.

    The key is the last section of the trip before, and the first station of the trip after.
    """
    sections = {frozenset(pair) for trip in trips for pair in pairwise(pattern_of(trip))}
    jumps = defaultdict(list)
    for next_trip in next_trips:
        before, after = map(pattern_of, next_trip)
        goes_back = set(pairwise(after[::-1])) & set(pairwise(before))
        if before[-1] != after[0] and {before[-1], after[0]} not in sections and not goes_back:
            jumps[before[-2:], after[0]].append(next_trip)
    return jumps


def is_far_side(
    pattern: Pattern,
    others: Sequence[Pattern],
    next_trips: Sequence[NextTrip],
    places: Mapping[str, LatLon | None],
) -> bool:
    """Whether a pattern that meets the ``others`` only at its ends is the other half of a circle.

    If not, it runs beside them and serves other stops. What its vehicles do next decides, or else
    how far its stations lie from the others' sections.
    """
    inner = set(pattern[1:-1])
    reversals = 0  # vehicles that go back over its stations
    onward_stands = []  # of vehicles that change between its stations and the others'
    for next_trip in next_trips:
        before, after = map(pattern_of, next_trip)
        if before[-1] != after[0]:
            continue
        came_by_it = not inner.isdisjoint(before)
        leaves_by_it = not inner.isdisjoint(after)
        if came_by_it and leaves_by_it:
            reversals += 1
        elif came_by_it or leaves_by_it:
            onward_stands.append(next_trip.stand)
    if reversals > len(onward_stands):
        return False
    if onward_stands:
        if statistics.median(onward_stands) <= _MIN_REVERSAL_SECONDS:
            return True
        could_go_back = any(pattern_of(t) == pattern[::-1] for pair in next_trips for t in pair)
        if could_go_back and not reversals:
            return True
    return _lies_apart(inner, others, places)


def _lies_apart(
    stations: Collection[str], others: Sequence[Pattern], places: Mapping[str, LatLon | None]
) -> bool:
    """Whether the stations are mostly far from every section of the other patterns."""
    section_ends = [(places[a], places[b]) for other in others for a, b in pairwise(other)]
    sections = [(a, b) for a, b in section_ends if a and b]
    located = list(filter(None, (places[name] for name in stations)))
    if not sections or not located:
        return False
    metres = [min(_metres_from(place, *section) for section in sections) for place in located]
    return statistics.median(metres) > _APART_METRES


def pattern_of(trip: Trip) -> Pattern:
    return tuple(call.stop for call in trip.calls)


def _metres_from(place: LatLon, start: LatLon, end: LatLon) -> float:
    """The distance from a place to the straight section between ``start`` and ``end``."""
    point = np.array(offset_metres(start, place))
    section = np.array(offset_metres(start, end))
    along = np.clip(point @ section / max(section @ section, 1), 0, 1)
    return float(np.hypot(*(point - along * section)))
