"""Every passenger's journey under a plan, against that with every train full-length."""

from dataclasses import dataclass

from metro_env.arrays import FloatArray
from metro_env.model.demand import Demand

STRANDED_MINUTES = 60  # what a stranded passenger counts as


@dataclass(frozen=True, eq=False)
class Journeys:
    """What a plan means for its passengers, against every train running full-length.

    A passenger takes the journey that arrives first, and never travels away from its end. Only
    ``loads``, and the figures from ``capacity`` on, know that a train can be full.
    """

    demand: Demand
    added_minutes: float  # summed over all who can travel either way
    stranded: float  # they can travel with every train full-length, but not under the plan
    unserved: float  # they cannot travel with every train full-length
    served: float
    delayed: float  # of those served
    changes: float  # of train, under the plan
    loads: FloatArray  # (trains, stations): on board as each train leaves each station
    full_length_loads: FloatArray
    added_by_hour: FloatArray  # (origins, hours from midnight), in minutes
    stranded_by_origin: FloatArray
    added_by_pair: FloatArray  # (origins, destinations), in minutes
    waiting_minutes: float  # on platforms, changes included
    wanted_loads: FloatArray  # the loads, if no train were ever full
    # (trains, stations): those who cannot board there, and could every time before.
    left_behind_by_train: FloatArray
    crowding_by_train: FloatArray  # the minutes that all who cannot board there lose by it
    capacity: int | None = None  # of a train; None: there is room for all
    crowded_out: float = 0.0  # of those left behind: they had no later train

    @property
    def left_behind(self) -> float:
        """The passengers who could not board at least once."""
        return float(self.left_behind_by_train.sum())

    @property
    def crowding_minutes(self) -> float:
        """How much later they arrive than with no train ever full."""
        return float(self.crowding_by_train.sum())

    @property
    def mean_wait(self) -> float:
        """The waiting minutes, for each passenger who is served."""
        return self.waiting_minutes / self.served if self.served else 0.0

    @property
    def lost_minutes(self) -> float:
        """The added minutes, and an hour for each stranded passenger."""
        return self.added_minutes + STRANDED_MINUTES * self.stranded

    def summary(self) -> dict[str, object]:
        figures = ["added_minutes", "stranded", "unserved", "served", "delayed", "changes"]
        figures += ["waiting_minutes"]
        if self.capacity:
            figures += ["left_behind", "crowding_minutes", "crowded_out"]
        return {name: round(getattr(self, name), 3) for name in figures} | {
            "fullest_train": round(float(self.loads.max()), 3),
            "synthetic_demand": self.demand.synthetic,
            "estimated_demand": self.demand.estimated,
        }
