"""Everything that the page says about one plan."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from metro_env.analysis.plan_warnings import warnings_by_subject
from metro_env.analysis.provenance import aim_in_words, bounds_in_words
from metro_env.analysis.running_costs import RunningCosts, running_costs
from metro_env.analysis.timetable_shifts import added_journey_times, departure_shifts
from metro_env.analysis.track_occupancy import Peak, station_peaks
from metro_env.arrays import IntArray
from metro_env.model.plan import Plan, VehicleUse
from metro_env.model.violation import Violation
from metro_env.passengers import count_journeys
from metro_env.planning.vehicle_assignment import (
    EmptyMove,
    empty_moves,
    service_times,
    vehicle_days,
)
from metro_env.viz.plots.geometry import (
    DiagramPoint,
    Hours,
    drawable,
    end_of,
    key_stations,
    start_of,
    time_range,
    turns,
    violation_spot,
)
from metro_env.viz.plots.station_axis import station_axis_of
from metro_env.viz.report.passengers import PassengerView
from metro_env.viz.report.service_levels import (
    StationWait,
    Stretch,
    service_hours,
    station_waits,
    stretches,
)

_PERIOD_KEYS = {"direction", "station", "first", "last", "every", "trains", "pattern"}


class CirculationView(NamedTuple):
    """One circulation of a vehicle's day."""

    hold: VehicleUse
    start: DiagramPoint
    end: DiagramPoint
    trains: tuple[int, ...]


class VehicleDay(NamedTuple):
    name: str
    work: int  # seconds in service
    outings: list[CirculationView]


class LongerWait(NamedTuple):
    """An hour's longest wait on a stretch, and by how many seconds short turns raised it."""

    stretch: Stretch
    hour: int
    seconds: int
    rise: int


class Retiming(NamedTuple):
    """Seconds, per train, against the line's timetable."""

    shifts: IntArray
    added: IntArray


