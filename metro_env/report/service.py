"""What passengers get: trains per hour and the longest wait, by section and by station."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from metro_env.plan import Plan
from metro_env.timetable import OUTSIDE_SPAN, Direction, IntArray
from metro_env.track import Section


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

    @property
    def name(self) -> str:
        return (
            f"Round from {self.entry}" if self.entry == self.exit else f"{self.entry} → {self.exit}"
        )


class StationWait(NamedTuple):
    """The day's longest, in one direction."""

    seconds: int
    begins: int
    scheduled: int  # if every train ran full-length
    rise: int  # the most that any one wait is longer than the scheduled one that it begins with
    rise_begins: int


def station_waits(plan: Plan) -> dict[str, list[StationWait | None]]:
    """By station, down and up. None where fewer than two trains leave."""
    times, sites = plan.timetable, plan.track.sites
    trains, columns = np.nonzero(times.stops & (times.following != OUTSIDE_SPAN))
    leaves, down = times.departures[trains, columns], plan.track.leaves_down(trains, columns)
    is_run = plan.runs_from(trains, columns)
    waits: dict[str, list[StationWait | None]] = {}
    for site in dict.fromkeys(sites.tolist()):
        both = [(sites[columns] == site) & way for way in (down, ~down)]
        waits[plan.line.stations[site].name] = [
            _station_wait(np.sort(leaves[own]), np.sort(leaves[own & is_run])) for own in both
        ]
    return waits


def _station_wait(due: IntArray, leaves: IntArray) -> StationWait | None:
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


def stretches(plan: Plan, limits: Collection[int]) -> list[Stretch]:
    """``limits`` are stations, and include all where a train starts or ends, or branches part."""
    names, hours, sections = plan.line.station_names, service_hours(plan), plan.track.sections()
    onward = defaultdict(list)
    for section in sections:
        onward[section.start].append(section)
    found = []
    for first in (section for section in sections if section.start in limits):
        chain = [first]
        while chain[-1].end not in limits:
            after = plan.timetable.following[chain[-1].trains[0], chain[-1].exits[0]]
            chain += [each for each in onward[chain[-1].end] if each.end == plan.track.sites[after]]
        is_down = plan.track.headings[first[:2]]
        both = (_service(plan, chain, hours, as_planned=each) for each in (True, False))
        stretch = Stretch(
            "down" if is_down else "up", names[first.start], names[chain[-1].end], *both
        )
        column = int(first.exits[0] if plan.timetable.down[first.trains[0]] else first.entries[0])
        found.append(((not is_down, column if is_down else -column), stretch))
    return [stretch for _, stretch in sorted(found, key=lambda each: each[0])]


def _service(plan: Plan, chain: list[Section], hours: range, *, as_planned: bool) -> Service:
    times, waits = plan.timetable, np.zeros(len(hours), dtype=np.int64)
    trains, columns = chain[0].trains, chain[0].entries
    running = plan.runs_from(trains, columns) | (not as_planned)
    enters = times.departures[trains, columns]
    hour = (enters // 3600 - hours.start).clip(0, len(hours) - 1)
    for _ in chain:
        leaves, stops = times.departures[trains, columns], times.stops[trains, columns]
        own = np.flatnonzero(running & stops)
        if len(own):
            own = own[np.argsort(leaves[own])]
            # Whoever came for a first train that was cut waits from its time.
            np.maximum.at(waits, hour[own], np.diff(leaves[own], prepend=leaves[stops].min()))
        columns = times.following[trains, columns]
    return Service(
        np.bincount(hour[running], minlength=len(hours)).tolist(),
        waits.tolist(),
        min(enters[running].tolist(), default=None),
        max(enters[running].tolist(), default=None),
    )
