"""Build a line from a validated document, with the checks that span several keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.io.demand.schema import DemandEntry
from metro_env.io.limits import MAX_CLOCK, MAX_TRAINS, within_limit
from metro_env.io.line.schema import (
    EVERY_SPEED,
    DepotEntry,
    LineDocument,
    PeriodEntry,
    SourceEntry,
    StationEntry,
)
from metro_env.io.schema import item_key
from metro_env.io.station_names import StationNames
from metro_env.io.train_schema import TrainEntry, require_rising_times, timetable_of
from metro_env.messages import Names, at, listed, unknown
from metro_env.model.demand import Demand
from metro_env.model.feed_source import Boarding, FeedRoute, FeedSource, FeedStop
from metro_env.model.line import Depot, Line, Station
from metro_env.model.service_rules import Period
from metro_env.model.timetable import DIRECTIONS, Direction, Timetable
from metro_env.planning.arcs import protected_trains

_ONLY_SPEED = "normal"


def build_line(
    document: LineDocument,
    timetable: Timetable | None = None,
    vehicles: Mapping[str, str] | None = None,
) -> Line:
    """Build the line. Raises ``InputError``, which names the key at fault.

    ``timetable`` and the operator's ``vehicles`` were read from a table beside the file.
    """
    names = station_names(document.stations)
    with at("frequency"):
        frequency = document.frequency.rules()
    if document.timetable is not None:
        timetable = _listed_timetable(document.timetable, names)
        vehicles = {train.id: train.vehicle for train in document.timetable if train.vehicle}
    if (timetable is None) == (not document.periods):
        raise InputError('periods: give either [[periods]] or timetable = "file.csv", and not both')
    if document.periods and any(s.again or s.after is not None for s in document.stations):
        raise InputError(
            "periods: they make trains for a straight line only, and a station has after or "
            'again; give the trains in timetable = "file.csv"'
        )
    speeds = _period_speeds(document)
    line = Line(
        name=document.name,
        stations=_stations(document.stations, names, speeds),
        depots=_depots(document.depots, names),
        turnaround=document.turnaround.range(),
        frequency=frequency,
        dwell=document.dwell.range() if document.dwell else None,
        first_departure=document.first_departure.by_direction() if document.first_departure else {},
        given_timetable=timetable,
        min_headway=document.min_headway,
        balanced=document.balanced,
        objective=document.objective,
        timezone=document.timezone,
        source=_source(document.gtfs) if document.gtfs else None,
        protect=tuple(document.protect),
        operator_vehicles=vehicles or {},
        demand=_demand(document.demand, names) if document.demand else None,
        capacity=document.capacity,
        minimise=document.minimise,
    )
    if timetable is None:
        line = _with_periods(line, document.periods, speeds)
    with at("protect"):
        protected_trains(line)  # refuses a name that is no train's
    return line


def station_names(entries: Sequence[StationEntry]) -> StationNames:
    with at("stations"):
        try:
            firsts = Names("station", (entry.name for entry in entries if not entry.again))
        except InputError as error:
            raise InputError(f"{error}, or add again = true if trains come back to it") from None
        plain: list[str] = []
        for entry in entries:
            plain.append(firsts.names[firsts.index(entry.name)])
            if entry.again and plain.count(plain[-1]) < 2:
                raise InputError(f"{entry.name} has again = true, but is not listed above")
        after = {c: entry.after for c, entry in enumerate(entries) if entry.after is not None}
        return StationNames(plain, after)


def _demand(entry: DemandEntry, stations: StationNames) -> Demand:
    with at("demand"):
        with at("stations"):
            names = [stations.plain[stations.index(name)] for name in entry.stations]
        return entry.model_copy(update={"stations": names}).demand()


def _source(entry: SourceEntry) -> FeedSource:
    boarding = tuple(Boarding(tuple(b.trains), b.pickup, b.drop_off) for b in entry.boarding)
    return replace(
        FeedSource(**dict(entry)),
        boarding=boarding,
        closed=tuple(entry.closed),
        routes=tuple(FeedRoute(**dict(route)) for route in entry.routes),
        coupled=tuple(entry.coupled),
    )


def _listed_timetable(entries: Sequence[TrainEntry], stations: StationNames) -> Timetable:
    if not entries:
        raise InputError("timetable: there are no trains; add some")
    trains = []
    for position, entry in enumerate(entries):
        with at(item_key("timetable", position, entry.id)):
            trains.append(entry.train(entry.stated_span(stations), stations))
            require_rising_times(trains[-1], stations.names)
    with at("timetable"):
        return timetable_of(trains, len(stations.names))


def _period_speeds(document: LineDocument) -> list[str]:
    """The speed of each period, spelt as the stations' run times spell it."""
    runs = [run for s in document.stations for run in (s.run, s.run_down, s.run_up)]
    named = list(dict.fromkeys(speed for run in runs for speed in run if speed != EVERY_SPEED))
    speeds = []
    for position, period in enumerate(document.periods):
        with at(item_key("periods", position, period.name) + ".speed"):
            if period.speed is None and len(named) > 1:
                raise InputError(f"this key is missing; choose from {listed(named)}")
            speed = period.speed or (named or [_ONLY_SPEED])[0]
            if named and speed not in named:
                speed = named[Names("speed", named).index(speed)]
        speeds.append(speed)
    return speeds


