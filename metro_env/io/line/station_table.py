"""Read a line's stations from a spreadsheet: one row each, in down order."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from metro_env.clock import parse_clock
from metro_env.errors import InputError
from metro_env.io.limits import MAX_STATIONS, within_limit
from metro_env.io.line.schema import StationEntry
from metro_env.io.schema import validated
from metro_env.io.spreadsheet.reader import Sheet
from metro_env.messages import at, folded, shown, unknown

_TITLE_ROWS = 50  # above the header, at most
_MAX_HEADER_REPEATS = 50
_TIME_OF_DAY = re.compile(r"0?[1-9]\d?:\d\d")
_NOTE_COLUMNS = ("", "note", "notes", "comment", "comments", "remark", "remarks")  # never read
_NAME_COLUMNS = ("name", "station", "station_name")
_OTHER_NAMES = dict.fromkeys(_NAME_COLUMNS, "name") | {"latitude": "lat", "longitude": "lon"}
_PLAIN_COLUMNS: tuple[str, ...] = (
    "name",
    "run",
    "run_down",
    "run_up",
    "turns_to",
    "dwell",
    "turnaround",
    "lat",
    "lon",
    "km",
    "tracks",
    "crossover",
    "run_on",
    "after",
    "again",
)
_LIMIT_COLUMNS = (
    "dwell_min",
    "dwell_max",
    "turnaround_min",
    "turnaround_max",
    "run_on_min",
    "run_on_max",
)
_RUN_AT_SPEED = re.compile(r"(run[\s_.-]+(?:down|up)|run)[\s_.-]+(.+)", re.IGNORECASE)
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]00?)?")
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "x", "1"), True)
_YES_OR_NO |= dict.fromkeys(("no", "n", "false", "0"), False)

_Column = tuple[str, str | None]  # a station's key, and the speed or limit within it


def read_stations(sheets: Sequence[Sheet]) -> list[StationEntry]:
    """Read the sheet called Stations, or else the first with the right header."""
    ranked = sorted(sheets, key=lambda s: (folded(s.title) != "stations", not is_station_table(s)))
    for sheet in ranked:
        header_row = _header_row(sheet)
        if header_row is not None:
            return _read_sheet(sheet, header_row)
    raise InputError(f"no header row has a column named {' or '.join(_NAME_COLUMNS)}; add one")


def _read_sheet(sheet: Sheet, header_row: int) -> list[StationEntry]:
    sheet.is_used = True
    header = sheet.head[header_row]
    within_limit(
        sheet.count_filled() - header_row - 1 - _MAX_HEADER_REPEATS, MAX_STATIONS, "stations"
    )
    columns = [_column(heading) for heading in header]
    for heading, column in zip(header, columns, strict=True):
        if column and columns.count(column) > 1:
            raise InputError(f"two columns mean {heading!r}; remove one")
    stations = []
    for number, cells in _body(sheet, header_row):
        station: dict[str, Any] = {}
        with at(f"row {number}"):
            for heading, column, cell in zip(header, columns, cells, strict=True):
                if column and cell not in ("", "-"):
                    with at(heading):
                        _put(station, column, cell)
            stations.append(validated(StationEntry, station))
        within_limit(len(stations), MAX_STATIONS, "stations")
    return stations


def is_station_table(sheet: Sheet) -> bool:
    """Whether a sheet lists stations, and is no timetable with its trains as columns."""
    header_row = _header_row(sheet)
    if header_row is None or any(_TIME_OF_DAY.match(cell) for row in sheet.head for cell in row):
        return False
    try:
        return any(list(map(_column, sheet.head[header_row])))
    except InputError:
        return folded(sheet.title) == "stations"


def _header_row(sheet: Sheet) -> int | None:
    """Find the row with a heading for names. One with nothing else may be a title, so is last."""
    rows = sheet.head[:_TITLE_ROWS]
    found = [n for n, row in enumerate(rows) if any(_column_key(c) in _NAME_COLUMNS for c in row)]
    wide = [n for n in found if sum(map(bool, rows[n])) > 1]
    return min(wide or found, default=None)


def _body(sheet: Sheet, header_row: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number that a spreadsheet shows."""
    header = sheet.head[header_row]
    unnamed = [column for column, heading in enumerate(header) if not heading]
    for number, row in enumerate(sheet.rows[header_row + 1 :], header_row + 2):
        cells = row[: len(header)] + [""] * (len(header) - len(row))
        if not any(row) or cells == header:
            continue
        if any(row[len(header) :]) or any(cells[column] for column in unnamed):
            raise InputError(
                f"row {number}: a value has no column heading; add one, or put a value "
                "that holds a comma in quotes"
            )
        yield number, cells


def _column_key(heading: str) -> str:
    """A heading as a key: ``run_down`` for ``Run down``, ``run-down`` or ``RUN_DOWN``."""
    return re.sub(r"[\s_.\-]+", "_", folded(heading))


def _column(heading: str) -> _Column | None:
    key = _column_key(heading)
    key = _OTHER_NAMES.get(key, key)
    if key in _NOTE_COLUMNS:
        return None
    if key in _PLAIN_COLUMNS:
        return key, None
    if key in _LIMIT_COLUMNS:
        name, _, limit = key.rpartition("_")
        return name, limit
    if at_speed := _RUN_AT_SPEED.fullmatch(heading):
        return _column_key(at_speed[1]), folded(at_speed[2])
    raise unknown("column", heading, (*_PLAIN_COLUMNS, *_LIMIT_COLUMNS, "notes"))


def _put(station: dict[str, Any], column: _Column, cell: str) -> None:
    """Read a cell, and store its value under its column's key."""
    key, part = column
    value: object
    if key == "name":
        if not any(letter.isalnum() for letter in cell):  # a rule, or a fence from a pasted table
            raise InputError(f"{cell!r} is no station's name; remove the row")
        value = cell
    elif key == "turns_to":
        value = ["down", "up"] if cell.lower() == "both" else re.findall(r"[^\s,;/+|]+", cell)
    elif key == "after":
        value = [] if folded(cell) == "none" else [name.strip() for name in cell.split(";")]
    elif key in ("again", "crossover"):
        if folded(cell) not in _YES_OR_NO:
            raise InputError(f"{shown(cell)} is neither yes nor no")
        value = _YES_OR_NO[folded(cell)]
    elif key == "tracks":
        if not (whole := _WHOLE.fullmatch(cell)):
            raise InputError(f"{shown(cell)} is no whole number; write it like 2")
        value = int(whole[1])
    else:
        value = _decimal(cell, key) if key in ("lat", "lon", "km") else _seconds(cell)
    if key in station and (part is None or not isinstance(station[key], dict)):
        raise InputError(f"another column already gives {key}; fill in only one of them")
    station[key] = value if part is None else station.get(key, {}) | {part: value}


def _decimal(cell: str, key: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        unit = "km" if key == "km" else "degrees"
        raise InputError(f"{shown(cell)} is not in {unit}; write it like 31.25") from None


def _seconds(cell: str) -> int:
    """Read a duration, written as ``95`` or ``0:01:35``.

    ``1:35`` is refused: people mean minutes and seconds by it, and Excel hours and minutes.
    """
    if whole := _WHOLE.fullmatch(cell):
        return int(whole[1])
    if re.fullmatch(r"0?0:\d\d:\d\d", cell):
        return parse_clock(cell)
    raise InputError(f"{shown(cell)} is not whole seconds; write it like 95 or 0:01:35")
