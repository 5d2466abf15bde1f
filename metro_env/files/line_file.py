"""Line files: TOML, with the stations or a timetable in a table beside it if wanted."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from metro_env.files.atomic import write_texts
from metro_env.files.limits import MAX_LINE_FILE_BYTES, MAX_TRAINS, within_limit
from metro_env.files.line_builder import build_line, station_names
from metro_env.files.line_data import line_data
from metro_env.files.line_schema import DemandFileEntry, LineDocument
from metro_env.files.plan_tables import VEHICLE_COLUMNS
from metro_env.files.ridership.reading import load_demand
from metro_env.files.ridership.writing import demand_rows
from metro_env.files.schema import validated
from metro_env.files.sheets import Sheet, read_sheets
from metro_env.files.station_table import read_stations
from metro_env.files.tables import csv_text
from metro_env.files.text import CODE_PAGE_MEND, parse_toml, read_bytes
from metro_env.files.timetables.reading import read_timetable
from metro_env.files.timetables.writing import timetable_rows
from metro_env.files.toml_text import Comments, toml_text
from metro_env.line import Line
from metro_env.messages import at, listed, unknown

_BUILT_IN = Path(__file__).parent.parent / "lines"


def built_in_lines() -> list[str]:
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
        if table := _named_table(data, "stations", path):
            with at(f"stations: {table}"):
                books[table] = read_sheets(table, code_page)
                data["stations"] = read_stations(books[table])
        table = _named_table(data, "timetable", path)
        ridership = data.pop("demand", None)
        document, notes = validated(LineDocument, data), []
        if table is None:
            line = build_line(document)
        else:
            stations = station_names(document.stations)
            with at(f"timetable: {table}"):
                sheets = books[table] = books.get(table) or read_sheets(table, code_page)
                read = read_timetable(sheets, stations, document.sheets)
            line = build_line(document, read.timetable, read.vehicles)
            notes = [f"{table.name}: {note}" for note in read.notes]
        if ridership is not None:
            with at("demand"):
                options = dict(validated(DemandFileEntry, ridership))
                beside = path.parent / options.pop("file").replace("\\", "/")
                line = replace(
                    line, demand=load_demand(beside, line, encoding=code_page, **options)
                )
        return replace(line, reading_notes=(*notes, *_unread_sheets(books)))


def _unread_sheets(books: Mapping[Path, list[Sheet]]) -> Iterator[str]:
    for path, sheets in books.items():
        unread = [s for s in sheets if not s.is_used and any(map(any, s.head))]
        # The vehicles' days of an exported plan say nothing that its timetable does not.
        if titles := [s.title for s in unread if tuple(s.head[0]) != VEHICLE_COLUMNS]:
            yield f"{path.name}: no trains or stations were read from sheet {listed(titles)}."


def as_line(line: Line | str | PathLike[str]) -> Line:
    """For arguments that take a line, its file or its built-in name."""
    return line if isinstance(line, Line) else load_line(line)


def save_line(line: Line, path: str | PathLike[str]) -> None:
    """Write a line file. A given timetable and any demand go beside it, in CSV files."""
    write_texts(line_texts(line, Path(path), {}))


def line_texts(line: Line, path: Path, comments: Comments) -> dict[Path, str]:
    """The text of the line file at ``path``, and of the tables beside it."""
    data, beside = line_data(line), {}
    if line.given_timetable is not None:
        data["timetable"] = f"{path.stem}-timetable.csv"
        rows = timetable_rows(line.given_timetable, line.station_names)
        if vehicles := line.operator_vehicles:
            for row, name in zip(
                rows, ["vehicle", *map(vehicles.get, line.timetable.ids)], strict=True
            ):
                row.insert(2, name)
        beside[path.parent / data["timetable"]] = csv_text(rows)
    if line.demand:
        data["demand"] = f"{path.stem}-demand.csv"
        beside[path.parent / data["demand"]] = csv_text(demand_rows(line.demand))
    return {path: toml_text(data, comments), **beside}


def _named_table(data: dict[str, Any], key: str, line_path: Path) -> Path | None:
    """Take out a key that names a file, and give that file's path."""
    if not isinstance(data.get(key), str):
        return None
    name: str = data.pop(key)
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
    return parse_toml(content, CODE_PAGE_MEND)
