"""The solution: where every train starts and ends, and which vehicle runs it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from os import PathLike
from typing import ClassVar, NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.model.line import Line
from metro_env.model.timetable import Timetable
from metro_env.model.topology import Track


class Circulation(NamedTuple):
    """The trains (rows of the timetable) that one vehicle runs between two depot visits."""

    trains: tuple[int, ...]
    vehicle: str | None = None


class Connection(NamedTuple):
    """The vehicle of train ``arriving`` goes on as train ``leaving`` at ``station``."""

    arriving: int
    leaving: int
    station: int


class VehicleUse(NamedTuple):
    """When a circulation holds a vehicle, and the depots that it leaves and enters.

    A depot is None where none serves the station, which only an invalid plan has.
    """

    from_depot: str | None
    start: int
    to_depot: str | None
    end: int


@dataclass(frozen=True, eq=False)
class Plan:
    """Where each train of a timetable starts and ends, and the circulations that run them.

    A plan need not be valid: ``exact.check`` says whether it is.
    """

    line: Line
    timetable: Timetable
    starts: IntArray  # (trains,) the station where each train really starts
    ends: IntArray  # (trains,)
    circulations: tuple[Circulation, ...]
    max_shift: int = 0  # how much later than in the line's timetable a train may leave
    method: str | None = None
    status: str | None = None
    # Whatever else a stored summary said, such as bounds and seconds.
    details: Mapping[str, object] = field(default_factory=dict)

    # The package sets this as it is imported, so that the model need not import the file code.
    _write_file: ClassVar[Callable[["Plan", str | PathLike[str]], None]]

    @classmethod
    def from_connections(
        cls,
        line: Line,
        timetable: Timetable,
        connections: Iterable[tuple[int, int, int]],
        joins: Iterable[int] = (),
    ) -> "Plan":
        """Build the plan that these (arriving, leaving, station) connections make.

        Trains run their whole span, except where a connection cuts them short. A train that calls
        twice at a connection's station starts at the first of those calls, unless ``joins`` gives
        each connection's own.
        """
        starts, ends = timetable.first.tolist(), timetable.last.tolist()
        names = line.station_names
        given_joins = iter(joins)
        has_repeats = len(set(names)) < len(names)
        following: dict[int, int] = {}
        for arriving, leaving, station in connections:
            span = timetable.span(leaving) if has_repeats else ()
            calls = (s for s in span if names[s] == names[station])
            first_call = next(calls, station)
            ends[arriving] = station
            starts[leaving] = next(given_joins, first_call)
            following[arriving] = leaving
        connected = set(following.values())
        circulations = []
        for train in np.argsort(timetable.first_departures, kind="stable").tolist():
            if train not in connected:
                trains = [train]
                while trains[-1] in following:
                    trains.append(following[trains[-1]])
                circulations.append(Circulation(tuple(trains)))
        return cls(line, timetable, np.array(starts), np.array(ends), tuple(circulations))

    @property
    def connections(self) -> list[Connection]:
        return [
            Connection(arriving, leaving, int(self.ends[arriving]))
            for circulation in self.circulations
            for arriving, leaving in pairwise(circulation.trains)
        ]

    @property
    def train_vehicles(self) -> list[str | None]:
        """The vehicle of each train; None where its circulation names none."""
        vehicles = {train: c.vehicle for c in self.circulations for train in c.trains}
        return [vehicles.get(train) for train in range(self.trains)]

    def served(self, train: int) -> Sequence[int]:
        """The stations that a train really runs over, in running order."""
        return self.timetable.path(train, int(self.starts[train]), int(self.ends[train]))

    def runs_from(self, trains: IntArray, stations: IntArray) -> BoolArray:
        """Whether each train really runs the section of its span that begins at its station."""
        step = np.where(self.timetable.down[trains], 1, -1)
        runs: BoolArray = (stations - self.starts[trains]) * step >= 0
        runs &= (self.ends[trains] - stations) * step > 0
        return runs

    @cached_property
    def track(self) -> Track:
        """The line's shape, with trains numbered as in this plan's timetable."""
        return Track(self.line.station_names, self.timetable)

    @cached_property
    def is_full_length(self) -> BoolArray:
        """(trains,) whether each train runs its whole span."""
        times = self.timetable
        whole: BoolArray = (self.starts == times.first) & (self.ends == times.last)
        return whole

    @cached_property
    def due_stops(self) -> BoolArray:
        """(trains, stations): the stops that the plan makes, but for each train's first."""
        times = self.timetable
        step = np.where(times.down, 1, -1)[:, None]
        columns = np.arange(times.arrivals.shape[1])
        is_due: BoolArray = times.stops & ((columns - self.starts[:, None]) * step > 0)
        is_due &= (self.ends[:, None] - columns) * step >= 0
        return is_due

    @cached_property
    def holds(self) -> tuple[VehicleUse, ...]:
        """For each circulation, when it has a vehicle out of the depots."""
        return tuple(self._hold(c.trains[0], c.trains[-1]) for c in self.circulations)

    @cached_property
    def fleet_by_depot(self) -> dict[str | None, int]:
        """The most vehicles that each depot is ever short of."""
        # At the same second, a return sorts before a pull-out and can serve it.
        events = [(hold.start, 1, hold.from_depot) for hold in self.holds]
        events += [(hold.end, -1, hold.to_depot) for hold in self.holds]
        out: Counter[str | None] = Counter()
        need: dict[str | None, int] = {depot.name: 0 for depot in self.line.depots}
        for _, change, depot in sorted(events, key=lambda event: event[:2]):
            out[depot] += change
            need[depot] = max(need.get(depot, 0), out[depot])
        return need

    @property
    def pullouts_by_depot(self) -> dict[str | None, int]:
        counts = Counter(hold.from_depot for hold in self.holds)
        return {**{depot.name: 0 for depot in self.line.depots}, **counts}

    @property
    def trains(self) -> int:
        return len(self.timetable)

    @property
    def full_length(self) -> int:
        """The number of full-length trains."""
        return int(self.is_full_length.sum())

    @cached_property
    def train_minutes_lost(self) -> float:
        """The running time that shortened trains leave out."""
        times = self.timetable
        trains = np.arange(self.trains)
        run = times.arrivals[trains, self.ends] - times.departures[trains, self.starts]
        return float((times.last_arrivals - times.first_departures - run).sum() / 60)

    @property
    def pullouts(self) -> int:
        return len(self.circulations)

    @property
    def fleet(self) -> int:
        """The number of vehicles to own."""
        return sum(self.fleet_by_depot.values())

    @property
    def vehicles(self) -> int:
        """Pull-outs or fleet, whichever the line's objective counts."""
        return self.fleet if self.line.objective == "fleet" else self.pullouts

    @property
    def cost(self) -> float:
        """The objective as one number: vehicles, plus a fraction that orders the later terms."""
        scale = self.trains + 1
        cost = self.vehicles + (self.trains - self.full_length) / scale
        return cost + self.pullouts / scale**2 if self.line.objective == "fleet" else cost

    def save(self, path: str | PathLike[str]) -> None:
        """Write a plan file, whole or not at all."""
        Plan._write_file(self, path)

    def _hold(self, first_train: int, last_train: int) -> VehicleUse:
        start, end = int(self.starts[first_train]), int(self.ends[last_train])
        leaves = int(self.timetable.departures[first_train, start])
        returns = int(self.timetable.arrivals[last_train, end])
        source, sink = self.line.depot_at(start), self.line.depot_at(end)
        if source:
            leaves -= source.access[self.line.stations[start].name]
        if sink:
            returns += sink.access[self.line.stations[end].name] + sink.layover
        return VehicleUse(
            source.name if source else None, leaves, sink.name if sink else None, returns
        )