def _stations(
    entries: Sequence[StationEntry], names: StationNames, speeds: Sequence[str]
) -> tuple[Station, ...]:
    stations: list[Station] = []
    for position, entry in enumerate(entries):
        if entry.again:
            stations.append(replace(stations[names.index(entry.name)], km=entry.km))
            continue
        key = item_key("stations", position, entry.name)
        is_last = position == len(entries) - 1
        if is_last and (entry.run or entry.run_down or entry.run_up):
            raise InputError(
                f"{key}: the last station has run times; those of a section, in both directions, "
                "belong to the station before it"
            )
        needed = () if is_last else speeds
        with at(f"{key}.run_down"):
            run_down = _run_times(entry.run, entry.run_down, needed)
        with at(f"{key}.run_up"):
            run_up = _run_times(entry.run, entry.run_up, needed)
        station = Station(
            name=entry.name,
            run_down=run_down,
            run_up=run_up,
            turns_to=tuple(dict.fromkeys(entry.turns_to)),
            dwell=entry.dwell.range() if entry.dwell else None,
            turnaround=entry.turnaround.range() if entry.turnaround else None,
            lat=entry.lat,
            lon=entry.lon,
            stop_ids=entry.stop_id.by_direction() if entry.stop_id else {},
            tracks=entry.tracks,
            run_on=entry.run_on.range() if entry.run_on else None,
            km=entry.km,
            crossover=entry.crossover,
            feed_stops=tuple(FeedStop(**dict(stop)) for stop in entry.feed_stops),
        )
        stations.append(station)
    return tuple(stations)


def _run_times(
    both_ways: Mapping[str, int], one_way: Mapping[str, int], speeds: Sequence[str]
) -> dict[str, int]:
    """A section's run times in one direction, by speed. Those given for that direction win."""
    times = dict(one_way) if EVERY_SPEED in one_way else {**both_ways, **one_way}
    at_every_speed = times.pop(EVERY_SPEED, None)
    if at_every_speed is not None:
        times = dict.fromkeys(speeds or [_ONLY_SPEED], at_every_speed) | times
    for speed in speeds:
        if speed not in times:
            if unused := [name for name in times if name not in speeds]:
                raise unknown("speed", unused[0], speeds)
            raise InputError(f"there is no run time at speed {speed!r}; add one, in seconds")
    return times


def _depots(entries: Sequence[DepotEntry], stations: StationNames) -> tuple[Depot, ...]:
    with at("depots"):
        Names("depot", (entry.name for entry in entries))
    served_by: dict[str, str] = {}
    depots = []
    for position, entry in enumerate(entries):
        access = {}
        with at(item_key("depots", position, entry.name) + ".access"):
            for name, seconds in entry.access.items():
                station = stations.plain[stations.index(name)]
                if station in served_by:
                    raise InputError(
                        f"{station} is already served by {served_by[station]}; "
                        "give each station one depot"
                    )
                served_by[station] = entry.name
                access[station] = seconds
        depots.append(Depot(entry.name, access, entry.layover, entry.capacity))
    return tuple(depots)


def _with_periods(line: Line, entries: Sequence[PeriodEntry], speeds: Sequence[str]) -> Line:
    if not line.first_departure:
        raise InputError('first_departure: this key is missing; add first_departure = "06:00"')
    if line.dwell is None:
        raise InputError("dwell: this key is missing; add one like dwell = { min = 25, max = 40 }")
    total = 0
    for position, (entry, speed) in enumerate(zip(entries, speeds, strict=True)):
        name = entry.name or f"period {position + 1}"
        period = Period(name, speed, entry.headway, {"down": 1, "up": 1}, entry.arrival_headway)
        with at(item_key("periods", position, entry.name)):
            if entry.until:
                trains = _trains_until(line, period, entry.until.by_direction())
            else:
                trains = entry.trains.by_direction() if entry.trains else {}
            total += sum(trains.values())
            within_limit(total, MAX_TRAINS, "trains")
        line = replace(line, periods=(*line.periods, replace(period, trains=trains)))
    if total == 0:
        raise InputError("periods: there are no trains; give a period some")
    if line.timetable.arrivals.max() > MAX_CLOCK:
        raise InputError(
            f"periods: trains run past the limit of {format_clock(MAX_CLOCK)}; "
            "check that headways and run times are in seconds"
        )
    return line


def _trains_until(
    line: Line, period: Period, until: Mapping[Direction, int]
) -> dict[Direction, int]:
    """How many trains leave before ``until``. ``period`` has one each way, to find its start."""
    timetable = replace(line, periods=(*line.periods, period)).timetable
    headway = max(period.headway, period.arrival_headway or 0)
    trains = {}
    for direction in DIRECTIONS:
        first = int(timetable.first_departures[timetable.down == (direction == "down")][-1])
        if until[direction] <= first:
            raise InputError(
                f"until: {format_clock(until[direction])} is not after the period's first "
                f"{direction} train, at {format_clock(first)}; write a later time "
                "(after midnight 24:30, not 00:30)"
            )
        trains[direction] = math.ceil((until[direction] - first) / headway)
    return trains
