"""How a railway runs from day to day: its everyday variation, its incidents, and its prices."""

from dataclasses import dataclass
from typing import Literal

from metro_env.clock import HOUR

# A *spread* gives a quantity at each of these percentiles. Between them it is interpolated.
PERCENTILES = (0, 1, 5, 25, 50, 75, 95, 99, 100)
Spread = tuple[float, ...]


@dataclass(frozen=True)
class Conditions:
    """What simulated days are drawn from, and what they are scored by. Times are in seconds."""

    starts: Spread = (-90, -60, -30, -5, 10, 35, 110, 200, 300)
    runs: Spread = (-20, -16, -12, -5, -2, 3, 22, 40, 60)
    dwells: Spread = (-20, -16, -12, -6, -2, 4, 26, 45, 70)
    dwell_per_gap: float = 0.01  # what a dwell grows by for each second of extra gap ahead
    timing_points: Literal["all"] | tuple[str, ...] = ()  # where no train leaves early
    cancel_after: int = 2 * HOUR  # a train that is so late goes no further
    # In passenger minutes: for each minute that a train is late at a stop, and for each order.
    late_price: float = 5.0
    order_price: float = 25.0


DEFAULT_CONDITIONS = Conditions()
