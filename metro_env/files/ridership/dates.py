"""Choose one day of a demand table."""

import datetime
import re
from contextlib import suppress

from metro_env.errors import InputError
from metro_env.files.ridership.layouts import Count, read_each
from metro_env.messages import at, listed, shown

_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[ tT]+(\d.*))?|(\d{4})(\d\d)(\d\d)")


def of_one_day(
    counts: list[Count], asked: datetime.date | str | None, notes: list[str]
) -> list[Count]:
    def split(cells: tuple[str, str, str]) -> tuple[str, str, str]:
        (date, time), (own, start), (_, end) = map(_date_and_time, cells)
        if date and not any(cells[1:]):
            return date, time, ""
        return date or own or cells[0], start or "0:00" * bool(own), end or "0:00" * bool(cells[2])

    cells = read_each(counts, lambda count: count[3:6], split)
    counts = [
        Count(*c[:3], *own, c.passengers) if own != c[3:6] else c
        for c, own in zip(counts, cells, strict=True)
    ]
    if not any(count.date for count in counts):
        return counts
    by_text = {count.date: count for count in counts[::-1]}  # each one's first row
    readings = dict(
        zip(by_text, read_each([*by_text.values()], lambda c: c.date, _readings), strict=True)
    )
    with at("the date asked for"):
        wanted = _readings(str(asked)) if asked else readings[counts[0].date]
    matching = [text for text in by_text if readings[text] & wanted]
    unclear = [text for text in matching if len(readings[text]) > 1]
    if len(unclear) > 1 or (unclear and len(wanted) > 1):
        either = " or ".join(map(str, sorted(readings[unclear[-1]])))
        raise InputError(
            f"{by_text[unclear[-1]].place}: the date {unclear[-1]} is ambiguous, as it may be "
            f"{either}; write dates like 2025-08-06{', or give --demand-date' * (not asked)}"
        )
    if not matching:
        raise InputError(f"no row has the date {asked}; it has {listed(reversed(by_text), 5)}")
    others = [count for count in counts if count.date not in matching]
    if others and not asked:
        raise InputError(
            f"{others[0].place}: the date {others[0].date} is not that of the rows before, "
            f"{counts[0].date}; choose one day with --demand-date"
        )
    if others:
        notes.append(f"the rows of other days than {asked} were left out ({len(others):,}).")
    return [count for count in counts if count.date in matching]


def _date_and_time(cell: str) -> tuple[str, str]:
    """Either may be blank."""
    found = _DATE.fullmatch(cell)
    if not found:
        return "", cell
    return (cell[: found.start(5)].strip(" tT"), found[5]) if found[5] else (cell, "")


def _readings(cell: str) -> set[datetime.date]:
    """``01/02/2025`` has two."""
    readings, found = set(), _DATE.fullmatch(cell)
    orders = []
    if found:
        a, b, c = (found[n] for n in ((6, 7, 8) if found[6] else (1, 3, 4)))
        orders = [(a, b, c)] if len(a) == 4 else [(c, b, a), (c, a, b)]
    for year, month, day in orders:
        with suppress(ValueError):
            readings.add(datetime.date(int(year) + 2000 * (len(year) < 3), int(month), int(day)))
    for style in ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"):
        with suppress(ValueError):
            readings.add(datetime.datetime.strptime(cell, style).date())
    if not readings:
        raise InputError(f"{shown(cell)} is not a date; write it like 2025-08-06")
    return readings
