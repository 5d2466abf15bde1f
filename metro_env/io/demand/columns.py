"""Say which column holds what, in a table with a row for each pair of stations.

The *kinds* of column, such as ``"origin"`` and ``"count"``, are those of ``headers.kind_of``.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from metro_env.errors import InputError
from metro_env.io.demand.dates import is_date
from metro_env.io.demand.headers import is_total, kind_of, period_in, words_of
from metro_env.io.demand.numbers import is_number
from metro_env.io.demand.periods import is_period
from metro_env.io.demand.stations import StationLookup
from metro_env.io.spreadsheet.cells import Grid, column_values
from metro_env.io.spreadsheet.day_types import is_day_name
from metro_env.messages import listed, shown


class ColumnRoles(NamedTuple):
    keys: dict[str, int]  # kind -> column
    across: list[int]  # where there is no one count: a column for each period, date or day


def columns_under(
    row: Sequence[str], below: Grid, stations: StationLookup, times: str
) -> ColumnRoles | None:
    """Read ``row`` as the header of such a table, or return None. ``below`` follows it."""
    by_kind: defaultdict[str | None, list[int]] = defaultdict(list)
    for column, cell in enumerate(row):
        by_kind[kind_of(cell)].append(column)
    if not (by_kind["origin"] and by_kind["destination"]):
        return None
    across = [c for c in by_kind[None] if names_a_time(row[c])]
    if across and not by_kind["count"]:
        keys = {}
    elif len(by_kind["count"]) == 1:
        keys = {"count": by_kind["count"][0]}
        across = []
    elif by_kind["count"]:
        one, other = (shown(row[column]) for column in by_kind["count"][:2])
        raise InputError(
            f"{one} and {other} both look like counts; rename one, or name the columns with "
            "--demand-columns, and write - for those to skip"
        )
    else:
        return None

    for kind, limit in (("origin", "start"), ("destination", "end")):
        keys[kind] = max(by_kind[kind], key=lambda c: _station_score(row[c], below, c, stations))
        # Beside Origin and Destination, From and To are times.
        others = (
            c for c in by_kind[kind] if c != keys[kind] and words_of(row[c]) in ("from", "to")
        )
        by_kind[limit] += [column for column in others if mostly(below, column, is_period)]
    return ColumnRoles(keys | time_columns(by_kind, row, below, times), across)


def heading_without_count(rows: Grid) -> str | None:
    """Advice on a heading that names an origin and a destination, but no count."""
    for number, row in enumerate(rows):
        if {"origin", "destination"} <= set(map(kind_of, row)):
            unread = [column for column, cell in enumerate(row) if kind_of(cell) is None]
            numeric = [c for c in unread if mostly(rows[number + 1 :], c, is_number)]
            if not numeric:
                return "add a column of passengers, which is 1 if each row is one journey"
            count = next((c for c in numeric if is_total(row[c])), numeric[-1])
            names = ["-" if c in numeric else cell or "-" for c, cell in enumerate(row)]
            names[count] = "passengers"
            heading = ",".join(names)
            return (
                f"{listed((shown(row[c]) for c in numeric), 5)} is not understood. If "
                f'{shown(row[count])} has the passengers, give --demand-columns "{heading}"'
            )
    return None


def guess_columns(rows: Grid, stations: StationLookup) -> list[str] | None:
    """What the columns of a table with no known heading seem to hold, to suggest to the user."""
    body = [row for row in rows if sum(map(bool, row)) > 2 and any(map(is_number, row))]
    names = ["-"] * max(map(len, body), default=0)
    for column in range(len(names)):
        if mostly(body, column, is_date):
            names[column] = "date"

    def station_score(column: int) -> tuple[float, bool]:
        cells = column_values(body, column)
        known = sum(map(stations.knows, cells)) / max(len(cells), 1)
        is_text = not mostly(body, column, lambda cell: is_number(cell) or is_period(cell))
        return known, is_text

    free = [column for column, name in enumerate(names) if name == "-"]
    likeliest = sorted(free, key=station_score, reverse=True)
    places = sorted(likeliest[:2])
    counts = [c for c in free if c not in places and mostly(body, c, is_number)]
    if not counts or len(places) < 2:
        return None
    origins, destinations = (set(column_values(body, column)) for column in places)
    if origins.isdisjoint(destinations) and not all(station_score(column)[0] for column in places):
        return None
    names[places[0]] = "origin"
    names[places[1]] = "destination"
    names[counts[-1]] = "passengers"
    periods = [c for c in free if names[c] == "-" and mostly(body, c, is_period)]
    period_names = ("start", "end") if len(periods) > 1 else ("hour",)
    for column, name in zip(periods, period_names, strict=False):
        names[column] = name
    return names


def time_columns(
    by_kind: defaultdict[str | None, list[int]], row: Sequence[str], below: Grid, times: str
) -> dict[str, int]:
    """Choose the columns for the start, the end, the period and the date, where there are any."""

    def period_score(column: int) -> tuple[bool, bool, bool]:
        words = words_of(row[column])
        return mostly(below, column, is_period), times in words, "hour" in words

    keys = {kind: by_kind[kind][0] for kind in ("start", "end") if by_kind[kind]}
    stamps = by_kind["timestamp"]
    periods = [column for column in by_kind["period"] if not mostly(below, column, is_date)]
    if periods:
        keys["period"] = max(periods, key=period_score)
    elif stamps or by_kind["period"]:
        keys["period"] = (stamps or by_kind["period"])[0]
    # A date counts whatever its heading, or the days would be added up unseen.
    headed = [column for column in by_kind["date"] if not mostly(below, column, is_day_name)]
    unheaded = [
        column
        for column in (*stamps, *by_kind["period"], *by_kind[None])
        if column not in keys.values() and mostly(below, column, is_date)
    ]
    dates = [column for column in headed if mostly(below, column, is_date)] + unheaded
    dates += [column for column in headed if not mostly(below, column, is_number)]
    if dates:
        keys["date"] = dates[0]
    return keys


def _station_score(
    heading: str, below: Grid, column: int, stations: StationLookup
) -> tuple[int, bool]:
    """Rank a column of stations: by the cells that the line knows, then names before codes."""
    is_name = not re.search(r"\b(id|code)$", words_of(heading))
    return sum(map(stations.knows, column_values(below, column))), is_name


def names_a_time(heading: str) -> bool:
    return (
        bool(period_in(heading)) or is_period(heading) or is_date(heading) or is_day_name(heading)
    )


def mostly(rows: Grid, column: int, holds: Callable[[str], bool]) -> bool:
    """Whether most cells of a column pass a test. It may have the odd title, total or fault."""
    cells = column_values(rows, column)
    return bool(cells) and sum(map(holds, cells)) >= 0.6 * len(cells)
