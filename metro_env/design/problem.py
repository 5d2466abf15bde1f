"""A design's problem: what it may choose on one line, and the limits that it must keep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray
from metro_env.design.kept_trains import free_slots, gaps_in, kept_trains
from metro_env.design.queues import Queues, queues_of
from metro_env.design.slots import Slots, slots_of
from metro_env.design.ways import Way, find_ways
from metro_env.model.line import Line
from metro_env.passengers.last_journeys import last_journeys
from metro_env.planning.arcs import protected_trains

_USUAL_LEAST_HEADWAYS = 120, 180  # what most metros' signalling allows lies between these


class Style(NamedTuple):
    """How simple a timetable must be."""

    step: int = 15  # headways are multiples of this many seconds
    max_periods: int = 10  # each way
    max_pattern: int = 4  # trains, or one more than it takes to reach every branch
    period_price: float = 0.001  # the share of the waiting that one more period must save


@dataclass(frozen=True)
class Limits:
    """Any of them may be infinite."""

    vehicles: float
    train_hours: float
    longest_gap: float | None = None  # None: each zone's published one, times `gap_factor`
    gap_factor: float = 1.0
    by_depot: Mapping[str, int] = field(default_factory=dict)  # the most that stand in it at once


class WayProblem(NamedTuple):
    way: Way
    slots: Slots
    kept: dict[int, int]  # published train -> its nearest slot
    is_free: BoolArray  # (zones, slots): for a new train
    queues: Queues
    published_gaps: list[int]  # the longest, by zone

    def longest_gaps(self, limits: Limits) -> list[float]:
        """What the limits allow in each zone."""
        if limits.longest_gap is not None:
            return [limits.longest_gap] * len(self.published_gaps)
        return [gap * limits.gap_factor if gap else math.inf for gap in self.published_gaps]


class DesignProblem:
    """Raises ``InputError`` for a line of another shape than straight or with branches."""

    def __init__(self, line: Line, style: Style) -> None:
        self.line, self.style = line, style
        times = line.timetable
        ways = find_ways(line)
        gaps = [[gaps_in(zone, way.trains, times) for zone in way.zones] for way in ways]
        self.least_headway = line.min_headway or _assumed_least_headway(
            np.concatenate([each for own in gaps for each in own]).tolist()
        )
        all_slots = [slots_of(way, times, style.step) for way in ways]
        last = last_journeys(line)
        all_queues = queues_of(line, ways, all_slots, last.departures)
        is_needed = last.is_needed | protected_trains(line)
        self.ways = []
        for way, slots, queues, own_gaps in zip(ways, all_slots, all_queues, gaps, strict=True):
            kept = kept_trains(way, slots, times, is_needed)
            is_free = [free_slots(z, slots, times, [*kept], self.least_headway) for z in way.zones]
            longest = [int(each.max(initial=0)) for each in own_gaps]
            self.ways.append(WayProblem(way, slots, kept, np.array(is_free), queues, longest))


def _assumed_least_headway(published_gaps: list[int]) -> int:
    """The published least, brought into the usual range unless many trains run closer still."""
    low, high = _USUAL_LEAST_HEADWAYS
    closest, often = np.percentile(published_gaps or [high], [0, 10], method="lower")
    return int(min(max(closest, min(often, low), 1), high))
