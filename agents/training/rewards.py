"""The reward that PPO trains on."""

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.training.vec_env import MetroVecEnv

_TRAINS_A_UNIT = 10  # keeps a usual reward near 1


class PricedReward(VecEnvWrapper):
    """The change in projected cost, with a vehicle worth ``vehicle_price`` full-length trains.

    The true cost prices a vehicle above all trains, which drowns their signal. The opening
    projection, which no action changes, is left out.
    """

    def __init__(self, venv: MetroVecEnv, vehicle_price: float) -> None:
        super().__init__(venv)
        self.vehicle_price = vehicle_price
        self._games = venv.batch.games
        self._counts = np.zeros((2, venv.num_envs))

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        self._counts = self._projected()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        before, self._counts = self._counts, self._projected()
        after = self._counts.copy()
        for slot in np.flatnonzero(dones):
            plan = infos[slot]["plan"]
            after[:, slot] = plan.vehicles, plan.trains - plan.full_length
        vehicles, shortened = before - after
        rewards = (self.vehicle_price * vehicles + shortened) / _TRAINS_A_UNIT
        return observations, rewards.astype(np.float32), dones, infos

    def _projected(self) -> NDArray[np.float64]:
        reports = self._games.reports
        # The engine counts a fleet only where that is the objective.
        vehicles = np.where(reports["fleet"] > 0, reports["fleet"], reports["pullouts"])
        return np.array([vehicles, reports["shortened"]], dtype=np.float64)
