"""Stations from a spreadsheet: one row each, in down order."""

import re
from pathlib import Path
from typing import Any

from metro_env.clock import parse_clock
from metro_env.errors import InputError
from metro_env.files.limits import MAX_STATIONS, within_limit
from metro_env.files.line_schema import StationEntry
from metro_env.files.schema import validated
from metro_env.files.tables import NOTE_COLUMNS, column_key, read_table
from metro_env.messages import at, folded, shown, unknown

_NAME_COLUMNS = ("name", "station", "station_name")
_OTHER_NAMES = dict.fromkeys(_NAME_COLUMNS, "name") | {"latitude": "lat", "longitude": "lon"}
_PLAIN = ("name", "run", "run_down", "run_up", "turns_to", "dwell", "turnaround", "lat", "lon")
_LIMITS = ("dwell_min", "dwell_max", "turnaround_min", "turnaround_max")
_RUN_AT_SPEED = re.compile(r"(run[\s_.-]+(?:down|up)|run)[\s_.-]+(.+)", re.IGNORECASE)

_Column = tuple[str, str | None]  # a station's key, and the speed or limit within it


def read_stations(path: Path, code_page: str | None = None) -> list[StationEntry]:
    table = read_table(path, "stations", _NAME_COLUMNS, code_page)
    columns = [_column(heading) for heading in table.header]
    for heading, column in zip(table.header, columns, strict=True):
        if column and columns.count(column) > 1:
            raise InputError(f"two columns mean {heading!r}; remove one")
    stations = []
    for number, cells in table.rows:
        station: dict[str, Any] = {}
        with at(f"row {number}"):
            for heading, column, cell in zip(table.header, columns, cells, strict=True):
                if column and cell not in ("", "-"):
                    with at(heading):
                        _put(station, column, cell)
            stations.append(validated(StationEntry, station))
        within_limit(len(stations), MAX_STATIONS, "stations")
    return stations


def _column(heading: str) -> _Column | None:
    key = column_key(heading)
    key = _OTHER_NAMES.get(key, key)
    if key in NOTE_COLUMNS:
        return None
    if key in _PLAIN:
        return key, None
    if key in _LIMITS:
        return key[:-4], key[-3:]
    if at_speed := _RUN_AT_SPEED.fullmatch(heading):
        return column_key(at_speed[1]), folded(at_speed[2])
    raise unknown("column", heading, (*_PLAIN, *_LIMITS, "notes"))


def _put(station: dict[str, Any], column: _Column, cell: str) -> None:
    key, part = column
    value: object
    if key == "name":
        if not any(letter.isalnum() for letter in cell):  # a rule, or a fence from a pasted table
            raise InputError(f"{cell!r} is no station's name; remove the row")
        value = cell
    elif key == "turns_to":
        value = ["down", "up"] if cell.lower() == "both" else re.findall(r"[^\s,;/+|]+", cell)
    else:
        value = _degrees(cell) if key in ("lat", "lon") else _seconds(cell)
    if key in station and (part is None or not isinstance(station[key], dict)):
        raise InputError(f"another column already gives {key}; fill in only one of them")
    station[key] = value if part is None else station.get(key, {}) | {part: value}


def _degrees(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{shown(cell)} is not in degrees; write it like 31.25") from None


def _seconds(cell: str) -> int:
    """``1:35`` is refused: people mean minutes and seconds by it, and Excel hours and minutes."""
    if whole := re.fullmatch(r"(\d{1,9})(?:[.,]00?)?", cell):
        return int(whole[1])
    if re.fullmatch(r"0?0:\d\d:\d\d", cell):
        return parse_clock(cell)
    raise InputError(f"{shown(cell)} is not whole seconds; write it like 95 or 0:01:35")
