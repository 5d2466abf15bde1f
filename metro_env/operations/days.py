"""A row of days under way, as Python sees them."""

from typing import Any

import numpy as np

from metro_env.day import Day
from metro_env.engine.features import Observation
from metro_env.engine.slots import Slots
from metro_env.graph.layers import FloatArray
from metro_env.operations.pilots import Pilot, pilot_of
from metro_env.operations.records import NONE
from metro_env.operations.scenarios import BadDay
from metro_env.operations.stepping import DayGame, finish_day, play_days, roll_out
from metro_env.operations.tuned import TUNED
from metro_env.timetable import BoolArray, IntArray

_HORIZONS = np.array([2 * 3600])  # under the rule, looking further gains nothing


class Days(Slots[BadDay, DayGame]):
    """A report's ``actions`` have a bit for each legal one."""

    result_name = "day"

    def __init__(self, count: int, mode: Any) -> None:
        super().__init__(count, mode)
        self._twins: dict[int, tuple[DayGame, DayGame]] = {}
        self._ended: dict[int, Day] = {}

    def play(self, actions: IntArray, before: Observation | None = None) -> Observation:
        """When a day ends, its own cost takes the place of the running estimate."""
        observations = super().play(actions, before)
        for slot in np.flatnonzero(self.reports["done"]).tolist():
            self.reports["owed"][slot] = self.result(slot).cost
        return observations

    def restore(self, slot: int, saved: Any) -> None:
        self._ended.pop(slot, None)
        super().restore(slot, saved)

    def masks(self) -> BoolArray:
        masks: BoolArray = (self.reports["actions"][:, None] >> np.arange(self.actions) & 1) > 0
        return masks

    def regrets(self) -> FloatArray:
        """(slots, actions), in passenger minutes by a rollout. Infinite where masked."""
        return self.rolled_out(np.arange(len(self.reports)), pilot_of(TUNED), _HORIZONS)

    def rolled_out(self, slots: IntArray, pilot: Pilot, horizons: IntArray) -> FloatArray:
        """The regrets of these slots if the pilot goes on, in the mean over so many seconds."""
        costs = np.where(self.masks()[slots], 0, np.inf)
        for slot, own in zip(slots.tolist(), costs, strict=True):
            game = self.game(slot)
            if game.asked[0] != NONE:
                if slot not in self._twins or self._twins[slot][0] is not game:
                    self._twins[slot] = game, self.course(slot).scenario.twin_of(game)
                roll_out(game, self._twins[slot][1], pilot, horizons, own)
        regrets: FloatArray = costs - costs.min(axis=1, keepdims=True)
        return regrets

    def result(self, slot: int) -> Day:
        if slot not in self._ended:
            scenario, incidents = self.course(slot)
            self._ended[slot] = scenario.day_of(self.game(slot), incidents)
        return self._ended[slot]

    def _new_game(self, slot: int, course: BadDay) -> DayGame:
        self._ended.pop(slot, None)
        return course.scenario.new_game(course.incidents)

    @property
    def _kernel(self) -> Any:
        return play_days


def run_day(day: BadDay, pilot: Pilot) -> DayGame:
    """A whole day in one compiled call."""
    game = day.scenario.new_game(day.incidents)
    finish_day(game, pilot, np.empty(0))
    return game
