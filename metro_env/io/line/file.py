"""Load and save line files: TOML, which may name tables of stations, trains and demand."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from metro_env.errors import InputError
from metro_env.io.atomic import write_texts
from metro_env.io.demand.reader import load_demand
from metro_env.io.demand.writer import demand_rows
from metro_env.io.encoding import CODE_PAGE_ADVICE, parse_toml, read_bytes
from metro_env.io.handouts import is_handout
from metro_env.io.limits import MAX_LINE_FILE_BYTES, MAX_TRAINS, within_limit
from metro_env.io.line.builder import build_line, station_names
from metro_env.io.line.schema import DemandFileEntry, LineDocument
from metro_env.io.line.serialize import line_data
from metro_env.io.line.station_table import is_station_table, read_stations
from metro_env.io.plan_tables import VEHICLE_COLUMNS
from metro_env.io.schema import validated
from metro_env.io.spreadsheet.reader import Sheet, read_sheets
from metro_env.io.spreadsheet.writer import csv_text
from metro_env.io.timetable.reader import ParsedTimetable, read_timetable
from metro_env.io.timetable.writer import timetable_rows
from metro_env.io.toml_writer import Comments, toml_text
from metro_env.messages import at, listed, unknown
from metro_env.model.line import Line

_BUILT_IN = Path(__file__).parents[2] / "lines"


def built_in_lines() -> list[str]:
    """The names of the lines that come with metro-env."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_line(name_or_path: str | PathLike[str]) -> Line:
    """Read a line file, or a built-in line such as ``shanghai-line8``.

    Raises ``InputError``, which names the file and the key or the cell, if it cannot be read.
    """
    path = _find(name_or_path)
    with at(path):
        data = _parse(read_bytes(path, MAX_LINE_FILE_BYTES))
        code_page = str(data["encoding"]) if "encoding" in data else None
        books: dict[Path, list[Sheet]] = {}
        notes = []
        if isinstance(data.get("stations"), str):
            table = _beside(path, data["stations"])
            with at(f"stations: {table}"):
                books[table] = read_sheets(table, code_page)
                data["stations"] = read_stations(books[table])
            used = (sheet for sheet in books[table] if sheet.is_used)
            notes += [f"{table.name}: {note}" for sheet in used for note in sheet.hidden_notes()]
        tables = _timetable_files(data, path)
        ridership = data.pop("demand", None)
        document = validated(LineDocument, data)
        if tables:
            read = _read_timetable(tables, document, books)
            line = build_line(document, read.timetable, read.vehicles)
            notes += [f"{listed(table.name for table in tables)}: {note}" for note in read.notes]
        else:
            line = build_line(document)
        if ridership is not None:
            with at("demand"):
                options = dict(validated(DemandFileEntry, ridership))
                beside = _beside(path, options.pop("file"))
                line = replace(
                    line, demand=load_demand(beside, line, encoding=code_page, **options)
                )
        return replace(line, reading_notes=(*notes, *_unread_sheets(books)))


def _read_timetable(
    tables: Sequence[Path], document: LineDocument, books: dict[Path, list[Sheet]]
) -> ParsedTimetable:
    """Read the timetable's files. ``books`` has the files that are open, and gains these."""
    stations = station_names(document.stations)
    for table in tables:
        with at(f"timetable: {table}"):
            books[table] = books.get(table) or read_sheets(table, document.encoding)
            # The other sheets of an exported plan say nothing that its timetable does not.
            for sheet in books[table]:
                sheet.is_used |= sheet.head[:1] == [list(VEHICLE_COLUMNS)] or is_handout(sheet)
                sheet.holds_stations = is_station_table(sheet)
        if len(tables) > 1:
            shares_name = [other.name for other in tables].count(table.name) > 1
            for sheet in books[table]:
                sheet.file = str(table) if shares_name else table.name
    with at("timetable" if len(tables) > 1 else f"timetable: {tables[0]}"):
        sheets = [sheet for table in tables for sheet in books[table]]
        return read_timetable(sheets, stations, document.sheets)


def _unread_sheets(books: Mapping[Path, list[Sheet]]) -> Iterator[str]:
    for path, sheets in books.items():
        if titles := [s.title for s in sheets if not s.is_used and any(map(any, s.head))]:
            yield f"{path.name}: no trains or stations were read from sheet {listed(titles)}."


def as_line(line: Line | str | PathLike[str]) -> Line:
    """Return a line as it is, or load it from its file or its built-in name."""
    return line if isinstance(line, Line) else load_line(line)


def save_line(line: Line, path: str | PathLike[str]) -> None:
    """Write a line file. A given timetable and any demand go beside it, in CSV files."""
    write_texts(line_texts(line, Path(path), {}))


def line_texts(line: Line, path: Path, comments: Comments) -> dict[Path, str]:
    """The text of the line file at ``path``, and of the tables beside it.

    Warns if the line breaks a rule of the format. It is still written, to be mended by hand.
    """
    beside = {}
    data = line_data(replace(line, demand=None))
    try:
        build_line(validated(LineDocument, json.loads(json.dumps(data, default=int))))
    except InputError as fault:
        warnings.warn(f"{path} will not load until it is mended: {fault}", stacklevel=3)
    if line.given_timetable is not None:
        data["timetable"] = f"{path.stem}-timetable.csv"
        rows = timetable_rows(line.given_timetable, line.station_names)
        if vehicles := line.operator_vehicles:
            column = ["vehicle", *map(vehicles.get, line.timetable.ids)]
            for row, name in zip(rows, column, strict=True):
                row.insert(2, name)
        beside[path.parent / data["timetable"]] = csv_text(rows)
    if line.demand:
        data["demand"] = f"{path.stem}-demand.csv"
        beside[path.parent / data["demand"]] = csv_text(demand_rows(line.demand))
    return {path: toml_text(data, comments), **beside}


def _timetable_files(data: dict[str, Any], line_path: Path) -> list[Path]:
    """If ``timetable`` names a file or several, take it out of ``data`` and give their paths."""
    given = data.get("timetable")
    names: list[Any] = given if isinstance(given, list) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        return []
    del data["timetable"]
    return list(dict.fromkeys(_beside(line_path, name) for name in names))


def _beside(line_path: Path, name: str) -> Path:
    return line_path.parent / name.strip().replace("\\", "/")


def _find(name_or_path: str | PathLike[str]) -> Path:
    name = str(name_or_path)
    if re.fullmatch(r"[\w -]{0,100}", name) and not Path(name).is_file():
        if name.lower() not in built_in_lines():
            nearby = [path.name for path in Path().glob("*.toml")]
            raise unknown("line file or built-in line", name, built_in_lines() + nearby)
        return _BUILT_IN / f"{name.lower()}.toml"
    return Path(name_or_path)


def _parse(content: bytes) -> dict[str, Any]:
    within_limit(len(re.findall(rb"\barrivals\s*=", content)), MAX_TRAINS, "trains")
    return parse_toml(content, CODE_PAGE_ADVICE)
