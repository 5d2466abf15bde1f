"""A day's everyday variation: the seconds by which each start, run and dwell differs from plan.

Each is drawn from a hash of the seed, the train's id and the station, so every plan of a line gets
the same.
"""

import zlib
from functools import cache, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.model.conditions import PERCENTILES, Conditions, Spread
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable

# With no conditions, only dwells vary.
_DELAYED_STOPS = 0.1  # the share of stops that have a delay
_MEAN_DELAY = 15  # seconds, exponentially distributed

_STEADY_TRIP = 20 * 60  # seconds, over which a train keeps its pace

# A distribution is a table of so many equally likely values, which is quick to draw from.
_STEPS = 4096
_CHANCES = (np.arange(_STEPS) + 0.5) / _STEPS
# Keys that no stop has: for a train's start and its pace, and for the hours.
_TRAIN_SLOTS = np.array([1022, 1023], dtype=np.uint64)
_SPELL_KEYS = np.uint64(1 << 50)


class Variation(NamedTuple):
    """Seconds beyond the plan's. A negative one is early, or quicker."""

    starts: IntArray  # (trains,)
    runs: IntArray  # (trains, stations), by the station that the run leaves
    dwells: IntArray  # (trains, stations)

    @classmethod
    def none(cls, times: Timetable) -> "Variation":
        return cls(np.zeros(len(times), np.int64), *np.zeros((2, *times.arrivals.shape), np.int64))


def draw_variation(conditions: Conditions, times: Timetable, seed: int) -> Variation:
    """Draw a day's variation.

    No run falls below half of its planned time. What a dwell cannot lose, as where the timetable
    has none, comes off the run that follows.
    """
    trains = _train_keys(times.ids)
    bits = _hashed(trains | np.arange(times.arrivals.shape[1], dtype=np.uint64), seed)
    start_bits, pace_bits = _hashed(trains | _TRAIN_SLOTS, seed).T
    start_spells, run_spells = _spells(times, seed)
    swings = conditions.pace * _normal(pace_bits) + conditions.spells * run_spells
    slowness = conditions.drift + swings * evening_out(times)

    goes_on = times.following != OUTSIDE_SPAN
    run_times = (
        np.take_along_axis(times.arrivals, times.following, 1) - times.departures
    ) * goes_on
    is_on_the_way = goes_on & times.stops & (times.preceding != OUTSIDE_SPAN)
    wanted = _pick(conditions.dwells, bits) * is_on_the_way
    dwells = np.maximum(wanted, times.arrivals - times.departures)
    runs = _pick(conditions.runs, bits >> np.uint64(32)) + wanted - dwells
    runs += np.rint(slowness[:, None] * run_times).astype(np.int64)
    runs = np.maximum(runs, -(run_times // 2)) * goes_on
    starts = _starts(conditions, _normal(start_bits), start_spells)
    return Variation(np.maximum(starts, -times.first_departures), runs, dwells)


def evening_out(times: Timetable) -> FloatArray:
    """(trains,): what is left of ``pace`` and ``spells`` over each train's whole trip.

    Neither lasts for ever, so the time that a long trip loses grows as the root of its length.
    """
    trips = np.maximum(times.last_arrivals - times.first_departures, _STEADY_TRIP)
    left: FloatArray = np.sqrt(_STEADY_TRIP / trips)
    return left


def small_dwell_delays(times: Timetable, seed: int) -> IntArray:
    """(trains, stations): the everyday delays of ``MetroDispatch-v0``."""
    chances = _uniform(times, seed) / _DELAYED_STOPS  # uniform again, among the delayed stops
    delays = np.zeros_like(times.arrivals)
    is_delayed = (chances < 1) & times.stops
    delays[is_delayed] = np.rint(-_MEAN_DELAY * np.log(chances[is_delayed]))
    return delays


def _starts(conditions: Conditions, own: FloatArray, shared: FloatArray) -> IntArray:
    """Mix two normal numbers into a third, and take the start that has the same rank."""
    likeness = conditions.start_likeness
    mixed = np.sqrt(1 - likeness) * own + np.sqrt(likeness) * shared
    ranks: IntArray = np.searchsorted(_normal_quantiles()[:-1], mixed)
    return _quantiles(tuple(conditions.starts))[ranks]


def _spells(times: Timetable, seed: int) -> FloatArray:
    """(2, trains): two sets of normal numbers that change smoothly by the hour, in a direction."""
    hours, part = np.divmod(times.first_departures, HOUR)
    knots = 2 * (hours + np.arange(2)[:, None]) + times.down
    bits = _hashed(knots.astype(np.uint64) | _SPELL_KEYS, seed)
    before, after = _normal(np.stack([bits, bits >> np.uint64(32)], axis=1))
    angle = part * (np.pi / 2 / HOUR)  # unlike a straight line, this keeps the variance at 1
    spells: FloatArray = before * np.cos(angle) + after * np.sin(angle)
    return spells


def _pick(spread: Spread, bits: np.ndarray) -> IntArray:
    """Whole seconds from a spread."""
    return _quantiles(tuple(spread)).take(_steps(bits))


@lru_cache(maxsize=64)
def _quantiles(spread: Spread) -> IntArray:
    seconds: IntArray = np.rint(np.interp(100 * _CHANCES, PERCENTILES, spread)).astype(np.int64)
    return seconds


def _normal(bits: np.ndarray) -> FloatArray:
    return _normal_quantiles()[_steps(bits)]


@cache
def _normal_quantiles() -> FloatArray:
    return np.array([NormalDist().inv_cdf(chance) for chance in _CHANCES])


def _steps(bits: np.ndarray) -> IntArray:
    """Places in a table of quantiles, from the lowest bits."""
    steps: IntArray = bits.view(np.int64) & (_STEPS - 1)
    return steps


def _uniform(times: Timetable, seed: int) -> FloatArray:
    """(trains, stations): numbers above 0 and up to 1."""
    cells = _train_keys(times.ids) | np.arange(times.arrivals.shape[1], dtype=np.uint64)
    uniform: FloatArray = ((_hashed(cells, seed) >> np.uint64(11)) + 1) / 2**53
    return uniform


@lru_cache(maxsize=64)
def _train_keys(ids: tuple[str, ...]) -> np.ndarray:
    """(trains, 1): a key for each train, with ten bits left for the station."""
    trains = np.array([zlib.crc32(name.encode()) for name in ids], dtype=np.uint64)
    return trains[:, None] << np.uint64(10)


def _hashed(keys: np.ndarray, seed: int) -> np.ndarray:
    return _splitmix64(keys + _splitmix64(np.array([seed % 2**64], dtype=np.uint64)))


def _splitmix64(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser. Unlike NumPy's generators, it never changes a stored day."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits
