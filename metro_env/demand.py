"""Who wants to travel, from where to where, and when."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.timetable import IntArray

HOUR = 3600


class Arrivals(NamedTuple):
    """The demand as changes in the rate at which passengers reach a platform, in time order."""

    begins: IntArray  # by destination and then origin, and one more: into the next two
    times: IntArray
    changes: NDArray[np.float64]  # in passengers a second


@dataclass(frozen=True, eq=False)
class Demand:
    """The passengers of a row reach its origin's platform evenly from its start to its end."""

    stations: tuple[str, ...]
    origins: IntArray  # (rows,) into stations
    destinations: IntArray
    starts: IntArray  # seconds from midnight
    ends: IntArray
    passengers: NDArray[np.float64]
    synthetic: bool = False  # made up, and so labelled wherever it shows
    notes: tuple[str, ...] = ()  # what reading it left out or assumed

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Demand)
            and (self.stations, self.synthetic) == (other.stations, other.synthetic)
            and all(map(np.array_equal, self.columns, other.columns))
        )

    @property
    def columns(self) -> tuple[NDArray[np.int64] | NDArray[np.float64], ...]:
        return self.origins, self.destinations, self.starts, self.ends, self.passengers

    @cached_property
    def arrivals(self) -> Arrivals:
        pairs = np.tile(self.destinations * len(self.stations) + self.origins, 2)
        times, rates = (
            np.append(self.starts, self.ends),
            self.passengers / (self.ends - self.starts),
        )
        earliest = times.min(initial=0)
        order = np.argsort(pairs * (times.max(initial=0) - earliest + 1) + times - earliest)
        counts = np.bincount(pairs, minlength=len(self.stations) ** 2)
        return Arrivals(
            np.append(0, counts.cumsum()), times[order], np.append(rates, -rates)[order]
        )
