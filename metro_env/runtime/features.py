"""The features of every environment's observation, by name and in order.

An observation is a flat ``float32`` vector. It has one *row* of features for each action, and then
the features that all the actions share: the *day* in v1, the *scene* in dispatching, and
none in v0. Each part has a structured dtype here, through which it can be viewed by name.

Each environment's page under ``docs/`` defines its features.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.errors import InputError
from metro_env.model.line import Minimise
from metro_env.model.simulated_day import ACTIONS

Observation = NDArray[np.float32]

FEATURE_LIMIT = 10.0  # no feature is beyond plus or minus this
LINE_ACTIONS = 64
SHORTENING_ACTIONS = 8
DISPATCH_V0_ACTIONS = 7
LOOKAHEAD_RULES = 5  # the heuristics of v0's look-ahead

# How much v1 shows of the trains to come in one direction.
NEAR_TRAINS = 32  # the next ones
CAN_TURN_TRAINS = 4  # the next ones, of which it shows whether they could turn short
LANDING_TRAINS = 8  # those around the end of the current train's longest jump
LATER_TRAINS = 40  # those around the timetable's next change
BIN_SIZES = (8,) * 8 + (24,) * 8  # the next 256, in bins
# v1 divides by these, so that its features are about 1.
JUMP_UNIT = 8
COUNT_UNIT = 4
# So do the dispatching environments. A demand is in passenger units for each time unit.
TIME_UNIT = 300  # seconds
PASSENGER_UNIT = 500


def _feature_dtype(*scalars: str, **vectors: int) -> np.dtype[np.void]:
    """Return a dtype with these single features, and then these vectors of given lengths."""
    fields: list[Any] = [(name, np.float32) for name in scalars]
    fields += [(name, np.float32, (length,)) for name, length in vectors.items()]
    return np.dtype(fields)


# What v0 and v1 both show: of an action, and of the train to decide.
_ACTION_NAMES = ("legal", "pulls_out", "adds_vehicle", "short_turn", "shortens", "skips", "wait")
_TRAIN_NAMES = (
    "needs_vehicle",
    "waiting",
    "waiting_next",
    "spare",
    "down",
    "progress",
    "trains_left",
    "may_skip",
    "fleet_objective",
)

V0_ROW = _feature_dtype(
    *_ACTION_NAMES,
    *_TRAIN_NAMES,
    "is_best",
    "best_vehicles",
    "best_shortened",
    by_rule=LOOKAHEAD_RULES,
    vehicles=LOOKAHEAD_RULES,
    shortened=LOOKAHEAD_RULES,
    vehicles_regret=LOOKAHEAD_RULES,
    shortened_regret=LOOKAHEAD_RULES,
)

# A v1 row is a RAW_ROW and then, with the guide, a GUIDE_ROW. DAY_FEATURES follow the last row.
RAW_ROW = _feature_dtype(
    *_ACTION_NAMES,
    "jump",
    "gaps",
    "gaps_to_fill",
    no_vehicle=NEAR_TRAINS,
    left_waiting=NEAR_TRAINS,
    can_turn=CAN_TURN_TRAINS,
    landing=LANDING_TRAINS,
)
GUIDE_ROW = _feature_dtype(
    "is_best", "vehicles_regret", "shortened_regret", "start_price", "end_price", "is_exact"
)
DAY_FEATURES = _feature_dtype(
    *_TRAIN_NAMES,
    "need",
    "out",
    "later_jumps",
    rules=4,
    near_jump=NEAR_TRAINS,
    far_jump=NEAR_TRAINS,
    near_cut=NEAR_TRAINS,
    far_cut=NEAR_TRAINS,
    level=NEAR_TRAINS,
    later_waiting=LATER_TRAINS,
    later_far_jump=LATER_TRAINS,
    later_choice=LATER_TRAINS,
    later_no_turn=LATER_TRAINS,
    bin_trains=len(BIN_SIZES),
    bin_gaps=len(BIN_SIZES),
    bin_spare=len(BIN_SIZES),
    bin_turns=len(BIN_SIZES),
    bin_near_jump=len(BIN_SIZES),
    bin_far_jump=len(BIN_SIZES),
    bin_room=len(BIN_SIZES),
    bin_level=len(BIN_SIZES),
)
# With `outlook`, these follow a RAW_ROW and the DAY_FEATURES.
OUTLOOK_ROW = _feature_dtype(
    *("shares_start", "gaps_end_cut", "gaps_near_cut", "gaps_far_cut", "gaps_any_cut"),
    *("landing_cuts", "more_gaps", "more_stranded", "more_turns", "more_near_spares"),
    *("more_spares", "more_scarcity", "spare_surplus", "mean_chain", "longest_chain"),
    "fewest_spares",
)
OUTLOOK_DAY = _feature_dtype(
    "other_far_jump",
    "same_jump",
    "other_turns_ahead",
    "other_turns_behind",
    expected_end_cut=NEAR_TRAINS,
    expected_near_cut=NEAR_TRAINS,
    expected_far_cut=NEAR_TRAINS,
    chain_turns=NEAR_TRAINS,
    chain_spares=NEAR_TRAINS,
)

# MetroDispatch-v0 has a row for each order, and then the scene.
DISPATCH_ROW = _feature_dtype(
    *("legal", "seconds", "wait", "late", "gap_ahead", "gap_behind", "second_behind"),
    *("planned_ahead", "planned_behind", "queue", "demand", "run_time", "has_next", "slack"),
    *("skipped_demand", "left_ahead", "left_behind", "has_no_vehicle", "next_late", "other_cut"),
    *("saving", "more_saving", "on_board_loss", "duty_hours", "duty_slack"),
    *("lasting", "lasting_squared", "next_lasting", "next_lasting_squared"),
    action=DISPATCH_V0_ACTIONS,
)
SCENE = _feature_dtype(
    *("late", "has_next", "next_late", "load", "ends_here", "is_terminal", "beyond"),
    *("service_left", "in_depot", "free_in_depot", "latest_ahead", "slow_ahead"),
    *("line_late", "line_late_share", "is_stopped_ahead", "stopped_for", "stopped_in"),
)
# MetroDispatch-v1 has one more order, and more features at the end of a row and of the scene.
DISPATCH_V1_ROW = np.dtype(
    DISPATCH_ROW.descr
    + _feature_dtype("stands_aside", "late_cost", "next_late_cost", "missed_cost").descr
)
SCENE_V1 = np.dtype(
    SCENE.descr
    + _feature_dtype(
        *("is_standing", "is_closed_ahead", "is_closed_back", "closed_for", "line_closed_for"),
        *("stretch", "trains_ahead", "aside_here", "aside", "fullness", "tightness", "may_reverse"),
    ).descr
)


def feature_count(features: np.dtype[np.void]) -> int:
    """Return how many numbers a dtype of features holds."""
    return features.itemsize // np.dtype(np.float32).itemsize


class ObservationLayout(NamedTuple):
    """The shape of what an environment shows, with given options."""

    environment: str  # its id
    guide: bool
    # Raised whenever a feature's meaning or place changes, so that stale weights are refused.
    version: int
    actions: int  # one row for each
    row: np.dtype[np.void]
    day: int  # how many features follow the rows
    outlook: bool = False

    @property
    def features(self) -> int:
        """How many features one row has."""
        return feature_count(self.row)

    @property
    def size(self) -> int:
        """The length of the whole observation."""
        return self.actions * self.features + self.day


SHORTENING_V0 = ObservationLayout(
    "MetroShortening-v0", guide=False, version=1, actions=SHORTENING_ACTIONS, row=V0_ROW, day=0
)
LINE_V0 = SHORTENING_V0._replace(environment="MetroLine-v0", actions=LINE_ACTIONS)
RAW_V1 = ObservationLayout(
    "MetroShortening-v1",
    guide=False,
    version=2,
    actions=SHORTENING_ACTIONS,
    row=RAW_ROW,
    day=feature_count(DAY_FEATURES),
)
GUIDED_V1 = RAW_V1._replace(guide=True, row=np.dtype(RAW_ROW.descr + GUIDE_ROW.descr))
_DAY_WITH_OUTLOOK = np.dtype(DAY_FEATURES.descr + OUTLOOK_DAY.descr)
OUTLOOK_V1 = RAW_V1._replace(
    outlook=True,
    version=4,
    row=np.dtype(RAW_ROW.descr + OUTLOOK_ROW.descr),
    day=feature_count(_DAY_WITH_OUTLOOK),
)
DISPATCH_V0 = ObservationLayout(
    "MetroDispatch-v0",
    guide=False,
    version=3,
    actions=DISPATCH_V0_ACTIONS,
    row=DISPATCH_ROW,
    day=feature_count(SCENE),
)
DISPATCH_V1 = ObservationLayout(
    "MetroDispatch-v1",
    guide=False,
    version=5,
    actions=len(ACTIONS),
    row=DISPATCH_V1_ROW,
    day=feature_count(SCENE_V1),
)
DISPATCH_LAYOUTS = DISPATCH_V0, DISPATCH_V1
# By size, which tells them all apart.
LAYOUTS = {
    layout.size: layout
    for layout in (SHORTENING_V0, LINE_V0, RAW_V1, GUIDED_V1, OUTLOOK_V1, *DISPATCH_LAYOUTS)
}


def find_layout(environment: str, *, guide: bool, outlook: bool) -> ObservationLayout:
    """Return what an environment shows with these options. Raises ``InputError`` if it has not."""
    for layout in LAYOUTS.values():
        if (layout.environment, layout.guide, layout.outlook) == (environment, guide, outlook):
            return layout
    if environment == RAW_V1.environment:
        raise InputError("the guide already knows all that the outlook shows; leave one out")
    option = "guide" if guide else "outlook"
    raise InputError(f'{environment} has no {option}; set environment = "{RAW_V1.environment}"')


def action_features(observation: Observation) -> NDArray[Any]:
    """View an observation's rows by name: ``action_features(observation)["shortens"][action]``.

    It takes one observation of any environment, or a batch of them, and gives a structured array
    whose last axis is the actions.
    """
    values = np.asarray(observation, dtype=np.float32)
    size = values.shape[-1]
    layout = LAYOUTS.get(size, SHORTENING_V0)
    return np.ascontiguousarray(values[..., : size - layout.day]).view(layout.row)


def day_features(observation: Observation) -> NDArray[Any]:
    """View by name what a v1 observation says of the day: ``day_features(observation)["spare"]``.

    It takes one observation or a batch of them, and gives a record for each. In a
    dispatching environment that is the scene. Raises ``InputError`` for any other observation.
    """
    values = np.asarray(observation, dtype=np.float32)
    layout = LAYOUTS.get(values.shape[-1], SHORTENING_V0)
    if not layout.day:
        environments = f"{RAW_V1.environment} or a dispatching environment"
        raise InputError(f"only an observation of {environments} has day features")
    v1_day = _DAY_WITH_OUTLOOK if layout.outlook else DAY_FEATURES
    dtype = {DISPATCH_V0: SCENE, DISPATCH_V1: SCENE_V1}.get(layout, v1_day)
    return np.ascontiguousarray(values[..., -layout.day :]).view(dtype)[..., 0]


def as_dispatch_v1(observation: Observation) -> Observation:
    """Lay out an observation of ``MetroDispatch-v0`` as v1 does, with zeros for what it lacks."""
    old, new = DISPATCH_V0, DISPATCH_V1
    wider = np.zeros(new.size, np.float32)
    rows = wider[: -new.day].reshape(new.actions, new.features)
    rows[: old.actions, : old.features] = observation[: -old.day].reshape(old.actions, -1)
    wider[-new.day :][: old.day] = observation[-old.day :]
    return wider


class Mode(NamedTuple):
    """An environment's id, which its layout holds, and its options."""

    layout: ObservationLayout
    shaped: bool  # every step is paid its part of the cost, and not the last step all of it
    lookahead: bool = False  # in v0
    minimise: Minimise | None = None  # in v1; None keeps each line's own
    pays_savings: bool = False  # in MetroDispatch-v1: a step is paid what its order saves

    @property
    def is_v0(self) -> bool:
        """Whether it is ``MetroShortening-v0`` or ``MetroLine-v0``."""
        return self.layout.version == SHORTENING_V0.version

    @property
    def needs_graph(self) -> bool:
        """Whether its rewards or its observations come from the choice graph."""
        return self.layout.environment == RAW_V1.environment and (self.shaped or self.layout.guide)
