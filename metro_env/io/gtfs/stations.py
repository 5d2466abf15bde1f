"""Merge a feed's stops into stations: the platforms of one station become one."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

from metro_env.errors import InputError
from metro_env.io.gtfs.feed import Stop
from metro_env.io.gtfs.trips import Trip
from metro_env.io.limits import MAX_STATIONS, within_limit
from metro_env.messages import folded
from metro_env.model.places import offset_metres

NEAR_METRES = 200
_LOOSELY_NEAR_METRES = 600  # for stops with one name, and a terminal's two sides
# What a platform adds to its station's name: NB, - Southbound Platform, (eastbound), Track 2.
_PLATFORM = re.compile(
    r"(?<=\S)[\s,:/(\u2013-]+(([NSEW]/?B|(north|south|east|west|in|out)[ -]?bound)\b"
    r"|(platform|track|gleis|quai|voie|and[eé]n)\s*\w{1,3}\b).*",
    re.IGNORECASE,
)


class MergedStops(NamedTuple):
    """Which station each stop belongs to."""

    of_stop: dict[str, Stop]  # stop id -> the station, under a name that no other has
    other_names: dict[str, list[str]]  # station name -> names of the stops merged into it
    members: dict[str, list[Stop]]  # station name -> its stops and their parents, as in the feed


def merge_stops(trips: Sequence[Trip], stops: Mapping[str, Stop]) -> MergedStops:
    """Join stops with one parent station; then near ones, nearest first, that share no trip."""
    patterns = Counter(tuple(call.stop for call in trip.calls) for trip in trips if trip.calls)
    parents = {stop: _parent(stop, stops) for pattern in patterns for stop in pattern}
    uses: Counter[Stop] = Counter()
    callers: defaultdict[Stop, set[int]] = defaultdict(set)
    for number, (pattern, count) in enumerate(patterns.items()):
        for stop in pattern:
            uses[parents[stop]] += count
            callers[parents[stop]].add(number)
    within_limit(len(uses), 2 * MAX_STATIONS, "stops")
    never_left = set(uses) - {parents[stop] for pattern in patterns for stop in pattern[:-1]}
    never_reached = set(uses) - {parents[stop] for pattern in patterns for stop in pattern[1:]}
    neighbours = {frozenset(map(parents.get, pair)) for own in patterns for pair in pairwise(own)}

    def are_apart(a: Stop, b: Stop) -> bool:
        """Whether a trip calls at both, other than by coming round to the same station."""
        is_terminal = {a, b} & never_left and {a, b} & never_reached
        may_be_one = _have_one_name(a, b) or is_terminal
        comes_round = (
            may_be_one and {a, b} not in neighbours and _metres(a, b, math.inf) <= NEAR_METRES
        )
        return bool(callers[a] & callers[b]) and not comes_round

    groups = {stop: [stop] for stop in uses}
    for a, b in _near_pairs(list(uses), never_left, never_reached):
        if not any(are_apart(x, y) for x in groups[a] for y in groups[b] if x not in groups[b]):
            joined = sorted({*groups[a], *groups[b]}, key=lambda s: (-uses[s], len(s.name), s.id))
            groups.update(dict.fromkeys(joined, joined))
    heads = {stop: _common_name(group) for stop, group in groups.items() if stop == group[0]}
    stations = _named_apart(heads)
    other_names = {
        station.name: sorted({stop.name for stop in groups[head]} - {heads[head]})
        for head, station in stations.items()
    }
    of_stop = {stop: stations[groups[parents[stop]][0]] for stop in parents}
    members: defaultdict[str, list[Stop]] = defaultdict(list)
    for stop, station in of_stop.items():
        members[station.name] += [parents[stop], stops[stop]]
    distinct_members = {name: list(dict.fromkeys(merged)) for name, merged in members.items()}
    return MergedStops(of_stop, other_names, distinct_members)


def _have_one_name(a: Stop, b: Stop) -> bool:
    return folded(_without_platform(a.name)) == folded(_without_platform(b.name))


@lru_cache(maxsize=4 * MAX_STATIONS)
def _without_platform(name: str) -> str:
    return _PLATFORM.sub("", name)


def _common_name(group: Sequence[Stop]) -> str:
    """The name of merged stops: ``Bay`` for ``Bay NB`` and ``Bay SB``, else the most used's."""
    first = group[0]
    plain = _without_platform(first.name)
    is_shared = all(folded(other.name).startswith(folded(plain)) for other in group)
    differ = any(other.name != first.name for other in group)
    return plain if is_shared and differ else first.name


def _parent(stop_id: str, stops: Mapping[str, Stop]) -> Stop:
    if stop_id not in stops:
        raise InputError(f"stop_times.txt calls at stop {stop_id!r}, which stops.txt lacks; add it")
    return stops.get(stops[stop_id].parent, stops[stop_id])


def _near_pairs(
    stops: Sequence[Stop], never_left: set[Stop], never_reached: set[Stop]
) -> list[tuple[Stop, Stop]]:
    """The pairs close enough to be one station: those with one name first, then the nearest."""
    pairs = []
    for a, b in combinations(stops, 2):
        one_name = _have_one_name(a, b)
        terminal = bool({a, b} & never_left and {a, b} & never_reached)
        metres = _metres(a, b, unplaced=0 if one_name else math.inf)
        if metres <= (_LOOSELY_NEAR_METRES if one_name or terminal else NEAR_METRES):
            pairs.append(((not one_name, metres), (a, b)))
    return [pair for _, pair in sorted(pairs, key=lambda ranked: ranked[0])]


def _metres(a: Stop, b: Stop, unplaced: float) -> float:
    return math.hypot(*offset_metres(a.place, b.place)) if a.place and b.place else unplaced


def _named_apart(names: Mapping[Stop, str]) -> dict[Stop, Stop]:
    """Number the stations that share a name: ``86 St``, ``86 St (2)``."""
    taken: set[str] = set()
    renamed = {}
    for station, shared in names.items():
        name, number = shared, 1
        while folded(name) in taken:
            number += 1
            name = f"{shared} ({number})"
        taken.add(folded(name))
        renamed[station] = station._replace(name=name)
    return renamed
