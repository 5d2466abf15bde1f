"""Compile a line into the engine's arrays."""

import numpy as np

from metro_env.choices import Arcs, allowed_arcs, lane_losses, lanes
from metro_env.depots import DepotTable, depot_table, require_depot_plan
from metro_env.engine.records import ARC, EVENT, SKIP, TRAIN, Network, Records
from metro_env.line import Line
from metro_env.timetable import IntArray


def build_network(line: Line, *, full_length_only: bool = False) -> Network:
    table = depot_table(line)
    require_depot_plan(line, table)
    timetable = line.timetable
    rows = np.argsort(timetable.first_departures, kind="stable")
    steps = np.argsort(rows)
    trains = np.zeros(len(rows), TRAIN)
    trains["row"], trains["down"] = rows, timetable.down[rows]
    trains["first"] = _positions(line, rows, timetable.first[rows])
    trains["last"] = _positions(line, rows, timetable.last[rows])
    trains["depot"] = table.from_depot[rows]
    trains["next_alike"] = _next_alike(trains)

    leaving, arcs = _arcs(line, table, trains, steps, full_length_only)
    skips, allowance, window_reach = _skips(line, rows, leaving, arcs)
    everyone = np.arange(len(rows))
    last_claim = everyone.copy()
    np.maximum.at(last_claim, arcs["source"], leaving)
    cuts_start = arcs["start"] != trains["first"][leaving]
    arcs["reach"] = np.maximum.reduce(
        [last_claim[arcs["source"]], np.where(cuts_start, last_claim[leaving], 0), window_reach]
    )
    trains["reach"] = everyone
    events = np.zeros(0, EVENT)
    if line.objective == "fleet":
        events = _events(table, trains, arcs, last_claim)
    may_skip = sum(1 - rule.at_least / rule.of for rule in line.frequency) / len(line.frequency)
    counts_fleet = line.objective == "fleet"
    return Network(trains, arcs, skips, events, allowance, len(line.depots), counts_fleet, may_skip)


def _positions(line: Line, rows: IntArray, stations: IntArray) -> IntArray:
    return np.where(line.timetable.down[rows], stations, len(line.stations) - 1 - stations)


def _next_alike(trains: Records) -> IntArray:
    kind = 2 * trains["first"].astype(np.int64) + trains["down"]
    order = np.argsort(kind, kind="stable")
    following = np.full(len(trains), -1)
    following[order[:-1]] = np.where(kind[order[:-1]] == kind[order[1:]], order[1:], -1)
    return following


def _arcs(
    line: Line, table: DepotTable, trains: Records, steps: IntArray, full_length_only: bool
) -> tuple[IntArray, Records]:
    """The arcs, and the step that each belongs to. Fills in each train's range of them."""
    timetable = line.timetable
    arriving, leaving, stations = allowed_arcs(line, full_length_only=full_length_only)
    numbers = np.arange(len(stations))
    if line.balanced:
        # No mask can promise that a vehicle lent to another depot is given back later.
        numbers = numbers[table.to_depot[arriving] == table.from_depot[leaving]]
        arriving, leaving, stations = arriving[numbers], leaving[numbers], stations[numbers]
    waits = timetable.departures[leaving, stations] - timetable.arrivals[arriving, stations]
    skipped = abs(stations - timetable.first[leaving]) + abs(stations - timetable.last[arriving])
    order = np.lexsort((-waits, skipped, steps[leaving]))
    limits = [limit for s in range(len(line.stations)) for limit in line.turnaround_at(s)]
    windows = np.array(limits).reshape(-1, 2)[stations]

    arcs = np.zeros(len(order), ARC)
    arcs["number"], arcs["source"], arcs["station"] = numbers, steps[arriving], stations
    arcs["start"] = _positions(line, leaving, stations)
    arcs["end"] = _positions(line, arriving, stations)
    arcs["wait"] = (waits - windows[:, 0]) / np.maximum(windows[:, 1] - windows[:, 0], 1)
    arcs["saves"] = table.returns[arriving] > table.leaves[leaving]
    keys = (2 * steps[leaving] + (skipped > 0))[order]
    begins = np.searchsorted(keys, np.arange(2 * len(trains) + 1))
    trains["arcs_begin"], trains["turns_begin"] = begins[:-1:2], begins[1::2]
    trains["arcs_end"] = begins[2::2]
    return keys // 2, arcs.take(order)


def _skips(
    line: Line, rows: IntArray, leaving: IntArray, arcs: Records
) -> tuple[Records, Records, IntArray]:
    """The windows that each arc takes a train from, their allowances, and each arc's last rival."""
    found = [np.empty((3, 0), dtype=np.int64)]
    allowance: list[int] = []
    reach = np.zeros(len(arcs), dtype=np.int64)
    by_row = Arcs(rows[arcs["source"]], rows[leaving], arcs["station"])
    for lane in lanes(line):
        count, of = len(lane.trains), lane.rule.of
        users, slot = lane_losses(line, lane, by_row)
        begin, end = np.maximum(slot - of + 1, 0), np.minimum(slot, count - of) + 1
        found.append(np.stack([users, begin + len(allowance), end + len(allowance)]))
        allowance += [of - lane.rule.at_least] * (count - of + 1)
        last_user = np.zeros(count, dtype=np.int64)
        np.maximum.at(last_user, slot, leaving[users])
        rivals = np.maximum.accumulate(last_user)[end + of - 2]
        reach[users] = np.maximum(reach[users], rivals)
    users, begin, end = np.hstack(found)
    order = np.argsort(users, kind="stable")
    skips = np.zeros(len(users), SKIP)
    skips["begin"], skips["end"] = begin[order], end[order]
    limits = np.searchsorted(users[order], np.arange(len(arcs) + 1))
    arcs["skips_begin"], arcs["skips_end"] = limits[:-1], limits[1:]
    return skips, np.array(allowance, dtype=np.int16), reach


def _events(table: DepotTable, trains: Records, arcs: Records, last_claim: IntArray) -> Records:
    """Each depot's events in time order, filed under the step that settles all up to them."""
    rows, count = trains["row"], len(trains)
    events = np.zeros(2 * count, EVENT)
    events["train"] = np.tile(np.arange(count), 2)
    events["depot"] = np.concatenate([table.to_depot[rows], table.from_depot[rows]])
    events["is_return"][:count] = True
    by_time = np.argsort(np.concatenate([table.returns[rows], table.leaves[rows]]), kind="stable")
    settled = np.concatenate([last_claim, np.arange(count)])
    for depot in np.unique(events["depot"]):
        own = by_time[events["depot"][by_time] == depot]
        settled[own] = np.maximum.accumulate(settled[own])
    order = by_time[np.argsort(settled[by_time], kind="stable")]
    limits = np.searchsorted(settled[order], np.arange(count + 1))
    trains["events_begin"], trains["events_end"] = limits[:-1], limits[1:]
    trains["reach"] = settled[count:]
    arcs["reach"] = np.maximum(arcs["reach"], settled[arcs["source"]])
    return events.take(order)
