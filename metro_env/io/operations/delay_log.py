"""Read a log of delays: a row for each event, with its date and its minutes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from pathlib import Path

from metro_env.errors import InputError
from metro_env.io.operations.stamps import Stamps
from metro_env.io.operations.station_text import StationText
from metro_env.io.operations.table import Headings, Table, counted, read_table
from metro_env.io.timetable.headers import KINDS
from metro_env.messages import at, folded, listed, shown, unknown
from metro_env.model.line import Line

_DELAY = "(delay(ed)?|duration|length|late(ness)?)"
_MINUTES, _SECONDS = "(min|mins|minutes?)", "(s|sec|secs|seconds?)"
_HEADINGS: Headings = {
    "minutes": [f"{_MINUTES}( of)? {_DELAY}|{_DELAY}( in)? {_MINUTES}", _MINUTES],
    "seconds": [f"{_SECONDS}( of)? {_DELAY}|{_DELAY}( in)? {_SECONDS}", _SECONDS],
    "unitless": [_DELAY],
    "date": [
        "((service|report|incident|start) )?date|日期",
        "date ?time|time ?stamp|start(ed)?( time| at)?|begins?|when",
        "time",
        "day",
    ],
    "station": [KINDS["station"], "place|where"],
    "line": ["(line|route)( (id|name|code|no|number))?|线路"],
}
_NEEDED = {"minutes (or Min Delay)": ("minutes", "seconds", "unitless"), "date": ("date",)}
_LONGEST_SILENCE = 60  # days. A longer stretch with no row is taken as not logged.
_MOSTLY = 0.8


@dataclass
class DelayLog:
    """A line's logged delays, and counts of the rows that gave none."""

    rows: int
    days: int = 0  # that the log covers
    minutes: list[float] = field(default_factory=list)
    labels: tuple[str, ...] = ()  # what the log calls the line
    other_lines: int = 0
    no_delay: int = 0
    unknown_stations: Counter[str] = field(default_factory=Counter)  # of the delays that count
    unreadable: list[str] = field(default_factory=list)
    has_unit: bool = True

    def counts(self) -> dict[str, int]:
        return {
            "rows": self.rows,
            "days": self.days,
            "delays": len(self.minutes),
            "rows_of_other_lines": self.other_lines,
            "rows_with_no_delay": self.no_delay,
            "unreadable_rows": len(self.unreadable),
            "delays_at_unknown_stations": self.unknown_stations.total(),
        }

    def notes(self) -> Iterator[str]:
        """Say what was left out, and what was taken on trust."""
        if self.other_lines:
            others = (
                f"of other lines than {listed(self.labels)}"
                if self.labels
                else "at no station of the line"
            )
            yield f"left out: {counted(self.other_lines, 'row')} {others}"
        if self.no_delay:
            yield f"left out: {counted(self.no_delay, 'row')} with no delay"
        if self.unreadable:
            count = counted(len(self.unreadable), "unreadable row")
            yield f"left out: {count} ({self.unreadable[0]})"
        if self.unknown_stations:
            names = listed((name for name, _ in self.unknown_stations.most_common()), 3)
            count = counted(self.unknown_stations.total(), "delay")
            yield f"kept, though at no known station of the line: {count} ({names})"
            if 2 * self.unknown_stations.total() > len(self.minutes):
                yield "that is most of them, so these may be another line's rows; check --log-line"
        if not self.has_unit:
            yield "the delays have no unit, and are read as minutes"


def load_delay_log(
    path: str | PathLike[str], line: Line, labels: Sequence[str] = (), code_page: str | None = None
) -> DelayLog:
    """Read a line's delays from a log, which may hold other lines' too.

    ``labels`` are what the log's column of lines calls this one. With none, that is worked out.
    Raises ``InputError`` if it cannot be, or if the log has no delay of the line.
    """
    with at(path):
        table = read_table(Path(path), _HEADINGS, _NEEDED, code_page)
        cells = table.cells
        finder = StationText(line)
        stations = {text: finder.mentioned(text) for text in set(cells["station"])}
        log = DelayLog(len(table.places))
        is_own = _own_rows(table, line, labels, stations, log)
        log.other_lines = is_own.count(False)
        key = next(key for key in _NEEDED["minutes (or Min Delay)"] if key in table.headings)
        log.has_unit = key != "unitless"

        stamps = Stamps(cells["date"], line.timezone)
        days = set()
        for row, place in enumerate(table.places):
            try:
                days.add(_day(stamps, cells["date"][row]))  # any line's row shows that it was kept
                if is_own[row]:
                    minutes = _minutes(cells[key][row], in_seconds=key == "seconds")
                    _add(log, minutes, cells["station"][row], stations)
            except InputError as error:
                log.unreadable += [f"{place}: {error}"] * is_own[row]
        if not log.minutes:
            raise InputError(next(iter(log.unreadable), "no row of this line has a delay"))
        gaps = (later - day for day, later in pairwise(sorted(days)))
        log.days = 1 + sum(gap if gap <= _LONGEST_SILENCE else 1 for gap in gaps)
    return log


