"""What each of a few simple rules would make of the rest of the day."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.engine.projection import follow, project
from metro_env.engine.records import (
    CHEAP,
    HABIT,
    NEEDED,
    NEVER,
    NEWEST_CUT,
    OLDEST,
    OLDEST_CUT,
    TALLY,
    TRACE,
    Network,
    Records,
    State,
    inlined,
    spliced,
)

# The first is the greedy policy, and the last shows when no short turn is worth making. Those
# between were picked, one by one, for adding the most to the rules before them.
RULES = (
    (NEEDED, 0, OLDEST),
    (NEEDED, 1, OLDEST_CUT),
    (CHEAP, 2, NEWEST_CUT),
    (NEEDED, 2, NEWEST_CUT),
    (NEVER, 0, OLDEST),
)
# Projections reach between half of this and all of it ahead, which keeps long days linear.
HORIZON = 800


class Lookahead(NamedTuple):
    """Every array has no rules, and so no work, when the look-ahead is off."""

    habits: Records  # HABIT, (rules, trains)
    traces: Records  # TRACE, (rules, trains)
    totals: Records  # TALLY, (rules,): where each trace ends, and its counts there
    outcomes: NDArray[np.int64]  # (actions, rules): each action's projection, as a score


def new_lookahead(network: Network, actions: int, *, enabled: bool) -> Lookahead:
    rules = RULES if enabled else ()
    habits = np.zeros((len(rules), len(network.trains)), HABIT)
    for rule, habit in enumerate(rules):
        habits[rule] = habit
    outcomes = np.zeros((actions, len(rules)), dtype=np.int64)
    return Lookahead(habits, np.zeros(habits.shape, TRACE), np.zeros(len(rules), TALLY), outcomes)


VEHICLE = 1 << 20  # in a score, above any count of shortened trains


@inlined
def score(network: Network, pullouts: int, shortened: int, fleet: int) -> int:
    return (fleet if network.counts_fleet else pullouts) * VEHICLE + shortened


@spliced
def extend(network: Network, state: State, ahead: Lookahead) -> None:
    """Project afresh if the traces end too soon."""
    step, trains = state.tally[0]["step"], len(network.trains)
    for rule in range(len(ahead.totals)):
        total = ahead.totals[rule]
        if total["step"] < min(trains, step + HORIZON // 2):
            total["step"] = min(trains, step + HORIZON)
            total["pullouts"], total["shortened"], total["fleet"] = project(
                network, state, ahead.habits[rule], ahead.traces[rule], total["step"]
            )


@spliced
def try_arc(network: Network, state: State, ahead: Lookahead, action: int, arc: int) -> None:
    """Fill in one action's outcomes."""
    step = state.tally[0]["step"]
    for rule in range(len(ahead.totals)):
        total, trace = ahead.totals[rule], ahead.traces[rule]
        outcome = score(network, total["pullouts"], total["shortened"], total["fleet"])
        if arc != trace[step]["arc"]:
            pullouts, shortened, fleet = follow(
                network, state, ahead.habits[rule], trace, total["step"], arc, step, False
            )
            outcome += score(network, pullouts, shortened, fleet)
        ahead.outcomes[action, rule] = outcome


@spliced
def adopt(network: Network, state: State, ahead: Lookahead, arc: int) -> None:
    """Make every trace begin with the choice about to be committed."""
    step = state.tally[0]["step"]
    for rule in range(len(ahead.totals)):
        total, trace = ahead.totals[rule], ahead.traces[rule]
        if arc != trace[step]["arc"]:
            pullouts, shortened, fleet = follow(
                network, state, ahead.habits[rule], trace, total["step"], arc, step, True
            )
            total["pullouts"] += pullouts
            total["shortened"] += shortened
            total["fleet"] += fleet
