"""A trained policy, which plays without torch.

Its folder has two files: the network's weights, and a *card* in JSON that says which observation
they were trained on.
"""

import json
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from metro_env.arrays import BoolArray, Float32Array, IntArray
from metro_env.errors import InputError
from metro_env.io.atomic import replacing, write_text
from metro_env.messages import at
from metro_env.runtime.features import (
    DISPATCH_LAYOUTS,
    DISPATCH_V0,
    DISPATCH_V1,
    GUIDED_V1,
    OUTLOOK_V1,
    RAW_V1,
    SHORTENING_V0,
    Observation,
    ObservationLayout,
    as_dispatch_v1,
)
from metro_env.runtime.inference import (
    Weights,
    build_actor,
    layer_shapes,
    new_working_memory,
    score_actions,
)

FORMAT = 1
SHIPPED = Path(__file__).parent.parent / "weights"  # a folder for each name
WEIGHTS_FILE, CARD_FILE = "policy.safetensors", "policy.json"
_TRAINABLE_LAYOUTS = (SHORTENING_V0, RAW_V1, GUIDED_V1, OUTLOOK_V1, *DISPATCH_LAYOUTS)


class LearnedPolicy:
    """One network scores every legal action, beside the mean of them all.

    It plays its best action, or with ``rng`` samples one at that ``temperature``. One that was
    trained with ``outlook`` also takes an observation without, and reads its outlook as zeros. In
    the same way, a dispatcher of ``MetroDispatch-v1`` also plays v0.
    """

    def __init__(
        self,
        weights: Weights,
        rng: np.random.Generator | None = None,
        temperature: float = 1.0,
        layout: ObservationLayout = SHORTENING_V0,
    ) -> None:
        _require_fit(weights, layout)
        self.weights = weights
        self.layout = layout
        self.environment = layout.environment
        self.guide = layout.guide
        self.outlook = layout.outlook
        self.width, self.depth = _width_and_depth(weights)
        self.samples = rng is not None
        self._rng = rng
        self._temperature = temperature
        self.actor = build_actor(weights, layout, self.width, self.depth)

    @classmethod
    def load(cls, folder: str | PathLike[str] = SHIPPED / "ppo-v0") -> "LearnedPolicy":
        """Read a training folder. Raises ``InputError`` if its files are missing or do not fit."""
        with at(Path(folder) / CARD_FILE):
            layout = _layout_in_card(_read(Path(folder) / CARD_FILE))
        with at(Path(folder) / WEIGHTS_FILE):
            return cls(_parse_weights(_read(Path(folder) / WEIGHTS_FILE)), layout=layout)

    def save(self, folder: str | PathLike[str], about: Mapping[str, object]) -> None:
        """Write the weights and the card, which gets the entries of ``about`` too."""
        folder = Path(folder)
        with replacing(folder / WEIGHTS_FILE) as scratch:
            scratch.write_bytes(save(dict(self.weights)))
        card = {"format": FORMAT, "observation_version": self.layout.version, "guide": self.guide}
        write_text(folder / CARD_FILE, json.dumps(card | dict(about), indent=2) + "\n")

    def weights_for(self, layout: ObservationLayout) -> Weights:
        """The weights for a layout with more or fewer features at the end of a row and the day."""
        weights = dict(self.weights)
        for name, inputs in ("embed.weight", layout.features), ("day.weight", layout.day):
            if inputs:
                kept = weights[name][:, :inputs]
                weights[name] = np.pad(kept, ((0, 0), (0, inputs - kept.shape[1])))
        return weights

    def logits(self, observation: Observation, legal: int | IntArray) -> Float32Array:
        """The network's scores for the actions in ``legal``, or for the first ``legal`` ones."""
        if self._lacks_outlook(observation):
            return self._without_outlook.logits(observation, legal)
        if self._is_shown_dispatch_v0(observation):
            observation = as_dispatch_v1(observation)
        actions = np.arange((len(observation) - self.layout.day) // self.layout.features)
        is_count = np.ndim(legal) == 0
        return self._logits(observation, actions[slice(legal) if is_count else legal])

    def act(self, observation: Observation, mask: BoolArray) -> int:
        if self._lacks_outlook(observation):
            return self._without_outlook.act(observation, mask)
        if self._is_shown_dispatch_v0(observation):
            observation = as_dispatch_v1(observation)
        elif len(observation) != self.layout._replace(actions=len(mask)).size:
            option = ", with guide=True" if self.guide else ""
            raise InputError(f"this policy needs observations of {self.environment}{option}")
        legal = np.asarray(mask).nonzero()[0]
        logits = self._logits(observation, legal)
        if self._rng is None:
            return int(legal[logits.argmax()])
        noise = self._rng.gumbel(0, self._temperature, len(legal))  # samples from the softmax
        return int(legal[(logits + noise).argmax()])

    def _is_shown_dispatch_v0(self, observation: Observation) -> bool:
        return self.layout == DISPATCH_V1 and len(observation) == DISPATCH_V0.size

    def _lacks_outlook(self, observation: Observation) -> bool:
        return self.outlook and len(observation) == RAW_V1.size

    @cached_property
    def _without_outlook(self) -> "LearnedPolicy":
        return LearnedPolicy(self.weights_for(RAW_V1), self._rng, self._temperature, RAW_V1)

    def _logits(self, observation: Observation, legal: IntArray) -> Float32Array:
        """Score these actions. Each must have a row, as compiled code checks no bounds."""
        memory = new_working_memory(self.actor, len(legal))
        score_actions(self.actor, np.require(observation, np.float32, ("C", "W")), legal, memory)
        return memory[0, : len(legal)]


class Ppo(LearnedPolicy):
    """A policy named ``ppo``. Given an observation of a v0 environment, it plays ``ppo-v0``."""

    def act(self, observation: Observation, mask: BoolArray) -> int:
        if len(observation) == len(mask) * self._v0_layout.features + self._v0_layout.day:
            return self.for_v0.act(observation, mask)
        return super().act(observation, mask)

    @cached_property
    def for_v0(self) -> LearnedPolicy:
        return load_shipped("ppo-dispatch-v0" if self._v0_layout == DISPATCH_V0 else "ppo-v0")

    @property
    def _v0_layout(self) -> ObservationLayout:
        return DISPATCH_V0 if self.layout in DISPATCH_LAYOUTS else SHORTENING_V0


def load_shipped(name: str) -> LearnedPolicy:
    """A policy whose weights come with the package."""
    policy_class = Ppo if name in ("ppo", "ppo-0.2", "ppo-dispatch") else LearnedPolicy
    return policy_class.load(SHIPPED / name)


def _width_and_depth(weights: Weights) -> tuple[int, int]:
    width = np.size(weights.get("embed.bias", ()))
    depth = 0
    while f"block{depth}.bias" in weights:
        depth += 1
    return width, depth


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        advice = "give a folder that `metro train` wrote"
        raise InputError(f"cannot be read ({error.strerror}); {advice}") from None


def _layout_in_card(text: bytes) -> ObservationLayout:
    try:
        card = json.loads(text)
        file_format, version = card["format"], card["observation_version"]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            "this is not a policy card: JSON with format and observation_version"
        ) from None
    if file_format != FORMAT:
        raise InputError(f"format {file_format!r} is not format {FORMAT}; upgrade metro-env")
    for layout in _TRAINABLE_LAYOUTS:
        if (layout.version, layout.guide) == (version, card.get("guide", False)):
            return layout
    raise InputError(
        f"the weights were trained on observation version {version!r}, guide "
        f"{card.get('guide', False)!r}, which no environment here gives; upgrade metro-env"
    )


def _parse_weights(content: bytes) -> Weights:
    try:
        weights = {name: array.astype(np.float32) for name, array in load(content).items()}
    except (SafetensorError, KeyError) as error:  # the second for a type that NumPy lacks
        raise InputError(f"the file is damaged ({error})") from None
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError("some weights are not numbers; the training diverged")
    return weights


def _require_fit(weights: Weights, layout: ObservationLayout) -> None:
    expected: dict[str, tuple[int, ...]] = {}
    for name, shape in layer_shapes(layout, *_width_and_depth(weights)).items():
        expected |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    if {name: array.shape for name, array in weights.items()} != expected:
        raise InputError(f"the weights do not fit the network and its {layout.features} features")
