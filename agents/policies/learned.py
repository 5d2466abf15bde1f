"""A trained policy in NumPy, and its two files. Planning with it needs no torch."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from metro_env.engine.features import FEATURES, OBSERVATION_VERSION, Observation
from metro_env.errors import InputError
from metro_env.files.atomic import replacing, write_text
from metro_env.messages import at
from metro_env.timetable import BoolArray

FORMAT = 1
SHIPPED = Path(__file__).parent.parent / "weights"
WEIGHTS_FILE, CARD_FILE = "policy.safetensors", "policy.json"

Weights = Mapping[str, NDArray[np.float32]]


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    layers = {
        "embed": (width, FEATURES),
        "encode": (width, width),
        "own": (width, width),
        "context": (width, width),
        "score": (1, width),
    }
    weights: dict[str, tuple[int, ...]] = {f"{n}.weight": shape for n, shape in layers.items()}
    return weights | {f"{name}.bias": shape[:1] for name, shape in layers.items()}


class LearnedPolicy:
    """One small network scores every legal action, beside the mean of them all.

    It plays its best action, or with ``rng`` samples one at that ``temperature``.
    """

    def __init__(
        self, weights: Weights, rng: np.random.Generator | None = None, temperature: float = 1.0
    ) -> None:
        self.weights = weights
        self._rng, self._temperature = rng, temperature
        self._embed, self._encode, self._own, self._context, self._score = (
            (np.ascontiguousarray(weights[f"{name}.weight"].T), weights[f"{name}.bias"])
            for name in ("embed", "encode", "own", "context", "score")
        )

    @classmethod
    def load(cls, folder: str | PathLike[str] = SHIPPED) -> "LearnedPolicy":
        """From a training folder; by default, the shipped policy."""
        with at(Path(folder) / CARD_FILE):
            _require_versions(_read(Path(folder) / CARD_FILE))
        with at(Path(folder) / WEIGHTS_FILE):
            return cls(_parse_weights(_read(Path(folder) / WEIGHTS_FILE)))

    def save(self, folder: Path, about: Mapping[str, object]) -> None:
        with replacing(folder / WEIGHTS_FILE) as scratch:
            scratch.write_bytes(save(dict(self.weights)))
        card = {"format": FORMAT, "observation_version": OBSERVATION_VERSION, **about}
        write_text(folder / CARD_FILE, json.dumps(card, indent=2) + "\n")

    def logits(self, observation: Observation, legal: int) -> NDArray[np.float32]:
        hidden = observation[: legal * FEATURES].reshape(legal, FEATURES)
        for weight, bias in (self._embed, self._encode):
            hidden = np.maximum(hidden.dot(weight) + bias, 0)
        context = (hidden.sum(axis=0) / legal).dot(self._context[0]) + self._context[1]
        hidden = np.maximum(hidden.dot(self._own[0]) + (self._own[1] + context), 0)
        logits: NDArray[np.float32] = hidden.dot(self._score[0])[:, 0] + self._score[1]
        return logits

    def act(self, observation: Observation, mask: BoolArray) -> int:
        logits = self.logits(observation, int(np.count_nonzero(mask)))
        if self._rng is None:
            return int(logits.argmax())
        return int((logits + self._rng.gumbel(0, self._temperature, len(logits))).argmax())


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        mend = "give a folder that `metro train` wrote"
        raise InputError(f"cannot be read ({error.strerror}); {mend}") from None


def _require_versions(text: bytes) -> None:
    try:
        card = json.loads(text)
        file_format, observation = card["format"], card["observation_version"]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            "this is not a policy card: JSON with format and observation_version"
        ) from None
    if file_format != FORMAT:
        raise InputError(f"format {file_format!r} is not format {FORMAT}; upgrade metro-env")
    if observation != OBSERVATION_VERSION:
        raise InputError(
            f"the weights were trained on observation version {observation!r}, and the "
            f"environments give version {OBSERVATION_VERSION}; train them again"
        )


def _parse_weights(content: bytes) -> Weights:
    try:
        weights = {name: array.astype(np.float32) for name, array in load(content).items()}
    except SafetensorError as error:
        raise InputError(f"the file is damaged ({error})") from None
    width = np.size(weights.get("embed.bias", ()))
    if {name: array.shape for name, array in weights.items()} != weight_shapes(width):
        raise InputError(f"the weights do not fit the network and its {FEATURES} features")
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError("some weights are not numbers; the training diverged")
    return weights
