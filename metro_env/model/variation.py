"""A day's everyday variation: the seconds by which each start, run and dwell differs from plan.

Each is drawn from a hash of the seed, the train's id and the station, so every plan of a line gets
the same.
"""

import zlib
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray, IntArray
from metro_env.model.conditions import PERCENTILES, Conditions
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable

# With no conditions, only dwells vary.
_DELAYED_STOPS = 0.1  # the share of stops that have a delay
_MEAN_DELAY = 15  # seconds, exponentially distributed


class Variation(NamedTuple):
    """Seconds beyond the plan's. A negative one is early, or quicker."""

    starts: IntArray  # (trains,)
    runs: IntArray  # (trains, stations), by the station that the run leaves
    dwells: IntArray  # (trains, stations)

    @classmethod
    def none(cls, times: Timetable) -> "Variation":
        return cls(np.zeros(len(times), np.int64), *np.zeros((2, *times.arrivals.shape), np.int64))


def draw_variation(conditions: Conditions, times: Timetable, seed: int) -> Variation:
    """Draw a day's variation. No dwell and no run is shortened by more than its planned length."""

    def draw(spread: tuple[float, ...], stream: int) -> IntArray:
        chances = _uniform(times, seed + stream)
        return np.rint(np.interp(100 * chances, PERCENTILES, spread)).astype(np.int64)

    goes_on = times.following != OUTSIDE_SPAN
    run_times = np.take_along_axis(times.arrivals, times.following, 1) - times.departures
    wanted = draw(conditions.dwells, 1) * times.stops
    dwells = np.maximum(wanted, times.arrivals - times.departures)
    runs = np.maximum(draw(conditions.runs, 2) + wanted - dwells, -run_times // 2) * goes_on
    return Variation(draw(conditions.starts, 3)[:, 0], runs, dwells)


def small_dwell_delays(times: Timetable, seed: int) -> IntArray:
    """(trains, stations): the everyday delays of ``MetroDispatch-v0``."""
    chances = _uniform(times, seed) / _DELAYED_STOPS  # uniform again, among the delayed stops
    delays = np.zeros_like(times.arrivals)
    is_delayed = (chances < 1) & times.stops
    delays[is_delayed] = np.rint(-_MEAN_DELAY * np.log(chances[is_delayed]))
    return delays


def _uniform(times: Timetable, seed: int) -> FloatArray:
    """(trains, stations): numbers above 0 and up to 1."""
    trains = np.array([zlib.crc32(name.encode()) for name in times.ids], dtype=np.uint64)
    stations = np.arange(times.arrivals.shape[1], dtype=np.uint64)
    cells = (trains[:, None] << np.uint64(10)) | stations
    offset = _splitmix64(np.array([seed % 2**64], dtype=np.uint64))
    uniform: FloatArray = ((_splitmix64(cells + offset) >> np.uint64(11)) + 1) / 2**53
    return uniform


def _splitmix64(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser. Unlike NumPy's generators, it never changes a stored day."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits
