"""The environments, one episode at a time."""

from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np

from metro_env.clock import format_clock
from metro_env.engine.courses import Mode
from metro_env.engine.features import LINE_V0, SHORTENING_V0, Layout, Observation
from metro_env.engine.games import Games, Saved
from metro_env.engine.options import BEGIN
from metro_env.engine.reading import DayState
from metro_env.envs.setup import (
    Generator,
    Lines,
    LineSupply,
    mask_type,
    observation_space,
    v1_mode,
    warn_of_unknown,
)
from metro_env.errors import InputError
from metro_env.graph.layers import FloatArray
from metro_env.line import Line, Minimise, Objective
from metro_env.plan import Connection, Plan
from metro_env.timetable import BoolArray


class Snapshot(NamedTuple):
    """An episode at one step, for ``restore``."""

    mode: Mode
    game: Saved
    observation: Observation
    paid: float
    running: bool


class MetroEnv(gym.Env[Observation, Any]):
    """What every id has in common."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        mode: Mode,
        line: Lines | None = None,
        generator: Generator = "paper",
        objective: Objective | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode is {render_mode!r}, but must be 'rgb_array' or 'ansi'")
        self.render_mode = render_mode
        self._supply = LineSupply(line, generator, objective, mode)
        self._games = Games(1, mode)
        self._mode, self._mask_type = mode, mask_type(mode)
        self._action = np.zeros(1, dtype=np.int64)
        self._paid, self._running = 0.0, False
        self._masks = np.tri(self._games.actions + 1, self._games.actions, -1, dtype=bool)
        self._mask: BoolArray = self._masks[1]
        self.action_space = gym.spaces.Discrete(self._games.actions)
        self.observation_space = observation_space(mode.layout)

    @property
    def line(self) -> Line:
        """This episode's line."""
        self._require_reset()
        return self._games.course(0).line

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """``options={"line": ...}`` plays that line for one episode."""
        super().reset(seed=seed)
        warn_of_unknown(options or {}, ["line"])
        line = (options or {}).get("line")
        drawn = self._supply.draw(self.np_random) if line is None else self._supply.compiled(line)
        self._games.load(0, drawn)
        self._paid, self._running = 0.0, True
        return self._play(BEGIN), self._info(False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is under way; call reset() first")
        number = int(action)
        observation = self._play(number if 0 <= number < self._games.actions else -1)
        *_, owed, illegal, done = self._games.reports.item(0)
        reward = 0.0
        if self._mode.shaped or done:
            reward, self._paid = self._paid - owed, owed
        info = self._info(bool(illegal))
        if done:
            self._running = False
            info["plan"] = self._games.plan(0)
        return observation, reward, bool(done), False, info

    def snapshot(self) -> Snapshot:
        """This episode as it stands. The random draw of later lines is not part of it."""
        self._require_reset()
        return Snapshot(self._mode, self._games.save(0), self._seen, self._paid, self._running)

    def restore(self, snapshot: Snapshot) -> tuple[Observation, dict[str, Any]]:
        """Go back to a snapshot, and return what ``reset`` would.

        Raises ``InputError`` if it is from an environment with another id or other options.
        """
        if snapshot.mode is not self._mode and snapshot.mode != self._mode:
            raise InputError("the snapshot is from an environment with another id or other options")
        self._games.restore(0, snapshot.game)
        self._paid, self._running = snapshot.paid, snapshot.running
        return self._show(snapshot.observation), self._info(False)

    def day(self) -> DayState:
        """The train to decide, and what has been decided."""
        self._require_reset()
        return self._games.state(0)

    def action_masks(self) -> BoolArray:
        return self._mask.copy()

    def connections(self) -> list[Connection | None]:
        """The connection that each legal action makes. None is a pull-out."""
        self._require_reset()
        train, sources = self._games.choices(0)
        return [
            None if train is None or source is None else Connection(source[0], train, source[1])
            for source in sources
        ]

    def action_for(self, plan: Plan) -> int:
        """The action that starts this train as ``plan`` does, to replay or imitate it."""
        train, _ = self._games.choices(0)
        wanted = next((c for c in plan.connections if c.leaving == train), None)
        offered = self.connections() or [None]
        if wanted not in offered:
            raise InputError("the plan starts this train in a way that no legal action does")
        return offered.index(wanted)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._require_reset()
        if self.render_mode == "ansi":
            return self._describe()
        from metro_env.pictures import diagram_rgb  # late: it loads Matplotlib

        return diagram_rgb(self._games.plan(0), self.day().decided)

    def _play(self, action: int) -> Observation:
        self._action[0] = action
        return self._show(self._games.play(self._action)[0])

    def _show(self, observation: Observation) -> Observation:
        self._seen, self._mask = observation, self._masks[self._games.reports.item(0)[0]]
        return observation.copy()  # the caller may write on it

    def _info(self, illegal: bool) -> dict[str, Any]:
        flag = illegal if self._mode.is_v0 else np.bool_(illegal)  # TorchRL reads only NumPy's
        return {"action_mask": self._mask.astype(self._mask_type), "illegal_action": flag}

    def _require_reset(self) -> None:
        if not self._games.is_loaded:
            raise gym.error.ResetNeeded("there is no line yet; call reset() first")

    def _describe(self) -> str:
        line, plan, decided = self.line, self._games.plan(0), self.day().decided
        timetable = line.timetable
        pullouts = plan.pullouts - int((~decided).sum())
        text = [
            f"{line.name}: {decided.sum()} of {plan.trains} trains decided, "
            f"{pullouts} pull-outs, {plan.trains - plan.full_length} shortened"
        ]
        train, sources = self._games.choices(0)
        if train is not None:
            leaves = format_clock(timetable.first_departures[train])
            text.append(f"{timetable.ids[train]}, due out at {leaves}:")
        for action, source in enumerate(sources):
            if source is None:
                text.append(f"  {action}: pull out")
            else:
                arriving, station = timetable.ids[source[0]], line.stations[source[1]].name
                text.append(f"  {action}: take the vehicle of {arriving} at {station}")
        return "\n".join(text)


class MetroShorteningV1(MetroEnv):
    """``MetroShortening-v1``. It stops only where a short turn is possible."""

    def __init__(
        self,
        line: Lines | None = None,
        *,
        generator: Generator = "paper",
        objective: Objective | None = None,
        guide: bool = False,
        shaped: bool = True,
        minimise: Minimise | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(v1_mode(guide, shaped, minimise), line, generator, objective, render_mode)

    def regrets(self) -> FloatArray:
        """What each action adds to the best cost within reach. A masked one's is infinite."""
        self._require_reset()
        regrets: FloatArray = self._games.regrets()[0]
        return regrets


class MetroShorteningEnv(MetroEnv):
    """``MetroShortening-v0``. It stops only where a short turn is possible."""

    _layout: ClassVar[Layout] = SHORTENING_V0

    def __init__(
        self,
        line: Lines | None = None,
        *,
        generator: Generator = "paper",
        objective: Objective | None = None,
        lookahead: bool = True,
        shaped: bool = True,
        render_mode: str | None = None,
    ) -> None:
        mode = Mode(self._layout, shaped, lookahead)
        super().__init__(mode, line, generator, objective, render_mode)


class MetroLineEnv(MetroShorteningEnv):
    """``MetroLine-v0``: one step for every train, with every way to start it on offer."""

    _layout = LINE_V0
