"""Vehicles that stand aside, and the trains that they take up. This is how a cut line is worked.

When a train is *given up*, its vehicle stands aside, and the rest of the train goes on through the
timetable with no vehicle. So do the trains that the vehicle was to run next. Any vehicle that
stands aside on their way may take one up, and then has that train's duty.

So at a closure, the vehicles of each side take up the trains that were given up on the other. When
it ends, there are as many vehicles aside as duties without one, and they meet within a round trip.
A vehicle that finds no train runs empty to a depot.
"""

from typing import Any

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    AWAITING_TRAIN,
    ENDED,
    FAR_FUTURE,
    INWARD,
    LONG_AGO,
    MAX_TAKE_UP_LATENESS,
    NONE,
    TAKEN_UP,
    Simulator,
)
from metro_env.simulator.closures import closures_in_stretch, is_way_closed
from metro_env.simulator.event_queue import schedule
from metro_env.simulator.predictions import lateness, pending_entries
from metro_env.simulator.running_cost import settle_stops
from metro_env.simulator.vehicles import (
    assign_vehicle,
    connect,
    enter_depot,
    last_chance,
    leave_tracks,
    leave_without_vehicle,
    pull_in,
    stand_aside,
    take_off_train,
)

# All in seconds.
_ROUND = 30  # between two looks for trains to take up
_MIN_GAIN = 240  # of lateness, for a train to be taken from the vehicle that is meant for it
_MIN_TAKE_UP_LATENESS = 180  # which is allowed even if the train behind is due sooner
_LONGEST_STAND = 1800  # after which a vehicle is not needed


@kernel
def give_up(sim: Simulator, train: int, now: int) -> None:
    """Take the vehicle off a train that is at a station, and has left its link."""
    run = sim.state.runs[train]
    column = int(run["at"])
    if column == run["start"]:
        _give_back_vehicle(sim, train, now)
    else:
        if take_off_train(sim, train, now):
            stand_aside(sim, run["vehicle"], now)
        column = int(sim.plan.calls[train, column]["next_column"])
    run["ends_here"] = False
    run["is_blocked"] = False
    run["stalled_since"] = NONE
    run["held_until"] = 0

    if run["at"] == run["end"]:
        run["phase"] = ENDED
        settle_stops(sim, train, NONE, now)
        schedule(sim.state, train, FAR_FUTURE)
        if run["next_train"] != NONE:
            leave_without_vehicle(sim, run["next_train"], True)
    else:
        run["phase"] = AWAITING_DEPOT
        run["previous_train"] = NONE
        run["start"] = column
        run["is_extra"] = True
        run["pull_out_by"] = LONG_AGO
        run["cancel_at"] = max(now, last_chance(sim, train))
        schedule(sim.state, train, run["cancel_at"])


@llvm_inline
def _give_back_vehicle(sim: Simulator, train: int, now: int) -> None:
    """Send the vehicle of a train that has not left back to where it came from."""
    run = sim.state.runs[train]
    leave_tracks(sim, train, now)
    if run["pulled_out"] and not run["has_run"]:
        run["pulled_out"] = False
        site = sim.plan.sites[sim.plan.calls[train, run["start"]]["site"]]
        returns = max(now, run["expected_ready"]) + site["access"]
        enter_depot(sim, run["vehicle"], site["depot"], returns, 0)
    else:
        stand_aside(sim, run["vehicle"], now)
        if sim.state.clock[0]["is_real"]:
            sim.actual_times[train, run["start"], TAKEN_UP] = NONE


@kernel
def place_vehicles(sim: Simulator, now: int) -> None:
    """Let each vehicle that stands aside take up a train, or pull in if it has stood for long."""
    clock = sim.state.clock[0]
    clock["next_round"] = FAR_FUTURE
    for number, vehicle in enumerate(sim.state.vehicles):
        if vehicle["aside_since"] == NONE:
            continue
        entry, ready = find_take_up(
            sim, vehicle["train"], vehicle["column"], vehicle["ready"], now + 2 * _ROUND
        )
        if entry != NONE:
            link_entry = sim.plan.link_entries[entry]
            _take_up(sim, number, link_entry["train"], link_entry["column"], ready)
        elif now - vehicle["aside_since"] >= _LONGEST_STAND:
            _try_pull_in(sim, number, now)
        if vehicle["aside_since"] != NONE and now < sim.rules[0]["day_ends"]:
            clock["next_round"] = now + _ROUND


