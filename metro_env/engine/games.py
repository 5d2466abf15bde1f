"""A row of episodes, as Python sees them. A single environment is a row of one."""

import warnings
from typing import Any

import numpy as np

from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.features import FEATURES, LINE_ACTIONS, SHORTENING_ACTIONS, Observation
from metro_env.engine.lookahead.outcomes import new_lookahead
from metro_env.engine.network import plan_from_arcs
from metro_env.engine.records import PULL_OUT, Network, new_state
from metro_env.engine.stepping import REPORT, SKIP, Game, list_of, play, put
from metro_env.line import Line
from metro_env.plan import Plan
from metro_env.timetable import BoolArray, IntArray


class Games:
    def __init__(self, count: int, *, every_train: bool = False, lookahead: bool = True) -> None:
        self.actions = LINE_ACTIONS if every_train else SHORTENING_ACTIONS
        self.reports = np.zeros(count, REPORT)
        self.lines: dict[int, Line] = {}
        self._every_train, self._lookahead = every_train, lookahead
        self._games: dict[int, Game] = {}
        self._compiled: Any = None  # the same games, in a list that kernels take cheaply

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_compiled": None}

    def load(self, slot: int, line: Line, network: Network) -> None:
        """Put a new day in a slot. Its first action must be ``BEGIN``."""
        ways = network.trains["arcs_end"] - network.trains["arcs_begin"] + 1
        if self._every_train and ways.max() > self.actions:
            warnings.warn(
                f"{line.name}: a train has over {self.actions} ways to start, so some plans are "
                "out of reach; narrow the turnaround window",
                stacklevel=2,
            )
        ahead = new_lookahead(network, self.actions, enabled=self._lookahead)
        options = np.zeros(self.actions, dtype=np.int32)
        self.lines[slot] = line
        self._games[slot] = Game(network, new_state(network), ahead, options, self._every_train)
        if self._compiled is not None:
            put(self._compiled, slot, self._games[slot])

    def play(self, actions: IntArray) -> Observation:
        """One action for each slot. Returns (slots, actions x features)."""
        if self._compiled is None:
            self._compile()
        observations = np.zeros((len(self.reports), self.actions * FEATURES), dtype=np.float32)
        play(self._compiled, actions, observations, self.reports)
        return observations

    def arcs(self, slot: int) -> IntArray:
        """The choice at each step. Undecided trains pull out."""
        arcs: IntArray = self._games[slot].state.marks["arc"].astype(np.int64)
        arcs[self._step(slot) :] = PULL_OUT
        return arcs

    def plan(self, slot: int) -> Plan:
        return plan_from_arcs(self.lines[slot], self._games[slot].network, self.arcs(slot))

    def decided(self, slot: int) -> BoolArray:
        """Which rows of the timetable have been given their start."""
        rows = self._games[slot].network.trains["row"]
        return np.isin(np.arange(len(rows)), rows[: self._step(slot)])

    def choices(self, slot: int) -> tuple[int | None, list[tuple[int, int] | None]]:
        """The train to decide, and each legal action's source train and station, if it has one."""
        game = self._games[slot]
        rows, arcs = game.network.trains["row"], game.network.arcs
        if self.reports["done"][slot]:
            return None, []
        return int(rows[self._step(slot)]), [
            None if arc == PULL_OUT else (int(rows[arcs[arc]["source"]]), int(arcs[arc]["station"]))
            for arc in game.options[: self.reports["actions"][slot]]
        ]

    def _compile(self) -> None:
        with interrupt_deferred():
            self._compiled = list_of(self._games[0], len(self.reports))
            for slot, game in self._games.items():
                put(self._compiled, slot, game)
            self.play(np.full(len(self.reports), SKIP))

    def _step(self, slot: int) -> int:
        return int(self._games[slot].state.tally["step"][0])
