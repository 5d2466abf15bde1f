"""What goes wrong on a day. Times are seconds from midnight."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from metro_env.arrays import IntArray
from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.messages import Names, unknown
from metro_env.model.conditions import Conditions
from metro_env.model.line import Line
from metro_env.model.timetable import Direction, Timetable
from metro_env.model.variation import Variation, draw_variation, small_dwell_delays

IncidentKind = Literal["hold", "closure", "slow", "withdrawal"]
SAFE_HEADWAY = 90


@dataclass(frozen=True)
class Incident:
    """One thing that goes wrong. Its ``kind`` says which fields it uses.

    - ``hold``: ``train`` is held for ``seconds`` at ``station``.
    - ``closure``: no train runs ``between`` two stations from ``begins`` to ``until``.
    - ``slow``: likewise, but trains run, and take ``seconds`` more a section.
    - ``withdrawal``: the vehicle of ``train`` is taken out of service.
    """

    kind: IncidentKind
    train: str = ""
    station: str = ""
    seconds: int = 0
    between: tuple[str, ...] = ()  # two stations
    direction: Direction | None = None  # None: both
    begins: int = 0
    until: int = 0

    def __str__(self) -> str:
        if self.kind == "withdrawal":
            return f"The vehicle of {self.train} is withdrawn"
        if self.kind == "hold":
            return f"{self.train} is held for {self.seconds} s at {self.station}"
        what = "is closed" if self.kind == "closure" else f"takes {self.seconds} s more a section"
        return (
            f"The line between {' and '.join(self.between)} {what}, "
            f"{self.direction or 'both ways'}, from "
            f"{format_clock(self.begins)[:-3]} until {format_clock(self.until)[:-3]}"
        )

    def row(self, times: Timetable) -> int:
        """Return its train's row in ``times``. Raises ``InputError`` if there is none."""
        if self.train not in times.ids:
            raise unknown("train", self.train, times.ids)
        return times.ids.index(self.train)

    def column(self, line: Line, times: Timetable) -> int:
        """Return where its train is held. Raises ``InputError`` if it does not leave there."""
        name = _station_name(line, self.station)
        for column in times.span(self.row(times))[:-1]:
            if line.stations[column].name == name:
                return column
        raise InputError(f"train {self.train} does not leave {name}; name a station of its span")

    def sections(self, line: Line) -> list[tuple[int, int]]:
        """Return the sections that it affects, as pairs of sites, along the quickest way.

        Raises ``InputError`` if there are none.
        """
        rides = line.track.ride_times
        headings = line.track.headings
        names = line.station_names
        here, end = (names.index(_station_name(line, name)) for name in self.between)
        if rides[here, end] > rides[end, here]:
            here, end = end, here
        path = line.track.quickest_path(here, end)
        both_ways = [section for a, b in pairwise(path) for section in ((a, b), (b, a))]
        wanted = {"down": [True], "up": [False], None: [True, False]}[self.direction]
        sections = [section for section in both_ways if headings.get(section) in wanted]
        if not sections:
            train = f"{self.direction} train" if self.direction else "train"
            raise InputError(f"no {train} runs between {' and '.join(self.between)}")
        return sections


@dataclass(frozen=True)
class Incidents:
    """One day's incidents, and its settings. With none, and no ``delays``, the day is calm.

    A day with no ``conditions`` gets the default ones from ``simulate`` and ``MetroDispatch-v1``.
    ``MetroDispatch-v0`` runs it without any, and so by its own, simpler rules.
    """

    listed: tuple[Incident, ...] = ()
    safe_headway: int = SAFE_HEADWAY
    spares: int = 0  # in each depot
    delays: int | None = None  # the seed of the everyday variation
    conditions: Conditions | None = None

    def under(self, conditions: Conditions | None) -> "Incidents":
        """Return the same day under other conditions."""
        return replace(self, conditions=conditions)

    def without_trouble(self) -> "Incidents":
        """Return a calm day with the same settings."""
        return replace(self, listed=(), delays=None)

    @property
    def recovery(self) -> float:
        """The share of a run that a late train makes up. It is 0 on a day with no ``delays``."""
        return self.conditions.recovery if self.conditions and self.delays is not None else 0.0

    def variation(self, times: Timetable) -> Variation:
        """Return how each start, run and dwell of the day differs from the plan's."""
        if self.delays is None:
            return Variation.none(times)
        if self.conditions is None:
            return Variation.none(times)._replace(dwells=small_dwell_delays(times, self.delays))
        return draw_variation(self.conditions, times, self.delays)

    def dwell_delays(self, times: Timetable) -> IntArray:
        """Return the everyday delay at each stop, in seconds, as (trains, stations)."""
        return self.variation(times).dwells


def _station_name(line: Line, name: str) -> str:
    if name in line.station_names:  # as every random day has it, and far quicker than a search
        return name
    names = Names("station", dict.fromkeys(line.station_names))
    return names.names[names.find(name)]
