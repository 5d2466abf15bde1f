"""What ``metro train --task`` can train, each with the settings of its shipped policy.

It loads nothing heavy, so that the command's help can read it.
"""

from collections.abc import Mapping
from typing import NamedTuple


class TrainingPreset(NamedTuple):
    """The environment and the settings that one task trains with."""

    about: str
    shipped: str  # the name of the shipped policy that was trained so
    environment: str
    options: Mapping[str, bool]  # of the environment
    settings: Mapping[str, object]  # where they differ from the defaults of Settings
    # The temperature of imitation's target, in trains. Among the actions that lose no vehicle, the
    # target is softmax(-extra shortened trains / softness). At 0.4, an action that shortens one
    # train more than the best gets 8% of its weight; near 0, only the best get any.
    softness: float = 1.0
    # Further changes to the settings, for a run that begins or learns in another way.
    from_scratch: Mapping[str, object] = {}
    from_weights: Mapping[str, object] = {}
    on_true_cost: Mapping[str, object] = {}
    on_own_lines: Mapping[str, object] = {}


PRESETS = {
    "shortening": TrainingPreset(
        "guided by the choice graph",
        "ppo",
        "MetroShortening-v1",
        {"guide": True},
        {
            "steps": 1_000_000,
            "width": 32,
            "line_uses": 16,
            "vehicle_price": [150.0, 150.0],
            "optimizer": "muon",
            "rollout_steps": 32,
            "batch_size": 1024,
            "epochs": 1,
            "learning_rate": [3e-3, 0.0],
            "entropy": [0.01, 0.0],
            "gamma": 0.0,
            "validation_suite": "validation-v2",
            "validation_objective": "pullouts",
            "validate_every": 250_000,
        },
        # Even the guide's tie-breaks are copied, as both ends of the line must break them alike.
        softness=1e-3,
    ),
    "raw": TrainingPreset(
        "from the timetable alone",
        "ppo-raw",
        "MetroShortening-v1",
        {"guide": False},
        {
            "steps": 80_000_000,
            "imitation_share": 0.3,
            "outlook": True,
            "ends_alone": True,
            "families": {"paper": 60.0, "irregular": 2.0, "small": 2.0}
            | dict.fromkeys(("turnbacks", "one-depot", "tight", "wide", "frequencies"), 1.0),
            "fleet_share": 0.03,
            "width": 192,
            "depth": 1,
            "line_uses": 3,
            "environments": 256,
            "copies": 16,
            "epochs": 1,
            "learning_rate": [1.2e-4, 0.0],
            "entropy": [0.0, 0.0],
            "gamma": 0.995,
            "vehicle_price": [70.0, 70.0],
            "optimizer": "muon",
            "sharpening": 2.0,
            "validation_suite": "validation-v2",
            "validation_objective": "pullouts",
            "validate_every": 4_000_000,
            # These count only with no copies.
            "rollout_steps": 64,
            "gae_lambda": 0.85,
            "critic_warmup": 0.03,
            "critic_learning_rate": 1e-3,
        },
        softness=0.4,
        from_scratch={
            "steps": 14_000_000,
            "width": 128,
            "line_uses": 4,
            "copies": 1,
            "vehicle_price": [100.0, 100.0],
            "learning_rate": [2e-3, 0.0],
            "weight_decay": 0.3,
            "entropy": [0.15, 0.02],
            "gamma": 0.95,
            "gae_lambda": 0.5,
            "critic_warmup": 0.0,
            "validate_every": 1_000_000,
        },
        on_true_cost={
            "copies": 8,
            "learning_rate": [1e-3, 0.0],
            "weight_decay": 0.0,
            "entropy": [0.02, 0.0],
            "gamma": 1.0,
            "gae_lambda": 0.95,
            "vehicle_price": [40.0, 40.0],
        },
        from_weights={"steps": 16_000_000},
        # PPO alone seldom finds a vehicle that takes several chains at once; the graph shows it.
        on_own_lines={"steps": 3_000_000, "imitation_share": 0.6, "validate_every": 100_000},
    ),
    "dispatch": TrainingPreset(
        "on bad days",
        "ppo-dispatch",
        "MetroDispatch-v1",
        {},
        {
            "start_from": "ppo-v0",  # which spares an hour of imitation
            "steps": 16_000_000,
            "imitation_share": 0.02,
            "families": {"paper": 3.0, "published": 4.0, "irregular": 3.0, "busy": 4.0}
            | dict.fromkeys(("few-vehicles", "circle", "branches", "one-depot"), 2.0)
            | dict.fromkeys(("turnbacks", "small", "tight", "wide", "frequencies"), 1.0)
            | {"large": 0.3},
            "fleet_share": 0.6,
            "width": 64,
            "line_uses": 4,
            "environments": 256,
            "copies": 4,
            "batch_size": 1024,
            "epochs": 1,
            "optimizer": "muon",
            "learning_rate": [8e-4, 0.0],
            "entropy": [0.03, 0.0],  # or it is soon too sure of some orders to try others
            "validation_suite": "dispatch-validation-v2",
            "validate_every": 1_000_000,
            # These count only with no copies.
            "rollout_steps": 64,
            "gamma": 0.99,
            "gae_lambda": 0.9,
        },
        from_weights={"steps": 2_000_000, "learning_rate": [5e-4, 0.0]},
        on_own_lines={"validate_every": 200_000},
    ),
    "dispatch-v0": TrainingPreset(
        "on bad days, as first released",
        "ppo-dispatch-v0",
        "MetroDispatch-v0",
        {},
        {
            "steps": 2_000_000,
            "imitation_share": 0.95,
            "families": {"paper": 8.0, "turnbacks": 2.0, "irregular": 2.0}
            | dict.fromkeys(
                ("small", "one-depot", "tight", "wide", "frequencies", "branches"), 1.0
            ),
            "fleet_share": 0.3,
            "width": 64,
            "line_uses": 8,
            "environments": 64,
            "rollout_steps": 256,
            "epochs": 1,
            "learning_rate": [2e-5, 0.0],
            "entropy": [0.0, 0.0],
            "gamma": 0.99,
            "gae_lambda": 0.9,
            "validation_suite": "dispatch-validation-v1",
            "validate_every": 100_000,
        },
    ),
    "v0": TrainingPreset(
        "with the look-ahead, as first released", "ppo-v0", "MetroShortening-v0", {}, {}
    ),
}
DEFAULT_TASK = "v0"  # programs that name no task expect a policy for the v0 environments
