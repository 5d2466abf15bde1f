"""When a timetable's trains really arrived and left, on one day or several."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray
from metro_env.model.timetable import OUTSIDE_SPAN


class ActualTimes(NamedTuple):
    """(days, trains, stations): seconds from the service day's midnight, or NaN if not known."""

    arrivals: FloatArray
    departures: FloatArray

    @classmethod
    def of_days(
        cls, arrivals: Sequence[np.ndarray], departures: Sequence[np.ndarray]
    ) -> "ActualTimes":
        """From simulated days' times, which are ``OUTSIDE_SPAN`` where a train did not run."""
        both = np.array([arrivals, departures], dtype=float)
        both[both == OUTSIDE_SPAN] = np.nan
        return cls(*both)

    def with_gaps_of(self, other: "ActualTimes") -> "ActualTimes":
        """Leave out the times that ``other`` lacks, taking its days in turn."""
        days = np.arange(len(self.arrivals)) % len(other.arrivals)
        return ActualTimes(
            np.where(np.isnan(other.arrivals[days]), np.nan, self.arrivals),
            np.where(np.isnan(other.departures[days]), np.nan, self.departures),
        )
