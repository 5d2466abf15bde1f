"""A run's whole state in one safetensors file, so that a kill never leaves half of it."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from agents.training.network import ActionScoringPolicy
from agents.training.settings import Settings
from metro_env.errors import InputError
from metro_env.files.atomic import replacing
from metro_env.files.schema import validated
from metro_env.messages import at

FORMAT = 1
FILE = "checkpoint.safetensors"


@dataclass
class Checkpoint:
    settings: Settings
    steps: int = 0
    history: list[dict[str, float]] = field(default_factory=list)  # one entry per validation
    tensors: dict[str, torch.Tensor] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "Checkpoint":
        with at(folder / FILE):
            try:
                with safe_open(folder / FILE, "pt") as file:
                    about = json.loads(file.metadata()["run"])
                    # Copies, since Windows cannot replace a file that a tensor still maps.
                    tensors = {name: file.get_tensor(name).clone() for name in list(file.keys())}
            except (OSError, SafetensorError, KeyError, TypeError, ValueError):
                raise InputError("there is no readable checkpoint to resume from") from None
            is_known = about["format"] == FORMAT
            settings = validated(Settings, about["settings"]) if is_known else None
            if settings is None or about["observation_version"] != settings.layout.version:
                raise InputError("a later version of metro-env wrote it; upgrade to resume")
        return cls(settings, about["steps"], about["history"], tensors)

    def restore(self, policy: ActionScoringPolicy) -> None:
        if not self.tensors:
            return
        policy.load_state_dict(
            {name: self.tensors[f"policy/{name}"] for name in policy.state_dict()}
        )
        adam = policy.optimizer.state_dict()
        for key, tensor in self.tensors.items():
            if key.startswith("adam/"):
                _, index, name = key.split("/")
                adam["state"].setdefault(int(index), {})[name] = tensor
        policy.optimizer.load_state_dict(adam)

    def save(self, folder: Path, policy: ActionScoringPolicy, steps: int) -> None:
        self.steps = steps
        self.tensors = {f"policy/{name}": tensor for name, tensor in policy.state_dict().items()}
        for index, moments in policy.optimizer.state_dict()["state"].items():
            self.tensors |= {f"adam/{index}/{name}": tensor for name, tensor in moments.items()}
        about = {
            "format": FORMAT,
            "observation_version": self.settings.layout.version,
            "settings": self.settings.model_dump(),
            "steps": steps,
            "history": self.history,
        }
        with replacing(folder / FILE) as scratch:
            scratch.write_bytes(save(self.tensors, {"run": json.dumps(about)}))
