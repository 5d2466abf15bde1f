"""``MetroLine-v0`` and ``MetroShortening-v0``."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from metro_env.clock import format_clock
from metro_env.engine.features import FEATURES, Observation
from metro_env.engine.games import Games
from metro_env.engine.stepping import BEGIN
from metro_env.envs.setup import Generator, Lines, LineSupply, observation_space
from metro_env.errors import InputError
from metro_env.line import Line, Objective
from metro_env.plan import Connection, Plan
from metro_env.timetable import BoolArray


class MetroShorteningEnv(gym.Env[Observation, Any]):
    """Stops only where a short turn is possible. Other connections are first in, first out."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012
    _every_train: ClassVar[bool] = False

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
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode is {render_mode!r}, but must be 'rgb_array' or 'ansi'")
        self.render_mode = render_mode
        self._supply = LineSupply(line, generator, objective)
        self._games = Games(1, every_train=self._every_train, lookahead=lookahead)
        self._shaped = shaped
        self._action = np.zeros(1, dtype=np.int64)
        self._paid = 0.0
        self._running = False
        self._mask: BoolArray = np.arange(self._games.actions) == 0
        self.action_space = gym.spaces.Discrete(self._games.actions)
        self.observation_space = observation_space(self._games.actions)

    @property
    def line(self) -> Line:
        """This episode's line."""
        self._require_reset()
        return self._games.lines[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """``options={"line": ...}`` plays that line for one episode."""
        super().reset(seed=seed)
        line = (options or {}).get("line")
        drawn = self._supply.draw(self.np_random) if line is None else self._supply.compiled(line)
        self._games.load(0, *drawn)
        self._paid, self._running = 0.0, True
        return self._play(BEGIN), {"action_mask": self.action_masks()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is under way; call reset() first")
        number = int(action)
        observation = self._play(number if 0 <= number < self._games.actions else -1)
        *_, cost, illegal, done = self._games.reports.item(0)
        reward = 0.0
        if self._shaped or done:
            reward, self._paid = self._paid - cost, cost
        info = {"action_mask": self.action_masks(), "illegal_action": illegal}
        if done:
            self._running = False
            info["plan"] = self._games.plan(0)
        return observation, reward, bool(done), False, info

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

        return diagram_rgb(self._games.plan(0), self._games.decided(0))

    def _play(self, action: int) -> Observation:
        self._action[0] = action
        observation: Observation = self._games.play(self._action)[0]
        self._mask = observation[::FEATURES] > 0
        return observation

    def _require_reset(self) -> None:
        if not self._games.lines:
            raise gym.error.ResetNeeded("there is no line yet; call reset() first")

    def _describe(self) -> str:
        line, plan, decided = self.line, self._games.plan(0), self._games.decided(0)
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


class MetroLineEnv(MetroShorteningEnv):
    """One step for every train, with every way to start it on offer."""

    _every_train = True
