"""A run's whole state in one safetensors file, so that a kill never leaves half of it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import torch
from pydantic import ConfigDict, Field, field_validator
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from agents.training.network import ActionScoringPolicy
from agents.training.settings import Settings
from metro_env.errors import InputError
from metro_env.io.atomic import replacing
from metro_env.io.schema import Count, Entry, validated
from metro_env.messages import at

FORMAT = 2
FILE = "checkpoint.safetensors"
# What a run in format 1 did, in the settings that it did not have. A task's defaults have moved on.
_FORMAT_1_SETTINGS = {
    "lines": [],
    "reward": "shaped",
    "outlook": False,
    "ends_alone": False,
    "optimizer": "adam",
    "weight_decay": 0.0,
    "sharpening": 1.0,
    "copies": 1,
    "critic_warmup": 0.0,
    "critic_learning_rate": None,
    "validation_objective": None,
}
_TOO_NEW = "a later version of metro-env wrote it; upgrade to resume"


class _RunMetadata(Entry):
    model_config = ConfigDict(allow_inf_nan=True)  # a score may be either

    format: Count
    observation_version: Count
    settings: Settings
    steps: Annotated[Count, Field(lt=2**62)]
    history: list[dict[str, float]]

    @classmethod
    def expand(cls, value: Any) -> Any:
        match value:
            case {"observation_version": 3, "settings": {"task": "dispatch"} as settings}:
                value = value | {"settings": settings | {"task": "dispatch-v0"}}
        match value:
            case {"format": 1, "settings": dict(settings)}:
                return value | {"settings": _FORMAT_1_SETTINGS | settings}
        return value

    @field_validator("history")
    @classmethod
    def _has_scores(cls, history: list[dict[str, float]]) -> list[dict[str, float]]:
        if not all(entry.keys() >= {"steps", "score"} for entry in history):
            raise InputError("a validation lacks its steps or its score")
        return history


@dataclass
class Checkpoint:
    """A run so far. ``tensors`` are the network's (``policy/...``) and Adam's (``adam/...``)."""

    settings: Settings
    steps: int = 0
    history: list[dict[str, float]] = field(default_factory=list)  # one entry per validation
    tensors: dict[str, torch.Tensor] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "Checkpoint":
        """Read a folder's checkpoint. Raises ``InputError`` if it cannot be resumed."""
        with at(folder / FILE):
            try:
                with safe_open(folder / FILE, "pt") as file:
                    metadata = json.loads(file.metadata()["run"])
                    # Copies, since Windows cannot replace a file that a tensor still maps.
                    tensors = {name: file.get_tensor(name).clone() for name in list(file.keys())}
            except (OSError, SafetensorError, KeyError, TypeError, ValueError):
                raise InputError("there is no readable checkpoint to resume from") from None
            if isinstance(metadata, dict) and metadata.get("format", FORMAT) not in (1, FORMAT):
                raise InputError(_TOO_NEW)
            run = validated(_RunMetadata, metadata)
            if run.observation_version != run.settings.layout.version:
                raise InputError(_TOO_NEW)
        return cls(run.settings, run.steps, metadata["history"], tensors)

    def restore(self, policy: ActionScoringPolicy) -> None:
        """Put the tensors, if there are any, into the network and its optimizer.

        Raises ``InputError`` if they are not those of this network.
        """
        if not self.tensors:
            return
        self._require_fit(policy)
        policy.load_state_dict(
            {name: self.tensors[f"policy/{name}"] for name in policy.state_dict()}
        )
        adam = policy.optimizer.state_dict()
        for key, tensor in self.tensors.items():
            if key.startswith("adam/"):
                _, index, name = key.split("/")
                adam["state"].setdefault(int(index), {})[name] = tensor
        policy.optimizer.load_state_dict(adam)

    def _require_fit(self, policy: ActionScoringPolicy) -> None:
        shapes = {f"policy/{name}": tensor.shape for name, tensor in policy.state_dict().items()}
        for index, weights in enumerate(policy.parameters()):
            moments = {"step": torch.Size(), "exp_avg": weights.shape, "exp_avg_sq": weights.shape}
            adam_shapes = {f"adam/{index}/{name}": shape for name, shape in moments.items()}
            has_been_trained = not adam_shapes.keys().isdisjoint(self.tensors)
            if has_been_trained:
                shapes |= adam_shapes
        if {name: tensor.shape for name, tensor in self.tensors.items()} != shapes:
            raise InputError(f"{FILE}: its tensors do not fit the network that its settings give")

    def save(self, folder: Path, policy: ActionScoringPolicy, steps: int) -> None:
        """Take the policy's present tensors, and write the file."""
        self.steps = steps
        self.tensors = {f"policy/{name}": tensor for name, tensor in policy.state_dict().items()}
        for index, moments in policy.optimizer.state_dict()["state"].items():
            self.tensors |= {f"adam/{index}/{name}": tensor for name, tensor in moments.items()}
        metadata = {
            "format": FORMAT,
            "observation_version": self.settings.layout.version,
            "settings": self.settings.model_dump(),
            "steps": steps,
            "history": self.history,
        }
        with replacing(folder / FILE) as scratch:
            scratch.write_bytes(save(self.tensors, {"run": json.dumps(metadata)}))
