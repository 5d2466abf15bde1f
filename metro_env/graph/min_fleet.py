"""Plan for the smallest fleet: take vehicles from the depots for as long as a path is left.

A depot's *stock* is the vehicles that it holds in the morning. A round has two steps:

1. Lower each part's stocks, until its graph has no path. If that graph was not capped, the fleet
   is proven the smallest.
2. Search the plans that those stocks can run for the lowest price. If a limit leaves vehicles to
   spare, do so for each way to share them among the depots.
"""

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.decomposition import Part
from metro_env.graph.fleet.allocations import all_allocations, random_allocations
from metro_env.graph.fleet.builder import BeamRanking, StockGraphBuilder, StockTarget
from metro_env.graph.incumbent import Incumbent
from metro_env.graph.paths import cheapest_path, fewest_vehicles, in_series, limit_vehicles

# The first tries are narrow, and take several vehicles from each depot at once.
_FIRST_STEP = 6
_FIRST_WIDTH = 24
NARROW_WIDTH = 99  # a beam up to this is never ranked by the duals, which would outlast all else
_RETRIES = 2
_MAX_ALLOCATIONS = 32  # of the spare vehicles to the depots, in one round

# No one ranking suits every line, so the rounds take those of a kind in turn.
# These put saving vehicles far above the price.
_SAVING_RANKINGS = tuple(
    BeamRanking(saving_weight=100.0, waiting_share=share, tiers_by_turns=False)
    for share in (0.25, 0.0, 0.5, 0.75)
)
# These weigh the two about equally, and keep more kinds of node.
_BALANCED_RANKINGS = (
    BeamRanking(saving_weight=1.2, waiting_share=0.5, tiers_by_turns=True),
    BeamRanking(saving_weight=1.8, waiting_share=0.3, tiers_by_turns=True),
    BeamRanking(saving_weight=1.0, waiting_share=0.6, tiers_by_turns=True),
)
_DUALS_RANKING = BeamRanking(
    saving_weight=0.0, waiting_share=0.0, tiers_by_turns=False, uses_duals=True
)


