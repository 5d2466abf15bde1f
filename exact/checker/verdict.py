"""Run every rule on a plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from exact.checker import circulations, depots, service, times
from exact.checker.plan_arrays import PlanArrays
from metro_env.model.plan import Plan
from metro_env.model.violation import Violation

_RULES: tuple[Callable[[PlanArrays], Iterator[Violation]], ...] = (
    service.scheduled_trains,
    times.given_times,
    times.run_times,
    times.dwells,
    times.departure_headways,
    times.arrival_headways,
    times.first_departure,
    times.shifts,
    service.line_plans,
    circulations.one_vehicle_per_train,
    circulations.directions,
    circulations.same_station,
    circulations.turnbacks,
    circulations.turnarounds,
    circulations.tracks,
    depots.depot_moves,
    service.frequency,
    service.protected,
    depots.depot_balance,
    depots.depot_capacity,
    depots.vehicle_days,
)


@dataclass(frozen=True)
class Verdict:
    """What a check found. The plan or day is ``valid`` if there are no violations."""

    violations: tuple[Violation, ...]

    @property
    def valid(self) -> bool:
        return not self.violations


def check(plan: Plan) -> Verdict:
    """Check a plan against constraints (1)-(38), and return every violation, rule by rule.

    A malformed plan gives violations too, not an error.
    """
    if fault := _shape_fault(plan):
        return Verdict((Violation("trains", fault),))
    arrays = PlanArrays(plan)
    return Verdict(tuple(violation for rule in _RULES for violation in rule(arrays)))


def _shape_fault(plan: Plan) -> str | None:
    """Say which arrays have the wrong size, if any do. Nothing else can then be checked."""
    table = plan.timetable
    trains, stations = plan.trains, len(plan.line.stations)
    if {table.arrivals.shape, table.departures.shape} != {(trains, stations)}:
        return f"the timetable does not hold times for {trains} trains at {stations} stations"
    if {table.down.shape, plan.starts.shape, plan.ends.shape} != {(trains,)}:
        return f"the plan does not give each of its {trains} trains a direction, a start and an end"
    return None
