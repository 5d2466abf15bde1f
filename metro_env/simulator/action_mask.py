"""Which actions are on offer at a decision: those that are possible, and could be of use."""

from metro_env.arrays import Records
from metro_env.jit.decorators import llvm_inline
from metro_env.simulator.actions import (
    find_spare,
    find_turn,
    may_pull_in,
    may_run_on,
    next_departure,
)
from metro_env.simulator.arrays import (
    FAR_FUTURE,
    FOLLOW,
    HOLD,
    HOLD_BRIEFLY,
    NONE,
    PULL_IN,
    RUN_ON,
    SPARE,
    STAND_ASIDE,
    STANDING,
    TURN,
    Simulator,
)
from metro_env.simulator.closures import closures_in_stretch
from metro_env.simulator.predictions import can_be_spared, gaps_around

# All in seconds.
_MIN_HOLD = 20
_MAX_HOLD = 300
_MIN_IMBALANCE = 45  # for a hold: the gap behind less the gap ahead, beyond the plan's
_MIN_RUN_ON_LATENESS = 90
_MIN_RUN_ON_EXTRA_GAP = 90  # or, for a train that is less late: both gaps, beyond the plan's
_MIN_PULL_IN_LATENESS = 180
_MIN_STAND_ASIDE_LATENESS = 300
_ENDLESS_GAP = FAR_FUTURE // 2  # a gap this long means that no train follows


@llvm_inline
def fill_options(sim: Simulator, train: int, options: Records) -> bool:
    """Work out each action's option for a train, and return whether there is a choice.

    Where all runs to plan, only ``FOLLOW`` is legal, so there is none.
    """
    for option in options:
        option["is_legal"] = False
        option["other_train"] = NONE
        option["seconds"] = 0
    run = sim.state.runs[train]
    late = sim.state.clock[0]["now"] - sim.plan.calls[train, run["at"]]["arrives"]

    options[FOLLOW]["is_legal"] = True
    may_stand_aside = len(options) > STAND_ASIDE and sim.rules[0]["has_conditions"]
    if may_stand_aside:
        options[STAND_ASIDE]["is_legal"] = _is_standing_aside_useful(sim, train)
    if run["phase"] == STANDING:  # the other orders are for a train that is arriving
        return bool(may_stand_aside and options[STAND_ASIDE]["is_legal"])
    find_turn(sim, train, options[TURN])
    find_spare(sim, train, options[SPARE])
    hold = _hold_to_even_gaps(sim, train)
    for action, seconds in ((HOLD, hold), (HOLD_BRIEFLY, hold // 2)):
        options[action]["is_legal"] = seconds >= _MIN_HOLD
        options[action]["seconds"] = seconds
    if may_run_on(sim, train):
        options[RUN_ON]["is_legal"] = _is_run_on_useful(sim, train, late)
    is_at_terminal = run["at"] == sim.plan.trains[train]["last"]
    if late >= _MIN_PULL_IN_LATENESS and is_at_terminal and run["next_train"] != NONE:
        options[PULL_IN]["is_legal"] = may_pull_in(sim, train)

    legal_actions = 0
    for option in options:
        legal_actions += option["is_legal"]
    return legal_actions > 1


@llvm_inline
def _hold_to_even_gaps(sim: Simulator, train: int) -> int:
    """The seconds that would even the gaps around the vehicle's next departure.

    It is 0 unless they are more uneven than planned.
    """
    leaving, column, leaves = next_departure(sim, train)
    if leaving == NONE:
        return 0
    call = sim.plan.calls[leaving, column]
    ahead, behind, _ = gaps_around(sim, leaving, column, leaves)
    planned_imbalance = call["gap_behind"] - call["gap_ahead"]
    if behind - ahead > planned_imbalance + _MIN_IMBALANCE and behind < _ENDLESS_GAP:
        return min((behind - ahead) // 2, _MAX_HOLD)
    return 0


@llvm_inline
def _is_run_on_useful(sim: Simulator, train: int, late: int) -> bool:
    """Whether a train is well late, or a little late with a thinner service ahead than planned."""
    column = sim.state.runs[train]["at"]
    call = sim.plan.calls[train, column]
    leaves = sim.state.clock[0]["now"] + call["min_dwell"]
    ahead, behind, _ = gaps_around(sim, train, column, leaves)
    planned_gaps = call["gap_ahead"] + call["gap_behind"]
    is_thin = planned_gaps + _MIN_RUN_ON_EXTRA_GAP < ahead + behind < _ENDLESS_GAP
    return bool(late >= _MIN_RUN_ON_LATENESS or (is_thin and late > 0))


@llvm_inline
def _is_standing_aside_useful(sim: Simulator, train: int) -> bool:
    """Whether a vehicle's next departure would be well late, or into a stretch with a closure."""
    run = sim.state.runs[train]
    is_at_start = run["at"] == run["start"]
    may_reverse = sim.plan.calls[train, run["at"]]["may_reverse"]
    leaving, column, leaves = next_departure(sim, train)
    if leaving == NONE or not (may_reverse or is_at_start):
        return False
    closed_ahead, closed_back = closures_in_stretch(sim, leaving, column)
    late = leaves - sim.plan.calls[leaving, column]["leaves"]
    if max(closed_ahead, closed_back) != NONE:
        return True
    is_cut = leaving == train and run["phase"] != STANDING
    is_late = late >= _MIN_STAND_ASIDE_LATENESS
    return is_late and (not is_cut or can_be_spared(sim, train, column, int(run["end"])))
