"""A line as plain data: the keys that a line file, or the line in a plan file, is written with."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from metro_env.clock import format_clock
from metro_env.io.demand.schema import demand_data
from metro_env.io.schema import FORMAT
from metro_env.io.train_schema import train_entries
from metro_env.model.feed_source import FeedSource
from metro_env.model.line import Line, Station
from metro_env.model.service_rules import FrequencyRules, Range
from metro_env.model.topology import column_labels


def line_data(line: Line) -> dict[str, Any]:
    given = line.given_timetable
    trains = [] if given is None else train_entries(given, line.station_names)
    for train in trains:
        train |= _without_blanks(vehicle=line.operator_vehicles.get(train["id"]))
    return _without_blanks(
        format=FORMAT,
        name=line.name,
        timezone=line.timezone,
        objective=line.objective,
        balanced=line.balanced,
        first_departure={way: format_clock(time) for way, time in line.first_departure.items()},
        dwell=_range(line.dwell),
        turnaround=_range(line.turnaround),
        frequency=_frequency(line.frequency),
        min_headway=line.min_headway,
        protect=list(line.protect),
        capacity=line.capacity,
        minimise=None if line.minimise == "shortened" else line.minimise,
        demand=line.demand and demand_data(line.demand),
        timetable=trains,
        gtfs=_source(line.source) if line.source else None,
        periods=[
            _without_blanks(
                name=period.name,
                speed=period.speed,
                headway=int(period.headway),
                arrival_headway=period.arrival_headway,
                trains=_numbers(period.trains),
            )
            for period in (line.periods if given is None else ())
        ],
        depots=[
            {"name": depot.name, "access": _numbers(depot.access), "layover": int(depot.layover)}
            | _without_blanks(capacity=depot.capacity)
            for depot in line.depots
        ],
        stations=list(_stations(line)),
    )


def _stations(line: Line) -> Iterator[dict[str, Any]]:
    labels = column_labels(line.station_names)
    given = line.given_timetable
    links = line.track.links if given is not None and given.has_gaps else []
    for column, station in enumerate(line.stations):
        is_first = labels[column] == station.name
        data = _station(station) if is_first else {"name": station.name, "again": True}
        data |= _without_blanks(km=station.km)
        before = [low for low, high in links if high == column]
        if links and column and before != [column - 1]:
            data["after"] = [labels[low] for low in before]
        yield data


def _station(station: Station) -> dict[str, Any]:
    return _without_blanks(
        name=station.name,
        lat=station.lat,
        lon=station.lon,
        stop_id=dict(station.stop_ids),
        feed_stops=[
            _without_blanks(**asdict(stop) | {"is_parent": stop.is_parent or None})
            for stop in station.feed_stops
        ],
        turns_to=list(station.turns_to),
        dwell=_range(station.dwell),
        turnaround=_range(station.turnaround),
        run_on=_range(station.run_on),
        tracks=station.tracks and int(station.tracks),
        crossover=bool(station.crossover) or None,
        run_down=_numbers(station.run_down),
        run_up=_numbers(station.run_up),
    )


def _source(source: FeedSource) -> dict[str, Any]:
    data = asdict(source)
    data["date"] = source.date.isoformat() if source.date else None
    data["boarding"] = [_without_blanks(**asdict(group)) for group in source.boarding]
    data["closed"] = list(source.closed)
    data["coupled"] = list(source.coupled)
    data["routes"] = [_without_blanks(**asdict(route)) for route in source.routes]
    return _without_blanks(**data)


def _frequency(rules: FrequencyRules) -> dict[str, Any]:
    ends = {end: _numbers(rule._asdict()) for end, rule in rules._asdict().items()}
    return ends["down_start"] if len(set(rules)) == 1 else ends


def _range(limits: Range | None) -> dict[str, int] | None:
    return _numbers(limits._asdict()) if limits else None


def _numbers(values: Mapping[Any, int]) -> dict[str, int]:
    return {key: int(value) for key, value in values.items()}  # NumPy's cannot be written


def _without_blanks(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, "", {}, [])}
