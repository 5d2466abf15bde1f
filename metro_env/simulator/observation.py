"""Write the observation: what the control room sees at a decision.

It has a *row* of features for each action, which is zero if the action is masked, and then the
*scene*, which describes the arriving train and the line. Most of a row is about one departure, the
one that the action changes. ``docs/dispatching-features.md`` defines each feature.

The features are written as ``MetroDispatch-v1`` has them. ``show`` picks out those of v0.
"""

import math
from typing import Any

from metro_env.arrays import Records
from metro_env.clock import HOUR
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.simulated_day import FREE_LATENESS, MISSED_STOP
from metro_env.runtime.batch import clear
from metro_env.runtime.features import (
    DISPATCH_V0,
    DISPATCH_V1,
    DISPATCH_V1_ROW,
    FEATURE_LIMIT,
    PASSENGER_UNIT,
    SCENE_V1,
    TIME_UNIT,
    Observation,
)
from metro_env.simulator.actions import find_connection, next_departure
from metro_env.simulator.arrays import (
    FOLLOW,
    NONE,
    RUN_ON,
    STAND_ASIDE,
    TURN,
    Simulator,
)
from metro_env.simulator.passenger_queues import queue_length
from metro_env.simulator.predictions import duty_ahead, gaps_around, lateness
from metro_env.simulator.scene import write_scene
from metro_env.simulator.standing_aside import find_take_up
from metro_env.simulator.vehicles import min_turnaround

_COST_UNIT = 200  # passenger minutes, before they are compressed
_MAX_SAVING_GAP = 6.0  # in time units
_TAKE_UP_NOTICE = 1800  # seconds, within which a train is looked for that needs a vehicle
_SCENE_SIZE = DISPATCH_V1.day
_ROW_SIZE = DISPATCH_V1.features
_V0_ROWS, _V0_ROW_SIZE, _V0_SCENE_SIZE = DISPATCH_V0.actions, DISPATCH_V0.features, DISPATCH_V0.day


@llvm_inline
def show(features: Observation, observation: Observation) -> None:
    """Copy the features into an observation of either version, which its length tells."""
    if len(observation) == len(features):
        for index in range(len(features)):
            observation[index] = features[index]
        return
    for row in range(_V0_ROWS):
        for index in range(_V0_ROW_SIZE):
            observation[row * _V0_ROW_SIZE + index] = features[row * _ROW_SIZE + index]
    for index in range(_V0_SCENE_SIZE):
        observation[index - _V0_SCENE_SIZE] = features[index - _SCENE_SIZE]


@kernel
def write_observation(
    sim: Simulator, train: int, options: Records, observation: Observation
) -> None:
    """Fill ``observation`` for the decision about a train."""
    clear(observation)
    rows = observation[:-_SCENE_SIZE].view(DISPATCH_V1_ROW)
    scene = observation[-_SCENE_SIZE:].view(SCENE_V1)[0]
    departure = next_departure(sim, train)
    for action, option in enumerate(options):
        if option["is_legal"] and action == STAND_ASIDE:
            _write_standing_aside(sim, train, departure, rows[action])
        elif option["is_legal"]:
            _write_row(sim, train, action, option, departure, rows[action])

    saving_if_followed = _waiting_saved(rows[FOLLOW])
    for row in rows:
        if row["legal"]:
            saving = _waiting_saved(row)
            row["saving"] = _compressed(saving)
            row["more_saving"] = _compressed(saving - saving_if_followed)

    write_scene(sim, train, departure, scene)
    for index in range(len(observation)):
        observation[index] = max(-FEATURE_LIMIT, min(observation[index], FEATURE_LIMIT))


@llvm_inline
def _write_row(
    sim: Simulator, train: int, action: int, option: Any, departure: tuple[int, int, int], row: Any
) -> None:
    """Describe a legal action. ``departure`` is the vehicle's next one if no order is given."""
    run = sim.state.runs[train]
    seconds = option["seconds"]
    row["legal"] = 1.0
    row["action"][action] = 1.0
    row["seconds"] = seconds / TIME_UNIT

    # Find the departure that the action is about, and how much later the action makes it.
    usual_train, column, usual_time = departure
    leaving = usual_train
    time = usual_time + seconds
    added_lateness = int(seconds)
    if option["other_train"] != NONE:
        leaving = option["other_train"]
        column = option["column"]
        time = sim.plan.calls[leaving, column]["leaves"] + lateness(sim, leaving) - seconds
        added_lateness = -seconds
        _write_late_train(sim, leaving, column, row)
    elif action == RUN_ON:
        leaving = train
        column = run["at"]
        call = sim.plan.calls[train, column]
        time = max(sim.state.clock[0]["now"] + call["min_dwell"], call["leaves"])

    if leaving != NONE:
        _write_departure(sim, leaving, column, time, row)
        late = time - sim.plan.calls[leaving, column]["leaves"]
        _write_duty(sim, leaving, column, late, late - added_lateness, row)
    if action == RUN_ON:
        _write_run_on(sim, train, row)
    if action == TURN:
        _write_swap(sim, train, leaving, row)
        dropped = _stops_between(sim, train, run["at"], run["end"])
        dropped += _stops_between(sim, leaving, sim.state.runs[leaving]["start"], column)
        row["missed_cost"] = _late_cost(sim, dropped * (MISSED_STOP - FREE_LATENESS))
    elif leaving == usual_train and run["at"] != run["end"]:
        row["on_board_loss"] = _compressed(run["load"] * seconds / 60)


