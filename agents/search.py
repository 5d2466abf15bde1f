"""``ppo-search``: the policy proposes plans, and annealing improves the most promising."""

import time
from collections.abc import Callable

import numpy as np

from agents.annealing import Terms, Walk
from agents.playing import play
from agents.policy import Policy
from metro_env.engine.records import Network
from metro_env.line import Line
from metro_env.timetable import IntArray

_PROPOSAL_SHARE = 0.3  # of the time
_ROUNDS = 3  # each keeps the better part of the plans
_HOTTEST, _COLDEST = 0.7, 0.15  # in full-length trains
_SWEEPS = 4  # between looks at the clock


def search(
    line: Line,
    network: Network,
    first: Policy,
    proposer: Policy | None,
    seconds: float,
    rng: np.random.Generator,
    vehicles: int | None = None,
) -> tuple[IntArray, bool]:
    """The best arcs found, never worse than ``first``'s own, and whether Ctrl-C cut it short."""
    began = time.monotonic()
    deadline = began + seconds
    walks = [Walk(network, play(first, line, network).arcs, vehicles or 0)]
    a_pass = time.monotonic() - began
    interrupted = False
    try:
        while proposer and time.monotonic() + a_pass < began + _PROPOSAL_SHARE * seconds:
            walks.append(Walk(network, play(proposer, line, network).arcs, vehicles or 0))
        for rounds_left in range(_ROUNDS, 0, -1):
            walks = sorted(walks, key=lambda walk: walk.best_rank)[: 2 ** (rounds_left - 1)]
            each = (deadline - time.monotonic()) / rounds_left / len(walks)
            for walk in walks:
                if vehicles and rounds_left == _ROUNDS:
                    _spend_vehicles(walk, rng, lambda: time.monotonic() < deadline)
                _cool(walk, rng, min(each, deadline - time.monotonic()))
    except KeyboardInterrupt:
        interrupted = True
    return min(walks, key=lambda walk: walk.best_rank).best_arcs, interrupted


def within_limit(
    network: Network, arcs: IntArray, vehicles: int, rng: np.random.Generator
) -> IntArray:
    """Spend the vehicles that a plan leaves unused on full-length trains, in a fixed effort."""
    walk = Walk(network, arcs, vehicles)
    _spend_vehicles(walk, rng, lambda: True)
    return walk.best_arcs


def _spend_vehicles(walk: Walk, rng: np.random.Generator, has_time: Callable[[], bool]) -> None:
    """As a vehicle's price falls, the chains that shorten the most trains are given up first."""
    for price in (*np.geomspace(100, 1, 24), 0.0):
        if has_time():
            walk.run(_SWEEPS, Terms(_COLDEST, float(price)), int(rng.integers(2**31)))


def _cool(walk: Walk, rng: np.random.Generator, seconds: float) -> None:
    began = time.monotonic()
    while (spent := time.monotonic() - began) < seconds:
        temperature = _HOTTEST * (_COLDEST / _HOTTEST) ** (spent / seconds)
        walk.run(_SWEEPS, Terms(temperature, 0.0), int(rng.integers(2**31)))
