"""What the page says of passengers: who waits longer, and how full the trains are."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metro_env.clock import HOUR
from metro_env.model.plan import Plan
from metro_env.model.timetable import DIRECTIONS
from metro_env.passengers import Journeys
from metro_env.viz.report.service_levels import service_hours

_PAIRS_SHOWN = 10


class SectionLoad(NamedTuple):
    start: str
    end: str
    passengers: list[int]  # by hour
    fullest: list[int]  # the most who want to be on one train, by hour
    fullest_otherwise: list[int]  # with every train full-length
    wanting: list[int]  # to be on its trains, by hour
    trains: list[int]


class Refusals(NamedTuple):
    """Those whom full trains leave behind at one platform."""

    name: str
    direction: str
    passengers: list[int]  # by hour
    minutes: list[int]


class OriginDelay(NamedTuple):
    name: str
    minutes: list[int]  # added, by hour
    total: int
    stranded: int


class PairDelay(NamedTuple):
    origin: str
    destination: str
    minutes: int
    each: float  # for each of the day's passengers between the two


@dataclass(frozen=True, eq=False)
class PassengerView:
    """The figures about passengers that the page's template shows for one plan."""

    plan: Plan
    journeys: Journeys

    @cached_property
    def loads(self) -> dict[str, list[SectionLoad]]:
        """Each section's load, by direction and in running order."""
        plan = self.plan
        hours = service_hours(plan)
        names = plan.line.station_names
        by_direction: dict[str, list[SectionLoad]] = {"down": [], "up": []}
        for start, end, trains, entries, _ in plan.track.sections():
            hour = plan.timetable.departures[trains, entries] // HOUR - hours.start
            figures = np.zeros((5, len(hours)))
            passengers, fullest, fullest_otherwise, wanting, running = figures
            wanted = self.journeys.wanted_loads[trains, entries]
            np.add.at(wanting, hour, wanted)
            np.add.at(running, hour, plan.runs_from(trains, entries))
            np.add.at(passengers, hour, self.journeys.loads[trains, entries])
            np.maximum.at(fullest, hour, wanted)
            np.maximum.at(fullest_otherwise, hour, self.journeys.full_length_loads[trains, entries])
            direction = "down" if plan.track.headings[start, end] else "up"
            rounded = figures.round().astype(int).tolist()
            by_direction[direction].append(SectionLoad(names[start], names[end], *rounded))
        by_direction["up"].reverse()
        return {direction: loads for direction, loads in by_direction.items() if loads}

    @cached_property
    def refusals(self) -> list[Refusals]:
        """The platforms where anyone is left behind, down and then up."""
        plan, journeys, times = self.plan, self.journeys, self.plan.timetable
        hours = service_hours(plan)
        trains, columns = np.nonzero(journeys.left_behind_by_train + journeys.crowding_by_train)
        places = (
            (~plan.track.leaves_down(trains, columns)).astype(int),
            plan.track.sites[columns],
            times.departures[trains, columns] // HOUR - hours.start,
        )
        passengers, minutes = np.zeros((2, len(DIRECTIONS), len(plan.line.stations), len(hours)))
        np.add.at(passengers, places, journeys.left_behind_by_train[trains, columns])
        np.add.at(minutes, places, journeys.crowding_by_train[trains, columns])
        return [
            Refusals(
                plan.line.stations[site].name,
                DIRECTIONS[way],
                *(each[way, site].round().astype(int).tolist() for each in (passengers, minutes)),
            )
            for way, site in np.argwhere(passengers.round().any(axis=2)).tolist()
        ]

    @property
    def busiest_hour(self) -> int:
        """The most passengers on any section in an hour, and at least 1."""
        return max(1, *(max(load.passengers) for loads in self.loads.values() for load in loads))

    @cached_property
    def origins(self) -> list[OriginDelay]:
        """The origins where anyone loses a minute, in the order of the line."""
        journeys = self.journeys
        hours = service_hours(self.plan)
        by_hour = np.pad(journeys.added_by_hour, ((0, 0), (0, hours.stop)))[:, hours]
        origins = []
        for name, minutes, stranded in zip(
            journeys.demand.stations, by_hour, journeys.stranded_by_origin, strict=True
        ):
            rounded = minutes.round().astype(int).tolist()
            origin = OriginDelay(name, rounded, round(minutes.sum()), round(stranded))
            if origin.total or origin.stranded:
                origins.append(origin)
        return origins

    @property
    def worst_hour(self) -> int:
        """The most minutes lost at any origin in an hour, and at least 1."""
        return max([1, *(max(origin.minutes) for origin in self.origins)])

    @property
    def pairs(self) -> list[PairDelay]:
        """The pairs of stations between which most minutes are lost, worst first."""
        demand = self.journeys.demand
        added = self.journeys.added_by_pair
        travelling = np.zeros_like(added)
        np.add.at(travelling, (demand.origins, demand.destinations), demand.passengers)
        worst = (divmod(k, len(added)) for k in np.argsort(-added, axis=None)[:_PAIRS_SHOWN])
        return [
            PairDelay(
                demand.stations[o],
                demand.stations[d],
                round(added[o, d]),
                added[o, d] / travelling[o, d],
            )
            for o, d in worst
            if round(added[o, d]) > 0
        ]
