"""Small demands, written by hand or drawn at random."""

import numpy as np

from metro_env import Demand
from metro_env.clock import parse_clock


def demand_of(line, *rows):
    stations = tuple(dict.fromkeys(line.station_names))
    numbers = [
        (stations.index(a), stations.index(b), parse_clock(start), parse_clock(end))
        for a, b, start, end, _ in rows
    ]
    return Demand(stations, *np.array(numbers).T, np.array([float(row[-1]) for row in rows]))


def random_demand(line, seed):
    rng, stations = np.random.default_rng(seed), tuple(dict.fromkeys(line.station_names))
    pairs = np.array([rng.permutation(len(stations))[:2] for _ in range(12)])
    starts = 21600 + 60 * rng.integers(0, 25, 12)
    return Demand(
        stations,
        *pairs.T,
        starts,
        starts + 60 * rng.integers(1, 15, 12),
        rng.integers(1, 90, 12) * 1.0,
    )
