"""One service day of a feed's routes, as a line."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from metro_env.errors import InputError
from metro_env.files.atomic import write_texts
from metro_env.files.limits import MAX_DURATION, MAX_STATIONS, within_limit
from metro_env.files.line_file import line_texts
from metro_env.files.plan_file import plan_text
from metro_env.files.toml_text import Comments
from metro_env.files.trains import timetable_of
from metro_env.gtfs.depot import operator_plan, with_depot
from metro_env.gtfs.feed import Feed, Route
from metro_env.gtfs.layout import Layout, lay_out, station_calls, trains_of
from metro_env.gtfs.notes import (
    ESTIMATES,
    INTERPOLATED,
    assumptions,
    block_notes,
    choice_notes,
    describe_misfits,
    gap_notes,
    heading,
)
from metro_env.gtfs.routes import OneWayError, return_route
from metro_env.gtfs.services import day_name, parse_date
from metro_env.gtfs.stations import Stations, merge_stops
from metro_env.gtfs.trips import Trip, without_copies
from metro_env.gtfs.turns import Turns, infer_turns, with_long_enough_stands
from metro_env.line import Boarding, FeedSource, FrequencyRules, Line, Station
from metro_env.messages import Names, at, listed
from metro_env.operators import blocks_of
from metro_env.plan import Plan
from metro_env.timetable import Direction, Timetable

_FREQUENCY = FrequencyRules.everywhere(3, 4)


@dataclass(frozen=True)
class ImportedLine:
    line: Line
    operator_plan: Plan | None  # where every trip has a block_id
    notes: tuple[str, ...]  # what was read, and what was left out
    comments: Comments  # the assumptions, for the line file

    def save(self, path: str | PathLike[str]) -> list[Path]:
        """Write the line file, its timetable and the operator's plan. Return their paths."""
        target = Path(path)
        texts = line_texts(self.line, target, self.comments)
        if self.operator_plan:
            texts[target.parent / f"{target.stem}-operator.json"] = plan_text(self.operator_plan)
        write_texts(texts)
        return list(texts)


def import_gtfs(
    feed: str | PathLike[str],
    routes: str | Sequence[str],
    date: datetime.date | str | None = None,
    *,
    main_line_only: bool = False,
    through: str | None = None,
    turnaround: int | None = None,
    encoding: str | None = None,
) -> ImportedLine:
    """Read ``routes`` (ids or names) on ``date``, by default a typical weekday, as one line.

    Trips on a branch or a loop are an error, unless ``main_line_only`` leaves them out.
    ``through`` names a station of the branch to keep. ``turnaround`` is the least turnaround,
    in seconds, wherever the feed's blocks show none.
    """
    if not routes:
        raise InputError("no route is named; give one or more")
    if turnaround is not None and not 0 <= turnaround <= MAX_DURATION // 2:
        raise InputError(f"a turnaround of {turnaround} s is out of range; give one such as 180")
    day = parse_date(date) if date else None
    with at(feed):
        source = Feed(Path(feed), encoding)
        names = [routes] if isinstance(routes, str) else routes
        named = {name: source.routes_called(name) for name in names}
        day = day or source.typical_day([route.id for own in named.values() for route in own])
        running = source.trip_counts(day)
        chosen = [r for own in named.values() for r in [r for r in own if running[r.id]] or own]
        chosen = list(dict.fromkeys(chosen))
        ids, namesakes = [route.id for route in chosen], source.namesakes(chosen, day)
        listed_trips = source.timed_trips(ids, day)
        trips, copies = without_copies([trip for trip in listed_trips if not trip.by_road])
        if not trips:
            raise InputError(
                f"buses run all of route {listed(ids)} on {day_name(day)}; try another --date"
            )
        stations = merge_stops(trips, source.stops)
        layout = lay_out(trips, stations, _station_named(through, stations))
        _require_a_line(layout, ids, main_line_only)
        timetable, trips = _timetable(layout, stations)
        if timetable.down.all() or not timetable.down.any():
            others = [route.id for route in namesakes] or [return_route(source, trips, day) or ""]
            raise OneWayError(ids, list(filter(None, others)))
        feed_source = replace(
            _feed_source(source, chosen, day, trips), boarding=_boarding(trips, stations)
        )
        has_estimates = source.has_estimates(ids, day)
    blocks = blocks_of(timetable, [trip.block for trip in trips])
    turns = infer_turns(timetable, blocks, turnaround)
    line = Line(
        name=" + ".join(dict.fromkeys(route.name for route in chosen))[:200],
        stations=_stations(layout, stations, turns, timetable, trips),
        depots=(),
        turnaround=turns.window,
        frequency=_FREQUENCY,
        given_timetable=timetable,
        objective="fleet",
        timezone=source.agency(chosen[0]).timezone or None,
        source=feed_source,
    )
    line, site = with_depot(line, list(layout.positions.values()), turns, blocks)
    line = with_long_enough_stands(line)
    has_blocks = bool(turns.observed) and all(trip.block for trip in trips)
    plan = operator_plan(line, blocks, turns.connections) if has_blocks else None
    notes = [
        f"Route {listed(ids)} on {day_name(day)}{'' if date else ', a typical day'}: "
        f"{len(trips)} trips, {len(line.stations)} stations.",
        *choice_notes(namesakes, [trip for trip in listed_trips if trip.by_road], copies),
        *[ESTIMATES] * has_estimates,
        *gap_notes(line, source.stray_trips(ids)),
        *block_notes(source.trips_on(day), trips, plan),
    ]
    comments = {(): heading(notes, layout.misfits), **assumptions(line, stations, turns, site)}
    if has_estimates:
        comments["timetable",] = f"{ESTIMATES} {INTERPOLATED}"
    notes += [f"Left out: {text}." for text in describe_misfits(layout.misfits, 3)]
    return ImportedLine(line, plan, tuple(notes), comments)


