"""The best plans found so far, and what is proven about them.

A plan here is a mask over the arcs. Its *vehicles* are in the objective's count: the pull-outs, or
the fleet.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.decomposition import Decomposition
from metro_env.graph.fleet.depot_events import DepotEvents
from metro_env.graph.fleet.min_cost_flow import connect_for_fleet
from metro_env.graph.paths import Graph
from metro_env.graph.resources import NO_LIMIT
from metro_env.graph.shortening.branch_and_bound import BestPath, BranchAndBound, Iterations
from metro_env.graph.shortening.lagrangian import PRICE_TOLERANCE
from metro_env.graph.shortening.price_scale import PriceScale
from metro_env.planning.arcs import PULL_OUT
from metro_env.planning.depot_moves import NO_DEPOT
from metro_env.planning.objective import VehicleLimit

_EDGES_ALLOWANCE = 1000  # added to a graph's edges, so that a small one is still searched


class ScoredPlan(NamedTuple):
    """A valid plan, with the figures that it is ranked by."""

    used: BoolArray  # by arc
    vehicles: int
    price: float
    excess: int  # vehicles beyond the limit


class Incumbent:
    """Keeps the best of the plans that it is offered, and the bounds that the graphs prove."""

    def __init__(self, decomposition: Decomposition, limit: VehicleLimit | None) -> None:
        self.decomposition = decomposition
        self._problem = decomposition.problem
        self._cut_costs = decomposition.cut_costs
        self._price_resolution = self._cut_costs.resolution
        # The plan with no short turns, which is not valid on every line.
        self.full_length_plan = self._complete(decomposition.no_arcs)

        self.limit: int | None = None  # over all depots
        self.depot_limits: IntArray | None = None
        if isinstance(limit, Mapping):
            names = [depot.name for depot in self._problem.line.depots]
            self.depot_limits = np.array([int(limit.get(name, NO_LIMIT)) for name in names])
            self.limit = int(self.allowed_by_depot().sum())
        elif limit is not None:
            self.limit = int(limit)

        self.best: ScoredPlan | None = None
        # The plan with the fewest vehicles: the best, unless a limit leaves vehicles to spare.
        self.leanest: ScoredPlan | None = None
        self.vehicles_bound: int | None = None
        self.price_bound: float | None = None  # within the limit, or the best plan's vehicles
        self.pullouts_are_proven = False  # by a search, as the fleet's last term
        self.is_infeasible = False
        self.passes = 0  # over its graph that each search may make
        self.search_was_stopped = False  # one ended before it had proven its best path
        self.keep_if_better(self.full_length_plan)

    @cached_property
    def depot_events(self) -> DepotEvents:
        return DepotEvents(self._problem)

    @property
    def is_cheapest(self) -> bool:
        """Whether it is proven that no plan within the vehicles allowed has a lower price."""
        if self.best is None or self.best.excess:
            return False
        return (self.price_bound or 0) > self.best.price - self._price_resolution + PRICE_TOLERANCE

    @property
    def is_settled(self) -> bool:
        """Whether it is proven that no plan has fewer vehicles, or as few at a lower price."""
        if self.limit is not None and self.is_cheapest:
            return True
        if self.best is None:
            return self.is_infeasible
        is_over_limit = self.limit is not None and self.best.vehicles > self.limit
        return self.best.vehicles == self.vehicles_bound and (self.is_cheapest or is_over_limit)

    @property
    def has_fewest_pullouts(self) -> bool:
        """Whether it is proven that no plan of the same fleet and price has fewer pull-outs."""
        if self.pullouts_are_proven:
            return True
        # A plan is completed with the fewest for its choices, and a price of 0 may leave none.
        is_free = self._cut_costs.prices_given(self.decomposition.no_arcs)[:PULL_OUT] == 0
        has_no_price = self.best is not None and self.best.price == 0
        return has_no_price and not (self._problem.is_choice & is_free).any()

    @property
    def is_optimal(self) -> bool:
        """Whether the best plan is within the limit, and proven in every term."""
        if self.best is None or self.best.excess or not self.is_settled:
            return False
        return self.limit is not None or not self._problem.counts_fleet or self.has_fewest_pullouts

    def leanest_stocks(self) -> IntArray:
        """Return what each depot needs in the plan with the smallest fleet so far."""
        used = self.leanest.used if self.leanest else self.full_length_plan
        return self.depot_events.stocks_needed(used)

    def allowed_by_depot(self) -> IntArray:
        """Return each depot's limit, or if it has none what it needs with no short turns."""
        needs = self.vehicles_by_depot(self.full_length_plan)
        if self.depot_limits is None:
            return needs
        return np.where(self.depot_limits == NO_LIMIT, needs, self.depot_limits)

    def vehicles_by_depot(self, used: BoolArray) -> IntArray:
        """Return each depot's share of the objective's count, in the plan of these arcs."""
        problem = self._problem
        if problem.counts_fleet:
            return self.depot_events.stocks_needed(used)
        depots = np.delete(problem.depots.from_depot, problem.leaving[used])  # one a pull-out
        return np.bincount(depots[depots != NO_DEPOT], minlength=len(problem.line.depots))

    def offer(self, choices: BoolArray) -> None:
        """Complete a plan around these arcs, and keep it if it is valid and better."""
        self.keep_if_better(self._complete(choices))

    def prefer(self, used: BoolArray) -> None:
        """Make this valid plan the best, though it may only tie with that in its price."""
        self.keep_if_better(used)
        self.best = self._scored(used)

    def search(self, graph: Graph, vehicles: int) -> BestPath:
        """Search a graph for its cheapest path, offer that, and return it with its bound.

        No plan in the graph may have more than ``vehicles``.
        """
        to_beat = math.inf
        if self.best and not self.best.excess and self.best.vehicles <= vehicles:
            to_beat = self.best.price
        problem, costs = self._problem, self._cut_costs
        leaves_down = problem.timetable.down[problem.leaving]
        solver = BranchAndBound(
            problem, costs, self.decomposition.is_late, leaves_down, PriceScale(costs), Iterations()
        )
        path = solver.search(graph, to_beat, self.passes * (len(graph.edges) + _EDGES_ALLOWANCE))
        if path.bound < min(path.price, to_beat) - PRICE_TOLERANCE:
            self.search_was_stopped = True
        if path.price < to_beat:
            self.offer(path.used)
        return path

    def raise_price_bound(self, bound: float) -> None:
        """Record a lower bound on the price, unless a higher one is known."""
        self.price_bound = max(self.price_bound or 0.0, float(bound))

    def _complete(self, choices: BoolArray) -> BoolArray:
        """Keep those of these arcs that a plan must choose, and add the best others."""
        if self._problem.counts_fleet:
            return connect_for_fleet(self._problem, self.depot_events, choices)
        return self._problem.first_in_first_out(choices)

    def keep_if_better(self, used: BoolArray) -> None:
        """Keep the plan of just these arcs, if it is valid and better."""
        if not self.decomposition.is_valid(used):
            return
        plan = self._scored(used)
        self.leanest = min(self.leanest or plan, plan, key=_rank)
        if self.limit is None:
            self.best = self.leanest
        else:
            self.best = min(self.best or plan, plan, key=_rank_within_limit)

    def _scored(self, used: BoolArray) -> ScoredPlan:
        vehicles = self.vehicles_by_depot(used)
        price = self._cut_costs.price(used)
        return ScoredPlan(used, int(vehicles.sum()), price, self._excess(vehicles))

    def _excess(self, vehicles_by_depot: IntArray) -> int:
        if self.depot_limits is not None:
            return int(np.maximum(vehicles_by_depot - self.depot_limits, 0).sum())
        if self.limit is not None:
            return max(int(vehicles_by_depot.sum() - self.limit), 0)
        return 0


def _rank(plan: ScoredPlan) -> tuple[float, ...]:
    """Lower is better. More connections mean fewer pull-outs."""
    connections = int(np.count_nonzero(plan.used))
    return plan.vehicles, round(plan.price, 6), -connections


def _rank_within_limit(plan: ScoredPlan) -> tuple[float, ...]:
    return plan.excess, round(plan.price, 6), *_rank(plan)
