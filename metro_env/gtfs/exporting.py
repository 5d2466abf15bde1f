"""A plan as a GTFS feed."""

import csv
import datetime
import io
import re
import zipfile
import zoneinfo
from collections.abc import Iterator, Sequence
from itertools import pairwise
from os import PathLike

import numpy as np

from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.files.atomic import replacing
from metro_env.gtfs.services import WEEKDAYS, parse_date
from metro_env.line import Boarding, FeedSource, Line
from metro_env.messages import listed, unknown
from metro_env.plan import Plan
from metro_env.track import column_labels
from metro_env.vehicles import deal_vehicles, vehicle_days

PLACEHOLDER_URL = "https://example.com"
_SERVICE = "plan"
_SHORT_NAME_LENGTH = 12

_Rows = Iterator[Sequence[object]]


def export_gtfs(
    plan: Plan,
    path: str | PathLike[str],
    date: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    *,
    timezone: str | None = None,
    agency_url: str | None = None,
) -> list[str]:
    """Write a valid plan as a zip, and return notes on what had to be assumed.

    It runs on ``date``: by default the day that it was imported for, or else today. With
    ``until`` it runs on every weekday up to then, or on every such day of the weekend.
    """
    if None in plan.train_vehicles:
        plan = deal_vehicles(plan)
    line, source = plan.line, plan.line.source or FeedSource()
    first = parse_date(date or source.date or datetime.date.today())
    last = parse_date(until or first)
    url = _web_address(agency_url or source.agency_url or "")
    if agency_url and not url:
        raise InputError(f"{agency_url!r} is not a web address; write it like {PLACEHOLDER_URL}")
    tables = {
        "agency.txt": _agency(line, source, url or PLACEHOLDER_URL, timezone or line.timezone),
        "stops.txt": _stops(line),
        "routes.txt": _routes(line, source),
        "calendar.txt": _calendar(first, last),
        "trips.txt": _trips(plan, source),
        "stop_times.txt": _stop_times(plan),
    }
    if seated := _seated_transfers(plan):
        columns = "from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id", "transfer_type"
        tables["transfers.txt"] = iter([columns, *seated])
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, rows in tables.items():
            # An entry with no date of its own keeps the same plan's zip the same, byte for byte.
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, _csv(rows), zipfile.ZIP_DEFLATED)
    notes = [f"The trips run from {first} to {last}." if until else f"The trips run on {first}."]
    if not url:
        notes.append(f"The agency's address is given as {PLACEHOLDER_URL}; --agency-url sets it.")
    return notes


def _csv(rows: _Rows) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [re.sub(r"[\t\r\n]+", " ", str(cell)) for cell in row] for row in rows
    )
    return text.getvalue()


def _web_address(text: str) -> str | None:
    """The address at the end of ``text``; one published feed has ``http://https://...``."""
    address = re.search(r"https?://[\w-]+(\.[\w-]+)+(:\d+)?([/?#]\S*)?$", text)
    return address[0] if address else None


def _agency(line: Line, source: FeedSource, url: str, timezone: str | None) -> _Rows:
    if timezone is None:
        raise InputError(
            'GTFS needs a time zone; add one to the line, like timezone = "Asia/Shanghai", '
            "or give --timezone"
        )
    known = zoneinfo.available_timezones()  # empty on a system without the database
    if known and timezone not in known:
        raise unknown("time zone", timezone, sorted(known))
    yield "agency_id", "agency_name", "agency_url", "agency_timezone"
    yield source.agency_id or "agency", source.agency_name or line.name, url, timezone


def _stop_id(line: Line, station: int, is_down: bool) -> str:
    name = f"station-{line.track.sites[station] + 1}"
    return line.stations[station].stop_ids.get("down" if is_down else "up", name)


def _stops(line: Line) -> _Rows:
    if unplaced := [s.name for s in line.stations if s.lat is None or s.lon is None]:
        raise InputError(
            f"GTFS needs every station's place; add lat and lon to {listed(unplaced, 3)} "
            "in the line file"
        )
    yield "stop_id", "stop_name", "stop_lat", "stop_lon"
    owners: dict[str, str] = {}
    for site in dict.fromkeys(line.track.sites.tolist()):
        station = line.stations[site]
        for stop_id in dict.fromkeys(_stop_id(line, site, way) for way in (True, False)):
            if owners.setdefault(stop_id, station.name) != station.name:
                raise InputError(
                    f"{owners[stop_id]} and {station.name} have one stop_id, {stop_id}; change one"
                )
            yield stop_id, station.name, f"{station.lat:.6f}", f"{station.lon:.6f}"


