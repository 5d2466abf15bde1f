"""What the user says of a demand table that the table does not say itself."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from metro_env.errors import InputError
from metro_env.messages import unknown

EVERY_VALUE = "*"


@dataclass(frozen=True)
class TableOptions:
    """The options of ``load_demand`` that say how to read the table. It describes them."""

    times: str
    date: datetime.date | str | None
    sheets: Sequence[str]
    rows: Mapping[str, Sequence[str]]
    columns: Sequence[str]
    origins: str | None
    mean_ride: float | None

    def __post_init__(self) -> None:
        if self.times not in ("entry", "exit"):
            raise unknown("kind of demand times", self.times, ("entry", "exit"))
        if self.origins not in (None, "side", "top"):
            raise unknown("place of a matrix's origins", str(self.origins), ("side", "top"))
        if self.mean_ride is not None and not 0 < self.mean_ride < math.inf:
            raise InputError(f"the mean ride is {self.mean_ride:g}; give it in minutes, above 0")
