"""A row of planning episodes, as Python sees them."""

from typing import Any, NamedTuple

import numpy as np

from metro_env.engine.courses import Course, Mode
from metro_env.engine.lookahead.stepping import LookaheadGame, play_v0
from metro_env.engine.options import BEGIN, SKIP
from metro_env.engine.reading import DayState, read_day, read_plan
from metro_env.engine.records import PULL_OUT
from metro_env.engine.slots import Slots
from metro_env.engine.stepping import Game, play
from metro_env.graph.layers import FloatArray
from metro_env.plan import Plan
from metro_env.timetable import BoolArray


class Round(NamedTuple):
    course: Course
    has_graph: bool


class Games(Slots[Round, Game | LookaheadGame]):
    """A report's ``actions`` count the legal ones, which come first."""

    result_name = "plan"

    def __init__(self, count: int, mode: Mode) -> None:
        super().__init__(count, mode)
        self.trains = np.zeros(count, dtype=np.int64)  # of each slot's line
        self._regrets = np.zeros((count, self.actions))

    def masks(self) -> BoolArray:
        return np.arange(self.actions) < self.reports["actions"][:, None]

    def regrets(self) -> FloatArray:
        """(slots, actions), infinite where masked. Games with no graph get one now."""
        late = [slot for slot in self._slots if not self.course(slot).has_graph]
        if late:
            reports = self.reports.copy()
            for slot in late:
                with_graph = self.course(slot)._replace(has_graph=True)
                self.restore(slot, self.save(slot)._replace(course=with_graph))
            self.play(np.where(np.isin(np.arange(len(reports)), late), BEGIN, SKIP))
            self.reports[:] = reports
        return np.where(self.masks(), self._regrets, np.inf)

    def result(self, slot: int) -> Plan:
        """Undecided trains pull out."""
        game = self.game(slot)
        return read_plan(self.course(slot).course.line, game.network, game.state)

    def state(self, slot: int) -> DayState:
        game = self.game(slot)
        return read_day(self.course(slot).course.line, game.network, game.state)

    def choices(self, slot: int) -> tuple[int | None, list[tuple[int, int] | None]]:
        """The train to decide, and each legal action's source train and station, if it has one."""
        game = self.game(slot)
        rows, arcs = game.network.trains["row"], game.network.arcs
        if self.reports["done"][slot]:
            return None, []
        return int(rows[game.state.tally["step"][0]]), [
            None if arc == PULL_OUT else (int(rows[arcs[arc]["source"]]), int(arcs[arc]["station"]))
            for arc in game.options[: self.reports["actions"][slot]]
        ]

    def _new_game(self, slot: int, course: Round) -> Game | LookaheadGame:
        self.trains[slot] = len(course.course.network.trains)
        return course.course.new_game(self.mode, self._regrets[slot], with_graph=course.has_graph)

    @property
    def _kernel(self) -> Any:
        return play_v0 if self.mode.is_v0 else play
