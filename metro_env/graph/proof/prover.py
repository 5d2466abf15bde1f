"""Prove the fleet, then the price, and then the pull-outs, finding better plans on the way.

Each proof is a search of every plan that given stocks can run, for one that beats the best.
"""

from collections.abc import Sequence
from contextlib import suppress
from math import inf

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.decomposition import Part
from metro_env.graph.fleet.allocations import all_allocations
from metro_env.graph.fleet.min_cost_flow import connect_for_fleet
from metro_env.graph.incumbent import Incumbent
from metro_env.graph.proof.search_space import SearchSpaces, TooWideError
from metro_env.graph.resources import NO_LIMIT
from metro_env.graph.shortening.branch_and_bound import BestPath, BranchAndBound, Iterations
from metro_env.graph.shortening.lagrangian import PRICE_TOLERANCE
from metro_env.graph.shortening.price_scale import PriceScale, TiedByPullouts
from metro_env.graph.shortening.short_turn_prices import PULLOUT_TIE_PRICE, CutCosts

_MAX_ALLOCATIONS = 64  # of the vehicles to the depots
_ITERATIONS = Iterations(root=40, branch=20)
_TOLL_ITERATIONS = Iterations(root=100, branch=40)  # tolls are slower to settle than shares


class FleetProver:
    """Raises the incumbent's bounds under ``fleet``. It must already hold a valid plan.

    A proof that would take too wide a graph, or more effort than is left, is left undone.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        decomposition = self._decomposition = incumbent.decomposition
        self._problem = decomposition.problem
        self._events = incumbent.depot_events
        self._spaces = SearchSpaces(decomposition, self._events, incumbent.full_length_plan)
        self._has_choice = np.any(self._spaces.depots_by_part, axis=0)  # by depot
        self._least_stocks: IntArray | None = None  # by depot: no plan needs fewer there
        self._effort_left = 0.0
        self._was_stopped = False  # a search ran out of effort

    def prove(self, effort: float, *, in_full: bool) -> bool:
        """Go on with the proofs, for so many edges visited. Returns whether more effort may help.

        Unless ``in_full``, it leaves out the pull-outs, and within a limit the smallest fleet.
        """
        incumbent = self._incumbent
        self._effort_left = effort
        self._spaces.allow_effort(effort)
        self._was_stopped = False
        pullouts = in_full and incumbent.limit is None
        is_within_limit = (
            incumbent.limit is not None and incumbent.best and not incumbent.best.excess
        )
        # With several depots, their least stocks cut down the ways to share a limit.
        if in_full or not is_within_limit or self._has_choice.sum() > 1:
            with suppress(TooWideError):
                self._prove_fleet()
        if incumbent.limit is None and incumbent.vehicles_bound != incumbent.leanest_stocks().sum():
            return self._was_stopped
        if not incumbent.is_settled or (pullouts and not incumbent.has_fewest_pullouts):
            with suppress(TooWideError):
                self._prove_price(PULLOUT_TIE_PRICE if pullouts else 0.0)
        return self._was_stopped

    def _prove_fleet(self) -> None:
        """Find each depot's least stock. If no plan has them all, try each way to add to them."""
        incumbent, spaces = self._incumbent, self._spaces
        if self._least_stocks is None:
            least = incumbent.leanest_stocks()
            is_fleet_proven = incumbent.vehicles_bound == least.sum()
            for part, depots in zip(spaces.parts, spaces.depots_by_part, strict=True):
                if depots.sum() > 1 or not is_fleet_proven:
                    for depot in np.flatnonzero(depots).tolist():
                        least[depot] = self._least_stock(part, depot)
            self._least_stocks = least
            incumbent.vehicles_bound = max(incumbent.vehicles_bound or 0, int(least.sum()))
        while (bound := incumbent.vehicles_bound or 0) < incumbent.leanest_stocks().sum():
            if any(self._may_run(spaces.parts, stocks) for stocks in self._allocations(bound)):
                return
            incumbent.vehicles_bound = bound + 1

    def _least_stock(self, part: Part, depot: int) -> int:
        """Return a lower bound on one depot's stock, whatever the others hold."""
        incumbent = self._incumbent
        stocks = np.full(len(self._has_choice), NO_LIMIT)
        stocks[depot] = incumbent.leanest_stocks()[depot] - 1
        while stocks[depot] >= 0 and self._may_run([part], stocks):
            stocks[depot] = min(stocks[depot], incumbent.leanest_stocks()[depot]) - 1
        return int(stocks[depot]) + 1

    def _may_run(self, parts: Sequence[Part], stocks: IntArray) -> bool:
        """Return False if it is proven that these stocks are too few."""
        no_prices = CutCosts.of(self._problem, arc_prices=0.0, train_prices=0.0)
        return self._lowest_price(parts, stocks, no_prices, to_beat=1.0) < 1

    def _prove_price(self, pullout_price: float) -> None:
        """A tiny price on each pull-out breaks ties, and so proves the last term as well."""
        incumbent, costs = self._incumbent, self._decomposition.cut_costs
        above_every_price = costs.price(~self._decomposition.no_arcs) + 1

        def to_beat() -> float:
            best = incumbent.best
            if best is None or best.excess:
                return above_every_price
            return best.price + pullout_price * self._pullouts(best.used)

        bounds = [
            self._lowest_price(self._spaces.parts, stocks, costs, to_beat(), pullout_price)
            for stocks in self._allowed_stocks()
        ]
        bound = min(bounds, default=above_every_price)
        if bound < above_every_price:
            incumbent.raise_price_bound(round(bound) if pullout_price else bound)
        if pullout_price and bound > to_beat() - pullout_price + PRICE_TOLERANCE:
            incumbent.pullouts_are_proven = True

    def _pullouts(self, used: BoolArray) -> int:
        return len(self._problem.timetable) - int(np.count_nonzero(used))

    def _allowed_stocks(self) -> list[IntArray]:
        """Return stocks, one of which suits each plan within the vehicles allowed."""
        incumbent = self._incumbent
        if incumbent.depot_limits is not None:
            return [incumbent.depot_limits]
        fleet = int(incumbent.leanest_stocks().sum())
        return self._allocations(fleet if incumbent.limit is None else incumbent.limit)

    def _allocations(self, vehicles: int) -> list[IntArray]:
        """Return every way to share so many vehicles that gives each depot its least stock."""
        least = self._least_stocks
        if least is None:
            least = self._incumbent.leanest_stocks() * ~self._has_choice
        spare, depots = vehicles - int(least.sum()), np.flatnonzero(self._has_choice)
        if spare < 0:
            return []
        if not len(depots):
            return [least]
        allocations = all_allocations(least, depots, spare, _MAX_ALLOCATIONS)
        if allocations is None:
            raise TooWideError
        return allocations

    def _lowest_price(
        self,
        parts: Sequence[Part],
        stocks: IntArray,
        costs: CutCosts,
        to_beat: float,
        pullout_price: float = 0.0,
    ) -> float:
        """Offer the cheapest plan below ``to_beat``. Returns a lower bound, of that at most."""
        bound = 0.0
        max_price = to_beat if costs is self._decomposition.cut_costs else inf
        while space := self._spaces.build(
            parts, stocks, max_price, keeps_pullouts=pullout_price > 0
        ):
            own_costs = costs.extended(len(space.in_first_end), pullout_price)
            search = BranchAndBound(
                self._problem,
                own_costs,
                self._decomposition.is_late,
                space.in_first_end,
                TiedByPullouts(own_costs) if pullout_price else PriceScale(own_costs),
                _TOLL_ITERATIONS if space.shared_stock.may_bind else _ITERATIONS,
            )
            path = search.search(space.graph, to_beat, self._effort_left, space.shared_stock)
            self._effort_left -= search.effort
            bound = max(bound, path.bound)
            self._was_stopped |= path.bound < min(path.price, to_beat) - PRICE_TOLERANCE
            if path.price > to_beat - PRICE_TOLERANCE:
                return bound
            is_sound = self._offer(path, parts, stocks, counts_pullouts=pullout_price > 0)
            if is_sound or self._effort_left <= 0:
                self._was_stopped |= not is_sound
                return bound
        return to_beat

    def _offer(
        self, path: BestPath, parts: Sequence[Part], stocks: IntArray, *, counts_pullouts: bool
    ) -> bool:
        """Offer a path. Returns False if it falls short where its space did not look."""
        incumbent = self._incumbent
        assert incumbent.leanest
        is_searched = np.any([part.arcs for part in parts], axis=0)
        used = np.where(is_searched, path.used[: len(is_searched)], incumbent.leanest.used)
        completed = connect_for_fleet(self._problem, self._events, used)
        falling_short = []
        for plan in (completed, used):
            incumbent.keep_if_better(plan)
            if (self._events.stocks_needed(plan) > stocks).any():
                falling_short.append(plan)
            elif not counts_pullouts or self._pullouts(plan) <= self._pullouts(used):
                return True
        return not any(self._spaces.tighten_against(plan, stocks) for plan in falling_short)