class FleetMinimiser:
    """Improves the incumbent with the ``offered`` arcs. Unless that is all, it proves nothing.

    The incumbent must already hold a valid plan.
    """

    def __init__(self, incumbent: Incumbent, offered: BoolArray) -> None:
        self._incumbent = incumbent
        self._decomposition = incumbent.decomposition
        self._can_prove = bool(offered.all())
        self._builder = StockGraphBuilder(
            self._decomposition, incumbent.depot_events, offered, incumbent.full_length_plan
        )
        self._parts = self._builder.parts
        self.is_joint = len(self._parts) < len(self._decomposition.ends)  # they share one graph
        self._is_minimal = [False] * len(self._parts)  # by part: no more vehicles can go
        self._tried_with_duals: set[tuple[object, ...]] = set()

    def run_round(self, width: int, rounds_done: int) -> bool:
        """Lower the fleet and then the price, at this width. Returns whether a cap was reached."""
        incumbent = self._incumbent
        for index, part in enumerate(self._parts):
            if not self._is_minimal[index]:
                depots = self._builder.depots_by_part[index]
                self._is_minimal[index] = self._lower_fleet(part, depots, width, rounds_done)
        if all(self._is_minimal) and self._can_prove:
            incumbent.vehicles_bound = int(incumbent.leanest_stocks().sum())

        allocations, covers_every_plan = self._stock_allocations(rounds_done)
        results = [self._lower_price(stocks, width, rounds_done) for stocks in allocations]
        bounds = [bound for bound in results if bound is not None]
        all_are_bounded = len(bounds) == len(allocations)
        if bounds and all_are_bounded and covers_every_plan and self._can_prove:
            incumbent.raise_price_bound(min(bounds))
        return not (all_are_bounded and all(self._is_minimal))

    def _lower_fleet(self, part: Part, depots: BoolArray, width: int, rounds_done: int) -> bool:
        """Take vehicles from a part's depots. Returns whether it is proven that no more can go.

        Each try takes ``step`` from every depot, and lets a path add all but one of them back.
        """
        incumbent = self._incumbent
        prices = self._decomposition.guessed_prices()
        step = _FIRST_STEP
        failures = 0
        while incumbent.leanest and not self._decomposition.is_late():
            target = self._smaller_target(depots, step)
            if target.max_added < 0:  # these depots are empty
                return True
            own_width = width if step == 1 else min(width, _FIRST_WIDTH)
            ranking = self._next_ranking(target, own_width, rounds_done, failures)
            if ranking is None:
                return False
            built = self._builder.build(part, target, own_width, ranking, prices)

            added = target.max_added + 1  # with no path, every vehicle goes back
            if built.graph:
                added = fewest_vehicles(built.graph)
                path, _ = cheapest_path(limit_vehicles(built.graph, added), prices)
                path |= incumbent.leanest.used & ~part.arcs
                incumbent.offer(path)
                if incumbent.leanest.vehicles > target.stocks.sum() + added:
                    # The path falls short at an event that the graph did not check.
                    if self._builder.check_broken_events(path, target.stocks):
                        continue
                    return False

            # A stock above what its depot needs would hide a saving.
            began_empty = not target.stocks[depots].any()
            began_too_low = depots.sum() == 1 and added > 0
            if not built.capped and (began_empty or began_too_low):
                return True
            if step == 1 and built.graph is None:
                if not built.capped:
                    return False
                failures += 1
            if added:
                step = 1
        return False

    def _smaller_target(self, depots: BoolArray, step: int) -> StockTarget:
        """Return a target that only a fleet smaller than the smallest so far can meet."""
        needs = self._incumbent.leanest_stocks()
        aim = np.maximum(needs - step * depots, 0)
        stocks = aim
        if depots.sum() > 1 and step == 1:  # one depot may have to grow for another to shrink
            stocks = needs * ~depots
        return StockTarget(stocks, max_added=int((needs - stocks).sum()) - 1, aim=aim)

    def _next_ranking(
        self, target: StockTarget, width: int, rounds_done: int, failures: int
    ) -> BeamRanking | None:
        """Return the ranking for the next try at a smaller fleet, or None to give up.

        Where the ends share a graph, a ranking by savings fills it with nodes that are all alike.
        So later rounds go on with the balanced rankings, and then with the duals.
        """
        if not failures:
            return _in_turn(_SAVING_RANKINGS, rounds_done)
        if not (self.is_joint and rounds_done):
            return None
        if failures <= _RETRIES:
            return _in_turn(_BALANCED_RANKINGS, rounds_done + failures)
        # The relaxation knows only of stocks that a path may not add to.
        if not target.max_added and self._claim_duals_try("fleet", width, target.stocks):
            return _DUALS_RANKING
        return None

    def _claim_duals_try(self, purpose: str, width: int, stocks: IntArray) -> bool:
        """Return whether to rank by the duals now. They are slow, so each case gets one try."""
        case = (purpose, width, *stocks)
        is_new = case not in self._tried_with_duals
        self._tried_with_duals.add(case)
        return is_new and width > NARROW_WIDTH

    def _stock_allocations(self, rounds_done: int) -> tuple[list[IntArray], bool]:
        """Return stocks within the vehicles allowed, and whether every such plan fits one."""
        incumbent = self._incumbent
        if incumbent.depot_limits is not None:
            stocks = incumbent.allowed_by_depot()
            return [stocks], bool((stocks == incumbent.depot_limits).all())
        leanest = incumbent.leanest_stocks()
        spare = 0 if incumbent.limit is None else incumbent.limit - int(leanest.sum())
        depots_by_part = self._builder.depots_by_part
        depots = np.flatnonzero(np.any(depots_by_part, axis=0))
        if spare < 0 or not len(depots):
            return [], False

        allocations = all_allocations(leanest, depots, spare, _MAX_ALLOCATIONS)
        if allocations is None:
            return random_allocations(leanest, depots, spare, _MAX_ALLOCATIONS, rounds_done), False
        each_is_minimal = all(self._is_minimal) and all(own.sum() <= 1 for own in depots_by_part)
        return allocations, each_is_minimal or len(depots) == 1

    def _lower_price(self, stocks: IntArray, width: int, rounds_done: int) -> float | None:
        """Search the plans that these stocks can run.

        Returns a lower bound on their price, or None if a cap was reached.
        """
        incumbent = self._incumbent
        best_plan = incumbent.best.used if rounds_done and incumbent.best else None
        prices = self._decomposition.guessed_prices(best_plan)
        target = StockTarget(stocks)
        ranking = balanced = _in_turn(_BALANCED_RANKINGS, rounds_done)
        if self._are_duals_due(rounds_done) and self._claim_duals_try("price", width, stocks):
            ranking = _DUALS_RANKING

        failures = 0
        while failures <= _RETRIES and not self._decomposition.is_late():
            if incumbent.is_cheapest:
                return incumbent.price_bound or 0.0
            builds = [
                self._builder.build(part, target, width, ranking, prices) for part in self._parts
            ]
            graphs = [limit_vehicles(built.graph, 0) for built in builds if built.graph]
            if len(graphs) < len(builds):
                failures += 1
                ranking = balanced
                continue
            before = incumbent.best
            path = incumbent.search(in_series(graphs), int(stocks.sum()))
            # A cheaper path is refused if it falls short at an event that the graph did not check.
            was_refused = before and incumbent.best is before and path.price < before.price
            if was_refused and self._builder.check_broken_events(path.used, stocks):
                continue
            if not any(built.capped for built in builds):
                return path.bound
            break
        if self.is_joint:
            self._lower_price_of_each_end(target, width, balanced)
        return None

    def _are_duals_due(self, rounds_done: int) -> bool:
        """Return whether the search for a lower price has come to need the duals."""
        if self._decomposition.problem.prices is not None:
            return True  # passengers' prices differ too much for a rule of thumb
        return rounds_done >= (1 if self.is_joint else 2)

    def _lower_price_of_each_end(
        self, target: StockTarget, width: int, ranking: BeamRanking
    ) -> None:
        """Plan each end in turn, with the other fixed as in the best plan.

        Where the ends share a graph, a cap leaves little room for either.
        """
        incumbent = self._incumbent
        for end in self._decomposition.ends:
            if incumbent.best is None or self._decomposition.is_late():
                return
            fixed = incumbent.best.used & ~end.arcs
            prices = self._decomposition.cut_costs.prices_given(fixed)
            graph = self._builder.build(end, target, width, ranking, prices, fixed=fixed).graph
            if graph:
                path, _ = cheapest_path(graph, prices)
                incumbent.offer(path | fixed)


def _in_turn(rankings: tuple[BeamRanking, ...], turn: int) -> BeamRanking:
    return rankings[turn % len(rankings)]
