"""Where a train's vehicle comes from, and where it goes.

A train gets its vehicle from its previous train, or else asks a depot for one, which
``pull_outs`` answers. When it ends, the vehicle goes to its next train, or else pulls in.
``standing_aside`` has what else may become of it on a day with conditions.
"""

from typing import Any

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import (
    ARRIVAL,
    AWAITING_DEPOT,
    AWAITING_TRAIN,
    DEPARTURE,
    FAR_FUTURE,
    INWARD,
    LONG_AGO,
    MAX_TAKE_UP_LATENESS,
    NONE,
    RUNNING,
    STANDING,
    STOOD_ASIDE,
    Simulator,
)
from metro_env.simulator.closures import is_way_closed, wait_on_the_way
from metro_env.simulator.event_queue import schedule

# The seconds that a train waits for a vehicle from a depot.
PLANNED_PULL_OUT_TIMEOUT = 3600
REPLACEMENT_TIMEOUT = 900  # for a train that has lost its vehicle
RETRY = 120  # seconds, after which a train that is held up is looked at again
_LAST_TRAINS = 1800  # in so many last seconds of a link's service, no train leaves early


@kernel
def request_vehicle(sim: Simulator, train: int, is_extra: bool, timeout: int) -> None:
    """Have a train with no vehicle on its way ask the depot at the start of its span.

    ``is_extra`` says that the pull-out is beyond the plan's, and so counts as a spare.
    """
    run = sim.state.runs[train]
    now = sim.state.clock[0]["now"]
    first = sim.plan.trains[train]["first"]
    site = sim.plan.sites[sim.plan.calls[train, first]["site"]]
    if site["depot"] != NONE:
        run["start"] = first
    leaves = sim.plan.calls[train, run["start"]]["leaves"]
    run["phase"] = AWAITING_DEPOT
    run["previous_train"] = NONE
    run["is_extra"] = is_extra
    run["since"] = now if now else LONG_AGO  # the plan's own pull-outs may set out before midnight
    run["ready"] = leaves
    run["pull_out_by"] = max(leaves, now) + timeout
    run["cancel_at"] = run["pull_out_by"]
    if sim.rules[0]["has_conditions"]:
        run["cancel_at"] = max(run["pull_out_by"], last_chance(sim, train))
    schedule(sim.state, train, max(now, leaves - site["access"]))


@kernel
def leave_without_vehicle(sim: Simulator, train: int, is_extra: bool) -> None:
    """Go on with a duty whose vehicle has dropped it. A depot helps only if it is in time."""
    request_vehicle(sim, train, is_extra, REPLACEMENT_TIMEOUT)
    if sim.rules[0]["has_conditions"]:
        run = sim.state.runs[train]
        call = sim.plan.calls[train, run["start"]]
        access = sim.plan.sites[call["site"]]["access"]
        run["pull_out_by"] = call["leaves"] + MAX_TAKE_UP_LATENESS - access
        run["cancel_at"] = last_chance(sim, train)


@llvm_inline
def last_chance(sim: Simulator, train: int) -> int:
    """The last time at which a vehicle that stands aside could be expected to take up a train."""
    run = sim.state.runs[train]
    column = run["start"]
    leaves = sim.plan.calls[train, column]["leaves"]
    while column != run["end"]:
        call = sim.plan.calls[train, column]
        if call["is_decision_point"]:
            leaves = call["leaves"]
        column = call["next_column"]
    return int(leaves + MAX_TAKE_UP_LATENESS)


@kernel
def release_vehicle(sim: Simulator, train: int, now: int) -> None:
    """Send the vehicle of a train that has ended out of service, to its next train, or home."""
    state = sim.state
    run = state.runs[train]
    next_train = run["next_train"]
    call = sim.plan.calls[train, run["end"]]
    depot = sim.plan.sites[call["site"]]["depot"]
    if not take_off_train(sim, train, now):
        if next_train != NONE:
            request_vehicle(sim, next_train, True, REPLACEMENT_TIMEOUT)
    elif next_train != NONE:
        takes_track = needs_track(sim, train, call)
        state.runs[next_train]["takes_track"] = takes_track
        if takes_track:
            state.tracks[call["site"]]["vehicles"] += 1
        ready = max(now + min_turnaround(sim, train, next_train), run["held_until"])
        assign_vehicle(sim, next_train, run["vehicle"], ready, 0)
    elif run["stands_aside"] or (
        sim.rules[0]["has_conditions"] and is_way_closed(sim, depot, call["site"], INWARD)
    ):
        stand_aside(sim, run["vehicle"], now)
    else:
        pull_in(sim, run["vehicle"], depot, call["site"], now)


@llvm_inline
def take_off_train(sim: Simulator, train: int, now: int) -> bool:
    """End a train's run where it stands. Returns whether its vehicle stays in service."""
    run = sim.state.runs[train]
    vehicle = sim.state.vehicles[run["vehicle"]]
    vehicle["train"] = train
    vehicle["column"] = run["at"]
    vehicle["ready"] = now
    is_withdrawn = sim.disruptions.is_withdrawn[train] and not run["has_run"]
    run["has_run"] = True
    if sim.state.clock[0]["is_real"]:
        sim.actual_times[train, run["at"], ARRIVAL] = run["since"]
        sim.actual_times[train, run["at"], DEPARTURE] = run["since"]
        if run["at"] != run["end"]:  # so that the day shows where this run ends, in any case
            sim.actual_times[train, run["at"], STOOD_ASIDE] = now
    return not is_withdrawn


