"""Where and when each train would leave and enter a depot, if no connection replaced that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metro_env.arrays import IntArray
from metro_env.clock import format_clock
from metro_env.errors import NoPlanError
from metro_env.model.line import Line

NO_DEPOT = -1


class DepotTable(NamedTuple):
    """One entry per train. Depots are indexes into ``line.depots``, or ``NO_DEPOT``."""

    from_depot: IntArray
    leaves: IntArray  # when its vehicle pulls out
    to_depot: IntArray
    returns: IntArray  # when its vehicle can pull out again


def depot_table(line: Line) -> DepotTable:
    """Return each train's depots and times, for when it runs its whole span."""
    depot_of = {name: index for index, depot in enumerate(line.depots) for name in depot.access}
    # By station.
    served_by = np.full(len(line.stations), NO_DEPOT)
    access = np.zeros(len(line.stations), dtype=np.int64)
    layover = np.zeros(len(line.stations), dtype=np.int64)
    for station, name in enumerate(line.station_names):
        if name in depot_of:
            depot = line.depots[depot_of[name]]
            served_by[station] = depot_of[name]
            access[station] = depot.access[name]
            layover[station] = depot.layover
    timetable = line.timetable
    first, last = timetable.first, timetable.last
    return DepotTable(
        from_depot=served_by[first],
        leaves=timetable.first_departures - access[first],
        to_depot=served_by[last],
        returns=timetable.last_arrivals + access[last] + layover[last],
    )


def without_depot_capacities(line: Line) -> Line:
    """Return the line with room for any number in each depot: the same one, if it has that."""
    if all(depot.capacity is None for depot in line.depots):
        return line
    return replace(line, depots=tuple(replace(depot, capacity=None) for depot in line.depots))


def depot_obstacle(line: Line, table: DepotTable) -> str | None:
    """Return why running every train from a depot to a depot is no valid plan, or None."""
    timetable = line.timetable
    unserved = {
        *timetable.first[table.from_depot == NO_DEPOT].tolist(),
        *timetable.last[table.to_depot == NO_DEPOT].tolist(),
    }
    if unserved:
        names = ", ".join(dict.fromkeys(line.stations[s].name for s in sorted(unserved)))
        return (
            f"trains start or end at {names}, which no depot serves; "
            "add each to a depot's access, with the time of the empty run"
        )
    return imbalance(line, table)


def imbalance(line: Line, table: DepotTable) -> str | None:
    """Return why full-length trains cannot leave each depot as they found it, or None."""
    if not line.balanced:
        return None
    times = line.timetable
    for index, depot in enumerate(line.depots):
        starts = int((table.from_depot == index).sum())
        ends = int((table.to_depot == index).sum())
        if ends > starts:
            last = int(np.where(table.to_depot == index, times.last_arrivals, -1).argmax())
            return (
                f"{starts} trains start at the stations of {depot.name} but {ends} end there, the "
                f"last being {times.ids[last]} at {line.stations[times.last[last]].name} at "
                f"{format_clock(times.last_arrivals[last])}, so it cannot end the day with the "
                f"vehicles that it began with; add {ends - starts} from there, or set "
                "balanced = false to be told the empty moves that restore it"
            )
    return None


def require_depot_plan(line: Line, table: DepotTable) -> None:
    """Raise ``NoPlanError`` unless every train may pull out and in.

    The environments rely on that to have no dead ends.
    """
    obstacle = depot_obstacle(line, table)
    if obstacle:
        raise NoPlanError(f"{line.name}: {obstacle}")
