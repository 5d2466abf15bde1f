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
from metro_env.model.simulated_day import FREE_LATENESS, MISSED_STOP, ON_TIME
from metro_env.runtime.batch import clear
from metro_env.runtime.features import (
    DISPATCH_V0,
    DISPATCH_V1,
    DISPATCH_V1_ROW,
    FEATURE_LIMIT,
    SCENE_V1,
    Observation,
)
from metro_env.simulator.actions import find_connection, next_departure
from metro_env.simulator.arrays import (
    FAR_FUTURE,
    FOLLOW,
    NONE,
    RUN_ON,
    STAND_ASIDE,
    STANDING,
    TIME_BIN,
    TURN,
    Simulator,
)
from metro_env.simulator.closures import closed_for, closures_in_stretch
from metro_env.simulator.passenger_queues import queue_length
from metro_env.simulator.predictions import duty_ahead, gaps_around, lateness
from metro_env.simulator.standing_aside import find_take_up
from metro_env.simulator.vehicles import min_turnaround

# What a feature of 1.0 stands for. A demand is in passenger units for each time unit.
_TIME_UNIT = 300  # seconds
_PASSENGER_UNIT = 500
_COST_UNIT = 200  # passenger minutes, before they are compressed

_MAX_SAVING_GAP = 6.0  # in time units
_MAX_SERVICE_LEFT = 3.0  # hours
_MAX_STOCK = 5  # vehicles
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

    _write_scene(sim, train, scene)
    leaving, column, _ = departure
    if leaving != NONE:
        _write_trouble_ahead(sim, leaving, column, scene)
        _write_stretch(sim, leaving, column, scene)
    _write_working(sim, train, scene)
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
    row["seconds"] = seconds / _TIME_UNIT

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
    row["seconds"] = (time - call["leaves"]) / _TIME_UNIT
    row["skipped_demand"] = _demand_between(call, sim.plan.calls[dropped, end])
    row["left_ahead"] = ahead / _TIME_UNIT
    row["left_behind"] = behind / _TIME_UNIT
    stops = _stops_between(sim, dropped, column, end)
    row["missed_cost"] = _late_cost(sim, stops * (MISSED_STOP - FREE_LATENESS))
    row["next_lasting"], row["next_lasting_squared"], row["next_late_cost"] = _knock_on(
        sim, dropped, column, 0, time - call["leaves"]
    )
    if dropped == train:
        wait = min(behind, _MAX_SAVING_GAP * _TIME_UNIT)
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
    row["wait"] = (time - now) / _TIME_UNIT
    row["late"] = (time - departure["leaves"]) / _TIME_UNIT
    row["gap_ahead"] = ahead / _TIME_UNIT
    row["gap_behind"] = behind / _TIME_UNIT
    row["second_behind"] = second_behind / _TIME_UNIT
    row["planned_ahead"] = departure["gap_ahead"] / _TIME_UNIT
    row["planned_behind"] = departure["gap_behind"] / _TIME_UNIT
    row["queue"] = queue_length(sim, departure["link_out"], now) / _PASSENGER_UNIT
    row["demand"] = _demand_between(departure, arrival)
    row["run_time"] = (arrival["arrives"] - departure["leaves"]) / HOUR
    next_train = run["next_train"]
    if next_train != NONE:
        next_leaves = sim.plan.calls[next_train, sim.state.runs[next_train]["start"]]["leaves"]
        slack = next_leaves - arrival["arrives"] - min_turnaround(sim, train, next_train)
        row["has_next"] = 1.0
        row["slack"] = slack / _TIME_UNIT


