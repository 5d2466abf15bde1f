"""Import one service day of a GTFS feed's routes as a line."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path

from metro_env.errors import InputError
from metro_env.io.atomic import write_texts
from metro_env.io.gtfs.calendar import day_name, parse_date
from metro_env.io.gtfs.feed import Feed, Route, Stop
from metro_env.io.gtfs.infer.depots import forced_long_stands, operator_plan, with_depots
from metro_env.io.gtfs.infer.distances import with_distances
from metro_env.io.gtfs.infer.line_shape import LineShape, RejectedTrips, infer_shape, select_trips
from metro_env.io.gtfs.infer.notes import (
    ESTIMATES,
    INTERPOLATED,
    assumption_comments,
    block_notes,
    choice_notes,
    describe_rejected,
    file_heading,
    gap_notes,
    shape_notes,
)
from metro_env.io.gtfs.infer.turnarounds import (
    TrainEnds,
    Turns,
    infer_turns,
    terminal_where_blocks_end,
    with_long_enough_stands,
)
from metro_env.io.gtfs.linked_trips import coupled_trips, links_among, with_linked_blocks
from metro_env.io.gtfs.routes import OneWayError, return_route
from metro_env.io.gtfs.stations import MergedStops, merge_stops
from metro_env.io.gtfs.trips import Trip, without_copies
from metro_env.io.limits import MAX_DURATION
from metro_env.io.line.file import line_texts
from metro_env.io.plan_file import plan_text
from metro_env.io.toml_writer import Comments
from metro_env.io.train_schema import timetable_of
from metro_env.messages import Names, at, listed
from metro_env.model.feed_source import Boarding, FeedRoute, FeedSource, FeedStop
from metro_env.model.line import Line, Station
from metro_env.model.places import LatLon
from metro_env.model.plan import Connection, Plan
from metro_env.model.service_rules import FrequencyRules
from metro_env.model.topology import Track, column_labels
from metro_env.planning.operator_plan import blocks_of

_FREQUENCY = FrequencyRules.everywhere(3, 4)


@dataclass(frozen=True)
class ImportedLine:
    """A line that was read from a feed, with what was assumed on the way."""

    line: Line
    operator_plan: Plan | None  # where blocks or linked trips give every vehicle's day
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

    ``main_line_only`` leaves out trips on branches and loops, and those with unusable times.
    ``through`` names a station of the branch to keep. ``turnaround`` is the least turnaround,
    in seconds, wherever the feed's blocks show none. Raises ``InputError`` if the feed cannot be
    read, or its trips make no line.
    """
    if not routes:
        raise InputError("no route is named; give one or more")
    if turnaround is not None and not 0 <= turnaround <= MAX_DURATION // 2:
        raise InputError(f"a turnaround of {turnaround} s is out of range; give one such as 180")
    day = parse_date(date) if date else None
    with at(feed):
        source = Feed(Path(feed), encoding)
        chosen, day = _routes_and_day(source, [routes] if isinstance(routes, str) else routes, day)
        ids = [route.id for route in chosen]
        namesakes = source.namesakes(chosen, day)
        listed_trips = source.timed_trips(ids, day)
        trips, copies = without_copies([trip for trip in listed_trips if not trip.by_road])
        if not trips:
            raise InputError(
                f"buses run all of route {listed(ids)} on {day_name(day)}; try another --date"
            )
        stations = merge_stops(trips, source.stops)
        through = _station_named(through, stations)
        trips, rejected = select_trips(trips, stations, main_line_only, through)
        _require_trips(trips, rejected, ids, main_line_only)
        links = links_among(trips, source.links())
        shape = infer_shape(with_linked_blocks(trips, links), stations, links)
        timetable = timetable_of([each.train for each in shape.trips], len(shape.names))
        trips = [each.trip for each in shape.trips]
        track = Track(shape.names, timetable)
        if len(set(timetable.down.tolist())) == 1 and not track.has_repeats:
            others = [route.id for route in namesakes] or [return_route(source, trips, day) or ""]
            raise OneWayError(ids, list(filter(None, others)))
        feed_source = replace(
            _feed_source(source, chosen, day, trips),
            boarding=_boarding(shape),
            closed=tuple(shape.closed),
            transfer_types={before: kind for (before, _), kind in links.items()},
            coupled=tuple(coupled_trips(links)),
        )
        has_estimates = source.has_estimates(ids, day)
    blocks = blocks_of(timetable, [trip.block for trip in trips])
    rows = {trip.id: row for row, trip in enumerate(trips)}
    ends = TrainEnds(timetable, track)
    linked = [(rows[before], rows[after]) for before, after in links]
    long_stands: list[Connection] = []
    while True:  # the turns place the depot, which may show that a long gap is a turn too
        turns = infer_turns(ends, blocks, linked, turnaround, long_stands)
        line = Line(
            name=" + ".join(dict.fromkeys(route.name for route in chosen))[:200],
            stations=with_distances(_stations(shape, stations, turns, track), shape),
            depots=(),
            turnaround=turns.window,
            frequency=_FREQUENCY,
            given_timetable=timetable,
            objective="fleet",
            timezone=source.agency(chosen[0]).timezone or None,
            source=feed_source,
        )
        line, homes = with_depots(line, shape.lengths, turns, blocks)
        new_stands = set(forced_long_stands(line, ends, turns, blocks)) - set(long_stands)
        if not new_stands:
            break
        long_stands += sorted(new_stands)
    line = with_long_enough_stands(line)
    obstacle = _why_no_operator_plan(line, trips, turns, terminal_where_blocks_end(ends, blocks))
    plan = None if obstacle else operator_plan(line, blocks, turns.connections)
    notes = [
        f"Route {listed(ids)} on {day_name(day)}{'' if date else ', a typical day'}: "
        f"{len(trips)} trips, {len(set(shape.names))} stations.",
        *shape_notes(line),
        *choice_notes(namesakes, [trip for trip in listed_trips if trip.by_road], copies),
    ]
    if has_estimates:
        notes.append(ESTIMATES)
    notes += gap_notes(line, source.stray_trips(ids))
    notes += block_notes(source.trips_on(day), trips, plan, obstacle)
    comments = {
        (): file_heading(notes, rejected),
        **assumption_comments(line, stations, turns, homes),
    }
    if has_estimates:
        comments["timetable",] = f"{ESTIMATES} {INTERPOLATED}"
    notes += [f"Left out: {text}." for text in describe_rejected(rejected, 3)]
    return ImportedLine(line, plan, tuple(notes), comments)


