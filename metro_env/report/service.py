"""What passengers get: trains per hour and the longest wait, by section and by station."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metro_env.plan import Plan
from metro_env.timetable import DIRECTIONS, BoolArray, Direction, IntArray, Timetable


class Service(NamedTuple):
    """A train, and the wait that it ends, count in the hour when it enters the stretch."""

    trains: list[int]  # by hour
    waits: list[int]  # the longest by hour, in seconds; 0 with none
    first: int | None  # when the first train enters
    last: int | None


class Stretch(NamedTuple):
    """Neighbouring sections that the same trains run over, in one direction."""

    direction: Direction
    entry: str
    exit: str
    planned: Service
    scheduled: Service  # if every train ran full-length


class StationWait(NamedTuple):
    """The day's longest, in one direction."""

    seconds: int
    begins: int
    scheduled: int  # if every train ran full-length
    rise: int  # the most that any one wait is longer than the scheduled one that it begins with
    rise_begins: int


def station_waits(plan: Plan) -> list[list[StationWait | None]]:
    """By station, down and up. None where fewer than two trains leave."""
    stations = range(len(plan.line.stations))
    return [[_station_wait(plan, station, step) for step in (1, -1)] for station in stations]


def _station_wait(plan: Plan, station: int, step: int) -> StationWait | None:
    times, section = plan.timetable, range(station, station + step, step)
    scheduled = _covering(times, times.first, times.last, section) & times.stops[:, station]
    running = scheduled & _covering(times, plan.starts, plan.ends, section)
    due, leaves = (np.sort(times.departures[trains, station]) for trains in (scheduled, running))
    if len(due) < 2 or not len(leaves):
        return None
    leaves = np.append(due[0], leaves)  # whoever came for a first train that was cut waits too
    waits = np.diff(leaves)
    usual = np.append(np.diff(due), 0)[np.searchsorted(due, leaves[:-1], side="right") - 1]
    longest, worst = waits.argmax(), (waits - usual).argmax()
    rise = max(0, waits[worst] - usual[worst])
    return StationWait(
        *map(int, (waits[longest], leaves[longest], np.diff(due).max(), rise, leaves[worst]))
    )


def service_hours(plan: Plan) -> range:
    times = plan.timetable
    return range(times.first_departures.min() // 3600, times.departures.max() // 3600 + 1)


def stretches(plan: Plan, limits: list[int]) -> list[Stretch]:
    """``limits`` are stations in down order, and include all where a train starts or ends."""
    times, names, hours = plan.timetable, plan.line.station_names, service_hours(plan)
    found = []
    for direction in DIRECTIONS:
        step = 1 if direction == "down" else -1
        for entry, leave in pairwise(limits[::step]):
            stations = range(entry, leave, step)
            scheduled = _covering(times, times.first, times.last, stations)
            planned = scheduled & _covering(times, plan.starts, plan.ends, stations)
            if scheduled.any():
                both = (
                    _service(times, t, scheduled, stations, hours) for t in (planned, scheduled)
                )
                found.append(Stretch(direction, names[entry], names[leave], *both))
    return found


def _covering(times: Timetable, starts: IntArray, ends: IntArray, stations: range) -> BoolArray:
    step = stations.step
    over = (starts * step <= stations.start * step) & (ends * step >= stations.stop * step)
    covering: BoolArray = over & (times.down == (step > 0))
    return covering


def _service(
    times: Timetable, running: BoolArray, scheduled: BoolArray, stations: range, hours: range
) -> Service:
    enters = times.departures[:, stations.start]
    hour = (enters // 3600 - hours.start).clip(0, len(hours) - 1)
    waits = np.zeros(len(hours), dtype=np.int64)
    for station in stations:
        leaves, stops = times.departures[:, station], times.stops[:, station]
        trains = np.flatnonzero(running & stops)
        if len(trains):
            trains = trains[np.argsort(leaves[trains])]
            # Whoever came for a first train that was cut waits from its time.
            gaps = np.diff(leaves[trains], prepend=leaves[scheduled & stops].min())
            np.maximum.at(waits, hour[trains], gaps)
    return Service(
        np.bincount(hour[running], minlength=len(hours)).tolist(),
        waits.tolist(),
        min(enters[running].tolist(), default=None),
        max(enters[running].tolist(), default=None),
    )
