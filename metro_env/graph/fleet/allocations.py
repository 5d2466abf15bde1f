"""The ways to share spare vehicles among depots."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from metro_env.arrays import IntArray


def all_allocations(
    least: IntArray, depots: IntArray, spare: int, at_most: int
) -> list[IntArray] | None:
    """Return every way to add ``spare`` vehicles to the least stocks of these depots.

    Returns None if there are more than ``at_most``.
    """
    if comb(spare + len(depots) - 1, spare) > at_most:
        return None
    return [_with_vehicles_at(least, each) for each in combinations_with_replacement(depots, spare)]


def random_allocations(
    least: IntArray, depots: IntArray, spare: int, count: int, seed: int
) -> list[IntArray]:
    """Return ``count`` of those ways."""
    receivers = np.random.default_rng(seed).choice(depots, (count, spare))
    return [_with_vehicles_at(least, each) for each in receivers]


def _with_vehicles_at(stocks: IntArray, receivers: IntArray | tuple[int, ...]) -> IntArray:
    return stocks + np.bincount(np.array(receivers, dtype=np.int64), minlength=len(stocks))
