"""Read actual stop times: TIDES ``stop_visits``, or a plain table with a row for each stop."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metro_env.clock import DAY, HOUR
from metro_env.errors import InputError
from metro_env.io.limits import within_limit
from metro_env.io.operations.stamps import Stamp, Stamps
from metro_env.io.operations.station_text import StationText
from metro_env.io.operations.table import Headings, Table, counted, read_table
from metro_env.io.timetable.headers import ARRIVAL, DEPARTURE, EVENTS, KINDS
from metro_env.messages import at, folded, listed
from metro_env.model.actual_times import ActualTimes
from metro_env.model.line import Line
from metro_env.model.timetable import OUTSIDE_SPAN

_ACTUAL = "(actual|act|observed|real|recorded)"
_WHEN = "( time| timestamp| at| dt| ts)?"
_EVENT_KEYS = ("arrival", "departure")
_HEADINGS: Headings = {
    "scheduled": ["trip id scheduled|scheduled trip( id)?"],
    "train": ["trip id performed", "(train|trip)( id)?", KINDS["train"]],
    "station": ["stop id", KINDS["station"]],
    "parent": ["parent station|(stop|station) name"],
    **{
        key: [
            rf"{_ACTUAL} ({EVENTS[event]})( time)?|({EVENTS[event]})( time)? {_ACTUAL}|at{key[0]}",
            rf"({EVENTS[event]}|{'departed' if event else 'arrived'}){_WHEN}",
        ]
        for key, event in zip(_EVENT_KEYS, (ARRIVAL, DEPARTURE), strict=True)
    },
    "date": ["(service|operating|operation) (date|day)", "date|日期", "day"],
}
_NEEDED = {
    "train (or trip_id_performed)": ("train", "scheduled"),
    "station (or stop_id)": ("station", "parent"),
    "arrival or departure (or actual_arrival_time)": _EVENT_KEYS,
}
_FAR = 3 * HOUR  # a time so far from the timetable's is a mistake
_WRONG_CLOCK = 25 * 60  # even on the worst day, one time in ten is nearer the timetable's
_MAX_TIMES = 20_000_000  # days by trains by stations


class _Reading(NamedTuple):
    """One arrival or departure."""

    event: int
    day: int  # the service day's ordinal, or 0 if the table has no dates
    train: int
    column: int
    lateness: int
    days_back: int  # to the service day, if the row's date is really the calendar's


@dataclass
class Actuals:
    """A table's times, and counts of what could not be used."""

    times: ActualTimes = field(init=False)
    rows: int = 0
    trains: int = 0  # that were seen, on all the days together
    missing_times: int = 0  # at the timetable's stops, of the trains that were seen
    unseen_trains: int = 0
    unknown_trips: Counter[str] = field(default_factory=Counter)  # the rows of each
    unknown_stations: Counter[str] = field(default_factory=Counter)
    off_span: int = 0  # rows at a station where their train does not call
    unreadable: list[str] = field(default_factory=list)
    far_times: int = 0
    repeated_times: int = 0

    def counts(self) -> dict[str, int]:
        return {
            "rows": self.rows,
            "days": len(self.times.arrivals),
            "trains": self.trains,
            "missing_times": self.missing_times,
            "unseen_trains": self.unseen_trains,
            "unknown_trips": len(self.unknown_trips),
            "unknown_stations": len(self.unknown_stations),
            "rows_off_span": self.off_span,
            "unreadable_cells": len(self.unreadable),
            "far_times": self.far_times,
            "repeated_times": self.repeated_times,
        }

    def notes(self) -> Iterator[str]:
        """Say what was left out."""
        if self.missing_times:
            yield f"missing from the trains that were seen: {counted(self.missing_times, 'time')}"
        if self.unseen_trains:
            yield f"in the timetable, but not seen: {counted(self.unseen_trains, 'train')}"
        for names, what in ((self.unknown_trips, "trip"), (self.unknown_stations, "station")):
            if names:
                yield (
                    f"left out: {counted(names.total(), 'row')} of "
                    f"{counted(len(names), f'unknown {what}')} ({listed(names, 3)})"
                )
        if self.off_span:
            yield f"left out: {counted(self.off_span, 'row')} where the train has no stop"
        if self.unreadable:
            count = counted(len(self.unreadable), "unreadable cell")
            yield f"left out: {count} ({self.unreadable[0]})"
        if self.far_times:
            yield f"left out: {counted(self.far_times, 'time')} over 3 hours from the timetable's"
        if self.repeated_times:
            yield (
                f"left out: {counted(self.repeated_times, 'time')} for a stop that already had "
                "one; several days need a date column"
            )


def load_actuals(path: str | PathLike[str], line: Line, code_page: str | None = None) -> Actuals:
    """Read the actual times of a line's trains. Raises ``InputError`` if none can be used."""
    with at(path):
        table = read_table(Path(path), _HEADINGS, _NEEDED, code_page)
        actuals = Actuals(rows=len(table.places))
        readings = list(_readings(table, line, actuals))
        _require_usable(readings, line, actuals)
        _fill(actuals, _on_service_days(readings), line)
    return actuals


