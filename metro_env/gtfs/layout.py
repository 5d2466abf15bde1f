"""Putting the stations in one order that the trips follow, and finding the trips that do not."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from metro_env.files.trains import Train
from metro_env.gtfs.stations import Stations
from metro_env.gtfs.trips import Call, Trip

Pattern = tuple[str, ...]  # station names, in running order


class Layout(NamedTuple):
    positions: dict[str, int]  # station -> running time from the first, in down order
    trips: list[Trip]
    misfits: dict[str, list[Trip]]  # what is wrong with them -> trips


def lay_out(trips: Sequence[Trip], stations: Stations, through: str | None = None) -> Layout:
    """Grow the line from its busiest stop pattern, or the busiest that calls at ``through``."""
    by_pattern: defaultdict[Pattern, list[Trip]] = defaultdict(list)
    misfits: defaultdict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        pattern = tuple(call.stop for call in station_calls(trip, stations))
        if trip.fault:
            misfits[trip.fault].append(trip)
        elif len(pattern) < 2 or len(set(pattern)) < len(pattern):
            twice = Counter(pattern).most_common(1)[0][0]
            misfits[f"run a loop, calling twice at {twice}"].append(trip)
        else:
            by_pattern[pattern].append(trip)
    ranked = sorted(by_pattern, key=lambda p: (through not in p, -len(by_pattern[p]) * len(p)))
    down = _directions(ranked)
    for pattern in ranked:
        if pattern not in down:
            misfits[_misfit_cause(pattern, down)] += by_pattern[pattern]
    votes = Counter(
        is_down == (trip.direction_id == "0")
        for pattern, is_down in down.items()
        for trip in by_pattern[pattern]
        if trip.direction_id
    )
    if votes[False] > votes[True]:  # so that down is the feed's direction 0
        down = {pattern: not is_down for pattern, is_down in down.items()}
    runs = {(station_calls(by_pattern[p][0], stations), is_down) for p, is_down in down.items()}
    return Layout(_positions(runs), [t for p in down for t in by_pattern[p]], dict(misfits))


def station_calls(trip: Trip, stations: Stations) -> tuple[Call, ...]:
    """The trip's calls by station name. Calls in a row at one station become one."""
    calls: list[Call] = []
    for call in trip.calls:
        name = stations.of_stop[call.stop].name
        if calls and calls[-1].stop == name:
            flags = map(min, call[3:], calls[-1][3:])
            calls[-1] = Call(name, calls[-1].arrival, call.departure, *flags)
        else:
            calls.append(call._replace(stop=name))
    return tuple(calls)


def trains_of(layout: Layout, stations: Stations) -> list[Train]:
    """One train a trip. It passes the stations that it has no call at, at times in proportion."""
    index = {name: station for station, name in enumerate(layout.positions)}
    position = list(layout.positions.values())
    trains = []
    for trip in layout.trips:
        calls = {index[call.stop]: call for call in station_calls(trip, stations)}
        first, *_, last = calls
        step = 1 if last > first else -1
        for left, reached in pairwise(list(calls)):
            leaves, run = calls[left].departure, calls[reached].arrival - calls[left].departure
            for station in range(left + step, reached, step):
                share = (position[station] - position[left]) / (position[reached] - position[left])
                time = leaves + round(share * run)
                calls[station] = Call("", time, time, pickup=1, drop_off=1)
        span = range(first, last + step, step)
        arrivals, departures = [calls[s].arrival for s in span], [calls[s].departure for s in span]
        passes = [station for station in span[1:-1] if calls[station].passes]
        trains.append(Train(trip.id, span, arrivals, departures, passes))
    return trains


def _directions(ranked: Sequence[Pattern]) -> dict[Pattern, bool]:
    """Whether each pattern that fits runs down. One that does not may fit once others are in."""
    down: dict[Pattern, bool] = {}
    sections: set[tuple[str, str]] = set()
    placed = -1
    while placed < len(down):
        placed = len(down)
        for pattern in ranked:
            for is_down in (True, False):
                if pattern in down:
                    break
                grown = sections | set(pairwise(pattern if is_down else pattern[::-1]))
                if grown == sections or _is_one_line(grown):
                    down[pattern], sections = is_down, grown
    return down


def _is_one_line(sections: set[tuple[str, str]]) -> bool:
    """One first station, one last, and no way back."""
    left, reached = {a for a, _ in sections}, {b for _, b in sections}
    if len(left - reached) != 1 or len(reached - left) != 1:
        return False
    try:
        _sorter(sections).prepare()
    except CycleError:
        return False
    return True


def _sorter(sections: Iterable[tuple[str, str]]) -> TopologicalSorter[str]:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for before, after in sections:
        sorter.add(after, before)
    return sorter


def _misfit_cause(pattern: Pattern, placed: Mapping[Pattern, bool]) -> str:
    on_line = {name for fitting in placed for name in fitting}
    off_line = [name for name in pattern if name not in on_line]
    ends = sorted({pattern[0], pattern[-1]})
    if len(off_line) == len(pattern):
        return f"run on a separate piece, between {ends[0]} and {ends[1]}"
    if branch_ends := [name for name in ends if name in off_line]:
        return f"run on a branch, to or from {branch_ends[0]}"
    return f"run a loop between {ends[0]} and {ends[1]}, calling in another order"


def _positions(runs: Iterable[tuple[Sequence[Call], bool]]) -> dict[str, int]:
    """The longest chain of sections to each station, so that positions rise along every trip."""
    before: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for calls, is_down in runs:
        for left, reached in pairwise(calls):
            a, b = (left.stop, reached.stop) if is_down else (reached.stop, left.stop)
            seconds = max(reached.arrival - left.departure, 1)
            before[b][a] = min(before[b].get(a, seconds), seconds)
    positions: dict[str, int] = {}
    for name in _sorter((a, b) for b in before for a in before[b]).static_order():
        positions[name] = max((positions[a] + run for a, run in before[name].items()), default=0)
    return dict(sorted(positions.items(), key=lambda item: (item[1], item[0])))
