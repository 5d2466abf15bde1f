"""The dispatcher ``rule``: what a human controller does, as thresholds on the observation.

It takes the first of these that is worth it: stand aside before a closure, turn a vehicle to run a
late train, stand a very late one aside, send a spare, run on to the terminal, or hold to even the
gaps. Otherwise it follows the plan.
"""

import math
from typing import Any, NamedTuple

from metro_env.jit.decorators import entry, llvm_inline
from metro_env.model.conditions import Conditions
from metro_env.runtime.features import DISPATCH_V1, DISPATCH_V1_ROW, SCENE_V1, Observation
from metro_env.simulator.arrays import FOLLOW, HOLD, HOLD_BRIEFLY, RUN_ON, SPARE, STAND_ASIDE, TURN

_SCENE_SIZE = DISPATCH_V1.day


class Thresholds(NamedTuple):
    """The rule's parameters, in the features' units. A *gain* is the lateness saved to a train."""

    # Turning a train before its end.
    min_turn_gain: float
    min_turn_gap: float  # the gap that it fills, as a multiple of the planned one
    max_turn_wait: float  # of the passengers who are put off, for the train behind
    max_turn_load: float  # the passengers who are put off
    # Turning where the train ends anyway, which only swaps two vehicles.
    min_swap_gain: float
    # Taken off the gain of either, for what becomes of the vehicle's own next train.
    passed_on_weight: float  # times the lateness that it gets
    no_vehicle_penalty: float  # if it is left with no vehicle
    # Sending a spare.
    min_spare_saving: float  # the gap ahead times the gap behind times the demand
    min_spare_gain: float
    min_free_vehicles: float  # that the depot will not soon need
    # Running on.
    min_run_on_saving: float  # the gap ahead times the gap behind times the load
    # A hold is made if the waiting that it saves is above the sum of these prices.
    terminal_hold_price: float  # where the train ends
    platform_hold_price: float  # on its way
    terminal_time_price: float  # times the hold's length
    platform_time_price: float
    on_board_price: float  # times what it costs those on the train
    knock_on_price: float  # times the lateness that it gives the vehicle's next train
    # The rest are for days with conditions. Their defaults have no effect.
    hold_late_weight: float = 0.0  # times the price of the lateness that a hold adds
    run_on_late_weight: float = 0.0  # the same for running on, taken off its saving
    # Standing aside: for how many planned gaps the stretch ahead, or the way back, has been closed.
    min_closed_ahead: float = math.inf
    min_closed_back: float = math.inf
    min_held_up: float = math.inf  # or how late a train is that stands and cannot go on
    # Or how late a vehicle's next train would be, if it could take up another soon.
    min_step_back: float = math.inf
    max_step_back_wait: float = 0.0


# For MetroDispatch-v0, as they were released.
V0_THRESHOLDS = Thresholds(
    min_turn_gain=2.0,
    min_turn_gap=3.0,
    max_turn_wait=1.0,
    max_turn_load=2.0,
    min_swap_gain=0.0694,
    passed_on_weight=1.43,
    no_vehicle_penalty=7.8,
    min_spare_saving=1.54,
    min_spare_gain=1.36,
    min_free_vehicles=0.5,
    min_run_on_saving=0.074,
    terminal_hold_price=0.068,
    platform_hold_price=0.00941,
    terminal_time_price=0.294,
    platform_time_price=0.654,
    on_board_price=0.769,
    knock_on_price=0.472,
)
# As ``python -m experiments.dispatch_rule`` found them.
TUNED_THRESHOLDS = Thresholds(
    min_turn_gain=2.0,
    min_turn_gap=0.809,
    max_turn_wait=0.556,
    max_turn_load=1.48,
    min_swap_gain=0.0694,
    passed_on_weight=1.06,
    no_vehicle_penalty=14.0,
    min_spare_saving=1.14,
    min_spare_gain=2.45,
    min_free_vehicles=0.5,
    min_run_on_saving=0.0247,
    terminal_hold_price=0.068,
    platform_hold_price=0.00941,
    terminal_time_price=0.294,
    platform_time_price=0.161,
    on_board_price=0.461,
    knock_on_price=0.472,
    hold_late_weight=0.167,
    run_on_late_weight=0.0333,
    min_closed_ahead=2.03,
    min_closed_back=3.0,
    min_held_up=3.0,
    min_step_back=2.22,
    max_step_back_wait=0.833,
)


def thresholds_for(conditions: Conditions | None) -> Thresholds:
    """The thresholds that the rule has on a day with these conditions, or with none."""
    return TUNED_THRESHOLDS if conditions else V0_THRESHOLDS