def _readings(table: Table, line: Line, actuals: Actuals) -> Iterator[_Reading]:
    """Yield every time that belongs to a stop of the timetable, and count the others."""
    times, cells = line.timetable, table.cells
    planned = (times.arrivals.tolist(), times.departures.tolist())
    stamps = Stamps([*cells["arrival"], *cells["departure"], *cells["date"]], line.timezone)

    def stamp(key: str, row: int) -> Stamp:
        try:
            return stamps.read(cells[key][row])
        except InputError as error:
            actuals.unreadable.append(f"{table.places[row]}: {error}")
            return Stamp()

    for row, train, columns in _stops(table, line, actuals):
        date = stamp("date", row).day or 0
        for event, key in enumerate(_EVENT_KEYS):
            day, seconds = stamp(key, row)
            if seconds is None:
                continue
            # The nearest planned time settles both the day, and the listing of a circle's station.
            options = []
            for column in columns:
                days, rest = divmod(seconds - planned[event][train][column] + DAY // 2, DAY)
                options.append((abs(rest - DAY // 2), rest - DAY // 2, days, column))
            _, lateness, days, column = min(options)
            if day is not None:
                yield _Reading(event, day + days, train, column, lateness, 0)
            else:
                yield _Reading(event, date, train, column, lateness, -days if date else 0)


def _stops(table: Table, line: Line, actuals: Actuals) -> Iterator[tuple[int, int, list[int]]]:
    """Yield each row that names a stop of the timetable, with its train and possible columns."""
    times, cells = line.timetable, table.cells
    trains = {folded(name): row for row, name in enumerate(times.ids)}
    trains |= {name: row for row, name in enumerate(times.ids)}
    stations = StationText(line)
    columns = {name: line.track.columns_of(c) for c, name in enumerate(line.station_names)}
    keys = "scheduled", "train", "station", "parent"
    for row, (scheduled, trip, stop, parent) in enumerate(zip(*map(cells.get, keys), strict=True)):
        names = (scheduled, trip, *(folded(_as_id(each)) for each in (scheduled, trip)))
        train = next((trains[name] for name in names if name in trains), None)
        station = stations.named(_as_id(stop)) or stations.named(_as_id(parent))
        if train is None:
            actuals.unknown_trips[trip or scheduled or "a blank"] += 1
        elif station is None:
            actuals.unknown_stations[stop or parent or "a blank"] += 1
        elif own := [c for c in columns[station] if times.arrivals[train, c] != OUTSIDE_SPAN]:
            yield row, train, own
        else:
            actuals.off_span += 1


def _as_id(cell: str) -> str:
    """A data frame with gaps in a column of whole numbers writes them as ``70059.0``."""
    whole = cell.removesuffix(".0")
    return whole if whole.isdigit() else cell


def _require_usable(readings: list[_Reading], line: Line, actuals: Actuals) -> None:
    if actuals.unknown_trips.total() == actuals.rows:
        raise InputError(
            f"no train is in the line's timetable: it has {listed(actuals.unknown_trips, 3)}, and "
            f"the timetable {listed(line.timetable.ids, 3)}; use the timetable of the same day"
        )
    if not readings and actuals.unknown_stations:
        raise InputError(
            f"no station is on the line: it has {listed(actuals.unknown_stations, 3)}, and the "
            f"line {listed(line.station_names, 3)}"
        )
    if not readings:
        raise InputError(next(iter(actuals.unreadable), "no stop of the timetable has a time"))
    lateness = np.array([reading.lateness for reading in readings])
    if np.percentile(abs(lateness), 10) > _WRONG_CLOCK:
        usual = float(np.median(lateness))
        advice = (
            "check their time zone"
            if line.timezone
            else "if they are in UTC, give the line a timezone"
        )
        raise InputError(
            f"the times are about {abs(usual) / HOUR:.1f} hours "
            f"{'after' if usual > 0 else 'before'} the timetable's; {advice}"
        )


def _on_service_days(readings: list[_Reading]) -> list[_Reading]:
    """Beside 00:10, a date may be the service day's or the calendar's. Take what splits less."""
    moved = [
        each._replace(day=each.day - each.days_back) if each.days_back else each
        for each in readings
    ]

    def parts(option: list[_Reading]) -> int:
        return len({(each.day, each.train) for each in option}) + len({each.day for each in option})

    return min(readings, moved, key=parts)


def _fill(actuals: Actuals, readings: list[_Reading], line: Line) -> None:
    """Lay the readings out as the timetable is, and count the gaps."""
    times = line.timetable
    near = [each for each in readings if abs(each.lateness) <= _FAR]
    if not near:
        raise InputError("every time is over 3 hours from the timetable's; check their time zone")
    actuals.far_times = len(readings) - len(near)
    events, dates, trains, columns, lateness, _ = np.array(near[::-1]).T  # so the first one stays
    distinct, days = np.unique(dates, return_inverse=True)
    within_limit(
        len(distinct) * times.arrivals.size, _MAX_TIMES, "stops, on all the days together,"
    )
    planned = np.array([times.arrivals, times.departures])
    both = np.full((2, len(distinct), *times.arrivals.shape), np.nan)
    both[events, days, trains, columns] = planned[events, trains, columns] + lateness
    is_known = ~np.isnan(both)
    actuals.repeated_times = len(near) - int(is_known.sum())

    is_due = (np.array([times.preceding, times.following]) != OUTSIDE_SPAN) & times.stops
    is_seen = is_known.any(axis=(0, 3))
    actuals.trains = int(is_seen.sum())
    actuals.unseen_trains = int((~is_seen).sum())
    is_missing = is_due[:, None] & ~is_known & is_seen[:, :, None]
    actuals.missing_times = int(is_missing[np.unique(events)].sum())  # a table may have one kind
    actuals.times = ActualTimes(*np.where(is_due[:, None], both, np.nan))
