"""A lower bound on the price of a plan, from sharing each train's price between its two cuts.

A train that is cut at both ends is paid for once, which no path can see. So let its start pay a
*share* of its price, and its end the rest. With a share of 0.7, a train of price 1 pays 0.7 if only
its start is cut, 0.3 if only its end is, and 1 if both are. That is never too much, so no plan
costs less than the cheapest path. The shares are Lagrange multipliers, and subgradient ascent moves
them to make the bound tight.

A train is *two-sided* if the graph can cut it at both ends. Only those have a share to choose.

Where the ends share a stock, its tolls are multipliers too, and the same ascent moves them.
"""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.graph.paths import Graph
from metro_env.graph.shortening.shared_stock import SharedStock
from metro_env.graph.shortening.short_turn_prices import CutCosts
from metro_env.jit.decorators import entry_for_threads, llvm_inline
from metro_env.planning.arcs import PULL_OUT

PRICE_TOLERANCE = 1e-6  # for rounding in sums of prices
_MOMENTUM = 0.7  # of the direction in which the shares move
_USAGE_MEMORY = 0.9  # of the moving average of the paths
_PATIENCE = 5  # iterations with no better bound, after which the step shrinks
_STEP_DECAY = 0.7
_TOLL_STEP = 0.01  # beside a share's, since many pairs say much the same


class Multipliers(NamedTuple):
    shares: FloatArray  # by train
    stock: SharedStock  # with its tolls

    def prices(self, costs: CutCosts) -> FloatArray:
        """Return prices by arc, at which no valid path costs more than it truly does."""
        return self.stock.with_tolls(costs.shared_prices(self.shares))


class LagrangianBound(NamedTuple):
    bound: float
    multipliers: Multipliers  # those that give the bound
    usage: FloatArray  # by arc: how often the recent cheapest paths took it
    used: BoolArray  # by arc: the best plan among all those paths
    price: float  # of that plan, or infinity if none of them kept the shared stock
    iterations: int  # that it took


class _Ascent(NamedTuple):
    """The arrays that the ascent works in, and last those that hold its results."""

    arcs: IntArray  # those in the graph
    two_sided: IntArray  # trains
    prices: FloatArray  # by arc, at the present shares
    shares: FloatArray  # by train
    direction: FloatArray  # by train: the subgradient, with momentum
    subgradient: IntArray  # by train: +1 if the path cuts its start, and -1 for its end
    distance: FloatArray  # by node
    via: IntArray  # by node: its best edge in
    path: IntArray  # its arcs, from the last layer to the first
    best_shares: FloatArray
    best_path: IntArray
    usage: FloatArray


class _TollAscent(NamedTuple):
    """The same for the tolls of a shared stock."""

    first_label: int  # as an arc
    point: IntArray  # by label
    excess: FloatArray  # by label: its level, less half of the stock
    pairs: IntArray
    tolls: FloatArray  # by pair
    direction: FloatArray  # by pair
    toll_at: FloatArray  # by point: the sum over its pairs
    excess_at: FloatArray  # by point: on the path
    best_tolls: FloatArray


def arcs_in(graph: Graph, costs: CutCosts) -> BoolArray:
    """Return, by arc, whether the graph has an edge for it."""
    present = np.zeros(len(costs.arc_prices), dtype=bool)
    present[graph.edges["arc"]] = True
    return present[:PULL_OUT]


