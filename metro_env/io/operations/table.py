"""Find the columns of a table of records by their headings."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from metro_env.errors import InputError
from metro_env.io.spreadsheet.reader import read_sheets
from metro_env.messages import folded, listed

# For each column, patterns for its heading in lower-case words. An earlier pattern wins.
Headings = Mapping[str, Sequence[str]]
_BLANKS = {"na", "n/a", "nan", "nat", "null", "none", "-", "--", "\\n"}


class Table(NamedTuple):
    """The rows under a heading, column by column. A column that is not there is all blank."""

    headings: dict[str, str]  # of the columns that are there, in lower-case words
    cells: dict[str, list[str]]
    places: list[str]  # of each row, as messages name it


def read_table(
    path: Path, headings: Headings, needed: Mapping[str, Sequence[str]], code_page: str | None
) -> Table:
    """Read every sheet that has the ``needed`` columns. Raises ``InputError`` if none has.

    ``needed`` gives, for the words that a message uses, the columns of which one is enough.
    """
    table = Table({}, {key: [] for key in headings}, [])
    nearest: tuple[list[str], list[str]] = list(needed), []
    for sheet in read_sheets(path, code_page):
        for number, row in enumerate(sheet.head, 1):
            columns = _columns(row, headings)
            lacking = [words for words, keys in needed.items() if not columns.keys() & set(keys)]
            if not lacking:
                table.headings.update({key: _words(row[at]) for key, at in columns.items()})
                body = [
                    (place, cells)
                    for place, cells in enumerate(sheet.rows[number:], number + 1)
                    if any(cells) and cells != row  # joined files repeat their heading
                ]
                table.places.extend(sheet.place(f"row {place}") for place, _ in body)
                for key, values in table.cells.items():
                    values.extend(_cell(cells, columns.get(key)) for _, cells in body)
                break
            if len(lacking) < len(nearest[0]) or not any(nearest[1]):
                nearest = lacking, row
    if not table.headings:
        lacking, row = nearest
        found = f"the headings are {listed(filter(None, row))}" if any(row) else "it is empty"
        raise InputError(f"no column is headed {', or '.join(lacking)}; {found}")
    if not table.places:
        raise InputError("there are no rows under the heading")
    return table


def counted(count: int, thing: str) -> str:
    """``1 row``, or ``1,200 rows``."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _columns(row: Sequence[str], headings: Headings) -> dict[str, int]:
    words = [_words(cell) for cell in row]
    columns: dict[str, int] = {}
    for key, patterns in headings.items():
        fitting = (at for p in patterns for at, text in enumerate(words) if re.fullmatch(p, text))
        column = next((at for at in fitting if at not in columns.values()), None)
        if column is not None:
            columns[key] = column
    return columns


def _words(heading: str) -> str:
    """``actual arrival``, for ``ActualArrival`` or ``actual_arrival``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return re.sub(r"[\s_.:\-/\\()\[\]]+", " ", folded(parted)).strip()


def _cell(row: Sequence[str], column: int | None) -> str:
    if column is None or column >= len(row) or row[column].lower() in _BLANKS:
        return ""
    return row[column]