def _routes_and_day(
    feed: Feed, names: Sequence[str], day: datetime.date | None
) -> tuple[list[Route], datetime.date]:
    """The routes with these ids or names, and ``day`` or else a typical one for them.

    Of several routes with one name, those that do not run on that day are left out.
    """
    groups = [feed.routes_called(name) for name in names]
    day = day or feed.typical_day([route.id for group in groups for route in group])
    trip_counts = feed.trip_counts(day)
    chosen = []
    for group in groups:
        running = [route for route in group if trip_counts[route.id]]
        chosen += running or group
    return list(dict.fromkeys(chosen)), day


def _station_named(name: str | None, stations: MergedStops) -> str | None:
    names = Names("station", stations.other_names)
    names.add_aliases(
        (stop.name, names.index(station))
        for station, own in stations.members.items()
        for stop in own
    )
    return None if name is None else names.names[names.find(name)]


def _why_no_operator_plan(
    line: Line, trips: Sequence[Trip], turns: Turns, terminal: int | None
) -> str | None:
    """Say why the blocks make no plan, if so. ``terminal`` is one where every block ends."""
    if lacking := sum(not trip.block for trip in trips):
        return f"{lacking} of the trips have no block_id"
    if line.source and line.source.coupled:
        return "its trains divide or join"
    if turns.are_operators:
        return None
    if turns.observed and terminal is not None:
        return f"no block goes on from {line.stations[terminal].name}, so none is a vehicle's day"
    return "no block turns a vehicle"


