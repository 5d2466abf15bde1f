"""The published trains that a design keeps as they are, and the slots that they leave free."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.design.slots import Slots
from metro_env.design.ways import Path, Way
from metro_env.model.timetable import Timetable


def kept_trains(way: Way, slots: Slots, times: Timetable, is_needed: BoolArray) -> dict[int, int]:
    """The slot that is nearest to each kept train, in order of those.

    Kept are the ``is_needed`` ones, the first and last over each section, and those that run while
    the way's main span is only partly open.
    """
    places = {train: round(np.median(slots.places_of(times, train))) for train in way.trains}
    ends = {}
    for section in way.sections:
        trains = _trains_over(section, way.trains, times)
        ends[section] = int(trains[0]), int(trains[-1])
    main = [ends[section] for section in pairwise(way.spans[0])]
    opens = max(places[first] for first, _ in main)
    closes = min(places[last] for _, last in main)
    kept = {train for pair in ends.values() for train in pair}
    kept |= {t for t in way.trains if is_needed[t] or not opens <= places[t] <= closes}
    return {train: places[train] for train in sorted(kept, key=lambda t: (places[t], t))}


def free_slots(
    zone: Path, slots: Slots, times: Timetable, kept: Sequence[int], least_headway: int
) -> BoolArray:
    """Where a new train is between a zone's first and last, and a headway from all kept ones."""
    is_free = np.ones(len(slots), dtype=bool)
    for entry, beyond in pairwise(zone):
        trains = _trains_over((entry, beyond), kept, times)
        leaves = slots.departures[:, entry, None] - times.departures[trains, entry]
        arrives = slots.arrivals[:, beyond, None] - times.arrivals[trains, beyond]
        is_behind = np.minimum(leaves, arrives) >= least_headway
        is_ahead = np.maximum(leaves, arrives) <= -least_headway
        is_free &= (is_behind | is_ahead).all(axis=1) & is_behind[:, 0] & is_ahead[:, -1]
    return is_free


def gaps_in(zone: Path, trains: Sequence[int], times: Timetable) -> IntArray:
    """The seconds from each of these trains to the next, over all of a zone's sections."""
    leaves = [
        times.departures[_trains_over(section, trains, times), section[0]]
        for section in pairwise(zone)
    ]
    return np.concatenate([np.diff(each) for each in leaves])


def _trains_over(section: tuple[int, int], trains: Sequence[int], times: Timetable) -> IntArray:
    """Those of ``trains`` that run over a section, in order of departure."""
    entry, beyond = section
    rows = np.array(trains)
    rows = rows[times.following[rows, entry] == beyond]
    ordered: IntArray = rows[np.argsort(times.departures[rows, entry], stable=True)]
    return ordered
