"""The settings of a training run, and their TOML file."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from metro_env.errors import InputError
from metro_env.files.schema import FORMAT, Count, Document, validated
from metro_env.files.text import decode, read_bytes
from metro_env.generator import FAMILIES, Family
from metro_env.messages import at, unknown

_MOST_BYTES = 1 << 20
_Positive = Annotated[int, Field(ge=1)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Amount = Annotated[float, Field(ge=0)]
_Schedule = Annotated[list[_Amount], Field(min_length=2, max_length=2)]  # at the start and the end


class Settings(Document):
    """The defaults are those of the shipped policy."""

    format: Count = FORMAT
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    steps: _Positive = 8_000_000
    # How often each family is drawn, and changes to the families' own ranges.
    families: dict[str, _Amount] = Field(
        default_factory=lambda: {**dict.fromkeys(FAMILIES, 1.0), "paper": 8.0, "irregular": 2.0}
    )
    generator: dict[str, Any] = Field(default_factory=dict)
    objective: Literal["pullouts", "fleet", "both"] = "both"
    vehicle_price: _Schedule = Field(default_factory=lambda: [60.0, 150.0])  # in full-length trains

    width: _Positive = 64
    environments: _Positive = 256
    rollout_steps: Annotated[int, Field(ge=2)] = 96
    batch_size: Annotated[int, Field(ge=2)] = 2048
    epochs: _Positive = 3
    learning_rate: _Schedule = Field(default_factory=lambda: [2e-3, 5e-5])
    entropy: _Schedule = Field(default_factory=lambda: [0.005, 0.0])
    gamma: _Share = 1.0
    gae_lambda: _Share = 0.92
    clip_range: _Amount = 0.2

    validation_suite: str = "validation-v1"
    validate_every: _Positive = 500_000  # steps; a checkpoint is written then too
    threads: _Positive = 1

    @field_validator("families")
    @classmethod
    def _known_families(cls, weights: dict[str, float]) -> dict[str, float]:
        for name in weights:
            if name not in FAMILIES:
                raise unknown("family", name, FAMILIES)
        if not sum(weights.values()):
            raise InputError("no family has any weight; write one such as { paper = 1 }")
        return weights

    @field_validator("generator")
    @classmethod
    def _known_ranges(cls, changes: dict[str, Any]) -> dict[str, Any]:
        Family().changed(changes)
        return changes


def load_settings(path: str | PathLike[str] | None = None, **overrides: object) -> Settings:
    """Overrides that are None are left out."""
    data: dict[str, object] = {}
    with at(path or "settings"):
        if path is not None:
            try:
                data = tomllib.loads(decode(read_bytes(Path(path), _MOST_BYTES)))
            except tomllib.TOMLDecodeError as error:
                raise InputError(f"not valid TOML: {error}") from None
        return validated(Settings, data | {k: v for k, v in overrides.items() if v is not None})
