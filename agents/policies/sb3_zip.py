"""Play a model that Stable-Baselines3 saved. Loading one unpickles it, which runs its code."""

from pathlib import Path
from typing import Any

from gymnasium.spaces import Discrete
from sb3_contrib import QRDQN, MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.save_util import load_from_zip_file

from metro_env.engine.features import FEATURES, LINE_ACTIONS, SHORTENING_ACTIONS, Observation
from metro_env.errors import InputError
from metro_env.timetable import BoolArray

_ENVIRONMENTS = {LINE_ACTIONS: "MetroLine-v0", SHORTENING_ACTIONS: "MetroShortening-v0"}


class ZipPolicy:
    def __init__(self, model: Any, environment: str) -> None:
        self._model, self.environment = model, environment

    def act(self, observation: Observation, mask: BoolArray) -> int:
        masks = {"action_masks": mask} if isinstance(self._model, MaskablePPO) else {}
        return int(self._model.predict(observation, deterministic=True, **masks)[0])


def load_zip(path: Path) -> ZipPolicy:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        data, _, _ = load_from_zip_file(path, device="cpu")
        model = _algorithm((data or {})["policy_class"]).load(path, device="cpu")
    except Exception as error:
        raise InputError(f"{path}: Stable-Baselines3 cannot load it: {error!r}") from error
    actions = int(model.action_space.n) if isinstance(model.action_space, Discrete) else 0
    if actions not in _ENVIRONMENTS or model.observation_space.shape != (actions * FEATURES,):
        raise InputError(
            f"{path}: its spaces are not those of {' or '.join(_ENVIRONMENTS.values())}"
        )
    return ZipPolicy(model, _ENVIRONMENTS[actions])


def _algorithm(policy_class: type) -> Any:
    """A zip does not name its algorithm. PPO also plays the policies of A2C and TRPO."""
    for algorithm in (MaskablePPO, QRDQN, DQN):
        if issubclass(policy_class, algorithm.policy_aliases["MlpPolicy"]):
            return algorithm
    return PPO
