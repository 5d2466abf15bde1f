"""Means, shares and their 95% confidence intervals.

An *estimate* is a value with its interval. Either is None where the data cannot give it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from metro_env.arrays import FloatArray

if TYPE_CHECKING:  # its module loads Matplotlib
    from metro_env.viz.plots.simulated_days import ValueAndInterval

_Z = 1.96  # the normal quantile for 95%
_RESAMPLES = 2000

Interval = tuple[float, float]


def estimate_mean(values: Iterable[float]) -> "ValueAndInterval":
    """The mean of independent values, with a bootstrap interval."""
    return estimate_ratio((index, value, 1) for index, value in enumerate(values))


def estimate_ratio(samples: Iterable[tuple[Hashable, float, float]]) -> "ValueAndInterval":
    """The sum of the numerators over the sum of the denominators, with a bootstrap interval.

    A sample is ``(cluster, numerator, denominator)``. The samples of one cluster are not
    independent, so whole clusters are resampled. The seed is fixed: equal data, equal interval.
    """
    sums: defaultdict[Hashable, FloatArray] = defaultdict(lambda: np.zeros(2))
    for cluster, numerator, denominator in samples:
        sums[cluster] += (numerator, denominator)
    numerators, denominators = np.reshape(list(sums.values()), (-1, 2)).T
    if denominators.sum() <= 0:  # trains that run early can make a cost negative
        return None, None
    ratio = float(numerators.sum() / denominators.sum())

    clusters = len(sums)
    resamples = np.random.default_rng(0).integers(clusters, size=(_RESAMPLES, clusters))
    resampled_denominators = denominators[resamples].sum(axis=1)
    if clusters < 2 or (resampled_denominators <= 0).any():
        return ratio, None
    resampled_ratios = numerators[resamples].sum(axis=1) / resampled_denominators
    low, high = np.percentile(resampled_ratios, [2.5, 97.5])
    return ratio, (float(low), float(high))


def wilson_interval(hits: int, count: int) -> Interval:
    """Wilson's score interval for the share ``hits / count``."""
    middle = (hits + _Z**2 / 2) / (count + _Z**2)
    half_width = _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4) / (count + _Z**2)
    return max(0.0, middle - half_width), min(1.0, middle + half_width)


def median_or_none(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def with_interval(value: float | None, interval: Interval | None, style: str) -> str:
    """An estimate as text in this format ``style``, such as "4.0% (2.5 to 6.1%)"."""
    if value is None:
        return "-"
    limits = f" ({interval[0]:{style}} to {interval[1]:{style}})" if interval else ""
    return f"{value:{style}}{limits}".replace("% to", " to")
