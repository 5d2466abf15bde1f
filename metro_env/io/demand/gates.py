"""Recognise a table of *gate counts*: the entries and exits at each station.

They are read as journeys from a station to ``OUTSIDE``, or back. So days, periods and numbers are
chosen and read as in any other table, and ``estimation`` then pairs the entries with the exits.
"""

from collections import defaultdict
from collections.abc import Sequence

from metro_env.errors import InputError
from metro_env.io.demand.columns import ColumnRoles, mostly, names_a_time, time_columns
from metro_env.io.demand.counts import RawCount
from metro_env.io.demand.headers import gate_side, is_station_heading, kind_of, mentions_total
from metro_env.io.demand.numbers import is_number
from metro_env.io.demand.stations import StationLookup
from metro_env.io.spreadsheet.cells import Grid, column_values

OUTSIDE = "(outside)"
IN_TITLE = -1  # in place of the station's column, where a sheet or a title names it


def gate_columns_under(
    row: Sequence[str], below: Grid, stations: StationLookup
) -> ColumnRoles | None:
    """Read ``row`` as the header of gate counts, or return None. Stations are ``"origin"``."""
    words = [cell for cell in row if not is_number(cell)]
    if not words or (len(words) < len(row) and any(map(stations.knows, words))):
        return None  # a station's counts, which happen to look like hours
    by_kind: defaultdict[str | None, list[int]] = defaultdict(list)
    for column, cell in enumerate(row):
        by_kind[kind_of(cell)].append(column)
    numeric = [
        column
        for column, cell in enumerate(row)
        if cell and not mentions_total(cell) and mostly(below, column, _is_count)
    ]

    def station_score(column: int) -> tuple[int, bool]:
        known = set(filter(stations.knows, column_values(below, column)))
        may_name_them = column not in numeric and column not in by_kind["period"]
        return len(known) * may_name_them, is_station_heading(row[column])

    side = max(range(len(row)), key=station_score)
    keys = {"origin": side} if any(station_score(side)) else {}
    free = [column for column in numeric if column != keys.get("origin")]
    if not keys:
        across = [column for column in free if stations.knows(row[column])]
        if not across and (across := [column for column in free if gate_side(row[column])]):
            keys["origin"] = IN_TITLE
    else:
        across = [c for c in free if gate_side(row[c]) or names_a_time(row[c])]
        if not across and len(counts := set(free) & set(by_kind["count"])) == 1:
            keys["count"] = counts.pop()
    if not across and "count" not in keys:
        return None
    for column in set(range(len(row))) - {*keys.values(), *across}:
        if mostly(below, column, lambda cell: bool(gate_side(cell))):
            keys["side"] = column
    for kind, columns in by_kind.items():
        by_kind[kind] = [column for column in columns if column not in across]
    return ColumnRoles(keys | time_columns(by_kind, row, below, "entry"), across)


def through_gate(count: RawCount, heading: str) -> RawCount:
    """A station's count as an entry or an exit: by its row, its ``heading``, or its title."""
    said = [label for label in count.labels if gate_side(label[1])]
    texts = (*(value for _, value in said), heading, count.block.title, count.block.sheet)
    side = next(filter(None, map(gate_side, texts)), None)
    if side is None:
        raise InputError(
            f"{count.place}: this counts passengers at one station, but nothing says whether they "
            "enter or leave; write entries or exits in its column's heading, or in a title row "
            "above the table"
        )
    count = count._replace(labels=tuple(label for label in count.labels if label not in said))
    if side == "entries":
        return count._replace(destination=OUTSIDE)
    return count._replace(origin=OUTSIDE, destination=count.origin)


def _is_count(cell: str) -> bool:
    return cell == "-" or is_number(cell)