@kernel
def _write_standing_aside(
    sim: Simulator, train: int, departure: tuple[int, int, int], row: Any
) -> None:
    """Describe the departure that is given up, and the one that the vehicle could take up."""
    run = sim.state.runs[train]
    now = sim.state.clock[0]["now"]
    row["legal"] = 1.0
    row["stands_aside"] = 1.0

    dropped, column, time = departure
    end = sim.state.runs[dropped]["end"]
    call = sim.plan.calls[dropped, column]
    ahead, behind, _ = gaps_around(sim, dropped, column, time)
    row["seconds"] = (time - call["leaves"]) / TIME_UNIT
    row["skipped_demand"] = _demand_between(call, sim.plan.calls[dropped, end])
    row["left_ahead"] = ahead / TIME_UNIT
    row["left_behind"] = behind / TIME_UNIT
    stops = _stops_between(sim, dropped, column, end)
    row["missed_cost"] = _late_cost(sim, stops * (MISSED_STOP - FREE_LATENESS))
    row["next_lasting"], row["next_lasting_squared"], row["next_late_cost"] = _knock_on(
        sim, dropped, column, 0, time - call["leaves"]
    )
    if dropped == train:
        wait = min(behind, _MAX_SAVING_GAP * TIME_UNIT)
        row["on_board_loss"] = _compressed(run["load"] * wait / 60)

    index = NONE
    ready = 0
    if run["at"] != run["start"]:
        index, ready = find_take_up(sim, train, run["at"], now, now + _TAKE_UP_NOTICE)
    row["has_no_vehicle"] = index == NONE
    if index != NONE:
        entry = sim.plan.link_entries[index]
        _write_departure(sim, entry["train"], entry["column"], max(ready, entry["leaves"]), row)
        late = max(ready - entry["leaves"], 0)
        _write_duty(sim, entry["train"], entry["column"], late, lateness(sim, entry["train"]), row)


@llvm_inline
def _write_departure(sim: Simulator, train: int, column: int, time: int, row: Any) -> None:
    """Describe a departure at ``time``: its gaps, its passengers, and the run that follows."""
    now = sim.state.clock[0]["now"]
    run = sim.state.runs[train]
    departure = sim.plan.calls[train, column]
    arrival = sim.plan.calls[train, run["end"]]
    ahead, behind, second_behind = gaps_around(sim, train, column, time)
    row["wait"] = (time - now) / TIME_UNIT
    row["late"] = (time - departure["leaves"]) / TIME_UNIT
    row["gap_ahead"] = ahead / TIME_UNIT
    row["gap_behind"] = behind / TIME_UNIT
    row["second_behind"] = second_behind / TIME_UNIT
    row["planned_ahead"] = departure["gap_ahead"] / TIME_UNIT
    row["planned_behind"] = departure["gap_behind"] / TIME_UNIT
    row["queue"] = queue_length(sim, departure["link_out"], now) / PASSENGER_UNIT
    row["demand"] = _demand_between(departure, arrival)
    row["run_time"] = (arrival["arrives"] - departure["leaves"]) / HOUR
    next_train = run["next_train"]
    if next_train != NONE:
        next_leaves = sim.plan.calls[next_train, sim.state.runs[next_train]["start"]]["leaves"]
        slack = next_leaves - arrival["arrives"] - min_turnaround(sim, train, next_train)
        row["has_next"] = 1.0
        row["slack"] = slack / TIME_UNIT


@llvm_inline
def _write_late_train(sim: Simulator, train: int, column: int, row: Any) -> None:
    """Describe the train that would get another vehicle at ``column``, as it stands without one."""
    run = sim.state.runs[train]
    start = sim.plan.calls[train, run["start"]]
    ahead, behind, _ = gaps_around(sim, train, run["start"], start["leaves"] + lateness(sim, train))
    row["skipped_demand"] = _demand_between(start, sim.plan.calls[train, column])
    row["left_ahead"] = ahead / TIME_UNIT
    row["left_behind"] = behind / TIME_UNIT
    row["has_no_vehicle"] = run["previous_train"] == NONE


