"""CSV files and Excel workbooks as sheets of text. Nothing here knows what a table means."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.files.limits import MAX_FILE_BYTES
from metro_env.files.tables import unguarded
from metro_env.files.text import CODE_PAGE_MEND, decode, read_bytes
from metro_env.messages import tidied

HEAD_ROWS = 200  # the first heading is among these
_MOST_EMPTY_ROWS = 10_000  # Excel can store formats down to its millionth row
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = ",;\t|"
_EAST_ASIAN_TIMES = (32, 33, 34, 35, 55, 56)  # built-in formats that openpyxl takes for numbers

Grid = list[list[str]]


class Sheet:
    """It is read when it is asked for, so that a file past a limit is refused at once."""

    def __init__(
        self,
        title: str,
        read: Callable[[], Iterator[list[str]]],
        count_filled: Callable[[], int],
        is_hidden: bool = False,
    ) -> None:
        self.title, self.is_hidden, self.is_used = title, is_hidden, False
        self._read, self.count_filled = read, count_filled  # rows with several values

    @cached_property
    def head(self) -> Grid:
        return list(islice(self._read(), HEAD_ROWS))

    @cached_property
    def rows(self) -> Grid:
        return self.head if len(self.head) < HEAD_ROWS else list(self._read())


def read_sheets(path: Path, code_page: str | None) -> list[Sheet]:
    """A CSV file is one sheet with no title."""
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError("this workbook is in the old format or has a password; save it as .xlsx")
    if not content.startswith(b"PK\3\4"):
        text = decode(content, code_page, CODE_PAGE_MEND)
        separator = _separator(text)
        count = partial(_filled_lines, text, separator)
        return [Sheet("", partial(_csv_rows, text, separator), count)]
    values, formulas = (_workbook(content, data_only) for data_only in (True, False))
    return [
        Sheet(
            sheet.title,
            partial(_sheet_rows, sheet, formulas[sheet.title]),
            partial(_filled_rows, sheet),
            sheet.sheet_state != "visible",
        )
        for sheet in values.worksheets
    ]


def _separator(text: str) -> str:
    """The one that the widest rows share. A comma may be a decimal one, and a bar a passed stop."""
    lines = text[:200_000].split("\n")[:HEAD_ROWS]

    def merit(separator: str) -> tuple[int, int]:
        widths = [len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1]
        usual = max(set(widths), key=lambda width: width * widths.count(width), default=0)
        return widths.count(usual), usual

    try:
        return max(_SEPARATORS, key=merit)
    except csv.Error:  # reading it will say where
        return _SEPARATORS[0]


def _filled_lines(text: str, separator: str) -> int:
    return sum(separator in line.strip(f'{separator}" ') for line in text.split("\n"))


def _csv_rows(text: str, separator: str) -> Iterator[list[str]]:
    # An unclosed quote would swallow every later row unnoticed, but for this mark at the end.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    number, tidy = 0, str.strip if text.isascii() else tidied
    try:
        for number, row in enumerate(reader, 1):
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\0"):
                raise InputError(f"row {number}: a quote is never closed; close or remove it")
            yield [unguarded(cell) if cell[:1] == "'" else cell for cell in map(tidy, row)]
    except csv.Error as error:
        raise InputError(f"row {number + 1}: {error}; look for an unclosed quote") from None


def _workbook(content: bytes, data_only: bool) -> Any:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) <= MAX_FILE_BYTES:
                warnings.simplefilter("ignore")  # about styles, which are not read
                return openpyxl.load_workbook(io.BytesIO(content), True, data_only=data_only)
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"not a readable workbook ({error}); save it as .xlsx or .csv") from None
    raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")


def _filled_rows(sheet: Any) -> int:
    """From the sheet's XML, which takes a hundredth of the time of reading its cells."""
    with sheet._get_source() as source:
        return sum(row.count(b"</c>") > 1 for row in source.read().split(b"</row>"))


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    empty = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    try:
        for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            for cell, source in zip(row, written, strict=True):
                if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                    raise InputError(
                        f"sheet {values.title}, cell {source.coordinate}: its formula has no "
                        "stored result; open the workbook and save it again"
                    )
            cells = [_cell_text(cell) for cell in row]
            empty = 0 if any(cells) else empty + 1
            if empty > _MOST_EMPTY_ROWS:
                return
            yield cells
    except InputError:
        raise
    except Exception as error:  # as in _workbook: sheets are parsed only now
        raise InputError(f"the workbook is damaged ({error}); save it again") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and cell.style_array.numFmtId in _EAST_ASIAN_TIMES:
        value = datetime.timedelta(days=value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.datetime) and value.year in (1900, 1904):
        # A time past 24:00 in a cell that is formatted as a time of day.
        day_zero = (1899, 12, 31) if value.year == 1900 else (1904, 1, 1)
        value -= datetime.datetime(*day_zero)
    if isinstance(value, datetime.timedelta):
        return format_clock(round(value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else tidied(str(value))