@dataclass(frozen=True, eq=False)
class PlanView:
    """One plan's figures, as the page's templates and script read them."""

    plan: Plan
    label: str
    violations: Sequence[Violation] | None  # None: not checked
    limits: list[int]  # the stations that divide the line into stretches

    @cached_property
    def drawn(self) -> Plan:
        """The plan in a form that can be drawn, even if it is invalid."""
        return drawable(self.plan)

    @property
    def status(self) -> str:
        """Whether it is valid and proven. An invalid plan is never shown as optimal."""
        if self.violations:
            return "Invalid"
        proof = {"optimal": "proven optimal", "feasible": "not proven optimal"}
        checked = "Not checked" if self.violations is None else "Valid"
        return ", ".join(filter(None, [checked, proof.get(self.plan.status or "")]))

    @property
    def claims(self) -> list[str]:
        """Sentences on what the plan was solved for, and on its bounds. Empty if it is invalid."""
        if self.violations:
            return []
        aim = aim_in_words(self.plan) if self.plan.method != "operator" else ""
        sentences = [f"Planned {aim}."] if aim else []
        return sentences + bounds_in_words(self.plan)

    def detail(self, key: str) -> float | None:
        """A number from the stored summary, which may hold anything."""
        value = self.plan.details.get(key)
        return value if isinstance(value, int | float) and not self.violations else None

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The warnings, by what they are about."""
        journeys = self.passengers.journeys if self.passengers else None
        return warnings_by_subject(self.plan, journeys)

    @cached_property
    def passengers(self) -> PassengerView | None:
        if self.plan.line.demand is None or self.violations:
            return None
        return PassengerView(self.drawn, count_journeys(self.drawn))

    @cached_property
    def costs(self) -> RunningCosts | None:
        return None if self.violations else running_costs(self.drawn)

    @property
    def periods(self) -> list[dict[str, object]]:
        """A designed timetable's periods, from the stored summary, which may hold anything."""
        stored = self.plan.details.get("periods")
        periods = stored if isinstance(stored, list) else []
        return [each for each in periods if isinstance(each, dict) and each.keys() >= _PERIOD_KEYS]

    @cached_property
    def short_turns(self) -> Counter[str]:
        """The number of short turns at each station."""
        names = self.plan.line.station_names
        return Counter(names[turn.arrival.station] for turn in turns(self.drawn) if turn.short)

    @cached_property
    def days(self) -> list[VehicleDay]:
        """Each vehicle's circulations, and its time in service."""
        plan = self.drawn
        seconds = service_times(plan)
        views = [
            CirculationView(hold, start_of(plan, trains[0]), end_of(plan, trains[-1]), trains)
            for hold, (trains, _) in zip(plan.holds, plan.circulations, strict=True)
        ]
        return [
            VehicleDay(name, sum(seconds[index] for index in day), [views[index] for index in day])
            for name, day in vehicle_days(plan).items()
        ]

    @cached_property
    def in_service(self) -> list[tuple[int, int]]:
        """Each time that the number of vehicles in service changes, and the new number."""
        changes: Counter[int] = Counter()
        for day in self.days:
            changes.update(circulation.start.time for circulation in day.outings)
            changes.subtract(circulation.end.time for circulation in day.outings)
        times = sorted(changes)
        return list(zip(times, accumulate(changes[time] for time in times), strict=True))

    @property
    def peak(self) -> int:
        """The most vehicles in service at once."""
        return max((count for _, count in self.in_service), default=0)

    @property
    def work(self) -> int:
        """The seconds in service of all vehicles together."""
        return sum(day.work for day in self.days)

    @property
    def empty_moves(self) -> list[EmptyMove]:
        return empty_moves(self.plan)

    @property
    def pullins_by_depot(self) -> Counter[str | None]:
        return Counter(hold.to_depot for hold in self.plan.holds)

    @property
    def hours(self) -> range:
        return service_hours(self.plan)

    @cached_property
    def stretches(self) -> list[Stretch]:
        return stretches(self.plan, self.limits)

    @cached_property
    def station_waits(self) -> dict[str, list[StationWait | None]]:
        return station_waits(self.plan)

    @property
    def station_peaks(self) -> dict[int, Peak]:
        return station_peaks(self.drawn)

    @property
    def lost_ends(self) -> list[Stretch]:
        """Where the first train comes later, or the last one earlier."""
        return [s for s in self.stretches if s.planned[2:] != s.scheduled[2:]]

    @cached_property
    def longer_wait(self) -> LongerWait | None:
        """Where and when short turns lengthen an hour's longest wait most."""
        waits = (
            LongerWait(stretch, hour, planned, planned - scheduled)
            for stretch in self.stretches
            for hour, planned, scheduled in zip(
                self.hours, stretch.planned.waits, stretch.scheduled.waits, strict=True
            )
            if planned > scheduled
        )
        return max(waits, key=lambda wait: wait.rise, default=None)

    @cached_property
    def retiming(self) -> Retiming | None:
        if self.plan.max_shift <= 0:
            return None
        return Retiming(departure_shifts(self.plan), added_journey_times(self.plan))

    @cached_property
    def spots(self) -> list[DiagramPoint | None]:
        """Where on the diagram each violation is."""
        return [violation_spot(self.plan, violation) for violation in self.violations or ()]

    def chart_data(self, hours: Hours | None) -> dict[str, object]:
        """What the page's script draws from."""
        plan, rows = self.drawn, station_axis_of(self.plan)
        key = key_stations(plan)
        return {
            "label": self.label,
            "fleet": self.plan.fleet,
            "stations": [plan.line.stations[column].name for column in rows.columns],
            "heights": rows.heights.round(5).tolist(),
            "leads": {f"{low},{high}": lead for (low, high), lead in rows.leads.items()},
            "bands": rows.bands,
            "keyStations": [row for row, column in enumerate(rows.columns) if column in key],
            "day": time_range(plan),
            "opening": time_range(plan, hours) if hours else None,
            "trains": [self._train_data(train) for train in range(plan.trains)],
            "vehicles": [
                {"name": name, "work": work, "outings": [each.trains for each in circulations]}
                for name, work, circulations in self.days
            ],
            "inService": self.in_service,
            "violations": [
                spot and {**spot._asdict(), "text": str(violation), "trains": violation.trains}
                for spot, violation in zip(self.spots, self.violations or (), strict=True)
            ],
        }

    def _train_data(self, train: int) -> dict[str, object]:
        times = self.plan.timetable
        span = list(times.span(train))
        events = zip(times.arrivals[train, span], times.departures[train, span], strict=True)
        seconds = [int(time) for pair in events for time in pair]
        data = {
            "id": times.ids[train],
            "down": bool(times.down[train]),
            "first": span[0],
            "start": int(self.drawn.starts[train]),
            "end": int(self.drawn.ends[train]),
            # Differences halve the size of the file.
            "steps": [now - before for before, now in zip([0, *seconds], seconds, strict=False)],
        }
        if times.has_gaps:
            data["path"] = span
        if self.retiming:
            data["shift"] = int(self.retiming.shifts[train])
            data["added"] = int(self.retiming.added[train])
        return data
