"""Demand as a plan file carries it: its schema, and the data to write."""

from typing import Annotated, Any

import numpy as np
from annotated_types import MaxLen
from pydantic import FailFast, Field

from metro_env.io.limits import MAX_CLOCK, MAX_DEMAND_ROWS, MAX_PASSENGERS, MAX_STATIONS
from metro_env.io.schema import Entry, Name
from metro_env.model.demand import Demand

_COLUMNS = ("origins", "destinations", "starts", "ends", "passengers")

_ROW_LIMIT = MaxLen(MAX_DEMAND_ROWS)

_Numbers = Annotated[list[Annotated[int, Field(ge=0, le=MAX_CLOCK)]], _ROW_LIMIT, FailFast()]


class DemandEntry(Entry):
    """One list for each column. Origins and destinations count from 0 in ``stations``."""

    stations: Annotated[list[Name], Field(max_length=MAX_STATIONS)]
    origins: _Numbers
    destinations: _Numbers
    starts: _Numbers
    ends: _Numbers
    passengers: Annotated[
        list[Annotated[float, Field(ge=0, le=MAX_PASSENGERS)]], _ROW_LIMIT, FailFast()
    ]
    synthetic: bool = False
    estimated: bool = False
    notes: list[str] = Field(default=[])

    def demand(self) -> Demand:
        return Demand(
            stations=tuple(self.stations),
            origins=np.array(self.origins, np.int64),
            destinations=np.array(self.destinations, np.int64),
            starts=np.array(self.starts, np.int64),
            ends=np.array(self.ends, np.int64),
            passengers=np.array(self.passengers, np.float64),
            synthetic=self.synthetic,
            notes=tuple(self.notes),
            estimated=self.estimated,
        )


def demand_data(demand: Demand) -> dict[str, Any]:
    columns = {name: getattr(demand, name).tolist() for name in _COLUMNS}
    about = {"synthetic": demand.synthetic, "notes": list(demand.notes)}
    about |= {"estimated": True} if demand.estimated else {}
    return {"stations": list(demand.stations), **about, **columns}