@entry
def choose(observation: Observation, thresholds: Thresholds) -> int:
    """The rule's action, for callers in Python."""
    return apply_rule(observation, thresholds)


@llvm_inline
def apply_rule(observation: Observation, thresholds: Thresholds) -> int:
    """The rule's action, for compiled callers. The observation is laid out as in v1."""
    rows = observation[:-_SCENE_SIZE].view(DISPATCH_V1_ROW)
    scene = observation[-_SCENE_SIZE:].view(SCENE_V1)[0]
    aside = rows[STAND_ASIDE]
    if aside["legal"] and _is_line_cut(aside, rows[FOLLOW], scene, thresholds):
        return STAND_ASIDE
    if rows[TURN]["legal"] and _should_turn(rows[TURN], rows[FOLLOW], scene, thresholds):
        return TURN
    has_other_train = not aside["has_no_vehicle"] and aside["wait"] <= thresholds.max_step_back_wait
    is_very_late = aside["seconds"] >= thresholds.min_step_back
    if aside["legal"] and scene["ends_here"] and is_very_late and has_other_train:
        return STAND_ASIDE

    spare = rows[SPARE]
    spare_saving = spare["gap_ahead"] * spare["gap_behind"] * spare["demand"]
    if (
        spare["legal"]
        and scene["free_in_depot"] >= thresholds.min_free_vehicles
        and spare_saving >= thresholds.min_spare_saving
        and spare["seconds"] >= thresholds.min_spare_gain
    ):
        return SPARE

    run_on = rows[RUN_ON]
    run_on_saving = run_on["gap_ahead"] * run_on["gap_behind"] * scene["load"]
    run_on_price = thresholds.run_on_late_weight * math.sinh(run_on["next_late_cost"])
    if run_on["legal"] and run_on_saving >= thresholds.min_run_on_saving + run_on_price:
        return RUN_ON

    full = _hold_benefit(rows[HOLD], scene, thresholds)
    brief = _hold_benefit(rows[HOLD_BRIEFLY], scene, thresholds)
    if max(full, brief) <= 0:
        return FOLLOW
    return HOLD if full >= brief else HOLD_BRIEFLY


@llvm_inline
def _is_line_cut(aside: Any, follow: Any, scene: Any, thresholds: Thresholds) -> bool:
    """Whether a train that could stand aside should give up hope of going on."""
    planned_gap = max(follow["planned_ahead"] + follow["planned_behind"], 0.1) / 2
    gaps_closed = scene["closed_for"] / planned_gap
    if scene["is_closed_ahead"] and gaps_closed >= thresholds.min_closed_ahead:
        return True
    if scene["is_closed_back"] and gaps_closed >= thresholds.min_closed_back:
        return True
    return bool(scene["is_standing"] and aside["seconds"] >= thresholds.min_held_up)


@llvm_inline
def _should_turn(turn: Any, follow: Any, scene: Any, thresholds: Thresholds) -> bool:
    """Whether a legal turn is worth it. ``turn`` and ``follow`` are those actions' rows."""
    passed_on = max(turn["next_late"] - scene["next_late"], 0)
    gain = turn["seconds"] - thresholds.passed_on_weight * passed_on
    if turn["has_no_vehicle"] and scene["has_next"]:  # its own next train is then left with none
        gain -= thresholds.no_vehicle_penalty
    if scene["ends_here"]:
        return bool(gain >= thresholds.min_swap_gain)
    planned_gap = turn["planned_ahead"] + turn["planned_behind"]
    return bool(
        gain >= thresholds.min_turn_gain
        and turn["gap_ahead"] + turn["gap_behind"] >= thresholds.min_turn_gap * planned_gap
        and follow["gap_behind"] <= thresholds.max_turn_wait
        and scene["load"] <= thresholds.max_turn_load
    )


@llvm_inline
def _hold_benefit(hold: Any, scene: Any, thresholds: Thresholds) -> float:
    """The waiting that the hold in this row saves, less its prices. It is 0 for a masked one."""
    if not hold["legal"]:
        return 0.0
    if scene["ends_here"]:
        price = thresholds.terminal_hold_price + thresholds.terminal_time_price * hold["seconds"]
    else:
        price = thresholds.platform_hold_price + thresholds.platform_time_price * hold["seconds"]
    # The observation has passenger minutes through asinh, which sinh undoes.
    price += thresholds.on_board_price * math.sinh(hold["on_board_loss"])
    price += thresholds.hold_late_weight * math.sinh(hold["late_cost"])
    knock_on = 0.0
    if hold["has_next"]:
        knock_on = min(max(hold["late"] - hold["slack"], 0), hold["seconds"])
    return float(math.sinh(hold["more_saving"]) - price - thresholds.knock_on_price * knock_on)
