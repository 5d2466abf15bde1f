"""Of the plans that shorten equally many trains, look for one that leaves out fewer minutes.

That matters where vehicles can turn at several stations. A turn near the terminal and
one far from it each shorten two trains, but the second may lose several times as much service.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.planner import Planner
from metro_env.graph.shortening.short_turn_prices import CutCosts
from metro_env.planning.problem import Problem

# All of a plan's lost minutes weigh as much as so many trains. Less would be lost on a beam.
_TRAINS_FOR_ALL_MINUTES = 3
_SPREAD = 1.25  # of the longest cut over the shortest, below which a tie is not worth a search
_WIDTH = 100
_PASSES = 60


def ties_differ_in_minutes(problem: Problem) -> bool:
    """Whether the fleet and trains are counted, and some short turns cut far more than others.

    The pull-outs are left out, as a round within a limit takes them several times as long.
    """
    if not problem.counts_fleet or problem.prices is not None:
        return False
    seconds = _seconds_cut(problem).sum(axis=0)[problem.is_turn]
    return bool(len(seconds) and seconds.max() > _SPREAD * seconds.min())


def with_fewer_minutes(
    problem: Problem, used: BoolArray, vehicles: int, effort: float, is_late: Callable[[], bool]
) -> BoolArray:
    """Return a plan within ``vehicles`` that shortens no more trains. It may be the same one.

    ``effort`` is for a search of whole graphs, after one round of the beam.
    """
    priced = copy(problem)  # the duals, which rank the beams, then count the seconds cut
    priced.prices = _seconds_cut(problem)
    weights = _TRAINS_FOR_ALL_MINUTES * priced.prices.sum(axis=0) / max(priced.price(used), 1)
    planner = Planner(priced, vehicles, CutCosts.of(priced, weights, 1.0), _WIDTH)
    incumbent = planner.incumbent
    incumbent.passes = _PASSES
    incumbent.offer(used)
    planner.plan(is_late, max_rounds=1)
    if effort:
        planner.prove(effort, is_late, in_full=False)
    best = incumbent.best
    return best.used if best and problem.price(best.used) <= problem.price(used) else used


def _seconds_cut(problem: Problem) -> IntArray:
    """(2, arcs): the running time cut from the leaving train's start, and the other's end."""
    times = problem.timetable
    arrives, leaves = problem.arcs.stands(problem.line)
    from_start = leaves - times.first_departures[problem.leaving]
    return np.array([from_start, times.last_arrivals[problem.arriving] - arrives])
