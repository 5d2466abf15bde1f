"""The least waiting that any timetable on the slots could have, within the hours and the fleet.

A passenger waits at least until a train runs over any one zone of the journey. So the passengers
are shared out among their zones, and each zone chooses its trains alone, by dynamic programming.
It pays a price for each train's time, and for its vehicle at some moments of the day. By
Lagrangian duality any shares and prices give a bound, and a gradient ascent finds good ones.

Periods, patterns, gaps and empty running are ignored, which can only lower the bound.
"""

import math
from functools import partial

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.design.problem import DesignProblem, Limits, WayProblem
from metro_env.design.ways import Path, Way
from metro_env.jit.decorators import entry
from metro_env.model.line import Line

_ROUNDS = 150
_MOMENTS_APART = 600  # seconds, between the times at which the fleet is counted
_BLOCK = HOUR // 2  # passengers who come in one such time are shared out alike


def waiting_bound(problem: DesignProblem, limits: Limits) -> float:
    """In minutes, for the timetables that have the kept trains, and the rest in free slots."""
    times = problem.line.timetable
    moments = np.arange(times.first_departures.min(), times.last_arrivals.max(), _MOMENTS_APART)
    kept = [train for own in problem.ways for train in own.kept]
    leaves, arrives = times.first_departures[kept], times.last_arrivals[kept]
    seconds = max(limits.train_hours * HOUR - (arrives - leaves).sum(), 1.0)
    is_running = (leaves <= moments[:, None]) & (moments[:, None] < arrives)
    vehicles = limits.vehicles - is_running.sum(axis=1)
    ways = [_Way(problem.line, own, moments) for own in problem.ways]

    # At first, a second of a train is worth what it is if trains come evenly all day.
    usual_price = sum(way.published_waiting for way in ways) / seconds
    second_price, moment_prices = usual_price, np.zeros(len(moments))
    best = 0.0
    for number in range(_ROUNDS):
        pace = 1 / math.sqrt(1 + number / 4)
        cost = used_seconds = 0.0
        running = np.zeros(len(moments))
        for way in ways:
            own_cost, own_seconds, own_running = way.choose(second_price, moment_prices, pace)
            cost, used_seconds = cost + own_cost, used_seconds + own_seconds
            running += own_running
        best = max(best, cost - second_price * seconds - moment_prices @ vehicles)
        second_price *= math.exp(pace * min(used_seconds / seconds - 1, 1))
        too_many = ((running - vehicles) / limits.vehicles).clip(-1, 1)
        moment_prices = (moment_prices + pace * usual_price * _MOMENTS_APART * too_many).clip(min=0)
    return best / 60


