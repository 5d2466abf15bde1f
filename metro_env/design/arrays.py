"""A design's problem and its services, as compiled code reads them.

A *service* is an array of ``PERIOD``, with a row for each way. A row ends with a period that has no
pattern, whose start is the end of the one before. A *queue* is the passengers whom the same spans
can carry. A *gauge* is a section where the loads are followed. A *platform* is a station with a
direction in which vehicles leave it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, Float32Array, FloatArray, IntArray, Records, record
from metro_env.clock import HOUR
from metro_env.design.problem import DesignProblem, Limits, WayProblem
from metro_env.design.queues import GAUGES
from metro_env.design.ways import Way
from metro_env.model.line import Line
from metro_env.model.timetable import OUTSIDE_SPAN

NONE = -1
MAX_PATTERN = 8

# The parts of a service's score. From FLEET on they are faults, which are 0 within the limits.
PARTS = 8
WAITING, COMPLEXITY, SECONDS, FLEET, HOURS, GAPS, DEPOTS, TURNS = range(PARTS)

# `start` and `headway` are in slots, and the first `length` spans of `pattern` are run in turn.
PERIOD = np.dtype(
    [(name, np.int32) for name in ("start", "headway", "length")]
    + [("pattern", np.int32, (MAX_PATTERN,))]
)
WAY = record(
    first_slot=np.int64,  # a new train can run from this one,
    end_slot=np.int64,  # and before this one
    least_headway=np.int64,  # in slots
    max_pattern=np.int64,
    choices=np.int64,  # how many of its spans new trains may run
    kept=np.int64,
    opposite=np.int64,  # the way back, or NONE
)
SPAN = record(
    start=np.int64,
    end=np.int64,
    from_platform=np.int64,
    to_platform=np.int64,
    opposite=np.int64,  # the same span in the way back, or NONE
)
# `row` is that of its times: its slot, or for a kept train one beyond all slots.
TRAIN = record(slot=np.int32, row=np.int32, span=np.int32, period=np.int32)
PLATFORM = record(
    least=np.int64,  # turnaround
    most=np.int64,
    tracks=np.int64,
    depot=np.int64,
    access=np.int64,
)
# A train's arrival at its end, or its departure from its start. `train` counts through all ways.
CALL = record(time=np.int32, train=np.int32, is_connected=np.bool_)


class Network(NamedTuple):
    """All that is fixed. An array's first axis is the way, and shorter rows are padded."""

    ways: Records  # WAY
    spans: Records  # (ways, spans) SPAN
    kept: Records  # (ways, trains) TRAIN, by slot
    arrivals: IntArray  # (ways, columns, rows)
    departures: IntArray
    # (ways, rows, 2): a train's earliest and latest time, with each taken back to one station.
    moments: IntArray
    is_free: BoolArray  # (ways, spans, slots)
    carries: FloatArray  # (ways, spans, queues): 1 or 0
    covers: BoolArray  # (ways, spans, zones)
    zone_entries: IntArray  # (ways, zones, columns): where its sections begin, and then NONE
    # (ways, slots, queues): those who have come by then, and the sum of the times that they came.
    come: FloatArray
    come_times: FloatArray
    come_to_gauges: Float32Array  # (ways, slots, queues, gauges)
    passes_gauge: BoolArray  # (ways, spans, gauges)
    platforms: Records  # PLATFORM
    layovers: IntArray  # by depot
    step: int
    capacity: float
    is_balanced: bool


class Bounds(NamedTuple):
    """The limits."""

    vehicles: float
    seconds: float
    gaps: FloatArray  # (ways, zones)
    depots: FloatArray


