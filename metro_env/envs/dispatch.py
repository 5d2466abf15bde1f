"""The environments that run a plan through a bad day. ``docs/dispatching.md`` describes them."""

from os import PathLike
from typing import Any, Literal, get_args

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from metro_env.arrays import FloatArray
from metro_env.clock import format_clock
from metro_env.envs.base import SLOT, EpisodeEnv
from metro_env.envs.sources.base import Lines
from metro_env.envs.sources.days import DayGenerator, DaySource, GivenDay, IncidentsOrPath, Plans
from metro_env.envs.vector import MetroBatch
from metro_env.io.conditions_file import load_conditions
from metro_env.messages import unknown
from metro_env.model.conditions import DEFAULT_CONDITIONS, Conditions
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.model.simulated_day import ACTIONS
from metro_env.runtime.features import DISPATCH_V0, DISPATCH_V1, Mode, ObservationLayout
from metro_env.simulator.arrays import STANDING
from metro_env.simulator.batch import DayBatch
from metro_env.simulator.scenario import BadDay

Reward = Literal["saving", "cost"]
ConditionsOrPath = Conditions | str | PathLike[str]

_V0_MODE = Mode(DISPATCH_V0, shaped=True)


def _v1_mode(reward: Reward) -> Mode:
    if reward not in get_args(Reward):
        raise unknown("reward", reward, get_args(Reward))
    return Mode(DISPATCH_V1, shaped=True, pays_savings=reward == "saving")


def as_conditions(given: ConditionsOrPath | None) -> Conditions:
    """Read conditions from their file, or pass them through. None means the default ones."""
    if given is None:
        return DEFAULT_CONDITIONS
    return given if isinstance(given, Conditions) else load_conditions(given)


def _v1_source(
    days: tuple[Lines | None, Plans | None, DayGenerator, IncidentsOrPath | None, int | None],
    conditions: ConditionsOrPath | None,
) -> DaySource:
    """Conditions that are given come before a day's own, and those before the default ones."""
    return DaySource(*days, as_conditions(conditions), replaces_own=conditions is not None)


class DispatchEnv(EpisodeEnv[DayBatch]):
    """What both versions do. They stop at a turnback, a crossover or a terminal, if need be."""

    metadata: dict[str, Any] = {"render_modes": ["ansi"], "render_fps": 4}  # noqa: RUF012

    @property
    def plan(self) -> Plan:
        """This episode's plan."""
        self._require_reset()
        return self._episodes.instance(SLOT).scenario.plan

    @property
    def line(self) -> Line:
        """This episode's line."""
        return self.plan.line

    def asked(self) -> tuple[int, int, int] | None:
        """Return the time, the train and the station of this decision, or None at the day's end."""
        self._require_reset()
        episode = self._episodes.episode(SLOT)
        train = int(episode.asked[0])
        if train < 0:
            return None
        state = episode.sim.state
        return int(state.clock["now"][0]), train, int(state.runs["at"][train])

    def regrets(self) -> FloatArray:
        """Return what each order adds to the best one's cost, or infinity if it is masked.

        The costs come from a rollout that does not know the incidents to come.
        """
        self._require_reset()
        regrets: FloatArray = self._episodes.regrets()[SLOT]
        return regrets

    def render(self) -> Any:
        """Return the train to decide and the legal orders in words, for "ansi"."""
        if self.render_mode is None:
            return None
        asked = self.asked()
        if asked is None:
            return f"{self.line.name}: the day is over"
        now, train, station = asked
        timetable = self.plan.timetable
        late = now - timetable.arrivals[train, station]
        name = self.line.stations[station].name
        is_standing = self._episodes.episode(SLOT).sim.state.runs["phase"][train] == STANDING
        verb = "is held up at" if is_standing else "reaches"
        timing = f"{late} s late" if late >= 0 else f"{-late} s early"
        text = [f"{format_clock(now)}: {timetable.ids[train]} {verb} {name} {timing}"]
        text += [f"  {action}: {ACTIONS[action]}" for action in np.flatnonzero(self._mask)]
        return "\n".join(text)