@llvm_inline
def _write_swap(sim: Simulator, train: int, other: int, row: Any) -> None:
    """Describe what becomes of this vehicle's next train, when the vehicle of ``other`` runs it."""
    runs = sim.state.runs
    calls = sim.plan.calls
    next_train = runs[train]["next_train"]
    previous = runs[other]["previous_train"]
    if next_train != NONE and previous != NONE and previous != train:
        end, start = find_connection(sim, previous, next_train)
        arrival = calls[previous, end]
        overrun = _turnaround_overrun(sim, arrival, calls[next_train, start])
        uncut_arrival = calls[previous, runs[previous]["end"]]
        row["next_late"] = (overrun + lateness(sim, previous)) / TIME_UNIT
        row["other_cut"] = (uncut_arrival["arrives"] - arrival["arrives"]) / HOUR
        _write_next_duty(sim, next_train, start, row)


@llvm_inline
def _write_run_on(sim: Simulator, train: int, row: Any) -> None:
    """Describe the stretch that running on adds, and the next train from the terminal."""
    run = sim.state.runs[train]
    next_train = run["next_train"]
    start = sim.plan.trains[next_train]["first"]
    here = sim.plan.calls[train, run["at"]]
    terminal = sim.plan.calls[train, sim.plan.trains[train]["last"]]
    overrun = _turnaround_overrun(sim, terminal, sim.plan.calls[next_train, start])
    row["demand"] = _demand_between(here, terminal)
    row["run_time"] = (terminal["arrives"] - here["leaves"]) / HOUR
    row["next_late"] = row["late"] + overrun / TIME_UNIT
    _write_next_duty(sim, next_train, start, row)


@llvm_inline
def _write_duty(
    sim: Simulator, train: int, column: int, late: int, late_before: int, row: Any
) -> None:
    """Describe the duty that begins with the action's departure."""
    duty = duty_ahead(sim, train, column, late)
    row["duty_hours"] = duty.length / HOUR
    row["duty_slack"] = duty.slack / TIME_UNIT
    row["lasting"], row["lasting_squared"], row["late_cost"] = _knock_on(
        sim, train, column, late, late_before
    )


@llvm_inline
def _write_next_duty(sim: Simulator, train: int, column: int, row: Any) -> None:
    """Describe the duty that begins with the vehicle's next train. It reads ``next_late``."""
    late = int(row["next_late"] * TIME_UNIT)
    row["next_lasting"], row["next_lasting_squared"], row["next_late_cost"] = _knock_on(
        sim, train, column, late, lateness(sim, train)
    )


@llvm_inline
def _knock_on(
    sim: Simulator, train: int, column: int, late: int, late_before: int
) -> tuple[float, float, float]:
    """What a change in a train's lateness adds to the three costs of its duty, as features."""
    duty = duty_ahead(sim, train, column, late)
    before = duty_ahead(sim, train, column, late_before)
    return (
        _compressed((duty.linear_cost - before.linear_cost) / 60),
        _compressed((duty.squared_cost - before.squared_cost) / 60),
        _late_cost(sim, duty.late_seconds - before.late_seconds),
    )


@llvm_inline
def _late_cost(sim: Simulator, seconds: int) -> float:
    return _compressed(sim.rules[0]["late_price"] * seconds / 60)


@llvm_inline
def _stops_between(sim: Simulator, train: int, column: int, later_column: int) -> int:
    calls = sim.plan.calls[train]
    return int(calls[column]["stops_left"] - calls[later_column]["stops_left"])


@llvm_inline
def _turnaround_overrun(sim: Simulator, arrival: Any, departure: Any) -> int:
    """How late a vehicle is for a departure, after a punctual arrival. Negative, it is slack."""
    pair = sim.plan.link_pairs[arrival["link_in"], departure["link_out"]]
    return int(arrival["arrives"] + pair["min_turnaround"] - departure["leaves"])


@llvm_inline
def _demand_between(call: Any, later_call: Any) -> float:
    """The rate at which passengers come to board from one call up to another, as a feature."""
    return float((call["demand"] - later_call["demand"]) * TIME_UNIT / PASSENGER_UNIT)


@llvm_inline
def _waiting_saved(row: Any) -> float:
    """The passenger minutes that a row's departure saves, against not running at all.

    Those who came during the gap ahead are each spared the gap behind.
    """
    gaps = min(row["gap_ahead"], _MAX_SAVING_GAP) * min(row["gap_behind"], _MAX_SAVING_GAP)
    return float(row["demand"] * gaps * PASSENGER_UNIT * TIME_UNIT / 60)


@llvm_inline
def _compressed(minutes: float) -> float:
    """Passenger minutes as a feature: linear near zero, and logarithmic far from it."""
    return math.asinh(minutes / _COST_UNIT)
