"""Move all passengers through the day together, on trains that fill.

At a stop, passengers alight first. Those waiting then board in the order in which they came, each
the train of their best journey, until it is full. The rest take their best journey from then on.

Everyone at one station for one destination makes the same choices, so they are one *queue*. It is
fed evenly by the demand, and by *groups* who change trains there, each at one moment.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray, Records, record
from metro_env.jit.decorators import entry, kernel, llvm_inline
from metro_env.model.demand import Arrivals, Demand
from metro_env.model.journeys import Journeys
from metro_env.passengers.connection_scan import (
    MIN_RATE,
    UNREACHABLE,
    Labels,
    arrival_time,
    boards,
    scan,
    stays_on,
)
from metro_env.passengers.segments import SegmentTable

_NOBODY = 1e-7  # passengers; less is what rounding leaves
_NEVER = _NO_GROUP = -1

# What the passengers for one destination do about one segment, and when they then arrive.
_CHOICE = record(arrives=np.int32, boards=np.bool_, stays_on=np.bool_)
# A moment in one queue's demand, with the next of its changes in rate, and their end.
_CURSOR = record(time=np.float64, rate=np.float64, event=np.int64, events_end=np.int64)
# Of some passengers, `unrefused` have not yet been left behind.
_RIDERS = record(passengers=np.float64, unrefused=np.float64)
# It does not begin as _RIDERS does, or Numba would take it for a subtype, and warn.
_QUEUE = record(
    refused_at=np.float64,  # all who had come by then have been left behind
    passengers=np.float64,
    unrefused=np.float64,
    first_group=np.int64,
    last_group=np.int64,
)
_GROUP = record(
    passengers=np.float64, unrefused=np.float64, time=np.int32, destination=np.int32, next=np.int64
)
_FIGURES = record(
    load=np.float64, left_behind=np.float64, seconds=np.float64, crowded_out=np.float64
)


class _Platforms(NamedTuple):
    """Each array is (stations, destinations)."""

    queues: Records  # _QUEUE
    fronts: Records  # _CURSOR: all who came before it have boarded
    backs: Records  # _CURSOR: all who came before it have joined the queue


class _Changes(NamedTuple):
    """The groups that get off each segment, to wait for its ``first_change``."""

    groups: Records  # _GROUP, of each segment in turn
    ends: IntArray  # (segments + 1,): segment s has the groups from ends[s + 1] up to ends[s]
    feeders: IntArray  # the segments, by their first change and then by their arrival
    feeder_begins: IntArray  # (segments + 1,): into those


def with_full_trains(
    journeys: Journeys, table: SegmentTable, is_run: BoolArray, capacity: int
) -> Journeys:
    """Add what full trains do to journeys that were counted with room for all."""
    journeys = replace(journeys, capacity=capacity)
    if journeys.loads.max() <= capacity + _NOBODY:
        return journeys
    segments = table.segments
    figures = full_train_figures(table, is_run, journeys.demand, len(journeys.loads), capacity)

    def by_train(name: str) -> FloatArray:
        values = np.zeros(journeys.loads.shape)
        values[segments["train"], segments["column"]] = figures[name]
        return values

    return replace(
        journeys,
        loads=by_train("load"),
        left_behind_by_train=by_train("left_behind"),
        crowding_by_train=by_train("seconds") / 60,
        crowded_out=float(figures["crowded_out"].sum()),
    )


def full_train_figures(
    table: SegmentTable, is_run: BoolArray, demand: Demand, trains: int, capacity: int
) -> Records:
    """By segment: its load, those whom it leaves behind, their seconds, and those crowded out."""
    segments = table.segments
    destinations = len(demand.stations)
    choices = np.zeros((destinations, len(segments) + 1), _CHOICE)
    _fill_choices(table, is_run, Labels.blank(table), choices)
    figures = np.zeros(len(segments), _FIGURES)
    _run_day(
        segments,
        choices,
        demand.arrivals,
        _empty_platforms(demand.arrivals, len(table.station_begins) - 1, destinations),
        _no_changes(segments, destinations),
        np.zeros((trains, destinations), _RIDERS),
        float(capacity),
        figures,
    )
    return figures


def _empty_platforms(arrivals: Arrivals, stations: int, destinations: int) -> _Platforms:
    queues = np.zeros((stations, destinations), _QUEUE)
    queues["first_group"] = _NO_GROUP
    queues["refused_at"] = _NEVER
    cursors = np.zeros((stations, destinations), _CURSOR)
    cursors["event"][:destinations] = arrivals.begins[:-1].reshape(destinations, -1).T
    cursors["events_end"][:destinations] = arrivals.begins[1:].reshape(destinations, -1).T
    return _Platforms(queues, cursors, cursors.copy())


def _no_changes(segments: Records, destinations: int) -> _Changes:
    first_changes = segments["first_change"].astype(np.int64)
    feeders = np.argsort((first_changes << 32) + segments["arrives"], stable=True)
    return _Changes(
        np.empty(len(segments) * destinations, _GROUP),  # few are ever written to
        np.zeros(len(segments) + 1, dtype=np.int64),
        feeders,
        np.searchsorted(first_changes[feeders], np.arange(len(segments) + 1)),
    )


@entry
def _fill_choices(table: SegmentTable, is_run: BoolArray, labels: Labels, choices: Records) -> None:
    for destination in range(len(choices)):
        scan(table, is_run, destination, labels)
        for index in range(len(is_run) + 1):
            choice, label = choices[destination, index], labels.waiting[index]
            choice["arrives"] = arrival_time(label) if label < UNREACHABLE else _NEVER
            if labels.aboard[index] < UNREACHABLE:
                choice["boards"] = boards(table, labels, index)
                choice["stays_on"] = stays_on(table, labels, index)


@entry
def _run_day(
    segments: Records,
    choices: Records,
    arrivals: Arrivals,
    platforms: _Platforms,
    changes: _Changes,
    on_board: Records,
    capacity: float,
    figures: Records,
) -> None:
    """Run the segments in order of departure. ``on_board`` is (trains, destinations)."""
    boarding = np.empty(len(choices), dtype=np.int64)  # the destinations of those who want to
    for index in range(len(segments) - 1, -1, -1):
        segment = segments[index]
        station, leaves = segment["from_station"], float(segment["leaves"])
        riders, queues = on_board[segment["train"]], platforms.queues[station]
        _join_queues(changes, index, queues)
        count, load, waiting = 0, 0.0, 0.0
        for destination in range(len(choices)):
            load += riders[destination]["passengers"]
            if choices[destination, index]["boards"]:
                came = _advance(platforms.backs[station, destination], arrivals, leaves)
                _add(queues[destination], came, came)
                waiting += queues[destination]["passengers"]
                boarding[count] = destination
                count += 1
        if load + waiting <= capacity + _NOBODY:
            _board_all(platforms, station, boarding[:count], riders)
        else:
            fronts, room = platforms.fronts[station], capacity - load
            _board_in_order(
                queues, fronts, changes.groups, arrivals, boarding[:count], riders, leaves, room
            )
            _leave_behind(segment, choices, index, queues, boarding[:count], figures[index])
        figures[index]["load"] = min(load + waiting, capacity)
        _alight(segments, choices, index, on_board, changes)


@llvm_inline
def _add(to: Any, passengers: float, unrefused: float) -> None:
    to["passengers"] += passengers
    to["unrefused"] += unrefused


@llvm_inline
def _move(source: Any, target: Any, passengers: float, unrefused: float) -> None:
    _add(source, -passengers, -unrefused)
    _add(target, passengers, unrefused)


@llvm_inline
def _advance(cursor: Any, arrivals: Arrivals, until: float) -> float:
    """Move a cursor on, and return the passengers who came meanwhile."""
    passengers = 0.0
    while cursor["event"] < cursor["events_end"] and arrivals.times[cursor["event"]] <= until:
        passengers += cursor["rate"] * (arrivals.times[cursor["event"]] - cursor["time"])
        cursor["time"] = arrivals.times[cursor["event"]]
        cursor["rate"] += arrivals.changes[cursor["event"]]
        cursor["event"] += 1
        if abs(cursor["rate"]) <= MIN_RATE or cursor["event"] == cursor["events_end"]:
            cursor["rate"] = 0.0
    passengers += cursor["rate"] * (until - cursor["time"])
    cursor["time"] = until
    return float(passengers)


@llvm_inline
def _join_queues(changes: _Changes, index: int, queues: Records) -> None:
    """Put the groups for whom this segment is the first from their station into its queues."""
    for position in range(changes.feeder_begins[index], changes.feeder_begins[index + 1]):
        feeder = changes.feeders[position]
        for number in range(changes.ends[feeder + 1], changes.ends[feeder]):
            group = changes.groups[number]
            queue = queues[group["destination"]]
            _add(queue, group["passengers"], group["unrefused"])
            if queue["first_group"] == _NO_GROUP:
                queue["first_group"] = number
            else:
                changes.groups[queue["last_group"]]["next"] = number
            queue["last_group"] = number


@llvm_inline
def _board_all(platforms: _Platforms, station: int, boarding: IntArray, riders: Records) -> None:
    for destination in boarding:
        queue = platforms.queues[station, destination]
        _move(queue, riders[destination], queue["passengers"], queue["unrefused"])
        queue["first_group"] = _NO_GROUP
        platforms.fronts[station, destination] = platforms.backs[station, destination]


@kernel
def _board_in_order(
    queues: Records,
    fronts: Records,
    groups: Records,
    arrivals: Arrivals,
    boarding: IntArray,
    riders: Records,
    leaves: float,
    room: float,
) -> None:
    """Fill the room from several queues, by going through the times at which their people came."""
    while room > _NOBODY:
        now, next_group = leaves, np.inf
        for destination in boarding:
            now = min(now, fronts[destination]["time"])
            if queues[destination]["first_group"] != _NO_GROUP:
                next_group = min(next_group, groups[queues[destination]["first_group"]]["time"])
        if next_group <= now:
            room = _board_groups(queues, groups, boarding, riders, next_group, room)
            continue
        if now >= leaves:
            return

        # Up to `until`, the queues whose front is at `now` are fed at one rate.
        until, rate = min(leaves, next_group), 0.0
        for destination in boarding:
            front = fronts[destination]
            if front["time"] > now:
                until = min(until, front["time"])
                continue
            rate += front["rate"]
            if front["event"] < front["events_end"]:
                until = min(until, arrivals.times[front["event"]])
        came = rate * (until - now)
        if came > room:
            until = now + room / rate
        room -= came
        for destination in boarding:
            front, queue = fronts[destination], queues[destination]
            if front["time"] <= now:
                unrefused = front["rate"] * max(until - max(now, queue["refused_at"]), 0.0)
                _move(queue, riders[destination], _advance(front, arrivals, until), unrefused)


@llvm_inline
def _board_groups(
    queues: Records, groups: Records, boarding: IntArray, riders: Records, time: float, room: float
) -> float:
    """Board the groups that came at one time, or an equal share of each. Returns the room left."""
    passengers = 0.0
    for destination in boarding:
        first = queues[destination]["first_group"]
        if first != _NO_GROUP and groups[first]["time"] == time:
            passengers += groups[first]["passengers"]
    share = 1.0 if passengers <= room else room / passengers
    for destination in boarding:
        queue = queues[destination]
        if queue["first_group"] != _NO_GROUP and groups[queue["first_group"]]["time"] == time:
            group = groups[queue["first_group"]]
            unrefused = share * group["unrefused"] if time > queue["refused_at"] else 0.0
            _move(queue, riders[destination], share * group["passengers"], unrefused)
            group["passengers"] *= 1 - share
            if share == 1:
                queue["first_group"] = group["next"]
    return room - passengers


@llvm_inline
def _leave_behind(
    segment: Any, choices: Records, index: int, queues: Records, boarding: IntArray, figures: Any
) -> None:
    """Count those who are still in these queues, and what the next best journey costs them."""
    for destination in boarding:
        queue = queues[destination]
        if queue["passengers"] <= _NOBODY:
            continue
        figures["left_behind"] += max(queue["unrefused"], 0.0)
        queue["unrefused"] = 0.0
        queue["refused_at"] = segment["leaves"]
        arrives = choices[destination, segment["next_from_station"]]["arrives"]
        if arrives == _NEVER:
            figures["crowded_out"] += queue["passengers"]
        else:
            later = arrives - choices[destination, index]["arrives"]
            figures["seconds"] += queue["passengers"] * later


@llvm_inline
def _alight(
    segments: Records, choices: Records, index: int, on_board: Records, changes: _Changes
) -> None:
    """At a segment's end, let each passenger arrive, stay on, or get off to change."""
    segment = segments[index]
    groups_end = changes.ends[index + 1]
    for destination in range(len(choices)):
        riders = on_board[segment["train"], destination]
        passengers, unrefused = riders["passengers"], riders["unrefused"]
        if passengers == 0:
            continue
        riders["passengers"] = 0.0
        riders["unrefused"] = 0.0
        if segment["to_station"] == destination:
            continue
        if choices[destination, index]["stays_on"]:
            next_train = segments[segment["next_on_board"]]["train"]
            _add(on_board[next_train, destination], passengers, unrefused)
        else:
            group = changes.groups[groups_end]
            group["passengers"] = passengers
            group["unrefused"] = unrefused
            group["time"] = segment["arrives"]
            group["destination"] = destination
            group["next"] = _NO_GROUP
            groups_end += 1
    changes.ends[index] = groups_end
