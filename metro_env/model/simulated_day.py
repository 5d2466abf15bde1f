"""How a plan really ran on one day, and what that cost."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.clock import format_clock
from metro_env.model.incidents import Incidents
from metro_env.model.plan import Plan
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable

ACTIONS = ("follow", "turn", "run on", "hold", "hold briefly", "pull in", "spare", "stand aside")
# In passenger minutes: a pull-out that the plan does not have, and a night in the wrong depot.
SPARE_PRICE, WRONG_DEPOT_PRICE = 1000, 2000
# All in seconds.
ON_TIME = 180  # late, at most
FREE_LATENESS = 60  # at a stop, which has no price
MISSED_STOP = 900  # the lateness that a stop which is left out is priced as
GRIDLOCK = 600  # that a ring of trains wait for each other, before one is given up
_SETTLED = 300  # for so long no train is late, once the line has recovered
_QUARTER = 900
_TROUBLED_SHARE = 0.2  # of a quarter hour's stops, that are not made on time


class Order(NamedTuple):
    """What the dispatcher did, other than follow the plan."""

    time: int
    action: str
    train: int
    station: int
    other: int  # the train that gets a vehicle, or -1
    seconds: int  # of a hold


class StoodAside(NamedTuple):
    """A train's vehicle left it at a station, and stood clear of the line from this time."""

    train: int
    station: int
    time: int


class TakenUp(NamedTuple):
    """A vehicle that stood aside ran a train from this station."""

    train: int
    station: int
    vehicle: str


class Run(NamedTuple):
    """A stretch of a train that one vehicle ran. A train that a closure cut may have several."""

    train: int
    start: int
    end: int
    vehicle: str
    comes_from: Literal["depot", "train", "aside"]
    stood_aside: int | None  # when its vehicle did so afterwards


