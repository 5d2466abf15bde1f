"""Write rows as a CSV file or an Excel workbook."""

import csv
import datetime
import io
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from metro_env.clock import format_clock
from metro_env.io.atomic import replacing

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_A4 = 9  # Excel's number for it
_ROWS_ON_A_WIDE_PAGE = 50
_LINE_HEIGHT = 13  # points
_MAX_HEADING = 120  # Excel refuses a long one

Cell = str | int | datetime.timedelta | None
Rows = Iterable[Sequence[Cell]]


def csv_text(rows: Rows) -> str:
    """Rows as CSV, with a byte-order mark, without which Excel misreads all but ASCII."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return "\ufeff" + text.getvalue()


def _csv_cell(cell: Cell) -> object:
    """A cell to write. An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(cell, datetime.timedelta):
        return format_clock(round(cell.total_seconds()))
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(text: str) -> str:
    """Take off the apostrophe that ``csv_text`` puts before what looks like a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class Handout(NamedTuple):
    """A sheet that is laid out to be printed."""

    heading: str  # on every page
    rows: Sequence[Sequence[Cell]]
    header_rows: int  # these and the first column are repeated on every page
    grows_across: bool  # its pages follow each other to the right, and not downward


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Sequence[Cell]] | Handout]) -> None:
    """Write a workbook, with the rows of each sheet by its title.

    Each sheet's first row is its header. Times are Excel's own, and text is never a formula.
    """
    import openpyxl

    with replacing(path) as scratch:
        workbook = openpyxl.Workbook(write_only=True)
        for title, content in sheets.items():
            if isinstance(content, Handout):
                _fill_handout(workbook.create_sheet(title), content)
            else:
                _fill_table(workbook.create_sheet(title), content)
        workbook.save(scratch)


def _fill_table(sheet: Any, rows: Sequence[Sequence[Cell]]) -> None:
    from openpyxl.styles import Alignment, Font

    sheet.freeze_panes = "B2"
    _set_widths(sheet, rows[1:], least=13, most=50)
    headings = [_cell(sheet, value) for value in rows[0]]
    for heading in headings:
        heading.font = Font(bold=True)
        heading.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.append(headings)
    for row in rows[1:]:
        sheet.append([_cell(sheet, value) if isinstance(value, str) else value for value in row])


def _fill_handout(sheet: Any, handout: Handout) -> None:
    from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side

    rule = Side("thin", color="BBBBBB")
    styles: dict[tuple[bool, bool], NamedStyle] = {}
    for is_header, is_label in product((True, False), repeat=2):
        styles[is_header, is_label] = style = NamedStyle(
            f"{sheet.title} {len(styles)}",
            font=Font("Calibri", 10, bold=is_header or is_label),
            fill=PatternFill("solid", "E8E8E8") if is_header else None,
            border=Border(rule, rule, rule, rule),
            alignment=Alignment(
                "center" if handout.grows_across and not is_label else "left", "top", wrap_text=True
            ),
        )
        sheet.parent.add_named_style(style)
    _set_up_pages(sheet, handout)
    widths = _set_widths(sheet, handout.rows, least=10, most=60)
    for number, row in enumerate(handout.rows):
        # Not every program makes a row higher for text that wraps.
        texts = [(v, width) for v, width in zip(row, widths, strict=True) if isinstance(v, str)]
        lines = max((len(textwrap.wrap(text, width - 2)) for text, width in texts), default=1)
        sheet.row_dimensions[number + 1].height = _LINE_HEIGHT * max(lines, 1) + 2
        cells = [_cell(sheet, value) for value in row]
        for column, (cell, value) in enumerate(zip(cells, row, strict=True)):
            cell.style = styles[number < handout.header_rows, column == 0].name
            if isinstance(value, datetime.timedelta):
                cell.number_format = "[hh]:mm:ss"
        sheet.append(cells)


def _set_up_pages(sheet: Any, handout: Handout) -> None:
    from openpyxl.worksheet.page import PageMargins
    from openpyxl.worksheet.properties import PageSetupProperties

    sheet.freeze_panes = f"B{handout.header_rows + 1}"
    sheet.print_title_rows = f"1:{handout.header_rows}"
    sheet.print_title_cols = "A:A"
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    is_upright = handout.grows_across and len(handout.rows) > _ROWS_ON_A_WIDE_PAGE
    sheet.page_setup.orientation = "portrait" if is_upright else "landscape"
    sheet.page_setup.paperSize = _A4
    sheet.page_setup.fitToWidth = int(not handout.grows_across)  # 0: as many pages as it takes
    sheet.page_setup.fitToHeight = int(handout.grows_across)
    sheet.page_margins = PageMargins(0.4, 0.4, 0.7, 0.6, 0.3, 0.3)
    heading = _printable(handout.heading)[-_MAX_HEADING:]
    sheet.oddHeader.left.text = heading.replace("&", "&&")  # or it would begin a code
    sheet.oddFooter.right.text = "&P"  # the page's number


def _set_widths(sheet: Any, rows: Sequence[Sequence[Cell]], least: int, most: int) -> list[int]:
    from openpyxl.utils import get_column_letter

    widths = []
    for number, column in enumerate(zip(*rows, strict=True), 1):
        longest = max((len(cell) for cell in column if isinstance(cell, str)), default=0)
        widths.append(min(max(longest + 2, least), most))
        sheet.column_dimensions[get_column_letter(number)].width = widths[-1]
    return widths


def _cell(sheet: Any, value: Cell) -> Any:
    from openpyxl.cell.cell import WriteOnlyCell

    if not isinstance(value, str):
        return WriteOnlyCell(sheet, value)  # type: ignore[arg-type]  # its stubs lack timedelta
    cell = WriteOnlyCell(sheet, _printable(value))
    cell.data_type = "s"
    return cell


def _printable(text: str) -> str:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    return str(ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
