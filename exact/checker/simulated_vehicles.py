"""The vehicles of a simulated day: where each comes from, and whether it can be there in time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from exact.checker.day_as_run import DayAsRun
from metro_env.model.empty_runs import empty_run
from metro_env.model.line import Depot
from metro_env.model.simulated_day import spare_name
from metro_env.model.violation import Violation

_BEFORE_THE_DAY = -(10**9)


def violations(as_run: DayAsRun) -> Iterator[Violation]:
    """No vehicle appears from nowhere, runs once it is withdrawn, or is left on the line."""
    vehicles = _Vehicles(as_run)
    rows_by_vehicle: defaultdict[str | None, list[int]] = defaultdict(list)
    for circulation in as_run.arrays.plan.circulations:
        rows_by_vehicle[circulation.vehicle] += circulation.trains
    for vehicle, rows in rows_by_vehicle.items():
        if not as_run.arrays.has_line_plan[rows].all():
            continue
        faults = [(rows[0], vehicles.first_fault(rows[0]))]
        faults += [(later, vehicles.fault_between(row, later)) for row, later in pairwise(rows)]
        faults.append((rows[-1], vehicles.last_fault(rows[-1])))
        for row, fault in faults:
            if fault:
                message = f"{vehicle} runs {as_run.arrays.table.ids[row]}, but {fault}"
                yield as_run.arrays.at_start("vehicle", message, row)


class _Vehicles:
    """Each public method gives what is wrong with one step in a vehicle's day, or None."""

    def __init__(self, as_run: DayAsRun) -> None:
        day = as_run.day
        self._as_run = as_run
        self._arrays = as_run.arrays
        self._line = day.plan.line
        self._homes = {
            spare_name(depot.name, number + 1): depot.name
            for depot in self._line.depots
            for number in range(day.incidents.spares)
        }
        uses = zip(day.plan.holds, day.plan.circulations, strict=True)
        for use, (_, vehicle) in sorted(uses, key=lambda each: -each[0].start):
            self._homes[str(vehicle)] = str(use.from_depot)

        self._withdrawn = set()  # rows, which are those of first runs
        self._closures = defaultdict(list)  # that stop empty runs, by section
        for incident in day.incidents.listed:
            if incident.kind == "withdrawal":
                self._withdrawn.add(incident.row(day.plan.timetable))
            elif incident.kind == "closure" and day.incidents.conditions:
                for section in incident.sections(self._line):
                    self._closures[section].append((incident.begins, incident.until))

    def first_fault(self, row: int) -> str | None:
        run = self._as_run.runs[row]
        depot = self._depot_left(row)
        if run.comes_from == "aside" or depot is None:
            return "it begins the day where no depot serves the train"
        if self._homes.get(run.vehicle) != depot.name:
            return f"it does not begin the day in {depot.name}"
        return self._pull_out_fault(row, depot, _BEFORE_THE_DAY)

    def fault_between(self, row: int, later: int) -> str | None:
        run, later_run = self._as_run.runs[row], self._as_run.runs[later]
        if row in self._withdrawn:
            return "it was withdrawn"
        if later_run.comes_from == "train":  # the rules of connections check the rest
            return None if run.stood_aside is None else "it stands aside"
        if later_run.comes_from == "aside":
            return self._take_up_fault(row, later)

        depot = self._depot_left(later)
        if depot is None:
            return "no depot serves that train's start"
        if run.stood_aside is None and self._depot_entered(row) is not depot:
            return f"it has not pulled in to {depot.name}"
        sets_out = run.stood_aside or self._arrays.table.arrivals[row, run.end]
        enters = self._arrival(depot, run.end, sets_out, outward=False)
        return self._pull_out_fault(later, depot, enters + depot.layover)

    def last_fault(self, row: int) -> str | None:
        is_off_the_line = row in self._withdrawn or self._as_run.runs[row].stood_aside is not None
        if is_off_the_line or self._depot_entered(row):
            return None
        return "it is left on the line afterwards"

    def _pull_out_fault(self, row: int, depot: Depot, ready: float) -> str | None:
        start = self._as_run.runs[row].start
        access = depot.access[self._arrays.station_name(start)]
        if self._as_run.day.incidents.conditions:  # it does not set out before it is due to
            ready = max(ready, self._as_run.planned.departures[row, start] - access)
        arrives = self._arrival(depot, start, ready, outward=True)
        late = arrives - self._arrays.table.departures[row, start]
        return f"it comes from {depot.name} {late:.0f} s too late" if late > 0 else None

    def _take_up_fault(self, row: int, later: int) -> str | None:
        arrays = self._arrays
        run, later_run = self._as_run.runs[row], self._as_run.runs[later]
        site = arrays.site[run.end]
        if run.stood_aside is None or site != arrays.site[later_run.start]:
            return "it does not stand aside there"
        station = arrays.line.stations[site]
        is_terminal = run.end == arrays.table.last[row]
        least = arrays.line.turnaround_at(site).min
        if arrays.ends_down[row] != arrays.starts_down[later]:
            is_turnback = ("down" if arrays.starts_down[later] else "up") in station.turns_to
            if not (is_turnback or (is_terminal and not station.run_on)):
                return "it cannot reverse there"
        elif is_terminal and station.run_on:
            least = station.run_on.min
        late = run.stood_aside + least - arrays.table.departures[later, later_run.start]
        return f"it is ready {late} s too late" if late > 0 else None

    def _depot_left(self, row: int) -> Depot | None:
        start = self._as_run.runs[row].start
        return self._line.depot_at(start) if start == self._arrays.table.first[row] else None

    def _depot_entered(self, row: int) -> Depot | None:
        end = self._as_run.runs[row].end
        return self._line.depot_at(end) if end == self._arrays.table.last[row] else None

    def _arrival(self, depot: Depot, column: int, sets_out: float, *, outward: bool) -> float:
        """When an empty run ends at the earliest, if it waits at every closure that it meets."""
        access = depot.access.get(self._arrays.station_name(column))
        if access is not None and not self._closures:
            return sets_out + access
        way = empty_run(self._line, depot, int(self._arrays.site[column]), outward=outward)
        if way is None:
            return float("inf")
        for section, after in way.crossings:
            for begins, until in sorted(self._closures.get(section, ())):
                if begins <= sets_out + after < until:
                    sets_out = until - after
        return sets_out + way.seconds
