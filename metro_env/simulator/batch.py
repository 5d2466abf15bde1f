"""A batch of simulated days, as the environments and training step them from Python."""

from typing import Any

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.model.simulated_day import Day
from metro_env.runtime.batch import EpisodeBatch
from metro_env.runtime.features import DISPATCH_V1, Observation, ObservationLayout
from metro_env.simulator.arrays import FAR_FUTURE, FOLLOW, NONE, DayEpisode
from metro_env.simulator.controllers.compiled import CompiledPolicy, compile_policy
from metro_env.simulator.controllers.rule import thresholds_for
from metro_env.simulator.rollout import imagine, roll_out, saving_of
from metro_env.simulator.scenario import BadDay
from metro_env.simulator.step import dispatch_until, follow_plan, step_days

_RULE_HORIZONS = np.array([2 * HOUR])  # under the rule, looking further gains nothing
_SAVING_HORIZON = 2 * HOUR
_SAVING_UNIT = 1000  # passenger minutes, in a reward of about 1


class _ImaginedDay(BadDay):
    """A calm day, whose episode has room for guesses at incidents."""


class DayBatch(EpisodeBatch[BadDay, DayEpisode]):
    """Dispatching episodes, one a slot. A report's ``actions`` has a bit for each legal one."""

    result_name = "day"

    def __init__(self, count: int, mode: Any) -> None:
        super().__init__(count, mode)
        # By slot: an episode, and the rollout state that was made for it.
        self._rollout_states: dict[int, tuple[DayEpisode, DayEpisode]] = {}
        self._finished_days: dict[int, Day] = {}

    def play(self, actions: IntArray, out: Observation | None = None) -> Observation:
        """Step every slot. When a day ends, its true cost replaces the running estimate."""
        if self.mode.pays_savings:
            paid = self.reports["cumulative_cost"] - np.arcsinh(
                self._savings(actions) / _SAVING_UNIT
            )
            observations = super().play(actions, out)
            self.reports["cumulative_cost"] = paid
            return observations
        observations = super().play(actions, out)
        for slot in np.flatnonzero(self.reports["done"]).tolist():
            self.reports["cumulative_cost"][slot] = self.result(slot).cost
        return observations

    def restore(self, slot: int, saved: Any) -> None:
        """Put a saved episode back in a slot."""
        self._finished_days.pop(slot, None)
        if self.is_loaded and type(self.instance(slot)) is not type(saved.instance):
            self.load(slot, saved.instance)  # an imagined day equals a calm one, as a tuple
        super().restore(slot, saved)

    def masks(self) -> BoolArray:
        """(slots, actions): which actions are legal."""
        masks: BoolArray = (self.reports["actions"][:, None] >> np.arange(self.actions) & 1) > 0
        return masks

    def regrets(self) -> FloatArray:
        """(slots, actions): the regrets of all slots, by rollouts of the tuned rule."""
        thresholds = thresholds_for(self.instance(0).incidents.conditions)
        slots = np.arange(len(self.reports))
        return self.rollout_regrets(slots, compile_policy(thresholds), _RULE_HORIZONS)

    def rollout_regrets(
        self, slots: IntArray, policy: CompiledPolicy, horizons: IntArray
    ) -> FloatArray:
        """(slots, actions): the passenger minutes that each action costs beyond the best one.

        ``policy`` makes the later decisions, and the costs are averaged over ``horizons``, in
        seconds. A masked action's regret is infinite.
        """
        costs = np.where(self.masks()[slots], 0, np.inf)
        for slot, slot_costs in zip(slots.tolist(), costs, strict=True):
            episode = self.episode(slot)
            if episode.asked[0] != NONE:
                roll_out(episode, self._rollout_state(slot), policy, horizons, slot_costs)
        regrets: FloatArray = costs - costs.min(axis=1, keepdims=True)
        return regrets

    def result(self, slot: int) -> Day:
        """The day of a slot whose episode is over."""
        if slot not in self._finished_days:
            day = self.instance(slot)
            self._finished_days[slot] = day.scenario.day_of(self.episode(slot), day.incidents)
        return self._finished_days[slot]

    def imagine(self, slot: int, real: "DayBatch") -> None:
        """Make a slot the day that it holds in ``real``, as far as a control room knows that day.

        Nothing here then holds or leads to the real day's future.
        """
        episode = real.episode(slot)
        scenario, incidents = real.instance(slot)
        if not (self.is_loaded and self.instance(slot).scenario is scenario):
            self.load(slot, _ImaginedDay(scenario, incidents.without_trouble()))
        imagined = self.episode(slot)
        imagined.sim.rules[:] = episode.sim.rules
        imagine(episode, imagined)
        imagined.sim.actual_times[:] = episode.sim.actual_times
        orders = episode.sim.state.clock["orders"][0]
        imagined.orders[:orders] = episode.orders[:orders]
        self.reports[slot] = real.reports[slot]
        self._finished_days.pop(slot, None)

    def _savings(self, actions: IntArray) -> FloatArray:
        """By slot: the passenger minutes that its action is expected to save against no order."""
        savings = np.zeros(len(actions))
        for slot in np.flatnonzero(actions > FOLLOW).tolist():
            episode, action = self.episode(slot), int(actions[slot])
            if action < self.actions and episode.options["is_legal"][action]:
                rollout_state = self._rollout_state(slot)
                savings[slot] = saving_of(episode, rollout_state, action, _SAVING_HORIZON)
        return savings

    def _rollout_state(self, slot: int) -> DayEpisode:
        """The rollout state of a slot, which is made once for each episode."""
        episode = self.episode(slot)
        made_for, rollout_state = self._rollout_states.get(slot, (None, None))
        if rollout_state is None or made_for is not episode:
            day = self.instance(slot)
            rollout_state = day.scenario.new_rollout_state(episode, day.incidents)
            self._rollout_states[slot] = episode, rollout_state
        return rollout_state

    def _new_episode(self, slot: int, instance: BadDay) -> DayEpisode:
        self._finished_days.pop(slot, None)
        episode = instance.scenario.new_episode(instance.incidents, self.mode.layout)
        if isinstance(instance, _ImaginedDay):
            return instance.scenario.new_rollout_state(episode, instance.incidents)
        return episode

    @property
    def _kernel(self) -> Any:
        return step_days


def run_day(
    day: BadDay, policy: CompiledPolicy | None, layout: ObservationLayout = DISPATCH_V1
) -> DayEpisode:
    """Run a whole day in one compiled call, by the plan alone or under a policy of this layout."""
    episode = day.scenario.new_episode(day.incidents, layout)
    if policy is None:
        follow_plan(episode, np.empty(0))
    else:
        dispatch_until(episode, policy, FAR_FUTURE)
    return episode
