"""Read the dates of a demand table, and keep the counts of one.

A date may be in a column, in a time stamp or in a title. One such as ``01/02/2025`` can mean two
days, so a cell is read as a set of possible dates.
"""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import product

from metro_env.errors import InputError
from metro_env.io.demand.counts import RawCount, read_each
from metro_env.messages import at, listed, shown

_TIME = r"(?:[ tT]+(?P<time>\d.*))?"
_DATE_FORMS = (  # three numbers, and the mark between them
    r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})",
    r"(?P<a>\d{4})(?P<mark>[年년]) ?(?P<b>\d\d?)[月월] ?(?P<c>\d\d?)[日일]",
    r"(?P<a>\d{4})(?P<mark>)(?P<b>\d\d)(?P<c>\d\d)",
)
_DATES = [re.compile(f"(?P<date>{form}){_TIME}") for form in _DATE_FORMS]
_IN_WORDS = ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")
_ANY_DATE = r"(?<!\d)(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d{8}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4})(?!\d)"
_IN_TITLE = re.compile(_ANY_DATE)
_SPAN_IN_TITLE = re.compile(rf"{_ANY_DATE}\s*(?:-|\u2013|~|to|through|until)\s*{_ANY_DATE}")
_UTC = re.compile(r":\d\d(\.\d+)?(Z|\+00:?00| ?UTC)$")
_MIDNIGHT = re.compile(r"0?0:00(:00(\.0+)?)?( ?am)?|12:00(:00)? ?am", re.IGNORECASE)
_ZONE = re.compile(r"(?<=:\d\d:\d\d)(\.\d+)?(Z|[+-]\d\d:?\d\d| ?UTC)?$")


def is_date(cell: str) -> bool:
    """Whether a cell is a date, with a time or without."""
    return bool(_dates_in(cell))


def asked_day(asked: datetime.date | str | None) -> datetime.date | None:
    """The date that the user asked for. None if there is none, or if it can mean two days."""
    if not asked:
        return None
    with at("the date asked for"):
        dates = _require_dates(str(asked))
    return min(dates) if len(dates) == 1 else None


def of_one_date(
    counts: list[RawCount], asked: datetime.date | str | None, notes: list[str]
) -> list[RawCount]:
    """The counts of the date that is asked for, or of the only one, with dates and times apart."""
    notes += _date_notes(counts)
    counts = _with_title_dates(_with_dates_apart(counts))
    if not any(count.date for count in counts):
        return counts
    dated_blocks = {count.block for count in counts if count.date}
    undated = [count for count in counts if count.block not in dated_blocks]
    counts = [count for count in counts if count.block in dated_blocks]
    first_rows = {count.date: count for count in reversed(counts)}
    possible = read_each(list(first_rows.values()), lambda count: count.date, _require_dates)
    dates_by_text = dict(zip(first_rows, possible, strict=True))
    wanted = _require_dates(str(asked)) if asked else dates_by_text[counts[0].date]
    matching = [text for text in first_rows if dates_by_text[text] & wanted]
    unclear = [text for text in matching if len(dates_by_text[text]) > 1]
    if len(unclear) > 1 or (unclear and len(wanted) > 1):
        either = " or ".join(map(str, sorted(dates_by_text[unclear[-1]])))
        raise InputError(
            f"{first_rows[unclear[-1]].place}: the date {unclear[-1]} is ambiguous, as it may be "
            f"{either}; write dates like 2025-08-06{'' if asked else ', or give --demand-date'}"
        )
    if not matching:
        dates = dict.fromkeys(count.date for count in counts)
        raise InputError(f"no row has the date {asked}; it has {listed(dates, 5)}")
    others = [count for count in counts if count.date not in matching]
    if others and not asked:
        raise InputError(
            f"{others[0].place}: the date {others[0].date} is not that of the rows before, "
            f"{counts[0].date}; choose one day with --demand-date"
        )
    if others:
        notes.append(f"the rows of other days than {asked} were left out ({len(others):,}).")
    return [count for count in counts if count.date in matching] + undated