def _add(log: DelayLog, minutes: float, text: str, stations: dict[str, str | None]) -> None:
    if not minutes:
        log.no_delay += 1
        return
    log.minutes.append(minutes)
    if text and not stations[text]:
        log.unknown_stations[text] += 1


def _own_rows(
    table: Table, line: Line, asked: Sequence[str], stations: dict[str, str | None], log: DelayLog
) -> list[bool]:
    """Say which rows are this line's: by the column of lines, or else by their stations."""
    labels = table.cells["line"]
    found = [stations[text] for text in table.cells["station"]]
    if any(labels):
        known = {folded(label): label for label, _ in Counter(labels).most_common() if label}
        for label in asked:
            if folded(label) not in known:
                raise unknown("line", label, known.values())
        own = list(map(folded, asked))
        if not own and len(known) == 1 and not any(table.cells["station"]):
            own = list(known)
        own = own or _own_labels(line, known, labels, found)
        log.labels = tuple(known[label] for label in own)
        return [folded(label) in own for label in labels]
    if asked:
        raise InputError("no column is headed line, so --log-line cannot choose rows")
    named = sum(map(bool, table.cells["station"]))
    if named and not any(found):
        raise InputError(
            f"no station is on the line: it has {listed(sorted(filter(None, stations)), 3)}, and "
            f"the line {listed(line.station_names, 3)}"
        )
    is_one_line = sum(map(bool, found)) >= _MOSTLY * named
    return [is_one_line or bool(station) for station in found]


def _own_labels(
    line: Line, known: dict[str, str], labels: list[str], found: list[str | None]
) -> list[str]:
    """The label whose rows are mostly at the line's stations, and any that is the line's name."""
    by_label = defaultdict(list)
    for label, station in zip(labels, found, strict=True):
        by_label[folded(label)].append(station)
    reach = {
        label: len(set(by_label[label]) - {None})
        for label in known
        if 2 * by_label[label].count(None) <= len(by_label[label])
    }
    # A stray label has a few stations. Lines that share most of their track cannot be told apart.
    fitting = [label for label in reach if 2 * reach[label] > max(reach.values())]
    names = [line.name, *((line.source.route_id, line.source.route_name) if line.source else ())]
    plain = {folded(name).removeprefix("line ") for name in names if name}
    named = [label for label in known if label.removeprefix("line ") in plain]
    if len(fitting) == 1 and fitting[0] not in named:
        return fitting + named
    if named:
        return named
    raise InputError(
        f"it is not clear which rows are this line's; give --log-line, with one of "
        f"{listed((known[label] for label in fitting or known), 6)}"
    )


def _day(stamps: Stamps, cell: str) -> int:
    day = stamps.read(cell).day
    if day is None:
        raise InputError(f"{shown(cell)} is not a date; write it like 2025-08-06")
    return day


def _minutes(cell: str, in_seconds: bool) -> float:
    """Read ``5``, ``2.5``, ``5 min`` or ``0:05:00``. A blank is no delay."""
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d):([0-5]\d)", cell):
        return int(clock[1]) * 60 + int(clock[2]) + int(clock[3]) / 60
    number = re.fullmatch(
        rf"(\d{{1,6}}(?:[.,]\d+)?) ?(?:{_MINUTES}|{_SECONDS})?", cell.lower() or "0"
    )
    if not number:
        raise InputError(f"{shown(cell)} is not a length of delay; write minutes, such as 5")
    is_seconds = number[3] or (in_seconds and not number[2])
    return float(number[1].replace(",", ".")) / (60 if is_seconds else 1)
