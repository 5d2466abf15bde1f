"""Simulated annealing over a plan's short turns.

A move changes one train's choice. Later trains keep theirs where they still can and need to,
and are mended by a simple rule where not, so a move costs as much as the chain that it changes.
"""

import math
from typing import NamedTuple

import numpy as np

from metro_env.engine.lookahead import RULES
from metro_env.engine.projection import by_habit, follow, project
from metro_env.engine.records import (
    ALWAYS,
    HABIT,
    NEEDED,
    NEVER,
    PULL_OUT,
    TRACE,
    Network,
    Records,
    State,
    entry,
    kernel,
    new_state,
    spliced,
)
from metro_env.engine.rules import commit, first_in, is_legal, take_back
from metro_env.timetable import IntArray


class Terms(NamedTuple):
    """What a move is judged by, in full-length trains."""

    temperature: float
    vehicle_price: float


class Walk:
    """A plan that is being annealed, and the best that it has been."""

    def __init__(self, network: Network, arcs: IntArray, limit: int = 0) -> None:
        """No move raises the vehicles above ``limit``."""
        self._limit = limit
        self._network, self._state = network, new_state(network)
        self._habits = np.zeros(len(arcs), HABIT)
        self._trace = np.zeros(len(arcs), TRACE)
        self._trace["arc"] = arcs
        self.best_arcs = arcs.copy()
        self._best = np.full(3, 1 << 40)
        self.run(0, Terms(1.0, 0.0), 0)

    @property
    def best_rank(self) -> tuple[int, ...]:
        """Vehicles (but no fewer than the limit), shortened trains and pull-outs."""
        return tuple(self._best.tolist())

    def run(self, sweeps: int, terms: Terms, seed: int) -> None:
        arrays = self._habits, self._trace, self.best_arcs, self._best
        _anneal(self._network, self._state, *arrays, self._limit, sweeps, terms, seed)


@entry
def _anneal(
    network: Network,
    state: State,
    habits: Records,
    trace: Records,
    best_arcs: IntArray,
    best: IntArray,
    limit: int,
    sweeps: int,
    terms: Terms,
    seed: int,
) -> None:
    np.random.seed(seed)
    trains = len(trace)
    for sweep in range(max(sweeps, 1)):
        _learn_habits(network, state, habits, trace)
        pullouts, shortened, fleet = project(network, state, habits, trace, trains)
        vehicles = fleet if network.counts_fleet else pullouts
        _keep_best(max(vehicles, limit), shortened, pullouts, trace, best_arcs, best)
        if sweep == sweeps:  # asked only to count
            break
        for step in range(trains):
            arc = _other_choice(network, state, step, trace[step]["arc"])
            if arc != trace[step]["arc"]:
                change = follow(network, state, habits, trace, trains, arc, step, False)
                more = change[2] if network.counts_fleet else change[0]
                if _accepts(terms, limit, vehicles, more, change[1]):
                    follow(network, state, habits, trace, trains, arc, step, True)
                    vehicles += more
                    pullouts += change[0]
                    shortened += change[1]
                    counted = max(vehicles, limit)
                    _keep_best(counted, shortened, pullouts, trace, best_arcs, best)
            commit(network, state, trace[step]["arc"])
        _start_over(network, state)


@spliced
def _accepts(
    terms: Terms, limit: int, vehicles: int, more_vehicles: int, more_shortened: int
) -> bool:
    if more_vehicles > 0 and vehicles + more_vehicles > limit:
        return False
    if more_vehicles < 0 and vehicles > limit:
        return True
    rise = terms.vehicle_price * more_vehicles + more_shortened
    return rise <= 0 or np.random.random() < math.exp(-rise / terms.temperature)


@kernel
def _other_choice(network: Network, state: State, step: int, current: int) -> int:
    """A random legal choice other than the current one, if there is any."""
    default = first_in(network, state, step)
    chosen, seen = default, int(default != current)
    for arc in range(network.trains[step]["turns_begin"], network.trains[step]["arcs_end"]):
        if arc != current and is_legal(network, state, step, arc):
            seen += 1
            if np.random.random() * seen < 1:
                chosen = arc
    return chosen


@kernel
def _learn_habits(network: Network, state: State, habits: Records, trace: Records) -> None:
    """For each train, the loosest habit that makes today's choice. The mending rule is random."""
    when, notice, pick = RULES[np.random.randint(len(RULES))]
    for step in range(len(trace)):
        arc, habit = trace[step]["arc"], habits[step]
        turns = arc != PULL_OUT and arc >= network.trains[step]["turns_begin"]
        habit["pick"] = arc if turns else pick
        if turns:
            candidates = (NEEDED, 0), (NEEDED, 2), (ALWAYS, 0)
        else:
            candidates = (when, notice), (NEEDED, 0), (NEVER, 0)
        for candidate in candidates:
            habit["when"], habit["notice"] = candidate
            if by_habit(network, state, step, habit) == arc:
                break
        commit(network, state, arc)
    _start_over(network, state)


@kernel
def _keep_best(
    vehicles: int, shortened: int, pullouts: int, trace: Records, arcs: IntArray, best: IntArray
) -> None:
    if (vehicles, shortened, pullouts) < (best[0], best[1], best[2]):
        best[0], best[1], best[2] = vehicles, shortened, pullouts
        for step in range(len(trace)):
            arcs[step] = trace[step]["arc"]


@kernel
def _start_over(network: Network, state: State) -> None:
    for step in range(len(network.trains)):
        take_back(network, state, step)
    for stock in state.stocks[0]:
        stock["need"] = stock["out"] = stock["pending"] = 0
    tally = state.tally[0]
    tally["step"] = tally["pullouts"] = tally["shortened"] = tally["fleet"] = 0
