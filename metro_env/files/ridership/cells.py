"""What a demand table's periods and counts say."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from metro_env.demand import HOUR
from metro_env.errors import InputError
from metro_env.files.limits import MAX_PASSENGERS
from metro_env.files.timetables.times import DAY, Spelling
from metro_env.messages import shown

_RANGE = re.compile(r"(.+?)\s*(?:-|\u2013|\u2014|~|\bto\b)\s*(.+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u202f])\d{3}(\1\d{3})*")
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_EVENING, _SMALL_HOURS = 18 * HOUR, 4 * HOUR


class Periods:
    """A period with no end lasts as long as the shortest step between the table's times."""

    def __init__(self, cells: Collection[str]) -> None:
        self._spelling = Spelling(part for cell in cells for part in _parts(cell))
        self._in_hours = all(
            re.fullmatch(r"\d\d?(\.0)?|", p) for cell in cells for p in _parts(cell)
        )
        starts = set()
        for cell in cells:
            with suppress(InputError):  # it is named when its row is read
                starts.add(self._time(_parts(cell)[0]))
        ordered = sorted(starts)
        self._step = min([HOUR, *map(int.__sub__, ordered[1:], ordered)])

    def read(self, start: str, end: str) -> tuple[int, int]:
        first, *rest = [start, end] if end else _parts(start)
        begins = self._time(first)
        ends = self._time(rest[0]) if rest else begins + self._step
        if begins >= _EVENING and ends <= _SMALL_HOURS:
            ends += DAY
        if ends % HOUR in (59 * 60, HOUR - 1) and begins % HOUR == 0:  # 07:00 to 07:59
            ends += -ends % HOUR
        if ends <= begins:
            raise InputError(
                f"the period from {first} to {rest[0]} is empty; end it after it starts"
            )
        return begins, ends

    def _time(self, cell: str) -> int:
        if re.fullmatch(r"\d\d?h?", cell) or (self._in_hours and cell):
            if (hour := int(cell.rstrip("h").removesuffix(".0"))) > 48:
                raise InputError(f"{hour} is no hour of the day; write one from 0 to 47")
            return hour * HOUR
        times: tuple[int, ...] = ()
        with suppress(InputError):  # its advice is for timetables
            times = self._spelling.read(cell).times
        if len(times) != 1:
            raise InputError(f"the period {shown(cell)} has no time; write it like 07:00")
        return times[0]


class Numbers:
    """``1,234`` is over a thousand, unless the table shows that its mark is a decimal one."""

    def __init__(self, cells: Iterable[str]) -> None:
        distinct = set(cells)
        decimals = {c for c in distinct if _NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c)}
        self._decimal_marks = {mark for mark in ".," if any(mark in cell for cell in decimals)}
        if not any(map(str.isdecimal, distinct)):
            self._decimal_marks.add(".")
        self.example = next(
            (c for c in sorted(distinct) if self._is_grouped(c) and len(c) < 8), None
        )

    def read(self, cell: str) -> float:
        if self._is_grouped(cell):
            cell = re.sub(r"\D", "", cell)
        if not _NUMBER.fullmatch(cell):
            raise InputError(f"{shown(cell)} is not a count of passengers; write one such as 120")
        count = float(cell.replace(",", ".").replace("\u2212", "-"))
        if not 0 <= count <= MAX_PASSENGERS:
            fault = "negative" if count < 0 else f"above the limit of {MAX_PASSENGERS:,}"
            raise InputError(f"the count {cell} is {fault}; mend it, or remove the row")
        return count

    def _is_grouped(self, cell: str) -> bool:
        found = _GROUPED.fullmatch(cell)
        return found is not None and found[1] not in self._decimal_marks


def _parts(cell: str) -> list[str]:
    return list(found.groups()) if (found := _RANGE.fullmatch(cell)) else [cell]
