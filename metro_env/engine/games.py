"""A row of episodes, as Python sees them. A single environment is a row of one."""

from typing import Any, NamedTuple

import numpy as np

from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.courses import Course, Mode
from metro_env.engine.features import Observation
from metro_env.engine.lookahead.stepping import LookaheadGame, play_v0
from metro_env.engine.options import BEGIN, REPORT, SKIP, list_of, put
from metro_env.engine.reading import DayState, read_day, read_plan
from metro_env.engine.records import PULL_OUT
from metro_env.engine.stepping import Game, play
from metro_env.graph.layers import FloatArray
from metro_env.plan import Plan
from metro_env.timetable import BoolArray, IntArray


class Saved(NamedTuple):
    """One slot's episode."""

    course: Course
    has_graph: bool
    arrays: tuple[bytes, ...]


class _Slot(NamedTuple):
    course: Course
    game: Game | LookaheadGame
    has_graph: bool
    memory: list[memoryview]  # all that play changes, once it has been asked for


class Games:
    def __init__(self, count: int, mode: Mode) -> None:
        self.mode, self.actions = mode, mode.layout.actions
        self.reports = np.zeros(count, REPORT)
        self.trains = np.zeros(count, dtype=np.int64)  # of each slot's line
        self._shape = count, mode.layout.size
        self._regrets = np.zeros((count, self.actions))
        self._slots: dict[int, _Slot] = {}
        self._compiled: Any = None  # the same games, in a list that kernels take cheaply

    def __getstate__(self) -> tuple[int, Mode, dict[int, Saved]]:
        return len(self.reports), self.mode, {slot: self.save(slot) for slot in self._slots}

    def __setstate__(self, state: tuple[int, Mode, dict[int, Saved]]) -> None:
        Games.__init__(self, *state[:2])
        for slot, saved in state[2].items():
            self.restore(slot, saved)

    @property
    def is_loaded(self) -> bool:
        return len(self._slots) == len(self.reports)

    def course(self, slot: int) -> Course:
        return self._slots[slot].course

    def load(self, slot: int, course: Course, *, with_graph: bool = False) -> None:
        """Put a new day in a slot. Its first action must be ``BEGIN``."""
        with_graph |= self.mode.needs_graph
        game = course.new_game(self.mode, self._regrets[slot], with_graph=with_graph)
        self.reports[slot], self.trains[slot] = 0, len(course.network.trains)
        self._slots[slot] = _Slot(course, game, with_graph, [])
        if self._compiled is not None:
            put(self._compiled, slot, game)

    def play(self, actions: IntArray, before: Observation | None = None) -> Observation:
        """One action for each slot. Returns (slots, features); a skipped slot's as ``before``."""
        if self._compiled is None:
            self._compile()
        if before is not None:
            observations = before.copy()
        else:
            observations = np.empty(self._shape, dtype=np.float32)
        (play_v0 if self.mode.is_v0 else play)(self._compiled, actions, observations, self.reports)
        return observations

    def save(self, slot: int) -> Saved:
        own = self._slots[slot]
        return Saved(own.course, own.has_graph, tuple(map(bytes, self._memory(slot))))

    def restore(self, slot: int, saved: Saved) -> None:
        own = self._slots.get(slot)
        if own is None or (own.course, own.has_graph) != saved[:2]:
            self.load(slot, saved.course, with_graph=saved.has_graph)
        for memory, content in zip(self._memory(slot), saved.arrays, strict=True):
            memory[:] = content

    def masks(self) -> BoolArray:
        return np.arange(self.actions) < self.reports["actions"][:, None]

    def regrets(self) -> FloatArray:
        """(slots, actions), infinite where masked. Games with no graph get one now."""
        late = [slot for slot, own in self._slots.items() if not own.has_graph]
        if late:
            reports = self.reports.copy()
            for slot in late:
                self.restore(slot, self.save(slot)._replace(has_graph=True))
            self.play(np.where(np.isin(np.arange(len(reports)), late), BEGIN, SKIP))
            self.reports[:] = reports
        return np.where(self.masks(), self._regrets, np.inf)

    def plan(self, slot: int) -> Plan:
        """Undecided trains pull out."""
        course, game = self._slots[slot][:2]
        return read_plan(course.line, course.network, game.state)

    def state(self, slot: int) -> DayState:
        course, game = self._slots[slot][:2]
        return read_day(course.line, course.network, game.state)

    def choices(self, slot: int) -> tuple[int | None, list[tuple[int, int] | None]]:
        """The train to decide, and each legal action's source train and station, if it has one."""
        game = self._slots[slot].game
        rows, arcs = game.network.trains["row"], game.network.arcs
        if self.reports["done"][slot]:
            return None, []
        return int(rows[self._step(slot)]), [
            None if arc == PULL_OUT else (int(rows[arcs[arc]["source"]]), int(arcs[arc]["station"]))
            for arc in game.options[: self.reports["actions"][slot]]
        ]

    def _memory(self, slot: int) -> list[memoryview]:
        _, game, _, memory = self._slots[slot]
        if not memory:
            arrays = self.reports[slot : slot + 1], *game.changing()
            memory += (array.reshape(-1).view(np.uint8).data for array in arrays)
        return memory

    def _compile(self) -> None:
        with interrupt_deferred():
            self._compiled = list_of(self._slots[0].game, len(self.reports))
            for slot, own in self._slots.items():
                put(self._compiled, slot, own.game)
            self.play(np.full(len(self.reports), SKIP))

    def _step(self, slot: int) -> int:
        return int(self._slots[slot].game.state.tally["step"][0])
