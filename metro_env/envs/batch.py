"""Many episodes in one compiled call, as ``gym.make_vec`` gives them."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from metro_env.engine.features import FEATURES, Observation
from metro_env.engine.games import Games
from metro_env.engine.stepping import BEGIN, SKIP
from metro_env.envs.setup import Generator, Lines, LineSupply, observation_space
from metro_env.errors import InputError
from metro_env.line import Objective
from metro_env.timetable import BoolArray


class MetroShorteningBatch(VectorEnv[Any, Any, Any]):
    """Equal to ``SyncVectorEnv`` over single environments: a finished slot resets a step later."""

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    _every_train: ClassVar[bool] = False

    def __init__(
        self,
        num_envs: int = 1,
        line: Lines | None = None,
        *,
        generator: Generator = "paper",
        objective: Objective | None = None,
        lookahead: bool = True,
        shaped: bool = True,
        render_mode: None = None,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs is {num_envs}, but must be 1 or more")
        if render_mode is not None:
            raise InputError('the batch does not render; use vectorization_mode="sync" for that')
        self.num_envs = num_envs
        self.games = Games(num_envs, every_train=self._every_train, lookahead=lookahead)
        self.single_action_space = gym.spaces.Discrete(self.games.actions)
        self.single_observation_space = observation_space(self.games.actions)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._supply, self._shaped = LineSupply(line, generator, objective), shaped
        self._rngs = [np_random()[0] for _ in range(num_envs)]
        self._paid = np.zeros(num_envs)
        self._finished = np.zeros(num_envs, dtype=bool)
        self._observations = np.zeros((num_envs, self.games.actions * FEATURES), dtype=np.float32)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Slot ``i`` gets ``seed + i``. ``options={"reset_mask": ...}`` resets some slots only."""
        seeds = range(seed, seed + self.num_envs) if isinstance(seed, int) else seed
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        for slot, own in enumerate(seeds or ()):
            if own is not None and chosen[slot]:
                self._rngs[slot] = np_random(own)[0]
        self._load(chosen)
        fresh = self.games.play(np.where(chosen, BEGIN, SKIP))
        fresh[~chosen] = self._observations[~chosen]
        self._observations = fresh
        self._finished = self._finished & ~chosen
        return fresh, {"action_mask": self.action_masks(), "_action_mask": chosen}

    def step(
        self, actions: Any
    ) -> tuple[Observation, NDArray[np.float64], BoolArray, BoolArray, dict[str, Any]]:
        if not self.games.lines:
            raise gym.error.ResetNeeded("no episode is under way; call reset() first")
        numbers = np.asarray(actions, dtype=np.int64)
        if numbers.shape != (self.num_envs,):
            raise InputError(f"{self.num_envs} actions are needed, not an array of {numbers.shape}")
        stepped = ~self._finished
        self._load(self._finished)
        self._observations = self.games.play(np.where(stepped, np.maximum(numbers, -1), BEGIN))
        reports = self.games.reports
        self._finished = reports["done"] & stepped
        paid = np.where(stepped if self._shaped else self._finished, reports["cost"], self._paid)
        rewards, self._paid = self._paid - paid, paid
        info = {
            "action_mask": self.action_masks(),
            "_action_mask": np.ones(self.num_envs, dtype=bool),
            "illegal_action": reports["illegal"].copy(),
            "_illegal_action": stepped,
        }
        if self._finished.any():
            info["plan"], info["_plan"] = np.full(self.num_envs, None), self._finished.copy()
            for slot in np.flatnonzero(self._finished).tolist():
                info["plan"][slot] = self.games.plan(slot)
        truncated = np.zeros(self.num_envs, dtype=bool)
        return self._observations, rewards, self._finished.copy(), truncated, info

    def action_masks(self) -> BoolArray:
        return np.arange(self.games.actions) < self.games.reports["actions"][:, None]

    def _load(self, slots: BoolArray) -> None:
        for slot in np.flatnonzero(slots).tolist():
            self.games.load(slot, *self._supply.draw(self._rngs[slot]))
            self._paid[slot] = 0.0


class MetroLineBatch(MetroShorteningBatch):
    _every_train = True