class _Way:
    """One way's part of the bound."""

    def __init__(self, line: Line, own: WayProblem, moments: IntArray) -> None:
        way, slots = own.way, own.slots
        self._clock, slack = slots.slow_clock()
        self._is_free = own.is_free
        # A kept train lies between slots, so all of those get a train for nothing, and whoever
        # comes among them is left out.
        self._has_train = np.zeros(len(slots), dtype=bool)
        self._has_train[-1] = True
        is_counted = np.ones(len(slots), dtype=bool)
        for train in own.kept:
            places = slots.places_of(line.timetable, train)
            first, last = math.floor(places.min()), math.ceil(places.max())
            self._has_train[first : last + 1] = True
            is_counted[first + 1 : last + 1] = False
        groups = own.queues.first_legs
        queues = np.array([*groups.values()]).reshape(len(groups), 2, len(slots)) * is_counted
        came, waited = queues[:, 0], queues[:, 1]
        self._fixed_cost = waited.sum() - slack * came.sum()
        self.published_waiting = came.sum() * len(slots) * slots.step / len(way.trains) / 2
        self._block = max(_BLOCK // slots.step, 1)
        self._came = self._in_blocks(came)  # (blocks, groups, slots)
        rides = [[zone in zones for zone in range(len(way.zones))] for zones in groups]
        self._shares = (
            np.tile(np.reshape(rides, (-1, len(way.zones))), (len(self._came), 1, 1)) * 1.0
        )

        busy = np.array([_busy_times(line, way, zone, own) for zone in way.zones])
        begins, ends, released = busy.transpose(1, 0, 2)
        self._seconds = ends - begins  # (zones, slots)
        self._first_moments: IntArray = np.asarray(moments.searchsorted(begins))
        self._end_moments: IntArray = np.asarray(moments.searchsorted(released))

    def choose(
        self, second_price: float, moment_prices: FloatArray, pace: float
    ) -> tuple[float, float, FloatArray]:
        """The cost of each zone's best trains, their seconds, and how many run at each moment.

        The passengers are then moved toward the zones where they wait longest.
        """
        zones, slots = self._seconds.shape
        self._shares /= self._shares.sum(axis=2, keepdims=True)
        came = np.einsum("bgz,bgs->zbs", self._shares, self._came).reshape(zones, -1)[:, :slots]
        so_far = np.append(0, moment_prices.cumsum())
        prices = second_price * self._seconds
        prices += so_far[self._end_moments] - so_far[self._first_moments]
        prices = np.where(self._has_train, 0.0, np.where(self._is_free, prices, np.inf))
        is_run = np.zeros((zones, slots), dtype=bool)
        cost = sum(map(partial(_cheapest_trains, self._clock), came, prices, is_run))

        numbers = np.arange(slots)
        next_trains = np.minimum.accumulate(np.where(is_run, numbers, slots)[:, ::-1], axis=1)
        waits = np.einsum(
            "bgs,bzs->bgz", self._came, self._in_blocks(next_trains[:, ::-1] - numbers)
        )
        mean = (self._shares * waits).sum(axis=2, keepdims=True) + 1e-9
        self._shares *= np.exp(pace * (waits / mean - 1).clip(-1, 1))

        is_paid = is_run & ~self._has_train
        changes = np.bincount(self._first_moments[is_paid], minlength=len(so_far))
        changes -= np.bincount(self._end_moments[is_paid], minlength=len(so_far))
        return cost + self._fixed_cost, self._seconds[is_paid].sum(), changes.cumsum()[:-1] * 1.0

    def _in_blocks(self, by_slot: FloatArray) -> FloatArray:
        """(rows, slots) as (blocks, rows, slots of a block)."""
        padded = np.pad(by_slot, ((0, 0), (0, -by_slot.shape[1] % self._block)))
        blocks = padded.reshape(len(by_slot), padded.shape[1] // self._block, self._block)
        return blocks.transpose(1, 0, 2).astype(float, order="C")


def _busy_times(
    line: Line, way: Way, zone: Path, own: WayProblem
) -> tuple[IntArray, IntArray, IntArray]:
    """By slot: when a train surely begins a zone and ends it, and when its vehicle is free."""
    entry, beyond = zone[0], zone[-1]
    starts, ends = {span[0] for span in way.choices}, {span[-1] for span in way.choices}
    arrivals, departures = own.slots.arrivals, own.slots.departures
    # A dwell counts for the zone before it, unless trains may end there.
    begins = (arrivals if entry in ends - starts else departures)[:, entry]
    leaves = (arrivals if beyond in ends else departures)[:, beyond]
    rest = 0
    if all(first != beyond for first, _ in way.sections):
        station, depot = line.stations[beyond], line.depot_at(beyond)
        rest = min(line.turnaround_at(beyond).min, station.run_on.min if station.run_on else HOUR)
        if depot:
            rest = min(rest, depot.access[station.name] + depot.layover)
    return begins, leaves, leaves + rest


@entry
def _cheapest_trains(
    clock: FloatArray, came: FloatArray, prices: FloatArray, is_run: BoolArray
) -> float:
    """Mark the slots to run for the least of their prices and the waiting, and return that.

    Nobody comes in the first slot, and the last is run. After a train in slot p, one in slot s
    costs ``intercepts[p] - come[p] * clock[s]`` and a part that p has no say in. So the best p
    lies on the lower envelope of those lines, and moves only forward.
    """
    slots = len(came)
    come, intercepts = np.zeros(slots), np.zeros(slots)
    before, envelope = np.zeros(slots, dtype=np.int64), np.zeros(slots, dtype=np.int64)
    front = back = 0
    come_times = cost = 0.0
    for slot in range(1, slots):
        come[slot] = come[slot - 1] + came[slot]
        time = clock[slot]
        come_times += came[slot] * time
        if prices[slot] == np.inf:
            continue
        while front < back:
            one, other = envelope[front], envelope[front + 1]
            if intercepts[other] - intercepts[one] > (come[other] - come[one]) * time:
                break
            front += 1
        last = before[slot] = envelope[front]
        intercepts[slot] = intercepts[last] + (come[slot] - come[last]) * time + prices[slot]
        cost = intercepts[slot] - come_times
        if come[slot] == come[envelope[back]] and intercepts[slot] > intercepts[envelope[back]]:
            continue
        while front < back:
            one, other = envelope[back - 1], envelope[back]
            rise = (intercepts[slot] - intercepts[other]) * (come[other] - come[one])
            if rise > (intercepts[other] - intercepts[one]) * (come[slot] - come[other]):
                break
            back -= 1
        back += 1
        envelope[back] = slot
    slot = slots - 1
    while slot:
        is_run[slot] = True
        slot = before[slot]
    return cost