def _station_named(name: str | None, stations: Stations) -> str | None:
    names = Names("station", stations.other_names)
    return None if name is None else names.names[names.index(name)]


def _require_a_line(layout: Layout, routes: Sequence[str], main_line_only: bool) -> None:
    within_limit(len(layout.positions), MAX_STATIONS, "stations")
    causes = "; ".join(describe_misfits(layout.misfits, 2))
    if not layout.trips:
        raise InputError(
            f"route {listed(routes)}: {causes}. No trip is left that runs along a line with "
            "two ends, so it cannot be planned"
        )
    if causes and not main_line_only:
        first, *_, last = layout.positions
        raise InputError(
            f"route {listed(routes)} is not one line: {causes}. --main-line-only leaves them out "
            f"and keeps the {len(layout.trips)} between {first} and {last}; "
            "--through STATION chooses the branch to keep"
        )


def _timetable(layout: Layout, stations: Stations) -> tuple[Timetable, list[Trip]]:
    """Down trains and then up, in order of departure; and the trip of each row."""
    trains = trains_of(layout, stations)
    trains.sort(key=lambda train: (-train.span.step, train.departures[0], train.id))
    trips = {trip.id: trip for trip in layout.trips}
    return timetable_of(trains, len(layout.positions)), [trips[train.id] for train in trains]


def _boarding(trips: Sequence[Trip], stations: Stations) -> tuple[Boarding, ...]:
    alike: defaultdict[tuple[tuple[str, int, int], ...], list[str]] = defaultdict(list)
    for trip in trips:
        calls = station_calls(trip, stations)
        alike[tuple((c.stop, c.pickup, c.drop_off) for c in calls if any(c[3:]))].append(trip.id)
    return tuple(
        Boarding(tuple(ids), {s: p for s, p, _ in flags if p}, {s: d for s, _, d in flags if d})
        for flags, ids in alike.items()
        if flags
    )


def _stations(
    layout: Layout, stations: Stations, turns: Turns, timetable: Timetable, trips: Sequence[Trip]
) -> tuple[Station, ...]:
    platforms: defaultdict[tuple[str, Direction], Counter[str]] = defaultdict(Counter)
    for train, trip in enumerate(trips):
        for call in trip.calls:
            platforms[stations.of_stop[call.stop].name, timetable.direction(train)][call.stop] += 1
    places = {stop.name: stop.place or (None, None) for stop in stations.of_stop.values()}

    def platform(name: str, direction: Direction, opposite: Direction) -> str:
        return (platforms[name, direction] or platforms[name, opposite]).most_common(1)[0][0]

    return tuple(
        Station(
            name,
            turns_to=turns.turnbacks.get(station, ()),
            turnaround=turns.windows.get(station),
            lat=places[name][0],
            lon=places[name][1],
            stop_ids={"down": platform(name, "down", "up"), "up": platform(name, "up", "down")},
        )
        for station, name in enumerate(layout.positions)
    )


def _feed_source(
    feed: Feed, routes: Sequence[Route], date: datetime.date, trips: Sequence[Trip]
) -> FeedSource:
    main, agency = routes[0], feed.agency(routes[0])
    others = {route.id: [t.id for t in trips if t.route == route.id] for route in routes[1:]}
    return FeedSource(
        date=date,
        agency_id=agency.id or None,
        agency_name=agency.name or None,
        agency_url=agency.url or None,
        route_id=main.id,
        route_name=main.short_name or main.name,
        route_type=main.type,
        other_routes={route: ids for route, ids in others.items() if ids},
    )
