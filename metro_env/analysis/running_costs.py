"""What a plan costs to run, in train-hours and train-km."""

import math
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray
from metro_env.clock import HOUR
from metro_env.model.line import Line
from metro_env.model.places import offset_metres
from metro_env.model.plan import Plan
from metro_env.model.timetable import OUTSIDE_SPAN


class RunningCosts(NamedTuple):
    """Each total includes its empty running, to and from the depots. Turnarounds do not count."""

    train_hours: float
    empty_hours: float
    train_km: float | None  # None where the distances are not known
    empty_km: float | None

    def summary(self) -> dict[str, object]:
        figures = self._asdict().items()
        return {name: round(value, 2) for name, value in figures if value is not None}


def running_costs(plan: Plan) -> RunningCosts:
    """A depot's access is a time, so an empty run is taken to go at the trains' mean speed."""
    line, times = plan.line, plan.timetable
    trains = np.arange(plan.trains)
    service = int((times.arrivals[trains, plan.ends] - times.departures[trains, plan.starts]).sum())
    access = {name: seconds for depot in line.depots for name, seconds in depot.access.items()}
    empty = sum(
        access.get(line.stations[station].name, 0)
        for own, _ in plan.circulations
        for station in (plan.starts[own[0]], plan.ends[own[-1]])
    )
    hours = (service + empty) / HOUR, empty / HOUR
    lengths = section_lengths(line)
    if lengths is None or service <= 0:
        return RunningCosts(*hours, None, None)
    trains, entries = np.nonzero(times.following != OUTSIDE_SPAN)
    is_run = plan.runs_from(trains, entries)
    km = float(lengths[entries, times.following[trains, entries]][is_run].sum())
    return RunningCosts(*hours, km * (service + empty) / service, km * empty / service)


def section_lengths(line: Line) -> FloatArray | None:
    """The km between two neighbouring columns: by their ``km``, or else as the crow flies."""
    lengths = np.zeros((len(line.stations),) * 2)
    for low, high in line.track.links:
        a, b = line.stations[low], line.stations[high]
        if a.km is not None and b.km is not None:
            length = abs(a.km - b.km)
        elif a.lat is None or a.lon is None or b.lat is None or b.lon is None:
            return None
        else:
            length = math.hypot(*offset_metres((a.lat, a.lon), (b.lat, b.lon))) / 1000
        lengths[low, high] = lengths[high, low] = length
    return lengths
