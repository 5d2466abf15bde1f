"""Warnings about a plan's passengers: those with no train, and those with no room."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from metro_env.clock import HOUR, format_clock
from metro_env.model.journeys import Journeys
from metro_env.model.plan import Plan

_MAX_NAMED = 5
_BEHIND_WEIGHT = 4  # a train behind counts as this many times as far away as one ahead


def journey_warnings(plan: Plan, journeys: Journeys) -> Iterator[str]:
    """Yield sentences on who is unserved or left behind, and on trains that short turns crowd."""
    if round(journeys.unserved):
        share = journeys.unserved / journeys.demand.passengers.sum()
        yield (
            f"{journeys.unserved:,.0f} passengers ({share:.1%}) have no train even with every "
            "train full-length, and are in no other figure."
        )
    if round(journeys.left_behind):
        yield _left_behind(plan, journeys)
    crowded = list(_crowded_trains(plan, journeys))
    yield from crowded[:_MAX_NAMED]
    if len(crowded) > _MAX_NAMED:
        yield f"Short turns take {len(crowded) - _MAX_NAMED} more trains over capacity."


def _caveat(journeys: Journeys) -> str:
    return f", on {journeys.demand.label} demand" if journeys.demand.label else ""


def _left_behind(plan: Plan, journeys: Journeys) -> str:
    """How many full trains leave behind and for how long, and the worst platform and hour."""
    times = plan.timetable
    worst: Counter[tuple[str, str, int]] = Counter()
    for train, station in np.argwhere(journeys.left_behind_by_train).tolist():
        hour = times.departures[train, station] // HOUR * HOUR
        place = plan.line.stations[station].name, times.direction(train), hour
        worst[place] += journeys.left_behind_by_train[train, station]
    (((name, direction, hour), count),) = worst.most_common(1)
    text = f"Full trains leave {journeys.left_behind:,.0f} passengers behind{_caveat(journeys)}"
    if round(journeys.crowding_minutes):
        text += f", who arrive {journeys.crowding_minutes:,.0f} minutes later in all"
    text += (
        ". "
        f"The most are at {name} ({direction}) in the hour from {format_clock(hour)[:-3]}: "
        f"{count:,.0f}."
    )
    if round(journeys.crowded_out):
        text += f" {journeys.crowded_out:,.0f} find no room on their last train, and never arrive."
    return text


def _crowded_trains(plan: Plan, journeys: Journeys) -> Iterator[str]:
    """A sentence for each train that short turns take over capacity, or further over it.

    Those that would otherwise have room come first, and among them the fullest.
    """
    capacity = plan.line.capacity
    if capacity is None:
        return
    times = plan.timetable
    is_over = journeys.wanted_loads.round() > capacity
    is_fuller = journeys.wanted_loads > journeys.full_length_loads + 0.5
    loads = np.where(is_over & is_fuller, journeys.wanted_loads, 0)
    peak_loads = loads.max(axis=1)
    was_over = journeys.full_length_loads.max(axis=1) > capacity
    order = np.lexsort((-peak_loads, was_over))
    for train in order[peak_loads[order] > 0].tolist():
        station = int(loads[train].argmax())
        over = "further over" if was_over[train] else "over"
        yield (
            f"{_cause(plan, train, station)} takes train {times.ids[train]} {over} its capacity "
            f"of {capacity:,}: {loads[train, station]:,.0f} want to be on it from "
            f"{plan.line.station_names[station]} at "
            f"{format_clock(times.departures[train, station])}, in place of "
            f"{journeys.full_length_loads[train, station]:,.0f}{_caveat(journeys)}."
        )


def _cause(plan: Plan, train: int, station: int) -> str:
    """Name the short turn that most likely crowds a train: that of a train just ahead of it."""
    times, names = plan.timetable, plan.line.station_names
    is_other_shortened = ~plan.is_full_length & (np.arange(plan.trains) != train)
    shares_section = times.following[:, station] == times.following[train, station]
    candidates = is_other_shortened & shares_section
    if not candidates.any():
        return "A short turn"
    ahead = times.departures[train, station] - times.departures[:, station]
    distance = np.where(ahead >= 0, ahead, -_BEHIND_WEIGHT * ahead)
    other = int(np.where(candidates, distance, np.inf).argmin())
    step = 1 if times.down[other] else -1
    has_ended = (station - plan.ends[other]) * step >= 0
    is_start = plan.starts[other] != times.first[other] and not has_ended
    verb, place = ("starts", plan.starts[other]) if is_start else ("ends", plan.ends[other])
    return f"The short turn that {verb} train {times.ids[other]} at {names[place]}"