@llvm_inline
def stand_aside(sim: Simulator, number: int, now: int) -> None:
    """Have a vehicle stand clear of the line where its last run ended, and look for a train."""
    vehicle = sim.state.vehicles[number]
    vehicle["aside_since"] = now
    sim.state.clock[0]["next_round"] = now
    if sim.state.clock[0]["is_real"]:
        sim.actual_times[vehicle["train"], vehicle["column"], STOOD_ASIDE] = vehicle["ready"]


@kernel
def pull_in(sim: Simulator, number: int, depot: int, site: int, now: int) -> None:
    """Send a vehicle from a site to a depot."""
    empty_run = sim.plan.empty_runs[depot, site, INWARD]
    wait = wait_on_the_way(sim, depot, site, INWARD, now) if sim.rules[0]["has_conditions"] else 0
    enter_depot(sim, number, depot, now + empty_run["seconds"] + empty_run["layover"], wait)


@llvm_inline
def enter_depot(sim: Simulator, number: int, depot: int, expected_ready: int, wait: int) -> None:
    """Count a vehicle into a depot's stock, though it is still on its way."""
    vehicle = sim.state.vehicles[number]
    vehicle["depot"] = depot
    vehicle["expected_ready"] = expected_ready
    vehicle["ready"] = min(expected_ready + wait, FAR_FUTURE)
    stock = sim.state.depots[depot]
    stock["vehicles"] += 1
    if stock["is_awaited"]:
        stock["is_awaited"] = False
        wake_blocked(sim, AWAITING_DEPOT, sim.state.clock[0]["now"])


@llvm_inline
def leave_tracks(sim: Simulator, train: int, now: int) -> None:
    """Free the track, if any, that a train's vehicle stands on at its start."""
    run = sim.state.runs[train]
    if run["takes_track"]:
        run["takes_track"] = False
        tracks = sim.state.tracks[sim.plan.calls[train, run["start"]]["site"]]
        tracks["vehicles"] -= 1
        if tracks["is_awaited"]:
            tracks["is_awaited"] = False
            wake_blocked(sim, RUNNING, now)


@llvm_inline
def needs_track(sim: Simulator, train: int, call: Any) -> bool:
    """Whether the vehicle of a train that ends at ``call`` takes one of a limited set of tracks.

    It takes none if it pulls in, or if the plan itself has it leave in the second that it arrives.
    """
    run = sim.state.runs[train]
    next_train = run["next_train"]
    if next_train == NONE or not sim.plan.sites[call["site"]]["tracks"]:
        return False
    planned = sim.plan.trains[train]
    is_as_planned = next_train == planned["next_train"] and run["end"] == planned["end"]
    leaves = sim.plan.calls[next_train, sim.state.runs[next_train]["start"]]["leaves"]
    return bool(not is_as_planned or leaves != call["arrives"])


@llvm_inline
def min_turnaround(sim: Simulator, arriving: int, leaving: int) -> int:
    """The least seconds between the end of one run and the start of another, for one vehicle."""
    arrival = sim.plan.calls[arriving, sim.state.runs[arriving]["end"]]
    departure = sim.plan.calls[leaving, sim.state.runs[leaving]["start"]]
    return int(sim.plan.link_pairs[arrival["link_in"], departure["link_out"]]["min_turnaround"])


@kernel
def wake_blocked(sim: Simulator, phase: int, now: int) -> None:
    """Let every blocked train in this phase try again."""
    for train, run in enumerate(sim.state.runs):
        if run["is_blocked"] and run["phase"] == phase:
            run["is_blocked"] = False
            schedule(sim.state, train, now)


@kernel
def connect(sim: Simulator, arriving: int, end: int, leaving: int, start: int) -> None:
    """Have ``arriving`` end at column ``end``, and its vehicle run ``leaving`` from ``start``.

    If ``leaving`` is ``NONE``, the vehicle pulls in.
    """
    arriving_run = sim.state.runs[arriving]
    arriving_run["end"] = end
    arriving_run["next_train"] = leaving
    arriving_run["stands_aside"] = False
    if arriving_run["is_blocked"]:  # it may no longer need the track that it waits for
        arriving_run["is_blocked"] = False
        schedule(sim.state, arriving, sim.state.clock[0]["now"])
    if leaving != NONE:
        leaving_run = sim.state.runs[leaving]
        leaving_run["phase"] = AWAITING_TRAIN
        leaving_run["previous_train"] = arriving
        leaving_run["start"] = start
        leaving_run["is_blocked"] = False
        leaving_run["is_extra"] = False
        schedule(sim.state, leaving, FAR_FUTURE)


@kernel
def assign_vehicle(sim: Simulator, train: int, vehicle: int, ready: int, wait: int) -> None:
    """Stand a train at its start with a vehicle that is ``ready``, after an unforeseen ``wait``."""
    run = sim.state.runs[train]
    call = sim.plan.calls[train, run["start"]]
    run["phase"] = STANDING
    run["vehicle"] = vehicle
    run["at"] = run["start"]
    run["is_blocked"] = False
    run["expected_ready"] = max(ready, call["leaves"])
    leaves = max(call["leaves"] + sim.disruptions.start_delays[train], timed_departure(sim, call))
    run["ready"] = min(max(ready + wait, leaves), FAR_FUTURE)
    first_try = min(run["ready"], run["expected_ready"] + RETRY)
    schedule(sim.state, train, max(first_try, sim.state.clock[0]["now"]))


@llvm_inline
def timed_departure(sim: Simulator, call: Any) -> int:
    """The planned departure, if trains wait for it at this call, and otherwise ``LONG_AGO``."""
    is_among_last = (
        call["leaves"] >= sim.plan.links[call["link_out"]]["service_ends"] - _LAST_TRAINS
    )
    is_timed = is_among_last or sim.disruptions.timing_points[call["site"]]
    return int(call["leaves"]) if is_timed else LONG_AGO
