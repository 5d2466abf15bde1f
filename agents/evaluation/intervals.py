"""Intervals at 95%."""

import math
from collections.abc import Sequence

import numpy as np

_Z = 1.96
_RESAMPLES = 2000

Interval = tuple[float, float]


def mean_and_interval(values: Sequence[float]) -> tuple[float | None, Interval | None]:
    """The mean, with a seeded percentile bootstrap."""
    if len(values) < 2:
        return (float(values[0]) if values else None), None
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))).mean(axis=1)
    low, high = np.percentile(means, [2.5, 97.5])
    return float(np.mean(values)), (float(low), float(high))


def wilson(hits: int, count: int) -> Interval:
    middle = (hits + _Z**2 / 2) / (count + _Z**2)
    half = _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4) / (count + _Z**2)
    return max(0.0, middle - half), min(1.0, middle + half)
