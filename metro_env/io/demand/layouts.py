"""Find the counts in a sheet, whatever its layout. Other modules read what their cells say.

A table has a row for each pair of stations (see ``columns``), or is a matrix (see ``matrices``),
or counts the passengers at each station's gates (see ``gates``).
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from metro_env.errors import InputError
from metro_env.io.demand.columns import ColumnRoles, columns_under
from metro_env.io.demand.counts import RawCount, TitledBlock
from metro_env.io.demand.dates import is_date
from metro_env.io.demand.gates import IN_TITLE, gate_columns_under, through_gate
from metro_env.io.demand.headers import gate_side, is_total, kind_of, period_in, unit_in
from metro_env.io.demand.matrices import is_margin, matrix_under, origins_on_top
from metro_env.io.demand.numbers import is_number
from metro_env.io.demand.options import TableOptions
from metro_env.io.demand.periods import is_period
from metro_env.io.demand.stations import StationLookup
from metro_env.io.spreadsheet.cells import Grid, column_letters, own_values
from metro_env.io.spreadsheet.day_types import Days, days_named, is_day_name
from metro_env.io.spreadsheet.reader import HEAD_ROWS, Sheet
from metro_env.messages import at, folded, listed, shown

_SAMPLE_ROWS = 600  # below a heading, to tell what its columns hold
_ABSENT = -1  # as a column: every row is padded with a blank at its end


@dataclass
class _TableColumns:
    """A heading, and what its columns hold."""

    heading: Sequence[str]
    keys: dict[str, int]  # by kind. A matrix has "origin" or "destination" for its side.
    across: list[int]  # the columns of counts, if there are several
    is_matrix: bool = False
    notes: list[str] = field(default_factory=list)
    groups: dict[int, str] = field(default_factory=dict)  # by column: a heading above its own

    def __post_init__(self) -> None:
        used = {*self.keys.values(), *self.across}
        last = self.across[0] if self.across else len(self.heading)
        self.label_columns = [column for column in range(last) if column not in used]
        self.label_columns += [self.keys["side"]] if "side" in self.keys else []
        self.along_the_top = {folded(self.heading[column]) for column in self.across}
        self.side = self.keys.get("origin", self.keys.get("destination", 0))
        kinds = "origin", "destination", "date", "start", "end", "count"
        keys = {"start": self.keys.get("period", _ABSENT), **self.keys}
        self.count_columns = [keys.get(kind, _ABSENT) for kind in kinds]  # as in a RawCount
        self.has_start = keys["start"] != _ABSENT


class CountFinder:
    """Walks down a sheet, on which tables may be stacked, each under a heading or a title.

    It finds journeys, or else with ``at_gates`` entries and exits.
    """

    def __init__(
        self, sheet: Sheet, stations: StationLookup, options: TableOptions, *, at_gates: bool
    ) -> None:
        self._sheet = sheet
        self._at_gates = at_gates
        self._stations = stations
        self._options = options
        self._table: _TableColumns | None = None
        self._block: TitledBlock | None = None
        self._period = ""  # that the block's title gives
        self._titles: Grid = []  # the rows of text since the last count
        self._opens_block = True  # a new heading was read, so the next count starts a block
        self._labels: dict[tuple[str, ...], tuple[tuple[str, str], ...]] = {}
        self.notes: dict[TitledBlock, list[str]] = {}  # by the block that they are about

    def counts(self) -> Iterator[RawCount]:
        """Yield the sheet's counts, and fill in ``notes`` on the way."""
        if self._options.columns:
            self._table = self._named_columns()
        prefix = self._sheet.place("row ")
        for number, row in enumerate(self._sheet.rows):
            if not any(row):
                continue
            place = f"{prefix}{number + 1}"
            if self._table and self._is_count_row(self._table, row):
                yield from self._row_counts(self._table, row, place)
            elif not self._takes_as_heading(number, place):
                if self._table and not self._is_title(self._table, row):
                    yield from self._row_counts(self._table, row, place)
                else:
                    self._titles.append(row)
        unread = [text for text in map(_text, self._titles) if not is_total(text)]
        if self._block and unread:
            self.notes[self._block].append(f"not read: {listed(map(shown, unread), 3)}.")

    def _named_columns(self) -> _TableColumns:
        heading = ["" if name == "-" else name for name in self._options.columns]
        found = self._columns_under(heading, self._below(0))
        if found is None:
            raise InputError(
                f"the columns {listed(self._options.columns)} lack an origin, a destination or a "
                "count; name them in order, like date,hour,origin,destination,passengers, or for "
                "gate counts like station,hour,entries,exits"
            )
        return _TableColumns(heading, *found)

    def _columns_under(self, row: Sequence[str], below: Grid) -> ColumnRoles | None:
        if self._at_gates:
            return gate_columns_under(row, below, self._stations)
        return columns_under(row, below, self._stations, self._options.times)

    def _is_count_row(self, table: _TableColumns, row: Sequence[str]) -> bool:
        """Whether a row plainly holds counts. It is a quick test, which most rows pass."""
        if table.is_matrix:
            side = _cell(row, table.side)
            return self._stations.knows(side) or folded(side) in table.along_the_top
        if self._at_gates and table.across and row != table.heading:
            return any(is_number(_cell(row, column)) for column in table.across)
        return is_number(_cell(row, table.keys.get("count", _ABSENT))) and any(row[1:])

    def _is_title(self, table: _TableColumns, row: Sequence[str]) -> bool:
        if table.is_matrix:
            return not any(is_number(_cell(row, column)) for column in table.across)
        is_first = self._block is None and bool(self._options.columns)  # the heading they replace
        return len(own_values(row)) < 2 or (is_first and not any(map(is_number, row[1:])))

    def _takes_as_heading(self, number: int, place: str) -> bool:
        """Make the row the current heading, if it is one, and return whether it is."""
        row = self._sheet.rows[number]
        table = self._table
        if table and not table.is_matrix and row == table.heading:
            return True
        if self._options.columns or len(own_values(row)) < 2 or (number > HEAD_ROWS and not table):
            return False
        below = self._below(number + 1)
        with at(place):
            if columns := self._columns_under(row, below):
                self._table = _TableColumns(
                    row, *columns, groups=self._groups(number, columns.across)
                )
            elif self._at_gates:
                return False
            elif (table is None or table.is_matrix) and (matrix := self._matrix(row, below)):
                self._table = matrix
            else:
                return False
        self._opens_block = True
        self._labels = {}
        return True

    def _groups(self, number: int, across: Sequence[int]) -> dict[int, str]:
        """What tells columns with the same heading apart: the row above, or else their letters."""
        row = self._sheet.rows[number]
        if len({row[column] for column in across}) == len(across):
            return {}
        above = self._sheet.rows[number - 1] if number else []
        groups = {}
        latest = ""
        for column in across:
            latest = _cell(above, column) or latest  # a group's name stands over its first column
            groups[column] = latest
        if len({(groups[column], row[column]) for column in across}) < len(across):
            return {column: column_letters(column) for column in across}
        if self._titles[-1:] == [above]:
            del self._titles[-1]
        return groups

    def _matrix(self, row: Sequence[str], below: Grid) -> _TableColumns | None:
        """Read ``row`` as the heading of a matrix, or return None."""
        matrix = matrix_under(row, below, self._stations)
        if matrix is None:
            return None
        labels = {folded(row[column]) for column in matrix.top}
        if self._table and all(map(is_number, labels)) and labels != self._table.along_the_top:
            return None  # counts that happen to be the names of numbered stations
        notes = []
        if self._options.origins:
            is_on_top = self._options.origins == "top"
        else:
            is_on_top, label = origins_on_top(matrix, self._titles, row, below)
            if self._table and not label:  # labels over the first matrix hold for the rest
                is_on_top = "origin" not in self._table.keys
                notes = self._table.notes
            else:
                notes = _axis_notes(is_on_top, label)
        if corner := [cell for cell in row[: matrix.side + 1] if _names_a_block(cell)]:
            self._titles.append(corner)
        keys = {"period" if k == "timestamp" else k: c for k, c in matrix.keys.items()}
        if "date" in keys and below and is_day_name(_cell(below[0], keys["date"])):
            del keys["date"]
        keys["destination" if is_on_top else "origin"] = matrix.side
        return _TableColumns(row, keys, matrix.top, is_matrix=True, notes=notes)

    def _below(self, first: int) -> Grid:
        return [row for row in self._sheet.rows[first : first + _SAMPLE_ROWS] if any(row)]

    def _row_counts(self, table: _TableColumns, row: list[str], place: str) -> Iterable[RawCount]:
        counts = self._counts_in_cells(table, row, place)
        if not self._at_gates:
            return counts
        heading = _cell(table.heading, table.keys.get("count", _ABSENT))
        if table.keys.get("origin") == IN_TITLE:
            counts = (each._replace(origin=each.block.title or each.block.sheet) for each in counts)
        return (through_gate(count, heading) for count in counts)

    def _counts_in_cells(
        self, table: _TableColumns, row: list[str], place: str
    ) -> Iterator[RawCount]:
        if any(row[len(table.heading) :]):
            raise InputError(
                f"{place}: a value has no column heading; add one, or put a value that holds "
                "a comma in quotes"
            )
        block = self._current_block(table, place)
        cells = row + [""] * (len(table.heading) + 1 - len(row))
        origin, destination, date, start, end, passengers = map(
            cells.__getitem__, table.count_columns
        )
        if is_margin(origin, self._stations) or is_margin(destination, self._stations):
            return
        if not (origin or destination) and any(map(is_total, cells)):
            return
        values = tuple(map(cells.__getitem__, table.label_columns))
        if values not in self._labels:
            headings = (table.heading[column] for column in table.label_columns)
            self._labels[values] = tuple(zip(headings, values, strict=True))
        if not table.has_start:
            start = self._period
        count = RawCount(
            place, origin, destination, date, start, end, passengers, block, self._labels[values]
        )
        if not table.across:
            yield count
        for column in table.across:
            if cells[column] not in ("", "-"):
                in_column = count._replace(passengers=cells[column])
                in_column = _with_heading(table, table.heading[column], in_column)
                yield _with_group(table.groups[column], in_column) if table.groups else in_column

    def _current_block(self, table: _TableColumns, place: str) -> TitledBlock:
        """The block of the row at ``place``. A new one opens after a heading or a title."""
        if self._block and not (self._opens_block or self._titles):
            return self._block
        sheet = self._sheet.title
        before = self._block
        titles = list(map(_text, self._titles))
        title = " ".join(titles) or (before.title if before else "")
        periods = [period_in(text) for text in (*titles[::-1], sheet)]
        self._period = next(filter(None, periods), "" if titles else self._period)
        days: Days = days_named(title) or days_named(sheet)
        if before and not days and (self._period or not titles):
            days = before.days
        count_heading = _cell(table.heading, table.keys.get("count", _ABSENT))
        unit = max(map(unit_in, (title, sheet, count_heading, table.heading[table.side])))
        if before and unit == 1 and (self._period or days):
            unit = before.unit  # the sheet's first title holds for its other hours and days
        self._block = TitledBlock(
            sheet, title, place, days, is_whole_sheet=before is None, unit=unit
        )
        self.notes[self._block] = [*table.notes, *self._column_notes(table)]
        is_of_gates = self._at_gates and (gate_side(title) or self._stations.knows(title))
        if not (self._opens_block or is_of_gates or any(map(_names_a_block, titles))):
            self.notes[self._block].append(f"not read: {shown(title)}, above {place}.")
        if self._period and not table.has_start and not any(c in self._period for c in ":h"):
            self.notes[self._block].append("the periods are the hours that the titles give.")
        self._titles = []
        self._opens_block = False
        return self._block

    def _column_notes(self, table: _TableColumns) -> Iterator[str]:
        used = {*table.keys.values(), *table.across}
        unread = [
            shown(heading)
            for column, heading in enumerate(table.heading)
            if heading and column not in used and not is_margin(heading, self._stations)
        ]
        if unread:
            yield f"not read: {listed(unread, 5)}."
        period = _cell(table.heading, table.keys.get("period", _ABSENT))
        if "exit" in period.lower() and self._options.times == "entry":
            yield f"{period!r} is read as the time of entry; see --demand-times."