def _date_notes(counts: list[RawCount]) -> Iterator[str]:
    """Notes on counts that span many days, and on times that are not local."""
    time_cells = {count.time_cells for count in counts}
    spans = {(start, end) for _, start, end in time_cells if is_date(start) and is_date(end)}
    for block in {count.block for count in counts}:
        spans.update(_SPAN_IN_TITLE.findall(block.text))
    for first, last in sorted(spans):
        days = [abs((b - a).days) for a, b in product(_dates_in(first), _dates_in(last))]
        if days and min(days) > 1:
            yield f"counts from {first} to {last} are read as one day's; divide any sums."
            break
    if any(_UTC.search(cell) for cells in time_cells for cell in cells):
        yield "its times are marked as UTC, but are read as they stand, on the line's own clock."


def _with_dates_apart(counts: list[RawCount]) -> list[RawCount]:
    """Split time stamps, so that ``date`` has only a date, and ``start`` and ``end`` only times.

    If every stamp is at midnight, they stand for whole days, and the times are left blank.
    """
    split = read_each(counts, lambda count: count.time_cells, _split_stamps)
    is_timeless = all(
        is_stamped and _MIDNIGHT.fullmatch(start) and _MIDNIGHT.fullmatch(end or start)
        for _, start, end, is_stamped in set(split)
    )
    separated = []
    for count, (date, start, end, _) in zip(counts, split, strict=True):
        if is_timeless:
            start = end = ""
        if (date, start, end) != count.time_cells:
            count = count._replace(date=date, start=start, end=end)
        separated.append(count)
    return separated


def _split_stamps(cells: tuple[str, str, str]) -> tuple[str, str, str, bool]:
    """Return a row's date, start and end, and whether the start came from a time stamp."""
    date_cell, start_cell, end_cell = cells
    date, time = date_and_time(date_cell)
    start_date, start = date_and_time(start_cell)
    end_date, end = date_and_time(end_cell)
    if date and start_date and date != start_date and not start.strip("0:"):
        raise InputError(
            f"the period {start_date} is a date. A spreadsheet makes one of 7-8; write 07:00-08:00"
        )
    is_stamped = bool(start_date or (date and not start_cell and not end_cell))
    if is_stamped:
        start = (start if start_date else time) or "0:00"
    if end_date and not end:
        end = "0:00"
    return date or start_date or date_cell, start, end, is_stamped


def _with_title_dates(counts: list[RawCount]) -> list[RawCount]:
    """Date the undated counts by their titles, if those differ.

    One date over all may be the day of printing.
    """
    dates = {}
    for block in {count.block for count in counts if not count.date}:
        found = (each for text in (block.sheet, block.title) for each in _IN_TITLE.findall(text))
        dates[block] = next(filter(is_date, found), "")
    if len(set(dates.values()) - {""}) < 2:
        return counts
    return [count if count.date else count._replace(date=dates[count.block]) for count in counts]


def date_and_time(cell: str) -> tuple[str, str]:
    """Split a cell into its date and its time. Either may be blank."""
    for pattern in _DATES:
        found = pattern.fullmatch(cell)
        # With dots it may be a time, such as 07.30.00.
        if found and (found["mark"] != "." or possible_dates(found["date"])):
            return found["date"], _ZONE.sub("", found["time"] or "")
    return "", cell


def _dates_in(cell: str) -> frozenset[datetime.date]:
    """The days that a cell can mean, leaving aside any time in it."""
    date, _ = date_and_time(cell)
    return possible_dates(date or cell)


def _require_dates(cell: str) -> frozenset[datetime.date]:
    dates = _dates_in(cell)
    if not dates:
        raise InputError(f"{shown(cell)} is not a date; write it like 2025-08-06")
    return dates


@lru_cache(maxsize=4096)
def possible_dates(text: str) -> frozenset[datetime.date]:
    """The days that a date can mean: two for ``01/02/2025``, and none for what is no date."""
    dates = set()
    for found in filter(None, (pattern.fullmatch(text) for pattern in _DATES)):
        a, b, c = found.group("a", "b", "c")
        orders = [(a, b, c)] if len(a) == 4 else [(c, b, a), (c, a, b)]
        for year, month, day in orders:
            century = 2000 if len(year) < 3 else 0
            with suppress(ValueError):
                dates.add(datetime.date(century + int(year), int(month), int(day)))
    if len(text) > 7 and text[-1].isdigit():
        for style in _IN_WORDS:
            with suppress(ValueError):
                dates.add(datetime.datetime.strptime(text, style).date())
    return frozenset(dates)