def _routes(line: Line, source: FeedSource) -> _Rows:
    yield "route_id", "agency_id", "route_short_name", "route_long_name", "route_type"
    ends = f"{line.stations[0].name} - {line.stations[-1].name}"
    names = {route: route for route in source.other_routes}
    for route, name in {**names, _main_route(source): source.route_name or line.name}.items():
        short, long = (name, ends) if len(name) <= _SHORT_NAME_LENGTH else ("", name)
        yield route, source.agency_id or "agency", short, long, source.route_type


def _main_route(source: FeedSource) -> str:
    return source.route_id or "line"


def _calendar(first: datetime.date, last: datetime.date) -> _Rows:
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}; give a later one")
    days = range(5) if first.weekday() < 5 and last > first else [first.weekday()]
    yield "service_id", *WEEKDAYS, "start_date", "end_date"
    yield _SERVICE, *(int(day in days) for day in range(7)), f"{first:%Y%m%d}", f"{last:%Y%m%d}"


def _trips(plan: Plan, source: FeedSource) -> _Rows:
    routes = {train: route for route, trains in source.other_routes.items() for train in trains}
    yield "route_id", "service_id", "trip_id", "trip_headsign", "direction_id", "block_id"
    for train, vehicle in enumerate(plan.train_vehicles):
        trip_id, headsign = plan.timetable.ids[train], plan.line.stations[plan.ends[train]].name
        route = routes.get(trip_id, _main_route(source))
        yield route, _SERVICE, trip_id, headsign, int(not plan.timetable.down[train]), vehicle


def _stop_times(plan: Plan) -> _Rows:
    timetable, names = plan.timetable, column_labels(plan.line.station_names)
    source = plan.line.source or FeedSource()
    closed = set(source.closed)
    boarding = {t: own for own in source.boarding for t in own.trains}
    flag_columns = ("pickup_type", "drop_off_type") * bool(boarding)
    yield "trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence", *flag_columns
    stands = _terminal_stands(plan)
    for train, trip_id in enumerate(timetable.ids):
        own = boarding.get(trip_id, Boarding((), {}, {}))
        stations = [
            s for s in plan.served(train) if timetable.stops[train, s] or names[s] in own.pickup
        ]
        arrivals = timetable.arrivals[train, stations].tolist()
        departures = timetable.departures[train, stations].tolist()
        arrivals[0], departures[-1] = stands[train]
        platforms = plan.track.calls_down(train, stations)
        if trip_id in closed and stations[-1] == timetable.last[train] and len(stations) > 2:
            stations.pop()
        for sequence, station in enumerate(stations):
            times = format_clock(arrivals[sequence]), format_clock(departures[sequence])
            stop_id = _stop_id(plan.line, station, platforms[sequence])
            flags = own.pickup.get(names[station], ""), own.drop_off.get(names[station], "")
            yield trip_id, *times, stop_id, sequence + 1, *flags[: len(flag_columns)]


def _seated_transfers(plan: Plan) -> list[tuple[object, ...]]:
    """Where a vehicle runs on at the stop where its trip ends, passengers may stay on board."""
    ids, closed = plan.timetable.ids, (plan.line.source or FeedSource()).closed
    rows: list[tuple[object, ...]] = []
    for arriving, leaving, station in plan.connections:
        if plan.line.stations[station].run_on and ids[arriving] not in closed:
            came = plan.track.calls_down(arriving, [station])[0]
            if came == plan.track.calls_down(leaving, plan.served(leaving))[0]:
                stop = _stop_id(plan.line, station, came)
                rows.append((stop, stop, ids[arriving], ids[leaving], 4))
    return rows


def _terminal_stands(plan: Plan) -> list[list[int]]:
    """When each trip opens and closes: as timetabled, as far as its vehicle is free.

    Where a train is cut short, the stand is the vehicle's turnaround, and no part of the trip.
    """
    times, trains = plan.timetable, np.arange(plan.trains)
    leaves, arrives = times.departures[trains, plan.starts], times.arrivals[trains, plan.ends]
    opens = np.where(plan.starts == times.first, times.arrivals[trains, plan.starts], leaves)
    closes = np.where(plan.ends == times.last, times.departures[trains, plan.ends], arrives)
    for day in vehicle_days(plan).values():
        for before, after in pairwise(t for index in day for t in plan.circulations[index].trains):
            closes[before] = max(min(closes[before], leaves[after]), arrives[before])
            opens[after] = min(max(opens[after], closes[before]), leaves[after])
    stands: list[list[int]] = np.stack([opens, closes], axis=1).tolist()
    return stands