def _with_heading(table: _TableColumns, heading: str, count: RawCount) -> RawCount:
    """The count, with what the heading of its own column says of it."""
    count = count._replace(place=f"{count.place}, under {heading}")
    if table.is_matrix and "origin" in table.keys:
        return count._replace(destination=heading)
    if table.is_matrix or "origin" not in table.keys:
        return count._replace(origin=heading)
    if gate_side(heading):
        labels = (*count.labels, ("column", heading))
        return count._replace(labels=labels, start=_period_beside(heading) or count.start)
    if is_day_name(heading):
        return count._replace(labels=(*count.labels, ("day", heading)))
    if is_date(heading):
        return count._replace(date=heading)
    return count._replace(start=period_in(heading) or heading)


def _period_beside(heading: str) -> str:
    """The period in a heading such as ``Entries 07:00`` or ``in_7``, or ""."""
    digits = re.search(r"\d.*\d(?:\s*[ap]m)?|\d", heading, re.IGNORECASE)
    return digits[0] if digits and is_period(digits[0]) else ""


def _with_group(group: str, count: RawCount) -> RawCount:
    """The count, with what the heading above its column's own says of it."""
    if is_date(group):
        return count._replace(date=group)
    is_over_gates = any(gate_side(value) for _, value in count.labels)
    period = period_in(group) or (group if is_over_gates and is_period(group) else "")
    if period and not count.start:
        return count._replace(start=period)
    return count._replace(labels=(*count.labels, ("column", group)))


def _axis_notes(is_on_top: bool, label: str | None) -> list[str]:
    if label is None:
        return [
            "no label says which way the matrix runs, so its origins are taken to be down the "
            "side. Give --demand-origins side to confirm that, or top."
        ]
    if is_on_top:
        return [f"the origins are along the top of the matrix, as {shown(label)} shows."]
    return []


def _names_a_block(text: str) -> bool:
    """Whether a text is a period, a kind of day or a date."""
    return kind_of(text) is None and bool(period_in(text) or days_named(text) or is_date(text))


def _text(row: Sequence[str]) -> str:
    return " ".join(own_values(row))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if 0 <= column < len(row) else ""
