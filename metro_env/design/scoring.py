"""Score a service: its trains, their passengers' waiting and crowding, and the gaps between them.

Passengers wait for the first train that carries them all the way. That is their best journey,
unless two spans overlap so that a change of trains is quicker.
"""

from typing import Any

import numpy as np

from metro_env.arrays import FloatArray, Records
from metro_env.clock import HOUR
from metro_env.design.arrays import (
    COMPLEXITY,
    GAPS,
    HOURS,
    NONE,
    SECONDS,
    WAITING,
    Bounds,
    Network,
    Workspace,
)
from metro_env.design.queues import GAUGES
from metro_env.design.vehicles import LEAST_FAULT, LEAVING, score_vehicles
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.journeys import STRANDED_MINUTES

_PATTERN_PRICE = 0.2  # of a period's, for each more train in its pattern or missing from it
_PULL_OUT_PRICE = 0.1  # or a depot beside a terminal would be visited for nothing
_GAP_UNIT = 600  # the seconds too many that count as one fault


@kernel
def score_service(
    network: Network, bounds: Bounds, service: Records, work: Workspace, score: FloatArray
) -> None:
    """Fill in every part of the score. The waiting is in seconds."""
    for part in range(len(score)):
        score[part] = 0.0
    for way in range(len(network.ways)):
        score[COMPLEXITY] += _list_trains(network, way, service[way], work)
        score[WAITING] += _waiting(network, way, work)
        if network.capacity:
            score[WAITING] += _crowding(network, way, work)
        score[GAPS] += _gap_faults(network, way, bounds.gaps[way], work)
    score_vehicles(network, bounds, work, score)
    for depot in range(len(work.needs)):
        score[COMPLEXITY] += _PULL_OUT_PRICE * work.gate_counts[depot, LEAVING]
    if score[SECONDS] > bounds.seconds:
        score[HOURS] = LEAST_FAULT + (score[SECONDS] - bounds.seconds) / HOUR


@llvm_inline
def _list_trains(network: Network, way: int, periods: Records, work: Workspace) -> float:
    """List a way's kept and new trains by slot. Returns how hard its periods are to read."""
    trains, kept, about = work.trains[way], network.kept[way], network.ways[way]
    count = next_kept = number = 0
    complexity = 0.0
    while periods[number]["length"]:
        period = periods[number]
        complexity += 1 + _PATTERN_PRICE * (period["length"] - 1)
        last_slot = periods[number + 1]["start"] - about["least_headway"]
        place = 0
        for slot in range(period["start"], last_slot + 1, period["headway"]):
            while next_kept < about["kept"] and kept[next_kept]["slot"] <= slot:
                trains[count] = kept[next_kept]
                count, next_kept = count + 1, next_kept + 1
            span = period["pattern"][place]
            place = place + 1 if place + 1 < period["length"] else 0
            if slot >= network.is_free.shape[2] or not network.is_free[way, span, slot]:
                complexity += _PATTERN_PRICE
                continue
            train = trains[count]
            train["slot"] = train["row"] = slot
            train["span"], train["period"] = span, number
            count += 1
        number += 1
    for rest in range(next_kept, about["kept"]):
        trains[count] = kept[rest]
        count += 1
    work.train_counts[way] = count
    return complexity


@llvm_inline
def _waiting(network: Network, way: int, work: Workspace) -> float:
    """The sum of the times at which passengers leave, less that of the times at which they came."""
    come, carries = network.come[way], network.carries[way]
    gone, gone_slots, last_slots = work.gone, work.gone_slots, work.last_of_span
    _fill(gone, 0.0)
    _fill(gone_slots, 0.0)
    _fill(last_slots, 0)
    for train in work.trains[way, : work.train_counts[way]]:
        slot, span = train["slot"], train["span"]
        last_slots[span] = slot
        come_now, takes = come[slot], carries[span]
        for queue in range(len(gone)):  # with no branch, so that several go at once
            boarding = takes[queue] * (come_now[queue] - gone[queue])
            gone[queue] += boarding
            gone_slots[queue] += boarding * slot
    seconds = 0.0
    for queue in range(len(gone)):
        last = 0
        for span in range(len(last_slots)):
            last = max(last, int(last_slots[span] * carries[span, queue]))
        seconds += gone_slots[queue] * network.step - network.come_times[way, last, queue]
    return seconds


@llvm_inline
def _crowding(network: Network, way: int, work: Workspace) -> float:
    """The seconds that those who are left behind at each gauge wait for the next train there.

    Someone who is left behind may count at several gauges, so crowding weighs more than waiting.
    """
    loads, left_behind, last_slots = work.gauges[0], work.gauges[1], work.gauges[2]
    come, served = network.come_to_gauges[way], work.last_served
    _fill(left_behind, 0.0)
    _fill(served, 0)
    slots = 0.0
    for train in work.trains[way, : work.train_counts[way]]:
        slot, span = train["slot"], train["span"]
        for gauge in range(len(loads)):
            loads[gauge] = left_behind[gauge]
        for queue in range(len(served)):
            if network.carries[way, span, queue]:
                now, before = come[slot, queue], come[served[queue], queue]
                served[queue] = slot
                for gauge in range(GAUGES):
                    loads[gauge] += now[gauge] - before[gauge]
        for gauge in range(len(loads)):
            if network.passes_gauge[way, span, gauge]:
                slots += left_behind[gauge] * (slot - last_slots[gauge])
                left_behind[gauge] = max(loads[gauge] - network.capacity, 0.0)
                last_slots[gauge] = slot
    seconds = slots * network.step
    for gauge in range(len(loads)):
        seconds += left_behind[gauge] * STRANDED_MINUTES * 60
    return seconds


@llvm_inline
def _gap_faults(network: Network, way: int, longest: FloatArray, work: Workspace) -> float:
    due, rows_ahead = work.due_in_zone, work.row_in_zone
    _fill(due, np.inf)
    faults = 0.0
    for train in work.trains[way, : work.train_counts[way]]:
        span, row = train["span"], train["row"]
        earliest, latest = network.moments[way, row, 0], network.moments[way, row, 1]
        covers = network.covers[way, span]
        for zone in range(len(due)):
            if not covers[zone]:
                continue
            if latest > due[zone]:
                too_long = _gap(network, way, zone, rows_ahead[zone], row) - longest[zone]
                faults += LEAST_FAULT + too_long / _GAP_UNIT if too_long > 0 else 0.0
            due[zone], rows_ahead[zone] = earliest + longest[zone], row
    return faults


@llvm_inline
def _gap(network: Network, way: int, zone: int, ahead: int, behind: int) -> int:
    """The longest between two trains, at any of a zone's stations."""
    departures, gap = network.departures[way], 0
    for entry in network.zone_entries[way, zone]:
        if entry == NONE:
            break
        gap = max(gap, departures[entry, behind] - departures[entry, ahead])
    return gap


@llvm_inline
def _fill(values: Any, value: float) -> None:
    for place in range(len(values)):
        values[place] = value
