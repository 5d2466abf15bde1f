"""What stage 2 may choose on a line's timetable. The engine, the graph and the MILP share it."""

from typing import NamedTuple

import numpy as np

from metro_env.line import Frequency, Line
from metro_env.messages import unknown
from metro_env.timetable import DIRECTIONS, BoolArray, Direction, IntArray


class Arcs(NamedTuple):
    """Connections that the turnaround window allows, one entry each."""

    arriving: IntArray
    leaving: IntArray
    station: IntArray


class Lane(NamedTuple):
    """The trains scheduled over a section that short turns can skip, in order, and their rule."""

    direction: Direction
    entry: int  # the station where the section begins, in running order
    trains: IntArray
    rule: Frequency


def allowed_arcs(line: Line, *, full_length_only: bool = False) -> Arcs:
    timetable = line.timetable
    first, last = timetable.first, timetable.last
    span_starts = set(first.tolist())
    found = [np.empty((3, 0), dtype=np.int64)]
    for s, station in enumerate(line.stations):
        if not station.turns_to and s not in span_starts:
            continue
        for direction in DIRECTIONS:
            leaves = (timetable.down == (direction == "down")) & timetable.stops[:, s]
            arrives = (timetable.down != (direction == "down")) & timetable.stops[:, s]
            if direction in station.turns_to and not full_length_only:
                found.append(_pairs(line, s, arrives & (first != s), leaves & (last != s)))
            else:
                found.append(_pairs(line, s, arrives & (last == s), leaves & (first == s)))
    arriving, leaving, where = np.hstack(found)
    protected = protected_trains(line)
    cuts = protected[arriving] & (where != last[arriving]) | protected[leaving] & (
        where != first[leaving]
    )
    return Arcs(arriving[~cuts], leaving[~cuts], where[~cuts])


def protected_trains(line: Line) -> BoolArray:
    """Those named, and on request the first or last to leave any station in their direction."""
    times, protected = line.timetable, np.zeros(len(line.timetable), dtype=bool)
    rows = {name: row for row, name in enumerate(times.ids)} if line.protect else {}
    for name in line.protect:
        if name.lower() in ("first", "last"):
            leaves = times.stops & (np.arange(len(line.stations)) != times.last[:, None])
            order = times.departures if name.lower() == "first" else -times.departures
            for own in (leaves & (times.down == down)[:, None] for down in (True, False)):
                ranks = np.where(own, order, np.inf)
                protected |= (own & (ranks == ranks.min(axis=0))).any(axis=1)
        elif name in rows:
            protected[rows[name]] = True
        else:
            raise unknown("train", name, ["first", "last", *rows])
    return protected


def _pairs(line: Line, station: int, arrives: BoolArray, leaves: BoolArray) -> IntArray:
    if not (arrives.any() and leaves.any()):
        return np.empty((3, 0), dtype=np.int64)
    window = line.turnaround_at(station)
    arrivals = line.timetable.arrivals[:, station]
    departures = line.timetable.departures[:, station]
    arriving, leaving = in_order(arrives, arrivals), in_order(leaves, departures)
    oldest = np.searchsorted(arrivals[arriving], departures[leaving] - window.max)
    after = np.searchsorted(arrivals[arriving], departures[leaving] - window.min, side="right")
    counts = after - oldest
    ranks = np.arange(counts.sum()) + np.repeat(after - np.cumsum(counts), counts)
    return np.stack([arriving[ranks], np.repeat(leaving, counts), np.full(len(ranks), station)])


def lanes(line: Line) -> list[Lane]:
    """Neighbouring sections with the same trains and no turnback between them are one lane."""
    timetable, rules = line.timetable, line.frequency
    found: dict[object, Lane] = {}
    for direction, start_rule, end_rule in (
        ("down", rules.down_start, rules.down_end),
        ("up", rules.up_start, rules.up_end),
    ):
        down = direction == "down"
        order = list(range(len(line.stations)))[:: 1 if down else -1]
        turns = [line.stations[s].turns_to for s in order]
        can_start = [p for p, to in enumerate(turns) if direction in to]
        can_end = [p for p, to in enumerate(turns) if set(to) - {direction}]
        sections = range(len(order) - 1)
        own = timetable.down == down
        # Stage 1's trains all run the whole line, in one order, so only a turnback begins a lane.
        begins = {0, *can_start, *can_end} if line.given_timetable is None else sections
        for p in (p for p in sections if p in begins):
            entry = order[p]
            applying = {start_rule} if any(p < q for q in can_start) else set()
            applying |= {end_rule} if any(p >= q for q in can_end) else set()
            for rule in sorted(applying):
                over = own & (timetable.arrivals[:, entry] >= 0)
                over &= timetable.arrivals[:, order[p + 1]] >= 0
                trains = in_order(over, timetable.departures[:, entry])
                if rule.at_least > 0 and len(trains) >= rule.of:
                    stretch = sum(q <= p for q in can_start + can_end)
                    lane = Lane("down" if down else "up", entry, trains, rule)
                    found.setdefault((down, stretch, rule, trains.tobytes()), lane)
    return list(found.values())


def lane_losses(line: Line, lane: Lane, arcs: Arcs) -> tuple[IntArray, IntArray]:
    """The arcs that take a train off a lane, and that train's place in it."""
    places = np.full(len(line.timetable), -1)
    places[lane.trains] = np.arange(len(lane.trains))
    beyond = arcs.station > lane.entry if lane.direction == "down" else arcs.station < lane.entry
    lost = places[np.where(beyond, arcs.leaving, arcs.arriving)]
    users = np.flatnonzero(lost >= 0)
    return users, lost[users]


def in_order(chosen: BoolArray, times: IntArray) -> IntArray:
    trains = np.flatnonzero(chosen)
    return trains[np.argsort(times[trains], kind="stable")]
