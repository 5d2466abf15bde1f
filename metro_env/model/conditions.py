"""How a railway runs from day to day: its everyday variation, its incidents, and its prices."""

from dataclasses import dataclass
from typing import Literal

from metro_env.clock import HOUR

# A *spread* gives a quantity at each of these percentiles. Between them it is interpolated.
PERCENTILES = (0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100)
Spread = tuple[float, ...]

# Where the defaults come from. ``experiments/calibration.py`` measures them.
VARIATION_CREDIT = "Boston's Blue line on 7 February 2024, from the MBTA's data"
INCIDENTS_CREDIT = "Toronto's Lines 1 and 2 in 2024, from the TTC's data"


@dataclass(frozen=True)
class Conditions:
    """What simulated days are drawn from, and what they are scored by.

    Times are in seconds, unless the name says minutes. ``docs/calibration.md`` explains each field.
    """

    # Everyday variation. The spreads are seconds beyond the plan's, for each start, run and dwell.
    starts: Spread = (6, 6, 7, 11, 14, 18, 30, 80, 136, 203, 370)
    runs: Spread = (-21, -15, -10, -6, -3, 0, 3, 11, 14, 29, 63)
    dwells: Spread = (-15, -11, -9, -7, -3, 0, 4, 12, 20, 63, 115)
    start_likeness: float = 0.82  # from 0 to 1: how far late starts come together
    # These three are shares of a planned run, and add up. The last two even out on long trips.
    drift: float = 0.0  # what the usual run takes beyond the plan
    pace: float = 0.045  # the standard deviation between trains: slow and quick drivers
    spells: float = 0.044  # and that between hours, which a direction's trains share
    # Boston's drift is -0.1, as its timetable is padded. So that other lines' trains do not all run
    # early, the defaults have it as this margin instead.
    recovery: float = 0.1  # the share of a run that a train over a minute late can make up
    dwell_per_gap: float = 0.01  # what a dwell grows by for each second of extra gap ahead
    timing_points: Literal["all"] | tuple[str, ...] = ()  # where no train leaves early

    # Incidents.
    incident_rate: float = 1.68  # holds and closures in 100 train-hours
    incident_minutes: Spread = (2.4, 3, 3, 3, 4, 5, 8, 14, 20, 43, 170.7)
    closure_minutes: float = 15.0  # an incident that lasts so long is a closure, and else a hold
    # A log of delays gives neither of these, so they are assumed.
    slow_share: float = 0.05  # slow stretches, for each hold or closure
    withdrawal_share: float = 0.05  # the holds after which the vehicle is withdrawn

    cancel_after: int = 2 * HOUR  # a train that is so late goes no further
    # In passenger minutes: for each minute that a train is late at a stop, and for each order.
    late_price: float = 5.0
    order_price: float = 25.0


DEFAULT_CONDITIONS = Conditions()
