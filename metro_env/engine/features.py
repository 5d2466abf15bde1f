"""The observation: one row of named features for each action."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Raised whenever a feature's meaning or place changes, so that stale weights are refused.
OBSERVATION_VERSION = 1
LINE_ACTIONS = 64
SHORTENING_ACTIONS = 8
LOOKAHEAD_RULES = 5
FEATURE_LIMIT = 10.0

Observation = NDArray[np.float32]

_SINGLE = (
    # The action
    "legal",
    "pulls_out",
    "adds_vehicle",
    "short_turn",
    "shortens",
    "skips",
    "wait",
    # The train and the line, alike in every legal row
    "needs_vehicle",
    "waiting",
    "waiting_next",
    "spare",
    "down",
    "progress",
    "trains_left",
    "may_skip",
    "fleet_objective",
    # The action's best projection, against the best of all
    "is_best",
    "best_vehicles",
    "best_shortened",
)
_PER_RULE = ("by_rule", "vehicles", "shortened", "vehicles_regret", "shortened_regret")

ROW = np.dtype(
    [(name, np.float32) for name in _SINGLE]
    + [(name, np.float32, (LOOKAHEAD_RULES,)) for name in _PER_RULE]
)
FEATURES = ROW.itemsize // np.dtype(np.float32).itemsize


def action_features(observation: Observation) -> NDArray[Any]:
    """View an observation by name: ``action_features(observation)["shortens"][action]``."""
    return np.ascontiguousarray(observation, dtype=np.float32).view(ROW)
