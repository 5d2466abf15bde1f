"""Search for a service by simulated annealing.

A service may break the limits on the way, at a price. Each kind of fault gets dearer while the
search mostly has it, and cheaper while it does not. Train-hours have a price even within their
limit, so that they go where they save most waiting.
"""

import math
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray, Records
from metro_env.design.arrays import (
    COMPLEXITY,
    FLEET,
    HOURS,
    PARTS,
    PERIOD,
    SECONDS,
    TURNS,
    WAITING,
    Bounds,
    Network,
    Workspace,
    covering_pattern,
)
from metro_env.design.moves import propose
from metro_env.design.problem import DesignProblem
from metro_env.design.scoring import score_service
from metro_env.jit.decorators import entry_for_threads, llvm_inline

BATCH = 2000  # moves, between two looks at the clock and the prices
# Temperatures and prices are in units of one train's share of the waiting.
_HOTTEST, _COLDEST = 1.0, 0.03
_HOTTEST_TO_FIT, _COLDEST_TO_FIT = 1.0, 0.05  # in faults
_POLISH_SHARE = 0.1  # of the search, at its end, in which no limit is broken
_FAULT_PRICES = 0.3, 1000.0  # the least and the most
# Stranding vehicles for a while leads to new patterns, but may lead nowhere. Searches try both.
_LEAST_TURN_PRICES = 0.3, 3.0
_USUAL_VEHICLE_PRICE = 3.0
_PRICE_STEP = 1.3
_FREE_PERIODS_SHARE = 0.7  # of the search, over which the price of a period rises
_HOUR_PRICE_STEP = 0.5  # of the way to the price at which the hours would have fitted
_STIFFNESS = 0.02  # the share by which the hours' price rises with each train too many


class _Chain(NamedTuple):
    """The state of one search."""

    current: Records
    candidate: Records
    best: Records  # of those within the limits
    best_value: FloatArray  # (1,): infinite while there is none
    score: FloatArray  # the current service's
    trial: FloatArray
    prices: FloatArray  # by part of the score
    totals: FloatArray  # over a batch: the seconds, and the moves with each fault


