"""Read the dates and times of records: clock times, ISO time stamps and Unix times."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from metro_env.errors import InputError
from metro_env.io.demand.dates import date_and_time, possible_dates
from metro_env.io.spreadsheet.time_formats import TimeFormat
from metro_env.messages import shown

_UNIX = re.compile(r"(\d{10})(\d{3}|\.\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
_FRACTION = re.compile(r"(?<=:\d\d:\d\d)[.,]\d+")


class Stamp(NamedTuple):
    """What a cell says, on the line's own clock. Either part may be missing."""

    day: int | None = None  # the date's ordinal
    seconds: int | None = None


class Stamps:
    """Reads a file's cells. All of them together show whether ``01/02`` is in January."""

    def __init__(self, cells: Iterable[str], timezone: str | None) -> None:
        self._zone = None
        with suppress(ZoneInfoNotFoundError, ValueError):
            self._zone = ZoneInfo(timezone) if timezone else None
        self._known = {"": Stamp()}
        parts = []
        for cell in set(cells) - {""}:
            if moment := self._moment(cell):
                seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
                self._known[cell] = Stamp(moment.toordinal(), seconds)
            else:
                parts.append(_split(cell))
        self._days = _days_of({date for date, _ in parts if date})
        self._format = TimeFormat(time for _, time in parts)

    def read(self, cell: str) -> Stamp:
        """Raises ``InputError`` if the cell is neither a date nor a time."""
        if cell not in self._known:
            date, time = _split(cell)
            try:
                times = self._format.read(time).times if time else ()
                self._known[cell] = Stamp(self._days[date] if date else None, *times[:1])
            except (InputError, KeyError):
                raise InputError(
                    f"{shown(cell)} is not a date or a time; write it like 2025-08-06, 06:05:30 or "
                    "2025-08-06T06:05:30"
                ) from None
        return self._known[cell]

    def _moment(self, cell: str) -> datetime.datetime | None:
        """An ISO or Unix time. If the line has no time zone, it is read as it stands."""
        with suppress(ValueError, OverflowError):
            if unix := _UNIX.fullmatch(cell):
                return datetime.datetime.fromtimestamp(int(unix[1]), self._zone or datetime.UTC)
            if _ISO.fullmatch(cell):
                moment = datetime.datetime.fromisoformat(re.sub(" ?UTC$", "Z", cell))
                return moment.astimezone(self._zone) if moment.tzinfo and self._zone else moment
        return None


def _split(cell: str) -> tuple[str, str]:
    date, time = date_and_time(cell)
    if not date and possible_dates(cell):  # in words
        return cell, ""
    return date, _FRACTION.sub("", time)


def _days_of(texts: set[str]) -> dict[str, int]:
    """Read dates with the day first or the month first: whichever fits, and spans fewer days."""
    possible = {text: possible_dates(text) for text in texts if possible_dates(text)}

    def reading(part: str) -> tuple[int, int, dict[str, int]]:
        days, misfits = {}, 0
        for text, dates in possible.items():
            first = re.match(r"\d\d?(?=[-/.]\d)", text)
            fitting = [date for date in dates if not first or getattr(date, part) == int(first[0])]
            misfits += not fitting
            days[text] = min(fitting or dates).toordinal()
        return misfits, max(days.values(), default=0) - min(days.values(), default=0), days

    return min(reading("day"), reading("month"), key=lambda each: each[:2])[2]
