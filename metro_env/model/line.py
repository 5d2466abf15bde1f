"""The problem: a metro line, its service and its rules. Durations are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from metro_env.model.demand import Demand
from metro_env.model.earliest_timetable import earliest_timetable
from metro_env.model.feed_source import (
    FeedSource,
    FeedStop,
)
from metro_env.model.service_rules import FrequencyRules, Period, Range
from metro_env.model.timetable import Direction, Timetable
from metro_env.model.topology import Track

Objective = Literal["pullouts", "fleet"]
OBJECTIVES: tuple[Objective, Objective] = ("pullouts", "fleet")
Minimise = Literal["shortened", "waiting"]


@dataclass(frozen=True)
class Station:
    """A station, with the section that follows it in down order."""

    name: str
    # Run times by speed: to the next station in down order, and back from it.
    run_down: Mapping[str, int] = field(default_factory=dict)
    run_up: Mapping[str, int] = field(default_factory=dict)
    # A turnback: the directions in which a vehicle can leave after a short turn here.
    turns_to: tuple[Direction, ...] = ()
    dwell: Range | None = None  # None: the line's
    turnaround: Range | None = None  # None: the line's
    lat: float | None = None
    lon: float | None = None
    stop_ids: Mapping[Direction, str] = field(default_factory=dict)  # its platforms in a GTFS feed
    tracks: int | None = None  # the most vehicles that stand here in connections at once
    # How long a vehicle may stand before it goes on in the same direction. None: it cannot.
    # Where it can, reversing takes a turnback, even at the end of a span.
    run_on: Range | None = None
    feed_stops: tuple[FeedStop, ...] = ()  # those that ``stop_ids`` does not describe in full
    km: float | None = None  # along the line
    crossover: bool = False  # a train can reverse here in trouble, though no plan has it do so

    @property
    def aliases(self) -> list[str]:
        """The ids and names that a GTFS feed has for it."""
        others = (text for stop in self.feed_stops for text in (stop.id, stop.name) if text)
        return [*self.stop_ids.values(), *others]


@dataclass(frozen=True)
class Depot:
    """Where vehicles pull out from and pull in to. After a pull-in they rest for ``layover``."""

    name: str
    access: Mapping[str, int]  # station name -> time between it and the depot
    layover: int = 0
    capacity: int | None = None  # the most vehicles that stand in it at once


@dataclass(frozen=True)
class Line:
    """A metro line: its stations and depots, its trains, and the rules that a plan must keep.

    It has ``periods``, from which stage 1 makes its timetable, or a ``given_timetable``.
    """

    name: str
    stations: tuple[Station, ...]  # in down order; one that a train reaches twice is listed twice
    depots: tuple[Depot, ...]  # no station is served by two
    turnaround: Range
    frequency: FrequencyRules
    dwell: Range | None = None  # None only with a given timetable: dwells stay as published
    periods: tuple[Period, ...] = ()
    first_departure: Mapping[Direction, int] = field(default_factory=dict)
    given_timetable: Timetable | None = None
    min_headway: int | None = None  # limits the retiming of a given timetable
    balanced: bool = True
    objective: Objective = "pullouts"
    timezone: str | None = None
    source: FeedSource | None = None
    protect: tuple[str, ...] = ()  # from shortening: "first", "last", or a train's id
    operator_vehicles: Mapping[str, str] = field(default_factory=dict)  # by train id
    # What reading its tables left out, or took one way where it might mean another.
    reading_notes: tuple[str, ...] = field(default=(), compare=False)
    demand: Demand | None = None
    capacity: int | None = None  # the passengers that a train holds
    minimise: Minimise = "shortened"  # the objective's term after the vehicles

    @cached_property
    def station_names(self) -> tuple[str, ...]:
        return tuple(station.name for station in self.stations)

    @cached_property
    def timetable(self) -> Timetable:
        """The given timetable, or else stage 1's earliest one."""
        if self.given_timetable is not None:
            return self.given_timetable
        return earliest_timetable(self)

    @cached_property
    def track(self) -> Track:
        """The line's shape: its sections, branches and circles."""
        return Track(self.station_names, self.timetable)

    def dwell_at(self, station: int) -> Range | None:
        return self.stations[station].dwell or self.dwell

    def turnaround_at(self, station: int) -> Range:
        return self.stations[station].turnaround or self.turnaround

    def depot_at(self, station: int) -> Depot | None:
        name = self.stations[station].name
        return next((depot for depot in self.depots if name in depot.access), None)

    def run_times(self, direction: Direction, speed: str) -> list[int]:
        """The time over each section, in running order."""
        if direction == "down":
            return [station.run_down[speed] for station in self.stations[:-1]]
        return [station.run_up[speed] for station in self.stations[-2::-1]]
