"""Write demand as the rows of a table, which reads back as the same demand."""

from datetime import timedelta

import numpy as np

from metro_env.clock import NIGHT_DEMAND_ENDS
from metro_env.io.demand.periods import is_short_of_an_hour
from metro_env.io.demand.subtotals import has_nested_periods
from metro_env.io.spreadsheet.writer import Cell
from metro_env.model.demand import Demand

AS_WRITTEN = "Every row is meant as written"  # a title, under which the reader guesses nothing
ESTIMATED = "Estimated from gate counts"


def demand_rows(demand: Demand) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    if demand.synthetic:
        rows.append(["Synthetic demand: made up, and not counted"])
    elif demand.estimated:
        rows.append([ESTIMATED])
    if _would_be_questioned(demand):
        rows.append([AS_WRITTEN])
    rows.append(["origin", "destination", "start", "end", "passengers"])
    columns = [column.tolist() for column in demand.columns]
    for origin, destination, start, end, passengers in zip(*columns, strict=True):
        names = demand.stations[origin], demand.stations[destination]
        period = timedelta(seconds=start), timedelta(seconds=end)
        rows.append([*names, *period, _count_text(passengers)])
    return rows


def _count_text(count: float) -> str:
    if count.is_integer():
        return f"{count:.0f}"
    text = np.format_float_positional(count)
    _, _, decimals = text.partition(".")
    if len(decimals) == 3:  # it could be taken for thousands
        text += "0"
    return text


def _would_be_questioned(demand: Demand) -> bool:
    """Whether it has rows that the reader would move, round or remark on in a user's table."""
    keys = np.stack([demand.origins, demand.destinations, demand.starts, demand.ends], axis=1)
    is_moved = (demand.ends <= NIGHT_DEMAND_ENDS) | is_short_of_an_hour(demand.starts, demand.ends)
    is_moved |= has_nested_periods(zip(demand.starts.tolist(), demand.ends.tolist(), strict=True))
    return bool(is_moved.any()) or len(np.unique(keys, axis=0)) < len(keys)