class Workspace(NamedTuple):
    """What scoring a service writes. Afterwards it holds that service's trains and connections."""

    trains: Records  # (ways, trains) TRAIN
    train_counts: IntArray
    gone: FloatArray  # by queue: those who have boarded
    gone_slots: FloatArray  # the sum of their trains' slots
    last_served: IntArray  # a slot
    last_of_span: IntArray  # a slot
    due_in_zone: FloatArray  # the moment by which the next train surely leaves no long gap
    row_in_zone: IntArray  # the last train's
    gauges: Float32Array  # (3, gauges): the load, those left behind, and the last train's slot
    calls: Records  # (platforms, 2, trains) CALL: arrivals and then departures, in time order
    call_counts: IntArray
    gates: Records  # (depots, 2, trains) CALL: vehicles that go in and then out, in time order
    gate_counts: IntArray
    needs: IntArray  # by depot: its fleet

    @classmethod
    def for_network(cls, network: Network) -> "Workspace":
        ways, platforms, depots = len(network.ways), len(network.platforms), len(network.layovers)
        (_, spans, queues), zones = network.carries.shape, network.covers.shape[2]
        most = int((network.ways["end_slot"] // network.ways["least_headway"]).max()) + 1
        most += network.kept.shape[1]
        return cls(
            np.zeros((ways, most), TRAIN),
            np.zeros(ways, dtype=np.int64),
            np.zeros(queues),
            np.zeros(queues),
            np.zeros(queues, dtype=np.int64),
            np.zeros(spans, dtype=np.int64),
            np.zeros(zones),
            np.zeros(zones, dtype=np.int64),
            np.zeros((3, GAUGES), dtype=np.float32),
            np.zeros((platforms, 2, most), CALL),
            np.zeros((platforms, 2), dtype=np.int64),
            np.zeros((depots, 2, ways * most), CALL),
            np.zeros((depots, 2), dtype=np.int64),
            np.zeros(depots, dtype=np.int64),
        )


def bounds_of(problem: DesignProblem, limits: Limits) -> Bounds:
    return Bounds(
        float(limits.vehicles),
        limits.train_hours * HOUR + 1e-6,
        _stacked([np.array(own.longest_gaps(limits), dtype=float) for own in problem.ways]),
        np.array([limits.by_depot.get(d.name, math.inf) for d in problem.line.depots], dtype=float),
    )


def network_of(problem: DesignProblem) -> Network:
    line, ways = problem.line, problem.ways
    platforms = {
        platform: None
        for own in ways
        for span in own.way.spans
        for platform in _ends(own.way, span)
    }
    tables = [_way_arrays(problem, own, list(platforms)) for own in ways]
    return Network(
        **{name: _stacked([table[name] for table in tables]) for name in tables[0]},
        platforms=np.array(
            [_platform(line, *each, list(platforms)) for each in platforms], PLATFORM
        ),
        layovers=np.array([depot.layover for depot in line.depots], dtype=np.int64),
        step=problem.style.step,
        capacity=float(line.capacity or 0),
        is_balanced=line.balanced,
    )


def covering_pattern(way: Way) -> list[int]:
    """A few spans that together run over every section."""
    left, pattern = set(way.sections), []
    while left:
        gains = [len(left.intersection(pairwise(span))) for span in way.choices]
        pattern.append(gains.index(max(gains)))
        left -= set(pairwise(way.choices[pattern[-1]]))
    return pattern[:MAX_PATTERN]


def _way_arrays(
    problem: DesignProblem, own: WayProblem, platforms: list[tuple[int, bool]]
) -> dict[str, Records]:
    """One way's row of each of the network's arrays."""
    way, slots, times = own.way, own.slots, problem.line.timetable
    span_zones = [way.zones_on(span) for span in way.spans]
    carriers = {
        zones: tuple(set(zones) <= set(covered) for covered in span_zones)
        for zones in own.queues.all_legs
    }
    queues = list(dict.fromkeys(carriers.values()))
    came, waited = np.zeros((2, len(slots), len(queues)))
    riding = np.zeros((len(slots), len(queues), GAUGES))
    for zones, (passengers, seconds) in own.queues.all_legs.items():
        queue = queues.index(carriers[zones])
        came[:, queue] += passengers
        waited[:, queue] += seconds
        for gauge, by_zones in enumerate(own.queues.riding.values()):
            riding[:, queue, gauge] += by_zones.get(zones, 0)
    is_free = np.array([own.is_free[list(zones)].all(axis=0) for zones in span_zones])
    free = np.flatnonzero(is_free[: len(way.choices)].any(axis=0))

    others = [other.way for other in problem.ways]
    opposite = next((n for n, o in enumerate(others) if way.spans[0][::-1] in o.choices), NONE)
    back = () if opposite == NONE else others[opposite].choices
    spans = [
        (
            span[0],
            span[-1],
            *map(platforms.index, _ends(way, span)),
            back.index(span[::-1]) if span[::-1] in back else NONE,
        )
        for span in way.spans
    ]
    kept = [
        (slot, len(slots) + number, way.spans.index(tuple(times.span(train))), NONE)
        for number, (train, slot) in enumerate(own.kept.items())
    ]
    least = slots.fewest_apart(problem.least_headway)
    window = (free[0], free[-1] + least) if len(free) else (0, 0)
    branches = len(covering_pattern(way))
    max_pattern = min(max(problem.style.max_pattern, branches + (branches > 1)), MAX_PATTERN)
    entries = np.full((len(way.zones), len(problem.line.stations)), NONE)
    for row, zone in zip(entries, way.zones, strict=True):
        row[: len(zone) - 1] = zone[:-1]
    departures = np.vstack([slots.departures, times.departures[[*own.kept]]])
    moments = np.ma.masked_equal(departures, OUTSIDE_SPAN) - slots.departures[len(slots) // 2]
    moments = moments[:, way.stations]
    gauges = [[each in pairwise(span) for each in own.queues.riding] for span in way.spans]
    return {
        "ways": np.array((*window, least, max_pattern, len(way.choices), len(kept), opposite), WAY),
        "spans": np.array(spans, SPAN),
        "kept": np.array(kept, TRAIN),
        "arrivals": np.vstack([slots.arrivals, times.arrivals[[*own.kept]]]).T,
        "departures": departures.T,
        "moments": np.stack([moments.min(axis=1).filled(), moments.max(axis=1).filled()], axis=1),
        "is_free": is_free,
        "carries": np.array(queues, dtype=float).reshape(-1, len(way.spans)).T,
        "covers": np.array([np.isin(range(len(way.zones)), zones) for zones in span_zones]),
        "zone_entries": entries,
        "come": came.cumsum(axis=0),
        "come_times": (came * np.arange(len(slots))[:, None] * slots.step - waited).cumsum(axis=0),
        "come_to_gauges": riding.cumsum(axis=0).astype(np.float32),
        "passes_gauge": np.array([each + [False] * (GAUGES - len(each)) for each in gauges]),
    }


def _ends(way: Way, span: Sequence[int]) -> tuple[tuple[int, bool], tuple[int, bool]]:
    """The platforms where a span starts and ends, each as a station and whether it leads down."""
    return (span[0], way.direction == "down"), (span[-1], way.direction != "down")


def _platform(
    line: Line, column: int, leads_down: bool, platforms: Sequence[tuple[int, bool]]
) -> tuple[int, ...]:
    station, depot = line.stations[column], line.depot_at(column)
    tracks = np.iinfo(np.int32).max if station.tracks is None else station.tracks
    if (column, not leads_down) in platforms:  # each direction gets its own half of them
        tracks = (tracks + leads_down) // 2
    can_reverse = not station.run_on or ("down" if leads_down else "up") in station.turns_to
    window = line.turnaround_at(column) if can_reverse and tracks else (0, -1)
    if depot is None:
        return *window, tracks, NONE, 0
    return *window, tracks, line.depots.index(depot), depot.access[station.name]


def _stacked(arrays: Sequence[Records]) -> Records:
    """Arrays along a new first axis, each padded with zeros to the size of the largest."""
    shape = np.max([each.shape for each in arrays], axis=0).astype(int)
    stacked = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for number, each in enumerate(arrays):
        stacked[(slice(number, number + 1), *map(slice, each.shape))] = each
    return stacked
