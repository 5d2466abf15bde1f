"""A timetable in a spreadsheet: one row a train, or one row a stop."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from metro_env.clock import format_clock, parse_clock
from metro_env.errors import InputError
from metro_env.files.limits import MAX_TRAINS, within_limit
from metro_env.files.tables import NOTE_COLUMNS, Cell, Table, column_key, read_table
from metro_env.files.trains import Train, require_rising_times, timetable_of
from metro_env.messages import Names, at, unknown
from metro_env.timetable import DIRECTIONS, Direction, Timetable

_TRAIN_COLUMNS = ("train", "id", "train_id")
_PLAN_COLUMNS = ("vehicle", "from", "to")  # written with a plan's timetable, and not read
_STOP_COLUMNS = ("station", "arrival", "departure")
_EVENT = re.compile(r"(.+)[\s_.-]\(?(arr|dep)(?:ival|arture|\.)?\)?", re.IGNORECASE | re.DOTALL)
_TWELVE_HOURS = re.compile(r"(0?[1-9]|1[0-2])(:[\d:]+)\s*([ap])\.?m\.?", re.IGNORECASE)
_BLANKS = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}")
_PASS = "pass"

_Calls = dict[int, list[str]]  # station -> its arrival and departure cells


def read_timetable(path: Path, stations: Names, code_page: str | None = None) -> Timetable:
    table = read_table(path, "timetable", _TRAIN_COLUMNS, code_page)
    keys = ["train" if k in _TRAIN_COLUMNS else k for k in map(column_key, table.header)]
    read = _one_row_a_stop if "station" in keys else _one_row_a_train
    trains = []
    for number, train_id, direction, calls in read(table, keys, stations):
        if not train_id:
            raise InputError(f"row {number}: the train has no id; give it one")
        with at(f"row {number} (train {train_id})"):
            trains.append(_train(train_id, direction, calls, stations.names))
        within_limit(len(trains), MAX_TRAINS, "trains")
    if not trains:
        raise InputError("there are no trains below the header; add some")
    return timetable_of(trains, len(stations.names))


def timetable_rows(
    timetable: Timetable, stations: Sequence[str], spans: Iterable[range] | None = None
) -> list[list[Cell]]:
    """One row a train, below a header. ``spans`` keeps a part of each train."""
    headings = [f"{name} {event}" for name in stations for event in ("arr", "dep")]
    rows: list[list[Cell]] = [["train", "direction", *headings]]
    for train, span in enumerate(spans or map(timetable.span, range(len(timetable)))):
        times: list[Cell] = [None] * len(headings)
        for station in span:
            arrival = int(timetable.arrivals[train, station])
            if (train, station) in timetable.passes:
                times[2 * station] = f"{_PASS} {format_clock(arrival)}"
            else:
                times[2 * station] = timedelta(seconds=arrival)
            times[2 * station + 1] = timedelta(seconds=int(timetable.departures[train, station]))
        rows.append([timetable.ids[train], timetable.direction(train), *times])
    return rows


def _one_row_a_train(
    table: Table, keys: list[str], stations: Names
) -> Iterator[tuple[int, str, str, _Calls]]:
    columns: dict[tuple[int, int], int] = {}  # (station, 0 for arrival or 1) -> column
    for column, (heading, key) in enumerate(zip(table.header, keys, strict=True)):
        if key in ("train", "direction", *_PLAN_COLUMNS, *NOTE_COLUMNS):
            continue
        event = _EVENT.fullmatch(heading)
        if event and stations.get(event[1]) is None and stations.get(heading) is not None:
            event = None
        with at("header"):
            station = stations.index(event[1] if event else heading)
        for side in [int(event[2].lower() == "dep")] if event else [0, 1]:
            if columns.setdefault((station, side), column) != column:
                raise InputError(f"header: two columns mean {heading!r}; remove one")
    for number, cells in table.rows:
        calls: _Calls = {}
        for (station, side), column in columns.items():
            if cells[column] not in _BLANKS:
                calls.setdefault(station, ["", ""])[side] = cells[column]
        direction = cells[keys.index("direction")] if "direction" in keys else ""
        yield number, cells[keys.index("train")], direction, calls


def _one_row_a_stop(
    table: Table, keys: list[str], stations: Names
) -> Iterator[tuple[int, str, str, _Calls]]:
    for heading, key in zip(table.header, keys, strict=True):
        if key not in ("train", "direction", *_STOP_COLUMNS, *_PLAN_COLUMNS, *NOTE_COLUMNS):
            raise unknown("column", heading, ("train", "direction", *_STOP_COLUMNS, "notes"))
        if key not in NOTE_COLUMNS and keys.count(key) > 1:
            raise InputError(f"header: two columns mean {heading!r}; remove one")
    trains: dict[str, tuple[int, str, str, _Calls]] = {}
    for number, cells in table.rows:
        row = {key: cell for key, cell in zip(keys, cells, strict=True) if cell not in _BLANKS}
        train_id = row.get("train", "")
        calls = trains.setdefault(train_id, (number, train_id, row.get("direction", ""), {}))[3]
        within_limit(len(trains), MAX_TRAINS, "trains")
        with at(f"row {number}"):
            station = stations.index(row.get("station", ""))
            if station in calls:
                raise InputError(f"train {train_id} is at {row['station']} twice; remove one row")
            if "arrival" not in row and "departure" not in row:
                raise InputError("there is no time; give an arrival or a departure")
        calls[station] = [row.get("arrival", ""), row.get("departure", "")]
    yield from trains.values()


def _train(train_id: str, direction: str, calls: _Calls, stations: Sequence[str]) -> Train:
    times: dict[int, list[int]] = {}
    passes = []
    for station, cells in calls.items():
        if any(cell.lower().startswith(_PASS) for cell in cells):
            passes.append(station)
            cells = [cell.lower().removeprefix(_PASS).strip() for cell in cells]
        with at(stations[station]):
            if given := [_time(cell) for cell in cells if cell]:
                times[station] = given
    if len(times) < 2:
        raise InputError("it has times at fewer than two stations; fill them in, or remove it")
    low, high = min(calls), max(calls)
    if low in passes or high in passes:
        raise InputError("it passes its first or last station; give a time there, without 'pass'")
    way = _direction(direction) if direction else _likely_direction(times)
    span = range(low, high + 1)[:: 1 if way == "down" else -1]
    for station in span:
        if station not in calls:
            raise InputError(f"{stations[station]} has no time; give one, or write pass")
        if station not in times:  # spread evenly between the times on either side
            after = next(s for s in span[span.index(station) :] if s in times)
            left = times[station - span.step][-1]
            times[station] = [left + (times[after][0] - left) // (abs(after - station) + 1)]
    train = Train(train_id, span, [times[s][0] for s in span], [times[s][-1] for s in span], passes)
    require_rising_times(train, stations)
    return train


def _direction(cell: str) -> Direction:
    if cell.lower() not in DIRECTIONS:
        raise unknown("direction", cell, DIRECTIONS)
    return "down" if cell.lower() == "down" else "up"


def _likely_direction(times: dict[int, list[int]]) -> Direction:
    """Read around the clock, so that 23:58 to 00:05 is caught as wrapped, not taken as reversed."""
    return "down" if (times[max(times)][0] - times[min(times)][0]) % 86400 < 43200 else "up"


def _time(cell: str) -> int:
    if twelve := _TWELVE_HOURS.fullmatch(cell):
        cell = f"{int(twelve[1]) % 12 + 12 * (twelve[3].lower() == 'p')}{twelve[2]}"
    return parse_clock(cell)
