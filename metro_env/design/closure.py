"""The line that is left when the track between two stations is closed for the day."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from string import ascii_lowercase

import numpy as np

from metro_env.design.ways import pieces_of, require_no_repeats
from metro_env.errors import InputError, NoPlanError
from metro_env.messages import Names, listed
from metro_env.model.line import Depot, Line
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable


def with_closure(line: Line, first: str, second: str) -> tuple[Line, list[str]]:
    """The line with every train cut at the two stations, and what that assumes.

    Raises ``InputError`` unless they are two stations that the track joins, and ``NoPlanError`` if
    no train is left that a depot can serve.
    """
    require_no_repeats(line)
    names = Names("station", line.station_names)
    ends = names.index(first), names.index(second)
    closed = _links_between(line, *ends)
    parts = list(_open_parts(line.timetable, closed))
    sides = pieces_of({path for _, path in parts})
    served = [side for side in sides if any(map(line.depot_at, side))]
    if not served:
        raise NoPlanError(f"{line.name}: the closure leaves no track that a depot serves")
    notes = [
        f"No depot serves {_side_name(line, side)}, so it has no trains. If vehicles can stand "
        "there overnight, add that place to the line file as a depot."
        for side in sides
        if side not in served
    ]
    parts = [part for part in parts if any(part[1][0] in side for side in served)]
    times, origins = _cut_timetable(line.timetable, parts)
    new_ends = {*times.first.tolist(), *times.last.tolist()}
    new_ends -= {*line.timetable.first.tolist(), *line.timetable.last.tolist()}
    new_ends |= set(ends) & set().union(*served)
    if lacking := [names.names[s] for s in sorted(new_ends) if not line.stations[s].turns_to]:
        notes.append(
            f"Trains are taken to turn at {listed(lacking)}, where the line has no turnback."
        )
    depots = [each for depot in line.depots for each in _parts_of(line, depot, served, notes)]
    for station in sorted(new_ends):
        side = next(side for side in served if station in side)
        _add_access(line, depots, station, side)
    return replace(with_trains(line, times, origins), depots=tuple(depots)), notes


def with_trains(line: Line, times: Timetable, origins: Mapping[str, str]) -> Line:
    """The line with another timetable. ``origins`` gives each train's id in the old one, if any."""
    heirs = defaultdict(list)
    for name, origin in origins.items():
        heirs[origin].append(name)

    def renamed(ids: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for origin in ids for name in heirs.get(origin, ()))

    words = [name for name in line.protect if name.lower() in ("first", "last")]
    source = line.source and replace(
        line.source,
        other_routes={
            r: renamed(ids) for r, ids in line.source.other_routes.items() if renamed(ids)
        },
        boarding=tuple(
            replace(rule, trains=renamed(rule.trains))
            for rule in line.source.boarding
            if renamed(rule.trains)
        ),
        transfer_types={},
        coupled=renamed(line.source.coupled),
    )
    return replace(
        line,
        given_timetable=times,
        periods=(),
        first_departure={},
        operator_vehicles={},
        protect=(*words, *renamed(line.protect)),
        source=source,
        reading_notes=(),
    )


def _links_between(line: Line, start: int, end: int) -> set[frozenset[int]]:
    """The links on the way from one station to another."""
    names = line.station_names
    if start == end:
        raise InputError(f"a closure is between two stations, and {names[start]} is given twice")
    paths: dict[int, list[int]] = {start: [start]}
    reached = [start]
    for station in reached:  # breadth first: the list grows as it is read
        for other in {s for link in line.track.links if station in link for s in link} - {*paths}:
            paths[other] = [*paths[station], other]
            reached.append(other)
    if end not in paths:
        raise InputError(f"no track joins {names[start]} and {names[end]}, so none can be closed")
    return set(map(frozenset, pairwise(paths[end])))


def _open_parts(
    times: Timetable, closed: Collection[frozenset[int]]
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each train's runs over open track, from a stop to a stop."""
    for train in range(len(times)):
        sections = pairwise(times.span(train))
        for is_closed, run in groupby(sections, lambda section: frozenset(section) in closed):
            stops = [s for section in run for s in section if times.stops[train, s]]
            if not is_closed and len(set(stops)) > 1:
                yield train, tuple(times.path(train, stops[0], stops[-1]))


def _cut_timetable(
    times: Timetable, parts: Sequence[tuple[int, tuple[int, ...]]]
) -> tuple[Timetable, dict[str, str]]:
    """A train for each part, and the id of the train that each is a part of."""
    trains = [train for train, _ in parts]
    arrivals, departures = np.full((2, len(parts), times.arrivals.shape[1]), OUTSIDE_SPAN)
    origins: dict[str, str] = {}
    passes: set[tuple[int, int]] = set()
    for row, (train, path) in enumerate(parts):
        arrivals[row, path], departures[row, path] = (
            each[train, path] for each in (times.arrivals, times.departures)
        )
        passes |= {(row, station) for station in path if not times.stops[train, station]}
        name = times.ids[train]
        if trains.count(train) > 1:
            name += ascii_lowercase[row - trains.index(train)]
            while name in times.ids:
                name += name[-1]
        origins[name] = times.ids[train]
    cut = Timetable(tuple(origins), times.down[trains], arrivals, departures, frozenset(passes))
    return cut, origins


def _parts_of(
    line: Line, depot: Depot, sides: Sequence[set[int]], notes: list[str]
) -> Iterator[Depot]:
    """A depot for each side that this one serves, so that no vehicle crosses the closure."""
    by_side = [
        (side, {n: s for n, s in depot.access.items() if line.station_names.index(n) in side})
        for side in sides
    ]
    by_side = sorted((each for each in by_side if each[1]), key=lambda each: min(each[1].values()))
    for number, (side, access) in enumerate(by_side):
        name = f"{depot.name} (far side)" if number else depot.name
        name += f" {number}" if number > 1 else ""
        if number:
            notes.append(
                f"{depot.name} serves both sides, but is nearer the other. So the vehicles for "
                f"{_side_name(line, side)} must be brought there beforehand, and stand there "
                "overnight. If they cannot, take its stations out of the depot's access."
            )
        yield replace(depot, name=name, access=access)


def _add_access(line: Line, depots: list[Depot], station: int, side: Collection[int]) -> None:
    """Let vehicles run empty to a station that trains now end at, from its side's nearest depot."""
    names, rides = line.station_names, line.track.ride_times
    if any(names[station] in depot.access for depot in depots):
        return
    seconds, number = min(
        (depot.access[names[via]] + min(rides[via, station], rides[station, via]), number)
        for number, depot in enumerate(depots)
        for via in side
        if names[via] in depot.access
    )
    if np.isfinite(seconds):
        access = {**depots[number].access, names[station]: round(seconds)}
        depots[number] = replace(depots[number], access=access)


def _side_name(line: Line, side: Collection[int]) -> str:
    return f"{line.stations[min(side)].name} to {line.stations[max(side)].name}"