def even_service(problem: DesignProblem, network: Network, scale: float) -> Records:
    """One period each way, with the published mean headway times ``scale``."""
    service = np.zeros((len(problem.ways), problem.style.max_periods + 1), PERIOD)
    for own, way, (period, end, *_) in zip(problem.ways, network.ways, service, strict=True):
        period["start"], end["start"] = way["first_slot"], way["end_slot"]
        slots = way["end_slot"] - way["first_slot"]
        if slots:
            pattern = covering_pattern(own.way)
            period["headway"] = max(scale * slots // len(own.way.trains), way["least_headway"])
            period["length"], period["pattern"][: len(pattern)] = len(pattern), pattern
    return service


class Annealer:
    """One search from one service. Each call runs a batch of moves, and lets other threads run."""

    def __init__(self, network: Network, bounds: Bounds, start: Records, seed: int) -> None:
        self._network, self._bounds = network, bounds
        self._random = np.random.default_rng(seed)
        self._is_polishing = False
        self._least_turn_price = _LEAST_TURN_PRICES[seed % len(_LEAST_TURN_PRICES)]
        self._hour_price, self._period_price = 1.0, 0.0
        self.work = Workspace.for_network(network)
        self._chain = _Chain._make(
            [start.copy(), start.copy(), start.copy(), np.full(1, math.inf), *np.zeros((4, PARTS))]
        )
        self._run(0.0, 0.0, moves=0)  # which scores the start
        self._chain.best_value[0] = math.inf  # as periods had no price

    @property
    def best(self) -> Records | None:
        """The best service within the limits, if any was found."""
        return self._chain.best.copy() if math.isfinite(self._chain.best_value[0]) else None

    @property
    def best_value(self) -> float:
        """The best service's waiting, with the price of its periods. Infinite if there is none."""
        return float(self._chain.best_value[0])

    def take_up(self, other: "Annealer") -> None:
        """Go on from another search's best service, at that search's prices."""
        self._chain.current[:], self._chain.prices[:] = other._chain.best, other._chain.prices
        self._hour_price = other._hour_price

    def fit(self, done: float) -> None:
        """Look for any service within the limits. ``done`` is the share of the search so far."""
        prices = self._chain.prices
        prices[FLEET:] = 1.0
        self._run(_HOTTEST_TO_FIT * (_COLDEST_TO_FIT / _HOTTEST_TO_FIT) ** done, 0.0)

    def improve(self, done: float, trains: int, period_price: float) -> None:
        """Look for less waiting, with about this many trains.

        A period costs that share of the waiting, in full only once the search has cooled a little.
        """
        chain, prices = self._chain, self._chain.prices
        self._period_price = period_price
        prices[WAITING] = trains / max(chain.score[WAITING], 1.0)
        prices[COMPLEXITY] = period_price * trains * min(done / _FREE_PERIODS_SHARE, 1)
        prices[FLEET:] = prices[FLEET:].clip(*_FAULT_PRICES)
        prices[TURNS] = max(prices[TURNS], self._least_turn_price)
        if done < 1 - _POLISH_SHARE or self.best is None:
            prices[HOURS] = 0.0 if done < 1 - _POLISH_SHARE else _FAULT_PRICES[1]
            cooled = min(done / (1 - _POLISH_SHARE), 1)
            temperature = _HOTTEST * (_COLDEST / _HOTTEST) ** cooled
            # Where a vehicle is worth very much, the search must be hotter to move any.
            temperature *= max(prices[FLEET] / _USUAL_VEHICLE_PRICE, 1)
            self._run(temperature, trains / self._bounds.seconds)
            self._adapt_prices(trains)
            return
        if not self._is_polishing:
            self._is_polishing, chain.current[:] = True, chain.best
        prices[FLEET:] = _FAULT_PRICES[1]
        self._run(_COLDEST * (1 - done) / _POLISH_SHARE, 0.0)

    def _adapt_prices(self, trains: int) -> None:
        prices, shares = self._chain.prices, self._chain.totals / BATCH
        prices[FLEET:] *= np.where(shares[FLEET:] > 0.5, _PRICE_STEP, 1 / _PRICE_STEP)
        too_many = trains * (shares[SECONDS] / self._bounds.seconds - 1)
        self._hour_price = max(self._hour_price + _HOUR_PRICE_STEP * _STIFFNESS * too_many, 0.0)

    def _run(self, temperature: float, trains_a_second: float, moves: int = BATCH) -> None:
        seed = int(self._random.integers(2**31))
        batch = _Batch(
            moves, seed, temperature, self._period_price, trains_a_second, self._hour_price
        )
        _anneal(self._network, self._bounds, self.work, self._chain, batch)


class _Batch(NamedTuple):
    moves: int
    seed: int
    temperature: float
    period_price: float  # by which the best service is chosen
    # The hours' term of an augmented Lagrangian, with running time counted in trains.
    trains_a_second: float
    price_at_the_limit: float


@entry_for_threads
def _anneal(
    network: Network,
    bounds: Bounds,
    work: Workspace,
    chain: _Chain,
    batch: _Batch,
) -> None:
    np.random.seed(batch.seed)
    for part in range(PARTS):
        chain.totals[part] = 0.0
    cost = math.inf
    _copy(chain.current, chain.candidate)
    for move in range(batch.moves + 1):
        if move == 0 or propose(network, chain.candidate):
            score_service(network, bounds, chain.candidate, work, chain.trial)
            _keep_if_best(chain, batch.period_price)
            trial_cost = _cost(chain, bounds, batch)
            if trial_cost <= cost - batch.temperature * math.log(1 - np.random.random()):
                cost = trial_cost
                _copy(chain.candidate, chain.current)
                for part in range(PARTS):
                    chain.score[part] = chain.trial[part]
        _copy(chain.current, chain.candidate)
        if move:
            chain.totals[SECONDS] += chain.score[SECONDS]
            for part in range(FLEET, TURNS + 1):
                chain.totals[part] += chain.score[part] > 0


@llvm_inline
def _copy(source: Records, target: Records) -> None:
    for way in range(len(source)):
        for index in range(source.shape[1]):
            target[way, index] = source[way, index]


@llvm_inline
def _cost(chain: _Chain, bounds: Bounds, batch: _Batch) -> float:
    cost = 0.0
    for part in range(PARTS):
        cost += chain.prices[part] * chain.trial[part]
    if batch.trains_a_second:
        too_many = (chain.trial[SECONDS] - bounds.seconds) * batch.trains_a_second
        cost += max(batch.price_at_the_limit + _STIFFNESS * too_many, 0.0) ** 2 / (2 * _STIFFNESS)
    return cost


@llvm_inline
def _keep_if_best(chain: _Chain, period_price: float) -> None:
    for part in range(FLEET, PARTS):
        if chain.trial[part] > 0:
            return
    value = chain.trial[WAITING] * (1 + period_price * chain.trial[COMPLEXITY])
    if value < chain.best_value[0]:
        chain.best_value[0] = value
        _copy(chain.candidate, chain.best)
