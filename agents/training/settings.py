"""The settings of a training run, and their TOML file."""

from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Ge, Gt, Le, Len
from pydantic import Field, field_validator, model_validator

from agents.registry import TaskName
from agents.training_presets import DEFAULT_TASK, PRESETS
from metro_env.errors import InputError
from metro_env.generator.families import FAMILIES, STRAIGHT_FAMILIES, Family
from metro_env.generator.railways import DISPATCH_FAMILIES
from metro_env.io.encoding import parse_toml, read_bytes
from metro_env.io.schema import FORMAT, Count, Document, validated
from metro_env.messages import at, unknown
from metro_env.model.line import OBJECTIVES, Objective
from metro_env.runtime.features import DISPATCH_LAYOUTS, ObservationLayout, find_layout

_MAX_FILE_BYTES = 1 << 20
CRITIC_KEYS = {"rollout_steps", "gae_lambda", "critic_warmup", "critic_learning_rate"}
_Positive = Annotated[int, Ge(1)]
_Share = Annotated[float, Ge(0), Le(1)]
_Amount = Annotated[float, Ge(0)]
_Schedule = Annotated[list[_Amount], Len(2, 2)]  # at the start and the end


class Settings(Document):
    """The settings of a training run.

    Each ``task`` has defaults of its own, which are those of its shipped policy.
    """

    format: Count = FORMAT
    task: str = DEFAULT_TASK
    start_from: str | None = None  # a training folder, or a shipped policy
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    steps: _Positive = 8_000_000
    imitation_share: _Share = 0.0  # of the steps, before PPO
    reward: Literal["shaped", "true"] = "shaped"  # by the graph's regrets, or with no graph
    outlook: bool = False  # the environment's option
    ends_alone: bool = False  # PPO's reward values each end as if the other cut no train
    lines: list[str] = Field(default_factory=list)  # the user's own: files or built-in names
    generated_share: _Share = 0.0  # of the episodes, if there are such lines
    conditions: str | None = None  # a file of them, for the task dispatch
    # How often each family is drawn, and changes to the families' own ranges.
    families: dict[str, _Amount] = Field(
        default_factory=lambda: {
            **dict.fromkeys(STRAIGHT_FAMILIES, 1.0),
            "paper": 8.0,
            "irregular": 2.0,
        }
    )
    generator: dict[str, Any] = Field(default_factory=dict)
    objective: Literal["pullouts", "fleet", "both"] = "both"
    fleet_share: _Share = 0.5  # of the lines, if the objective is both
    line_uses: _Positive = 1  # episodes on each line
    vehicle_price: _Schedule = Field(default_factory=lambda: [60.0, 150.0])  # in full-length trains

    width: Annotated[_Positive, Le(8192)] = 64
    depth: Annotated[int, Field(ge=0, le=256)] = 0
    environments: Annotated[_Positive, Le(2**16)] = 256
    rollout_steps: Annotated[int, Field(ge=2, le=2**20)] = 96
    copies: _Positive = 1  # of a line, side by side. Above 1, their mean replaces the critic.
    batch_size: Annotated[int, Field(ge=2)] = 2048
    epochs: _Positive = 3
    optimizer: Literal["adam", "muon"] = "adam"
    learning_rate: _Schedule = Field(default_factory=lambda: [2e-3, 5e-5])
    weight_decay: _Amount = 0.0  # of the actor in PPO, whose logits would otherwise grow and grow
    entropy: _Schedule = Field(default_factory=lambda: [0.005, 0.0])
    gamma: _Share = 1.0
    gae_lambda: _Share = 0.92
    clip_range: _Amount = 0.2
    sharpening: Annotated[float, Gt(0), Le(1000)] = 1.0  # of the logits that PPO takes over
    critic_warmup: _Share = 0.0  # of PPO's steps, in which the critic alone learns
    critic_learning_rate: _Amount | None = None  # None: the actor's

    validation_suite: str = "validation-v1"
    validation_objective: Objective | None = None  # None: those that are trained
    validate_every: _Positive = 500_000  # steps; a checkpoint is written then too
    threads: Annotated[_Positive, Le(1024)] = 1

    @property
    def layout(self) -> ObservationLayout:
        """The observation that the task trains on."""
        preset = PRESETS[self.task]
        return find_layout(
            preset.environment, guide=preset.options.get("guide", False), outlook=self.outlook
        )

    @property
    def job(self) -> TaskName:
        """What the trained policy is for, as ``evaluate`` takes it for its ``task``."""
        return "dispatch" if self.layout in DISPATCH_LAYOUTS else "shortening"

    @property
    def objectives(self) -> tuple[Objective, ...]:
        return OBJECTIVES if self.objective == "both" else (self.objective,)

    @property
    def validation_objectives(self) -> tuple[Objective, ...]:
        chosen = tuple(each for each in self.objectives if each == self.validation_objective)
        return chosen or self.objectives

    @property
    def imitation_steps(self) -> int:
        return round(self.imitation_share * self.steps)

    def continues(self, task: str) -> bool:
        """Whether this task can go on from what another has learned."""
        return task == self.task or (task, self.task) == ("dispatch-v0", "dispatch")

    def along(self, schedule: list[float], done: float) -> float:
        """The value of one of PPO's schedules, when this share of all steps is done."""
        return float(np.interp(done, (self.imitation_share, 1), schedule))

    @model_validator(mode="after")
    def _take_the_tasks_defaults(self) -> Self:
        if self.task not in PRESETS:
            raise unknown("task", self.task, PRESETS)
        given = self.model_fields_set
        preset = PRESETS[self.task]
        defaults = dict(preset.settings)
        is_from_scratch = "imitation_share" in given and not self.imitation_share
        if is_from_scratch or given & {"start_from", "width", "depth"}:
            defaults.pop("start_from", None)
        elif self.lines and self.task == "dispatch":
            self.__dict__["start_from"] = defaults["start_from"] = "ppo"
        if self.start_from:
            defaults |= {"imitation_share": 0.0, "sharpening": 1.0}  # or it would undo the weights
            defaults |= preset.from_weights
        elif self.reward == "true" or is_from_scratch:
            defaults |= preset.from_scratch
        if self.objective == "fleet" and self.job == "shortening":
            defaults["validation_suite"] = "validation-v1"  # the larger one has no optima for it
        if self.lines:
            defaults |= preset.on_own_lines
        if self.reward == "true":
            defaults |= {"imitation_share": 0.0, **preset.on_true_cost}
        if given & CRITIC_KEYS:  # which copies would pass over
            defaults["copies"] = 1
        for name in defaults.keys() - given:
            self.__dict__[name] = deepcopy(defaults[name])  # so that it still counts as not set
        if "copies" not in given:
            self.__dict__["copies"] = min(self.copies, self.environments)
        self._refuse_what_the_task_lacks()
        return self

    def _refuse_what_the_task_lacks(self) -> None:
        for name in self.families:
            known = DISPATCH_FAMILIES if self.task == "dispatch" else FAMILIES
            if name not in known:
                raise InputError(f"families: {unknown('family', name, known)}")
        if self.conditions and self.task != "dispatch":
            raise InputError("conditions are for the task dispatch")
        if self.imitation_share and self.task == "v0":
            raise InputError("imitation_share must be 0 for the task v0, which has no regrets")
        if self.task != "raw" and (self.reward == "true" or self.outlook or self.ends_alone):
            raise InputError('reward = "true", outlook and ends_alone are for the task raw')
        if self.reward == "true" and self.imitation_share:
            raise InputError('reward = "true" uses no graph, so imitation_share must be 0')
        if self.copies > 1 and self.task not in ("raw", "shortening", "dispatch"):
            raise InputError("copies is for the tasks raw, shortening and dispatch")
        if self.copies > self.environments:
            raise InputError(f"copies is {self.copies}, but environments only {self.environments}")
        if self.generated_share and not self.lines:
            raise InputError("generated_share mixes generated lines with your own; name some")

    @field_validator("families")
    @classmethod
    def _has_a_family(cls, weights: dict[str, float]) -> dict[str, float]:
        if not sum(weights.values()):
            raise InputError("no family has any weight; write one such as { paper = 1 }")
        return weights

    @field_validator("generator")
    @classmethod
    def _known_ranges(cls, changes: dict[str, Any]) -> dict[str, Any]:
        Family().changed(changes)
        return changes


def load_settings(path: str | PathLike[str] | None = None, **overrides: object) -> Settings:
    """Read settings from a TOML file, if there is one, and put ``overrides`` over them.

    Overrides that are None are left out. Raises ``InputError`` for a bad file or a bad value.
    """
    data: dict[str, object] = {}
    with at(path or "settings"):
        if path is not None:
            data = parse_toml(read_bytes(Path(path), _MAX_FILE_BYTES))
        given = {name: value for name, value in overrides.items() if value is not None}
        return validated(Settings, data | given)