@dataclass(frozen=True, eq=False)
class Day:
    """One simulated day of a plan: the times as they ran, the orders given, and the cost.

    Rows are those of the plan's timetable. Where a train has several ``runs``, its row has the
    times of all, the first one's start and vehicle, and the last one's end. ``exact.check_day``
    says whether the day keeps the rules.
    """

    plan: Plan  # with every vehicle named, and with demand
    incidents: Incidents
    # (trains, stations), and OUTSIDE_SPAN where a train did not run. At its first station the
    # arrival is the departure, and at its last the departure is the arrival.
    arrivals: IntArray
    departures: IntArray
    starts: IntArray
    ends: IntArray
    vehicles: tuple[str | None, ...]  # None for a cancelled train
    pulled_out: BoolArray
    orders: tuple[Order, ...]
    spares_used: int
    in_wrong_depot: int
    added_minutes: float  # against the plan's calm day
    stranded: float
    cost: float  # those minutes, the minutes of crowding, and the prices of all else
    stood_aside: tuple[StoodAside, ...] = ()
    taken_up: tuple[TakenUp, ...] = ()
    # What full trains do, beyond what they do on the plan's calm day.
    left_behind: float = 0.0
    crowding_minutes: float = 0.0

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        """Every run, by train and then in running order."""
        stood_aside = {(train, station): time for train, station, time in self.stood_aside}
        taken_up = {(train, station): vehicle for train, station, vehicle in self.taken_up}
        inner_bounds = defaultdict(list)
        for train, station in taken_up:
            if station != self.starts[train]:
                inner_bounds[train].append(station)
        for train, station in stood_aside:
            if station != self.ends[train]:
                inner_bounds[train].append(station)

        runs = []
        for train, vehicle in enumerate(self.vehicles):
            if vehicle is None:
                continue
            inner = sorted(inner_bounds.get(train, ()), reverse=not self.plan.timetable.down[train])
            bounds = [int(self.starts[train]), *inner, int(self.ends[train])]
            for start, end in zip(bounds[::2], bounds[1::2], strict=False):
                source: Literal["depot", "train"] = "depot" if self.pulled_out[train] else "train"
                from_aside = taken_up.get((train, start))
                runs.append(
                    Run(
                        train,
                        start,
                        end,
                        from_aside or vehicle,
                        "aside" if from_aside else source,
                        stood_aside.get((train, end)),
                    )
                )
        return tuple(runs)

    @cached_property
    def run_times(self) -> Timetable:
        """The actual times, with a row for each of ``runs``."""
        table = self.plan.timetable
        trains, starts, ends = np.array([run[:3] for run in self.runs], np.int64).reshape(-1, 3).T
        low, high = np.sort([starts, ends], axis=0)[:, :, None]
        columns = np.arange(table.arrivals.shape[1])
        is_run = (low <= columns) & (columns <= high)
        return Timetable(
            tuple(table.ids[train] for train in trains.tolist()),
            table.down[trains],
            np.where(is_run, self.arrivals[trains], OUTSIDE_SPAN),
            np.where(is_run, self.departures[trains], OUTSIDE_SPAN),
        )

    @cached_property
    def lateness(self) -> IntArray:
        """(trains, stations): the seconds by which each arrival was late, or else 0.

        An early one is negative.
        """
        late = self.arrivals - self.plan.timetable.arrivals
        late[np.arange(len(late)), self.starts] = 0
        return np.where(self.arrivals == OUTSIDE_SPAN, 0, late)

    @property
    def punctuality(self) -> float:
        """The share of the plan's stops, but for each train's first, that were made on time."""
        return float(self._is_on_time[self.plan.due_stops].mean())

    @property
    def late_minutes(self) -> float:
        """The lateness that has a price, summed over the plan's stops."""
        late = self.arrivals - self.plan.timetable.arrivals
        late[self.arrivals == OUTSIDE_SPAN] = MISSED_STOP
        return float((late[self.plan.due_stops] - FREE_LATENESS).clip(0).sum() / 60)

    @property
    def _is_on_time(self) -> BoolArray:
        is_on_time: BoolArray = (self.arrivals != OUTSIDE_SPAN) & (self.lateness <= ON_TIME)
        return is_on_time

    @property
    def cancelled(self) -> int:
        return self.vehicles.count(None)

    @property
    def cut_short(self) -> int:
        """The trains that ran, but left out a part of their line plan."""
        plan = self.plan
        step = np.where(plan.timetable.down, 1, -1)
        is_cut = ((self.starts - plan.starts) * step > 0) | ((plan.ends - self.ends) * step > 0)
        for train, station, _ in self.taken_up:
            is_cut[train] |= station != self.starts[train]
        return int((is_cut & np.array([each is not None for each in self.vehicles])).sum())

    @property
    def recovery_minutes(self) -> float:
        """The longest stretch of the day in which the service is disrupted.

        That is while a section is closed, or over a fifth of the stops are late or left out, by
        the quarter hour. On a day with no conditions, it is while any train is late.
        """
        if self.incidents.conditions:
            is_troubled = np.r_[False, self._troubled_quarters, False]
            begins, ends = np.flatnonzero(np.diff(is_troubled)).reshape(-1, 2).T
            return float((ends - begins).max(initial=0) * _QUARTER / 60)
        is_late = self.lateness > ON_TIME
        begins = self.plan.timetable.arrivals[is_late] + ON_TIME
        order = np.argsort(begins)
        begins = begins[order]
        ends = np.maximum.accumulate(self.arrivals[is_late][order])
        if not len(begins):
            return 0.0
        breaks = np.flatnonzero(begins[1:] > ends[:-1] + _SETTLED)
        stretch_begins = begins[np.r_[0, breaks + 1]]
        stretch_ends = ends[np.r_[breaks, -1]]
        return float((stretch_ends - stretch_begins).max() / 60)

    @property
    def recovered(self) -> bool:
        """False if the service is disrupted for most of its last hour, or of its last three."""
        return all(self._troubled_quarters[-4 * hours :].mean() <= 0.5 for hours in (1, 3))

    @cached_property
    def _troubled_quarters(self) -> BoolArray:
        is_due = self.plan.due_stops
        quarters = self.plan.timetable.arrivals[is_due] // _QUARTER
        failed = np.bincount(quarters, ~self._is_on_time[is_due])
        is_troubled: BoolArray = failed > _TROUBLED_SHARE * np.bincount(quarters)
        for incident in self.incidents.listed:
            if incident.kind == "closure":
                is_troubled[incident.begins // _QUARTER : (incident.until - 1) // _QUARTER + 1] = 1
        return is_troubled[quarters.min() :]

    def in_words(self, order: Order) -> str:
        """Describe one of the dispatcher's orders in a line of text."""
        ids = self.plan.timetable.ids
        station = self.plan.line.stations[order.station].name
        as_planned = " as planned" if order.station == self.plan.ends[order.train] else ""
        words = {
            "turn": f"ends at {station}{as_planned}, and its vehicle takes {ids[order.other]}",
            "run on": f"runs on from {station}, where it was to turn",
            "stand aside": f"goes no further than {station}, and its vehicle stands aside",
            "pull in": f"pulls in at {station}",
            "spare": f"reaches {station}, and a spare is sent out for {ids[order.other]}",
        }.get(order.action, f"is held for {order.seconds} s at {station}")
        return f"{format_clock(order.time)}: {ids[order.train]} {words}"


def spare_name(depot: str, number: int) -> str:
    return f"Spare {number} of {depot}"
