"""Find which inputs differ between the plans that a report shows side by side."""

import zlib
from collections.abc import Sequence
from itertools import chain

import numpy as np

from metro_env.model.plan import Plan
from metro_env.model.service_rules import Range

_ABSENT = "none"


def differing_inputs(plans: Sequence[Plan]) -> dict[str, list[str]]:
    """Each input that is not the same for all, with its value for each plan."""
    inputs = list(map(_inputs, plans))
    is_one_line = len({plan.line.station_names for plan in plans}) == 1
    differing = {}
    for name in dict.fromkeys(chain.from_iterable(inputs)):
        is_local = ": " in name  # a station's or a depot's
        values = [of_plan.get(name, _ABSENT) for of_plan in inputs]
        if (is_one_line or not is_local) and len(set(values)) > 1:
            differing[name] = _without_digests(values)
    return differing


def _inputs(plan: Plan) -> dict[str, str]:
    """A plan's inputs in words. Where those may hide a difference, ``|`` and a digest follow."""
    line = plan.line
    times = line.timetable
    demand = line.demand
    rules = line.frequency[:1] if len(set(line.frequency)) == 1 else line.frequency
    limit = plan.details.get("vehicle_limit")
    by_depot = [f"{n} at {depot}" for depot, n in limit.items()] if isinstance(limit, dict) else []
    inputs: dict[str, object] = {
        "Stations": f"{len(set(line.station_names))}|{hash(line.station_names)}",
        "Timetable": f"{len(times)} trains|{_digest([times.arrivals, times.departures])}",
        "Objective": line.objective,
        "Minimised next": line.minimise,
        "Limit on vehicles": ", ".join(by_depot) or limit,
        "Short turns": "not allowed" if plan.details.get("full_length_only") else "allowed",
        "Largest shift allowed": f"{plan.max_shift} s",
        "Turnaround": _window(line.turnaround),
        "Frequency rule": ", ".join(f"{rule.at_least} of {rule.of}" for rule in rules),
        "Depots end balanced": "yes" if line.balanced else "no",
        "Protected trains": ", ".join(line.protect),
        "Capacity": line.capacity,
    }
    if demand:
        unit = f"{demand.label} journeys".strip()
        journeys = f"{demand.passengers.sum():,.0f} {unit}"
        inputs["Demand"] = f"{journeys}|{_digest(demand.columns)}"
    for station in line.stations:
        inputs[f"{station.name}: turnback"] = " and ".join(station.turns_to)
        inputs[f"{station.name}: turnaround"] = _window(station.turnaround)
        inputs[f"{station.name}: running on"] = _window(station.run_on)
        inputs[f"{station.name}: tracks"] = station.tracks
    for depot in line.depots:
        inputs[f"{depot.name}: layover"] = f"{depot.layover} s"
        inputs[f"{depot.name}: capacity"] = depot.capacity
        inputs |= {f"{depot.name}: access to {name}": f"{s} s" for name, s in depot.access.items()}
    return {name: str(value) for name, value in inputs.items() if value not in (None, "")}


def _window(window: Range | None) -> str | None:
    return None if window is None else f"{window.min} to {window.max} s"


def _digest(arrays: Sequence[object]) -> int:
    return zlib.crc32(np.array(arrays, dtype=float).tobytes())


def _without_digests(values: list[str]) -> list[str]:
    """Keep only the words, and say so where the same words stand for different inputs."""
    first_with: dict[str, str] = {}
    texts = []
    for value in values:
        words = value.rpartition("|")[0] or value
        is_other = first_with.setdefault(words, value) != value
        texts.append(f"{words}, but others" if is_other else words)
    return texts