class ImaginedDispatchEnv(DispatchEnv):
    """A day as its control room knows it, in which nothing new goes wrong.

    A dispatcher that is being ranked is given this, so that it may try anything, and yet learns
    nothing of the future. It keeps no reference to the real day.
    """

    def __init__(self, real: DispatchEnv) -> None:
        scenario, incidents = real._episodes.instance(SLOT)
        calm = BadDay(scenario, incidents.without_trouble())
        super().__init__(DayBatch(1, real._mode), GivenDay(calm), real.render_mode)
        self.catch_up(real)

    def catch_up(self, real: DispatchEnv) -> None:
        """Go to the decision at which the real day stands."""
        self._episodes.imagine(SLOT, real._episodes)
        self._previous_cost = real._previous_cost
        self._running = real._running
        self._set_observation(real._observation.copy())


def env_for(day: BadDay, layout: ObservationLayout) -> DispatchEnv:
    """An environment that shows this layout, and runs the day by the day's own rules."""
    return DispatchEnv(DayBatch(1, Mode(layout, shaped=True)), GivenDay(day), None)


class MetroDispatchEnv(DispatchEnv):
    """``MetroDispatch-v0``, which has the simulator's first rules and no price on lateness.

    Each episode runs ``plan``, or a quick plan of ``line``, or one drawn from a list of either, or
    else a plan of a new line from ``generator``. Without ``incidents``, each day's are generated,
    and it has ``spares`` spare vehicles.
    """

    def __init__(
        self,
        line: Lines | None = None,
        *,
        plan: Plans | None = None,
        generator: DayGenerator = "paper",
        incidents: IncidentsOrPath | None = None,
        spares: int = 0,
        render_mode: str | None = None,
    ) -> None:
        source = DaySource(line, plan, generator, incidents, spares, None)
        super().__init__(DayBatch(1, _V0_MODE), source, render_mode)


class MetroDispatchV1(DispatchEnv):
    """``MetroDispatch-v1``, whose days have ``conditions``. Its other arguments are those of v0.

    ``spares`` replaces the number in any ``incidents``. ``reward`` is what an order is expected to
    save, scaled for PPO, or else ``"cost"``, whose return is minus the day's cost.
    """

    def __init__(
        self,
        line: Lines | None = None,
        *,
        plan: Plans | None = None,
        generator: DayGenerator = "paper",
        incidents: IncidentsOrPath | None = None,
        conditions: ConditionsOrPath | None = None,
        spares: int | None = None,
        reward: Reward = "saving",
        render_mode: str | None = None,
    ) -> None:
        source = _v1_source((line, plan, generator, incidents, spares), conditions)
        super().__init__(DayBatch(1, _v1_mode(reward)), source, render_mode)


class _DispatchBatch(MetroBatch):
    def regrets(self) -> FloatArray:
        """Return (slots, actions), as the single environment gives them."""
        if not self.episodes.is_loaded:
            raise gym.error.ResetNeeded("there is no day yet; call reset() first")
        return self.episodes.regrets()


class MetroDispatchBatch(_DispatchBatch):
    """``num_envs`` episodes of ``MetroDispatch-v0``, with the arguments of a single one."""

    def __init__(
        self,
        num_envs: int = 1,
        line: Lines | None = None,
        *,
        plan: Plans | None = None,
        generator: DayGenerator = "paper",
        incidents: IncidentsOrPath | None = None,
        spares: int = 0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        copy: bool = True,
        threads: int | None = None,
    ) -> None:
        source = DaySource(line, plan, generator, incidents, spares, None)
        super().__init__(
            DayBatch,
            _V0_MODE,
            num_envs,
            source,
            autoreset_mode,
            render_mode,
            copy=copy,
            threads=threads,
        )


class MetroDispatchV1Batch(_DispatchBatch):
    """``num_envs`` episodes of ``MetroDispatch-v1``, with the arguments of a single one."""

    def __init__(
        self,
        num_envs: int = 1,
        line: Lines | None = None,
        *,
        plan: Plans | None = None,
        generator: DayGenerator = "paper",
        incidents: IncidentsOrPath | None = None,
        conditions: ConditionsOrPath | None = None,
        spares: int | None = None,
        reward: Reward = "saving",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        copy: bool = True,
        threads: int | None = None,
    ) -> None:
        source = _v1_source((line, plan, generator, incidents, spares), conditions)
        super().__init__(
            DayBatch,
            _v1_mode(reward),
            num_envs,
            source,
            autoreset_mode,
            render_mode,
            copy=copy,
            threads=threads,
        )