def settle_shares(
    arcs: BoolArray, costs: CutCosts, shares: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """Put a train's whole price on one cut, if these arcs cannot make the other.

    Returns the new shares, and by train whether it is two-sided.
    """
    may_cut_start, may_cut_end = costs.trains_cut(arcs)
    two_sided = may_cut_start & may_cut_end & (costs.train_prices > 0)
    return np.where(two_sided, shares, may_cut_start), two_sided


def lagrangian_bound(
    graph: Graph,
    costs: CutCosts,
    start: Multipliers,
    max_iterations: int,
    to_beat: float,
    resolution: float,
) -> LagrangianBound:
    """Improve on these multipliers, and return the best bound and the best plan that were met.

    It stops early once no plan can be ``resolution`` below ``to_beat``, or below one that was met.
    """
    arcs = arcs_in(graph, costs)
    shares, two_sided = settle_shares(arcs, costs, start.shares)
    stock = start.stock
    arc_count = len(costs.arc_prices)
    layer_count = len(graph.layer_begins) - 1
    work = _Ascent(
        arcs=np.flatnonzero(arcs),
        two_sided=np.flatnonzero(two_sided),
        prices=np.zeros(arc_count),
        shares=shares.copy(),
        direction=np.zeros(len(shares)),
        subgradient=np.zeros(len(shares), dtype=np.int64),
        distance=np.empty(graph.node_count),
        via=np.empty(graph.node_count, dtype=np.int64),
        path=np.empty(layer_count, dtype=np.int64),
        best_shares=shares,
        best_path=np.full(layer_count, PULL_OUT),
        usage=np.zeros(arc_count),
    )
    tolls = _TollAscent(
        first_label=stock.labels.first_arc,
        point=stock.labels.point,
        excess=stock.labels.level.astype(np.float64) - stock.stock / 2,
        pairs=stock.pairs,
        tolls=stock.tolls.copy(),
        direction=np.zeros_like(stock.tolls),
        toll_at=np.empty(len(stock.labels.begins)),
        excess_at=np.empty(len(stock.labels.begins)),
        best_tolls=stock.tolls.copy(),
    )
    bound, price, iterations = _ascend(
        graph, costs, work, tolls, max_iterations, to_beat, resolution
    )
    used = np.zeros(arc_count, dtype=bool)
    used[work.best_path] = True
    best = Multipliers(work.best_shares, stock._replace(tolls=tolls.best_tolls))
    return LagrangianBound(bound, best, work.usage, used[:PULL_OUT], price, iterations)


@entry_for_threads
def _ascend(
    graph: Graph,
    costs: CutCosts,
    work: _Ascent,
    tolls: _TollAscent,
    max_iterations: int,
    to_beat: float,
    resolution: float,
) -> tuple[float, float, int]:
    """Run subgradient ascent, with Polyak's step toward the price to beat.

    Returns the best bound, the best price and the iterations made.
    """
    best_bound, best_price = -np.inf, np.inf
    step_scale = 1.0
    stalled = 0
    for iteration in range(max_iterations):
        _set_prices(costs, work, tolls)
        bound = _cheapest_path(graph, work)
        price = _true_price(costs, work)
        if _keeps_stock(work, tolls) and price < best_price:
            best_price = price
            to_beat = min(to_beat, price)
            for index, arc in enumerate(work.path):
                work.best_path[index] = arc
        stalled += 1
        if bound > best_bound:
            best_bound = bound
            stalled = 0
            for train in work.two_sided:
                work.best_shares[train] = work.shares[train]
            for pair, toll in enumerate(tolls.tolls):
                tolls.best_tolls[pair] = toll

        weight = max(1 / (iteration + 1), 1 - _USAGE_MEMORY)
        for arc in work.arcs:
            work.usage[arc] *= 1 - weight
        for arc in work.path:
            work.usage[arc] += weight

        if best_bound > to_beat - resolution + PRICE_TOLERANCE:
            break
        if stalled == _PATIENCE:
            step_scale *= _STEP_DECAY
            stalled = 0
        _move_multipliers(costs, work, tolls, step_scale * (to_beat - bound))
    return best_bound, best_price, iteration + 1


@llvm_inline
def _set_prices(costs: CutCosts, work: _Ascent, tolls: _TollAscent) -> None:
    """Price each arc at the present multipliers."""
    for point in range(len(tolls.toll_at)):
        tolls.toll_at[point] = 0.0
    for pair, toll in enumerate(tolls.tolls):
        if toll:
            tolls.toll_at[tolls.pairs[0, pair]] += toll
            tolls.toll_at[tolls.pairs[1, pair]] += toll
    for arc in work.arcs:
        leaving, arriving = costs.start_of[arc], costs.end_of[arc]
        work.prices[arc] = (
            costs.arc_prices[arc]
            + work.shares[leaving] * costs.train_prices[leaving]
            + (1 - work.shares[arriving]) * costs.train_prices[arriving]
        )
        label = arc - tolls.first_label
        if label >= 0:
            work.prices[arc] = tolls.toll_at[tolls.point[label]] * tolls.excess[label]


@llvm_inline
def _cheapest_path(graph: Graph, work: _Ascent) -> float:
    """Put the cheapest path in ``work.path``, and return its length."""
    for node in range(graph.node_count):
        work.distance[node] = np.inf if node else 0.0
    for index, edge in enumerate(graph.edges):
        reached = work.distance[edge["tail"]] + work.prices[edge["arc"]]
        if reached < work.distance[edge["head"]]:
            work.distance[edge["head"]] = reached
            work.via[edge["head"]] = index
    node = graph.node_count - 1
    for index in range(len(work.path)):
        edge = graph.edges[work.via[node]]
        work.path[index] = edge["arc"]
        node = edge["tail"]
    return float(work.distance[graph.node_count - 1])


@llvm_inline
def _true_price(costs: CutCosts, work: _Ascent) -> float:
    """Return the price of ``work.path`` with each train paid once, and fill in the subgradient."""
    for arc in work.arcs:
        work.subgradient[costs.start_of[arc]] = 0
        work.subgradient[costs.end_of[arc]] = 0
    price = 0.0
    for arc in work.path:
        leaving, arriving = costs.start_of[arc], costs.end_of[arc]
        # A train whose subgradient is not zero was paid for at its other cut.
        start_price = costs.train_prices[leaving] if work.subgradient[leaving] == 0 else 0.0
        price += costs.arc_prices[arc] + start_price
        work.subgradient[leaving] += 1
        if work.subgradient[arriving] == 0:
            price += costs.train_prices[arriving]
        work.subgradient[arriving] -= 1
    return price


@llvm_inline
def _keeps_stock(work: _Ascent, tolls: _TollAscent) -> bool:
    """Return whether every pair fits on ``work.path``, and turn the tolls' direction by that."""
    for arc in work.path:
        label = arc - tolls.first_label
        if label >= 0:
            tolls.excess_at[tolls.point[label]] = tolls.excess[label]
    most = 0.0
    for pair, toll in enumerate(tolls.tolls):
        excess = tolls.excess_at[tolls.pairs[0, pair]] + tolls.excess_at[tolls.pairs[1, pair]]
        most = max(most, excess)
        direction = _MOMENTUM * tolls.direction[pair] + excess
        tolls.direction[pair] = direction if toll else max(direction, 0.0)
    return most == 0


@llvm_inline
def _move_multipliers(costs: CutCosts, work: _Ascent, tolls: _TollAscent, gain: float) -> None:
    """Move them as far as would raise a linear bound by ``gain``. Shares stay within 0 and 1."""
    squared_norm = 1e-9
    for direction in tolls.direction:
        squared_norm += _TOLL_STEP * direction * direction
    for train in work.two_sided:
        slope = work.subgradient[train] * costs.train_prices[train]
        direction = _MOMENTUM * work.direction[train] + slope
        end_of_range = 1.0 if direction > 0 else 0.0
        if work.shares[train] == end_of_range:
            direction = 0.0
        work.direction[train] = direction
        squared_norm += direction * direction
    for train in work.two_sided:
        moved = work.shares[train] + gain * work.direction[train] / squared_norm
        work.shares[train] = min(max(moved, 0.0), 1.0)
    toll_step = _TOLL_STEP * gain / squared_norm
    for pair, direction in enumerate(tolls.direction):
        tolls.tolls[pair] = max(tolls.tolls[pair] + toll_step * direction, 0.0)