@kernel
def find_take_up(
    sim: Simulator, ended: int, column: int, arrived: int, due_before: int
) -> tuple[int, int]:
    """The first train that needs a vehicle which ``ended`` has left at ``column``.

    Returns its entry in ``link_entries``, or ``NONE``, and when the vehicle can leave.
    """
    plan = sim.plan
    now = sim.state.clock[0]["now"]
    site = plan.sites[plan.calls[ended, column]["site"]]
    found = NONE
    found_ready = FAR_FUTURE
    for link in range(site["links_begin"], site["links_end"]):
        turnaround = _turnaround(sim, ended, column, link)
        if turnaround == NONE:
            continue
        ready = max(arrived + turnaround, now)
        begin, end = pending_entries(sim, link)
        for index in range(begin, end):
            entry = plan.link_entries[index]
            if entry["leaves"] >= due_before:
                break
            if _needs_vehicle(sim, entry, ready):
                found = index
                found_ready = ready
                due_before = entry["leaves"]
    return found, found_ready


@kernel
def take_vehicle_aside(sim: Simulator, train: int, now: int) -> bool:
    """Give a train that is about to pull out a vehicle that stands at its start, if one does."""
    run = sim.state.runs[train]
    if sim.state.clock[0]["next_round"] == FAR_FUTURE or now > run["pull_out_by"]:
        return False
    call = sim.plan.calls[train, run["start"]]
    closed_ahead, _ = closures_in_stretch(sim, train, run["start"])
    if closed_ahead != NONE or not call["stops"]:
        return False
    for number, vehicle in enumerate(sim.state.vehicles):
        if vehicle["aside_since"] != NONE:
            turnaround = _turnaround(sim, vehicle["train"], vehicle["column"], call["link_out"])
            if turnaround != NONE:
                _take_up(sim, number, train, run["start"], max(vehicle["ready"] + turnaround, now))
                return True
    return False


@llvm_inline
def _turnaround(sim: Simulator, ended: int, column: int, link: int) -> int:
    """The least seconds before a vehicle aside can leave by a link, or ``NONE`` if it cannot."""
    call = sim.plan.calls[ended, column]
    pair = sim.plan.link_pairs[call["link_in"], link]
    if call["next_column"] == NONE and pair["min_turnaround"] != NONE:  # a terminal
        return int(pair["min_turnaround"])
    return int(pair["aside_turnaround"])


@llvm_inline
def _needs_vehicle(sim: Simulator, entry: Any, ready: int) -> bool:
    """Whether a departure should get a vehicle that is ready then, and not wait for its own."""
    train = entry["train"]
    column = entry["column"]
    run = sim.state.runs[train]
    call = sim.plan.calls[train, column]
    direction = sim.plan.trains[train]["direction"]
    is_on_way = (column - run["start"]) * direction >= 0 and (run["end"] - column) * direction > 0
    if run["phase"] > AWAITING_DEPOT or not (is_on_way and call["stops"]):
        return False
    late = max(ready - entry["leaves"], 0)
    if late > min(max(call["longest_gap"], _MIN_TAKE_UP_LATENESS), MAX_TAKE_UP_LATENESS):
        return False  # the train behind suits it better
    closed_ahead, _ = closures_in_stretch(sim, train, column)
    return closed_ahead == NONE and lateness(sim, train) - late >= _MIN_GAIN


@kernel
def _take_up(sim: Simulator, number: int, train: int, column: int, ready: int) -> None:
    runs = sim.state.runs
    run = runs[train]
    if run["phase"] == AWAITING_TRAIN:  # the vehicle that was meant for it stands aside in turn
        previous = run["previous_train"]
        connect(sim, previous, runs[previous]["end"], NONE, NONE)
        runs[previous]["stands_aside"] = True
    sim.state.vehicles[number]["aside_since"] = NONE
    run["start"] = column
    assign_vehicle(sim, train, number, ready, 0)
    if sim.state.clock[0]["is_real"]:
        sim.actual_times[train, column, TAKEN_UP] = number


@llvm_inline
def _try_pull_in(sim: Simulator, number: int, now: int) -> None:
    """Send a vehicle to the nearest depot that no closure cuts it off from."""
    vehicle = sim.state.vehicles[number]
    site = sim.plan.calls[vehicle["train"], vehicle["column"]]["site"]
    nearest = NONE
    least_seconds = FAR_FUTURE
    for depot in range(len(sim.state.depots)):
        seconds = sim.plan.empty_runs[depot, site, INWARD]["seconds"]
        if seconds < least_seconds and not is_way_closed(sim, depot, site, INWARD):
            nearest = depot
            least_seconds = seconds
    if nearest != NONE:
        vehicle["aside_since"] = NONE
        pull_in(sim, number, nearest, site, now)
