"""When a timetable's trains really arrived and left, on one day or several."""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray


class ActualTimes(NamedTuple):
    """(days, trains, stations): seconds from the service day's midnight, or NaN if not known."""

    arrivals: FloatArray
    departures: FloatArray

    def with_gaps_of(self, other: "ActualTimes") -> "ActualTimes":
        """Leave out the times that ``other`` lacks, taking its days in turn."""
        days = np.arange(len(self.arrivals)) % len(other.arrivals)
        return ActualTimes(
            np.where(np.isnan(other.arrivals[days]), np.nan, self.arrivals),
            np.where(np.isnan(other.departures[days]), np.nan, self.departures),
        )
