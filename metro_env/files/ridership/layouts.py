"""Find the counts in a sheet: one row a journey, or a matrix. What they say is read elsewhere."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from metro_env.errors import InputError
from metro_env.files.sheets import Sheet
from metro_env.messages import Names, at, folded, shown

_PLACE = r"( (station|stop|stn))?( (name|complex name|id|code))?"
_HEADINGS = {
    "origin": rf"(origin|orig|from|entry|source|board(ing)?|o){_PLACE}|start (station|stop)( name)?"
    "|进站|起点站?",
    "destination": rf"(destination|dest|to|exit|alight(ing)?|d){_PLACE}|end (station|stop)( name)?"
    "|出站|终点站?",
    "start": r"(period |time )?(start|begin|begins)( time)?|from time|time from",
    "end": r"(period |time )?(end|ends|until)( time)?|to time|time to",
    "period": r"((entry|exit) )?(hour|time|period|interval|timestamp|date ?time)"
    "( (of day|band|slot|period|of exit|of entry))?|时段",
    "date": r"((service|business|travel) )?(date|day)|日期",
    "count": r"((total|estimated|average|number of|no of) )*"
    "(passengers?|pax|ridership|riders|trips|journeys|count|demand|volume|flow)( count)?|客流量?",
}
_TOTAL = re.compile(r"(grand |sub ?)?totals?|sum|all( stations)?|entries|exits|合计")
_PERIOD_IN_TITLE = re.compile(
    r"(?<![\d/.-])\d\d?([:.h]?\d\d)?\s*(-|\u2013|to)\s*\d\d?([:.h]?\d\d)?(?![\d/.-])"
)
_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


class Count(NamedTuple):
    """As text. A table with one column for the time has it in ``start``."""

    place: str
    origin: str
    destination: str
    date: str
    start: str
    end: str
    passengers: str


class Found(NamedTuple):
    counts: list[Count]
    titles: list[str]  # the rows above a heading
    unread: list[str]
    time_heading: str


def find_counts(sheet: Sheet, stations: Names) -> Found:
    """Blocks may be stacked, each under its own heading."""
    found, prefix = Found([], [], [], ""), f"sheet {sheet.title}, " * bool(sheet.title)
    header: list[str] = []
    columns: dict[str, int] = {}
    targets: list[int] = []  # a matrix's columns
    title = sheet.title
    for number, row in enumerate(sheet.rows, 1):
        if not any(row) or (row == header and not targets):
            continue
        place = f"{prefix}row {number}"
        if (not header or targets) and (heading := _heading(row, stations, place)):
            header, (columns, targets) = row, heading
            others = set(range(len(row))) - {*columns.values(), *targets}
            found.unread.extend(
                shown(row[c]) for c in sorted(others) if row[c] and not _is_total(row[c])
            )
            found = found._replace(
                time_heading=row[columns["period"]] if "period" in columns else ""
            )
            picks = [
                columns.get(kind, -1) for kind in ("origin", "destination", "date", "end", "count")
            ]
            picks.insert(3, columns.get("start", columns.get("period", -1)))
        elif not header or sum(map(bool, row)) == 1:
            title = " ".join(filter(None, row))
            found.titles.append(title)
            if header and not targets and not _is_total(title):
                found.unread.append(f"{place}, {shown(title)}")
        else:
            if any(row[len(header) :]):
                raise InputError(
                    f"{place}: a value has no column heading; add one, or put a value that holds "
                    "a comma in quotes"
                )
            cells = row + [""] * (len(header) + 1 - len(row))
            count = Count(place, *[cells[pick] for pick in picks])
            if not count.start and picks[3] < 0:
                count = count._replace(start=_period_in(title) or _period_in(sheet.title))
            if not (_is_total(count.origin) or _is_total(count.destination)):
                found.counts.extend(_across(count, header, cells, targets) if targets else [count])
    return found


def read_each(
    counts: Sequence[Count], key: Callable[[Count], _Key], read: Callable[[_Key], _Value]
) -> list[_Value]:
    """Each distinct cell is read once. An error names the first row that has it."""
    keys = list(map(key, counts))
    values: dict[_Key, _Value] = {}
    for own in dict.fromkeys(keys):
        try:
            values[own] = read(own)
        except InputError:
            with at(counts[keys.index(own)].place):
                raise
    return list(map(values.__getitem__, keys))


def _heading(
    row: Sequence[str], stations: Names, place: str
) -> tuple[dict[str, int], list[int]] | None:
    """The columns by what they hold, and those of a matrix's destinations."""
    named = [column for column, cell in enumerate(row) if stations.get(cell) is not None]
    columns: dict[str, int] = {}
    twice = None
    for column, cell in enumerate(row[: named[0]] if named else row):
        words = re.sub(r"[\s_.:\-/\\()]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)).strip()
        for kind in (
            kind for kind, pattern in _HEADINGS.items() if re.fullmatch(pattern, folded(words))
        ):
            other = columns.setdefault(kind, column)
            if other != column and re.search(r"\b(id|code)$", folded(row[other]).replace("_", " ")):
                columns[kind] = column
            elif other != column and kind == "count":
                twice = f"{shown(row[other])} and {shown(cell)}"
    if columns.keys() >= {"origin", "destination", "count"}:
        if twice:
            raise InputError(f"{place}: {twice} both look like counts; rename one")
        return columns, []
    if len(named) < 2 or any(
        re.fullmatch(r"[-\d.,: ]+", row[c]) for c in range(len(row)) if c not in named
    ):
        return None
    keys = {kind: columns[kind] for kind in ("date", "start", "end", "period") if kind in columns}
    origin = columns.get("origin", min(set(range(len(row))) - {*keys.values()}))
    last_key = max([origin, *keys.values()])
    targets = [c for c in range(last_key + 1, len(row)) if row[c] and not _is_total(row[c])]
    return keys | {"origin": origin}, targets


def _across(
    count: Count, header: Sequence[str], cells: Sequence[str], targets: list[int]
) -> Iterator[Count]:
    for column in targets:
        if cells[column] not in ("", "-"):
            place = f"{count.place}, to {header[column]}"
            yield count._replace(place=place, destination=header[column], passengers=cells[column])


def _is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell.lower()))


def _period_in(title: str) -> str:
    return found[0] if (found := _PERIOD_IN_TITLE.search(title)) else ""
