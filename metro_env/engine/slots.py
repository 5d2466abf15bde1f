"""A row of episodes that one compiled call steps. A single environment is a row of one."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.courses import Mode
from metro_env.engine.features import Observation
from metro_env.engine.options import REPORT, SKIP, list_of, put
from metro_env.engine.records import Records
from metro_env.graph.layers import FloatArray
from metro_env.timetable import BoolArray, IntArray


class Played(Protocol):
    def changing(self) -> tuple[Records, ...]: ...


AnyCourse = TypeVar("AnyCourse")
AnyGame = TypeVar("AnyGame", bound=Played)


class Saved(NamedTuple):
    """One slot's episode."""

    course: Any
    arrays: tuple[bytes, ...]


class Slots(ABC, Generic[AnyCourse, AnyGame]):
    """A *course* is what an episode is played on, and never changes."""

    result_name: ClassVar[str]  # its key in the last step's info

    def __init__(self, count: int, mode: Mode) -> None:
        self.mode, self.actions = mode, mode.layout.actions
        self.reports = np.zeros(count, REPORT)
        self._shape = count, mode.layout.size
        # With all the memory that play changes, once it has been asked for.
        self._slots: dict[int, tuple[AnyCourse, AnyGame, list[memoryview]]] = {}
        self._compiled: Any = None  # the same games, in a list that kernels take cheaply

    def __getstate__(self) -> tuple[int, Mode, dict[int, Saved]]:
        return len(self.reports), self.mode, {slot: self.save(slot) for slot in self._slots}

    def __setstate__(self, state: tuple[int, Mode, dict[int, Saved]]) -> None:
        type(self).__init__(self, *state[:2])
        for slot, saved in state[2].items():
            self.restore(slot, saved)

    @property
    def is_loaded(self) -> bool:
        return len(self._slots) == len(self.reports)

    def course(self, slot: int) -> AnyCourse:
        return self._slots[slot][0]

    def game(self, slot: int) -> AnyGame:
        return self._slots[slot][1]

    def load(self, slot: int, course: AnyCourse) -> None:
        """Put a new day in a slot. Its first action must be ``BEGIN``."""
        game = self._new_game(slot, course)
        self.reports[slot], self._slots[slot] = 0, (course, game, [])
        if self._compiled is not None:
            put(self._compiled, slot, game)

    def play(self, actions: IntArray, before: Observation | None = None) -> Observation:
        """One action for each slot. Returns (slots, features); a skipped slot's as ``before``."""
        if self._compiled is None:
            self._compile()
        observations = np.empty(self._shape, np.float32) if before is None else before.copy()
        self._kernel(self._compiled, actions, observations, self.reports)
        return observations

    def save(self, slot: int) -> Saved:
        return Saved(self.course(slot), tuple(map(bytes, self._memory(slot))))

    def restore(self, slot: int, saved: Saved) -> None:
        if slot not in self._slots or self.course(slot) != saved.course:
            self.load(slot, saved.course)
        for memory, content in zip(self._memory(slot), saved.arrays, strict=True):
            memory[:] = content

    @abstractmethod
    def masks(self) -> BoolArray: ...

    @abstractmethod
    def regrets(self) -> FloatArray: ...

    @abstractmethod
    def result(self, slot: int) -> Any: ...

    @abstractmethod
    def _new_game(self, slot: int, course: AnyCourse) -> AnyGame: ...

    @property
    @abstractmethod
    def _kernel(self) -> Any: ...

    def _memory(self, slot: int) -> list[memoryview]:
        _, game, memory = self._slots[slot]
        if not memory:
            arrays = self.reports[slot : slot + 1], *game.changing()
            memory += (array.reshape(-1).view(np.uint8).data for array in arrays)
        return memory

    def _compile(self) -> None:
        with interrupt_deferred():
            self._compiled = list_of(self.game(0), len(self.reports))
            for slot in self._slots:
                put(self._compiled, slot, self.game(slot))
            Slots.play(self, np.full(len(self.reports), SKIP))