def _require_trips(
    kept: Sequence[Trip], rejected: RejectedTrips, routes: Sequence[str], main_line_only: bool
) -> None:
    causes = f"route {listed(routes)}: {'; '.join(describe_rejected(rejected, 2))}"
    if not kept:
        message = f"{causes}. No trip is left, so it cannot be planned"
        if main_line_only:
            message += ". Without --main-line-only, loops are read too"
        raise InputError(message)
    if rejected and not main_line_only:
        raise InputError(
            f"{causes}. Mend the feed, or give --main-line-only, which leaves them out, along "
            "with any trips on branches and loops"
        )


def _boarding(shape: LineShape) -> tuple[Boarding, ...]:
    """Group the trips that restrict pick-up or drop-off in the same way."""
    alike: defaultdict[tuple[tuple[str, int, int], ...], list[str]] = defaultdict(list)
    labels = column_labels(shape.names)
    for trip, _, calls in shape.trips:
        restrictions = tuple(
            (labels[column], call.pickup, call.drop_off)
            for column, call in calls.items()
            if call.pickup or call.drop_off
        )
        if restrictions:
            alike[restrictions].append(trip.id)
    return tuple(
        Boarding(
            tuple(ids),
            pickup={station: pickup for station, pickup, _ in restrictions if pickup},
            drop_off={station: drop_off for station, _, drop_off in restrictions if drop_off},
        )
        for restrictions, ids in alike.items()
    )


def _stations(
    shape: LineShape, stations: MergedStops, turns: Turns, track: Track
) -> tuple[Station, ...]:
    """The line's stations. Each one's platform in a direction is the stop most used that way."""
    stop_uses: defaultdict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
    for train, (trip, _, calls) in enumerate(shape.trips):
        headings = track.calls_down(train, list(calls))
        by_station = groupby(trip.calls, lambda call: stations.of_stop[call.stop].name)
        for (name, calls_here), is_down in zip(by_station, headings, strict=False):
            stop_uses[name, is_down].update(call.stop for call in calls_here)
    places = {stop.name: stop.place or (None, None) for stop in stations.of_stop.values()}

    def platform(name: str, is_down: bool) -> str:
        uses = stop_uses[name, is_down] or stop_uses[name, not is_down]
        return uses.most_common(1)[0][0]

    def station(site: int, name: str) -> Station:
        lat, lon = places[name]
        down, up = platform(name, True), platform(name, False)
        return Station(
            name,
            turns_to=turns.turnbacks.get(site, ()),
            turnaround=turns.windows.get(site),
            lat=lat,
            lon=lon,
            stop_ids={"down": down, "up": up},
            run_on=turns.run_ons.get(site),
            feed_stops=_feed_stops(name, places[name], stations.members[name], {down, up}),
        )

    return tuple(map(station, track.sites.tolist(), shape.names))


def _feed_stops(
    name: str, place: LatLon | tuple[None, None], members: Sequence[Stop], platforms: set[str]
) -> tuple[FeedStop, ...]:
    """Describe a station's stops, as far as its name, place and ``platforms`` do not."""
    parents = {stop.parent for stop in members}
    described = []
    for stop in members:
        lat, lon = stop.place if stop.place and stop.place != place else (None, None)
        other_name = stop.name if stop.name != name else None
        feed_stop = FeedStop(stop.id, other_name, lat, lon, is_parent=stop.id in parents)
        if feed_stop != FeedStop(stop.id) or stop.id not in platforms:
            described.append(feed_stop)
    return tuple(described)


def _feed_source(
    feed: Feed, routes: Sequence[Route], date: datetime.date, trips: Sequence[Trip]
) -> FeedSource:
    main = routes[0]
    agency = feed.agency(main)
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
        routes=tuple(FeedRoute(r.id, r.short_name, r.long_name, r.type) for r in routes),
    )
