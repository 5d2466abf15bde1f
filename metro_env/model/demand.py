"""Who wants to travel, from where to where, and when."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import IntArray
from metro_env.errors import InputError
from metro_env.messages import Names


class Arrivals(NamedTuple):
    """The demand as changes in the rate at which passengers reach a platform, in time order."""

    # Pair p = destination * stations + origin has the entries from begins[p] to begins[p + 1].
    begins: IntArray
    times: IntArray
    changes: NDArray[np.float64]  # in passengers a second


@dataclass(frozen=True, eq=False)
class Demand:
    """A day's journeys, as rows of an origin, a destination, a period and its passengers.

    The passengers of a row reach its origin's platform evenly from its start to its end. Raises
    ``InputError`` if the columns do not fit together.
    """

    stations: tuple[str, ...]
    origins: IntArray  # (rows,) into stations
    destinations: IntArray
    starts: IntArray  # seconds from midnight
    ends: IntArray
    passengers: NDArray[np.float64]
    synthetic: bool = False  # made up, and so labelled wherever it shows
    notes: tuple[str, ...] = ()  # what reading it left out or assumed
    estimated: bool = False  # from gate counts, and so labelled too

    def __post_init__(self) -> None:
        """Check the columns, since compiled code indexes by them and checks no bounds."""
        if len({len(column) for column in self.columns}) > 1:
            raise InputError("its lists differ in length; give each one entry for each row")
        Names("station", self.stations)  # refuses a name that is there twice
        for column in (self.origins, self.destinations):
            if np.min(column, initial=0) < 0 or np.max(column, initial=-1) >= len(self.stations):
                raise InputError("an origin or a destination is beyond the list of stations")
        if np.any(np.greater_equal(self.starts, self.ends)):
            raise InputError("a period is empty; end each after it starts")
        if not np.all(np.isfinite(self.passengers) & np.greater_equal(self.passengers, 0)):
            raise InputError("a count of passengers is negative, or is no number")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Demand)
            and (self.stations, self.label) == (other.stations, other.label)
            and all(map(np.array_equal, self.columns, other.columns))
        )

    @property
    def label(self) -> str:
        """The word for every figure that rests on it: "synthetic", "estimated", or none."""
        return "synthetic" if self.synthetic else "estimated" if self.estimated else ""

    @property
    def columns(self) -> tuple[NDArray[np.int64] | NDArray[np.float64], ...]:
        return self.origins, self.destinations, self.starts, self.ends, self.passengers

    @cached_property
    def arrivals(self) -> Arrivals:
        """The demand as changes in rate: a rise at each row's start, and a fall at its end."""
        pairs = np.tile(self.destinations * len(self.stations) + self.origins, 2)
        times = np.append(self.starts, self.ends)
        rates = self.passengers / (self.ends - self.starts)
        earliest = times.min(initial=0)
        order = np.argsort(pairs * (times.max(initial=0) - earliest + 1) + times - earliest)
        counts = np.bincount(pairs, minlength=len(self.stations) ** 2)
        return Arrivals(
            np.append(0, counts.cumsum()), times[order], np.append(rates, -rates)[order]
        )
