"""CSV files and Excel workbooks as rows of text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.files.atomic import replacing
from metro_env.files.limits import MAX_FILE_BYTES
from metro_env.files.text import CODE_PAGE_MEND, decode, read_bytes
from metro_env.messages import folded, tidied

_TITLE_ROWS = 50  # how far down the header may be
_MOST_EMPTY_ROWS = 10_000  # Excel can store formats down to its millionth row
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
NOTE_COLUMNS = ("", "note", "notes", "comment", "comments", "remark", "remarks")  # never read

Cell = str | int | datetime.timedelta | None
Rows = Iterable[Sequence[Cell]]


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[tuple[int, list[str]]]  # with the number that a spreadsheet shows


def column_key(heading: str) -> str:
    """``Run down``, ``run-down`` and ``RUN_DOWN`` are one column."""
    return re.sub(r"[\s_.\-]+", "_", folded(heading))


def read_table(path: Path, sheet: str, keys: Collection[str], code_page: str | None) -> Table:
    """The table whose header has one of the columns ``keys``. Title and empty rows are skipped."""
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError("this workbook is in the old format or has a password; save it as .xlsx")
    readings: Iterable[Iterator[list[str]]]
    if content.startswith(b"PK\3\4"):
        readings = _sheets(content, sheet)
    else:
        text = decode(content, code_page, CODE_PAGE_MEND)
        readings = (_csv_rows(text, separator) for separator in ",;\t|")
    one_column = None
    for reading in readings:
        numbered = enumerate(reading, 1)
        seen: list[tuple[int, list[str]]] = []
        for number, row in islice(numbered, _TITLE_ROWS):
            seen.append((number, row))
            if any(column_key(cell) in keys for cell in row):
                if sum(map(bool, row)) > 1:
                    return Table(row, _body(row, numbered))
                # One heading alone may be a title, so look on; the rows below are kept meanwhile.
                if one_column is None:
                    seen = []
                    one_column = Table(row, _body(row, seen, numbered))
    if one_column is None:
        raise InputError(f"no header row has a column named {' or '.join(keys)}; add one")
    return one_column


def _body(
    header: list[str], *parts: Iterable[tuple[int, list[str]]]
) -> Iterator[tuple[int, list[str]]]:
    unnamed = [column for column, heading in enumerate(header) if not heading]
    for number, row in (numbered for part in parts for numbered in part):
        cells = row[: len(header)] + [""] * (len(header) - len(row))
        if not any(row) or cells == header:
            continue
        if any(row[len(header) :]) or any(cells[column] for column in unnamed):
            raise InputError(
                f"row {number}: a value has no column heading; add one, or put a value "
                "that holds a comma in quotes"
            )
        yield number, cells


def _csv_rows(text: str, separator: str) -> Iterator[list[str]]:
    # An unclosed quote would swallow every later row unnoticed, but for this mark at the end.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\0"):
                raise InputError(f"row {number}: a quote is never closed; close or remove it")
            yield [_unguarded(tidied(cell)) for cell in row]
    except csv.Error as error:
        raise InputError(f"row {number + 1}: {error}; look for an unclosed quote") from None


def _sheets(content: bytes, preferred: str) -> Iterator[Iterator[list[str]]]:
    values, formulas = (_workbook(content, data_only) for data_only in (True, False))
    for sheet in sorted(values.worksheets, key=lambda sheet: folded(sheet.title) != preferred):
        yield _sheet_rows(sheet, formulas[sheet.title])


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


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    empty = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    try:
        for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            for cell, source in zip(row, written, strict=True):
                if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                    raise InputError(
                        f"cell {source.coordinate}: its formula has no stored result; "
                        "open the workbook and save it again"
                    )
            cells = [_cell_text(cell.value) for cell in row]
            empty = 0 if any(cells) else empty + 1
            if empty > _MOST_EMPTY_ROWS:
                return
            yield cells
    except InputError:
        raise
    except Exception as error:  # as in _workbook: sheets are parsed only now
        raise InputError(f"the workbook is damaged ({error}); save it again") from None


def _cell_text(value: object) -> str:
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


def csv_text(rows: Rows) -> str:
    """With a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_guarded(cell) if isinstance(cell, str) else _cell_text(cell) for cell in row]
        for row in rows
    )
    return "\ufeff" + text.getvalue()


def _guarded(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> None:
    """Each sheet's first row is its header. Times are Excel's own, and text is never a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def text_cell(sheet: Any, text: str, is_heading: bool) -> object:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
        cell.data_type = "s"
        if is_heading:
            cell.font, cell.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        return cell

    with replacing(path) as scratch:
        workbook = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            sheet.freeze_panes = "B2"
            for number, column in enumerate(zip(*rows[1:], strict=True), 1):
                longest = max((len(cell) for cell in column if isinstance(cell, str)), default=0)
                sheet.column_dimensions[get_column_letter(number)].width = min(
                    max(longest + 2, 13), 50
                )
            for number, row in enumerate(rows):
                sheet.append(
                    [text_cell(sheet, c, number == 0) if isinstance(c, str) else c for c in row]
                )
        workbook.save(scratch)