@llvm_inline
def _write_late_train(sim: Simulator, train: int, column: int, row: Any) -> None:
    """Describe the train that would get another vehicle at ``column``, as it stands without one."""
    run = sim.state.runs[train]
    start = sim.plan.calls[train, run["start"]]
    ahead, behind, _ = gaps_around(sim, train, run["start"], start["leaves"] + lateness(sim, train))
    row["skipped_demand"] = _demand_between(start, sim.plan.calls[train, column])
    row["left_ahead"] = ahead / _TIME_UNIT
    row["left_behind"] = behind / _TIME_UNIT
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
        row["next_late"] = (overrun + lateness(sim, previous)) / _TIME_UNIT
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
    row["next_late"] = row["late"] + overrun / _TIME_UNIT
    _write_next_duty(sim, next_train, start, row)


@llvm_inline
def _write_duty(
    sim: Simulator, train: int, column: int, late: int, late_before: int, row: Any
) -> None:
    """Describe the duty that begins with the action's departure."""
    duty = duty_ahead(sim, train, column, late)
    row["duty_hours"] = duty.length / HOUR
    row["duty_slack"] = duty.slack / _TIME_UNIT
    row["lasting"], row["lasting_squared"], row["late_cost"] = _knock_on(
        sim, train, column, late, late_before
    )


@llvm_inline
def _write_next_duty(sim: Simulator, train: int, column: int, row: Any) -> None:
    """Describe the duty that begins with the vehicle's next train. It reads ``next_late``."""
    late = int(row["next_late"] * _TIME_UNIT)
    row["next_lasting"], row["next_lasting_squared"], row["next_late_cost"] = _knock_on(
        sim, train, column, late, lateness(sim, train)
    )


