"""The depot that a feed does not show, and the operator's own plan with it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from metro_env.gtfs.turns import Turns, gap
from metro_env.line import Depot, Line
from metro_env.operators import Blocks, plan_with_vehicles
from metro_env.plan import Connection, Plan


def with_depot(
    line: Line, positions: Sequence[int], turns: Turns, blocks: Blocks
) -> tuple[Line, int]:
    """The line with one depot, and the station that it stands at.

    Access is the running time from there, so that no vehicle changes ends faster than a train.
    Of the stations where trips start or end, it takes the one that suits the feed's own
    connections: fewest blocks made impossible, then smallest fleet, then least empty running.
    """
    timetable, names = line.timetable, line.station_names
    ends = sorted({*timetable.first.tolist(), *timetable.last.tolist()})
    plan = Plan.from_connections(line, timetable, turns.connections)
    moves = [plan.starts[c.trains[0]] for c in plan.circulations]
    moves += [plan.ends[c.trains[-1]] for c in plan.circulations]
    lines, merits = {}, {}
    for site in ends:
        access = {station: abs(positions[station] - positions[site]) for station in ends}
        # Turning by way of the depot must not beat a station's least turnaround.
        layover = max(line.turnaround_at(s).min - 2 * access[s] for s in ends)
        depot = Depot("Depot", {names[s]: access[s] for s in ends}, layover)
        lines[site] = replace(line, depots=(depot,))
        merits[site] = (
            len(_too_quick(lines[site], blocks, turns.connections)),
            replace(plan, line=lines[site]).fleet,
            sum(access[station] for station in moves),
        )
    site = min(ends, key=merits.__getitem__)
    return lines[site], site


def operator_plan(line: Line, blocks: Blocks, connections: Sequence[Connection]) -> Plan:
    """Each block is a vehicle. Where one cannot reach its next train, another takes over."""
    breaks = _too_quick(line, blocks, connections)
    vehicles = {}
    for block, trains in blocks.items():
        part = 1
        for train in trains:
            part += train in breaks
            vehicles[train] = block if part == 1 else f"{block} ({part})"
    return plan_with_vehicles(line, connections, vehicles)


def _too_quick(line: Line, blocks: Blocks, connections: Sequence[Connection]) -> set[int]:
    """Trains that follow their block's last with neither a connection nor time for the depot."""
    timetable, names, (depot,) = line.timetable, line.station_names, line.depots
    connected = {connection.leaving for connection in connections}
    return {
        leaving
        for trains in blocks.values()
        for arriving, leaving in pairwise(trains)
        if leaving not in connected
        and gap(timetable, arriving, leaving)
        < depot.access[names[timetable.last[arriving]]]
        + depot.layover
        + depot.access[names[timetable.first[leaving]]]
    }