@llvm_inline
def _write_scene(sim: Simulator, train: int, scene: Any) -> None:
    """Describe the arriving train, the lateness of the whole line, and its terminal's depot."""
    plan = sim.plan
    now = sim.state.clock[0]["now"]
    run = sim.state.runs[train]
    here = plan.calls[train, run["at"]]
    terminal = plan.calls[train, plan.trains[train]["last"]]
    link = here["link_out"] if here["link_in"] == NONE else here["link_in"]
    service_left = plan.links[link]["service_ends"] - now
    scene["late"] = (now - here["arrives"]) / _TIME_UNIT
    scene["load"] = run["load"] / _PASSENGER_UNIT
    scene["ends_here"] = run["at"] == run["end"]
    scene["is_terminal"] = here["link_out"] == NONE
    scene["beyond"] = (terminal["arrives"] - here["arrives"]) / HOUR
    scene["service_left"] = min(service_left / HOUR, _MAX_SERVICE_LEFT)
    if run["next_train"] != NONE:
        scene["has_next"] = 1.0
        scene["next_late"] = lateness(sim, run["next_train"]) / _TIME_UNIT

    links = len(sim.state.links)
    for link_state in sim.state.links:
        late = link_state["last_departure"] - link_state["last_departure_planned"]
        scene["line_late"] += max(late, 0) / _TIME_UNIT / links
        if late > ON_TIME:
            scene["line_late_share"] += 1 / links

    depot = plan.sites[terminal["site"]]["depot"]
    if depot != NONE:
        stock = sim.state.depots[depot]["vehicles"]
        needed = plan.depot_needs[depot, min(now // TIME_BIN, plan.depot_needs.shape[1] - 1)]
        scene["in_depot"] = min(stock, _MAX_STOCK)
        scene["free_in_depot"] = min(stock - needed, _MAX_STOCK)


@llvm_inline
def _write_trouble_ahead(sim: Simulator, train: int, column: int, scene: Any) -> None:
    """Describe the slow links, the late trains and the nearest stoppage on a train's way.

    A stoppage is a closure or a stall. Only what has begun is shown, and never when it will end.
    """
    now = sim.state.clock[0]["now"]
    begins = sim.disruptions.restrictions_begin
    sets_out = sim.plan.calls[train, column]["leaves"]
    while column != sim.state.runs[train]["end"]:
        call = sim.plan.calls[train, column]
        link = call["link_out"]
        stopped_since = FAR_FUTURE
        for restriction in sim.disruptions.restrictions[begins[link] : begins[link + 1]]:
            if restriction["begins"] <= now < restriction["until"]:
                if restriction["extra_seconds"]:
                    scene["slow_ahead"] += restriction["extra_seconds"] / _TIME_UNIT
                else:
                    stopped_since = restriction["begins"]

        other = sim.state.links[link]["rearmost_train"]
        while other != NONE:
            other_run = sim.state.runs[other]
            if other_run["phase"] == STANDING and other_run["stalled_since"] != NONE:
                stopped_since = min(stopped_since, other_run["stalled_since"])
            if other != train:
                late = lateness(sim, other) / _TIME_UNIT
                scene["latest_ahead"] = max(scene["latest_ahead"], late)
            other = other_run["train_ahead"]

        if stopped_since < FAR_FUTURE and not scene["is_stopped_ahead"]:
            scene["is_stopped_ahead"] = 1.0
            scene["stopped_for"] = (now - stopped_since) / _TIME_UNIT
            scene["stopped_in"] = (call["leaves"] - sets_out) / HOUR
        column = call["next_column"]


@llvm_inline
def _write_stretch(sim: Simulator, train: int, column: int, scene: Any) -> None:
    """Describe the stretch that a departure enters, up to where the train could next reverse."""
    closed_ahead, closed_back = closures_in_stretch(sim, train, column)
    scene["is_closed_ahead"] = closed_ahead != NONE
    scene["is_closed_back"] = closed_back != NONE
    scene["closed_for"] = max(closed_ahead, closed_back, 0) / _TIME_UNIT
    departure = sim.plan.calls[train, column]
    scene["tightness"] = sim.disruptions.safe_headway / max(departure["gap_behind"], 1)
    sections = 0
    while column != sim.state.runs[train]["end"]:
        call = sim.plan.calls[train, column]
        sections += 1
        scene["trains_ahead"] += sim.state.links[call["link_out"]]["running"]
        column = int(call["next_column"])
        if sim.plan.calls[train, column]["may_reverse"]:
            break
    scene["trains_ahead"] /= sections
    scene["stretch"] = (sim.plan.calls[train, column]["arrives"] - departure["leaves"]) / HOUR


@llvm_inline
def _write_working(sim: Simulator, train: int, scene: Any) -> None:
    """Describe how the line is being worked: its closures, and the vehicles that stand aside."""
    run = sim.state.runs[train]
    here = sim.plan.calls[train, run["at"]]
    scene["is_standing"] = run["phase"] == STANDING
    scene["may_reverse"] = here["may_reverse"]
    scene["fullness"] = run["load"] / sim.rules[0]["capacity"]
    longest = 0
    for link in range(len(sim.state.links)):
        longest = max(longest, closed_for(sim, link))
    scene["line_closed_for"] = longest / _TIME_UNIT
    for vehicle in sim.state.vehicles:
        if vehicle["aside_since"] != NONE:
            scene["aside"] += 1 / _MAX_STOCK
            site = sim.plan.calls[vehicle["train"], vehicle["column"]]["site"]
            scene["aside_here"] += site == here["site"]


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
    return float((call["demand"] - later_call["demand"]) * _TIME_UNIT / _PASSENGER_UNIT)


@llvm_inline
def _waiting_saved(row: Any) -> float:
    """The passenger minutes that a row's departure saves, against not running at all.

    Those who came during the gap ahead are each spared the gap behind.
    """
    gaps = min(row["gap_ahead"], _MAX_SAVING_GAP) * min(row["gap_behind"], _MAX_SAVING_GAP)
    return float(row["demand"] * gaps * _PASSENGER_UNIT * _TIME_UNIT / 60)


@llvm_inline
def _compressed(minutes: float) -> float:
    """Passenger minutes as a feature: linear near zero, and logarithmic far from it."""
    return math.asinh(minutes / _COST_UNIT)
