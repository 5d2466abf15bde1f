"""The event loop, and the rules by which trains depart and arrive.

Every event is as early as the rules allow. A train that must wait for a known time has its event
moved there. One that must wait for another train is *blocked*: it sleeps until that train wakes
it, and then tries again.

Where the plan is tighter than a rule, the plan's own gap is the rule, so a calm day is the plan.
"""

from typing import Any

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.simulated_day import FREE_LATENESS, GRIDLOCK
from metro_env.simulator.arrays import (
    ARRIVAL,
    DEPARTURE,
    ENDED,
    FAR_FUTURE,
    NONE,
    RUNNING,
    STANDING,
    STARTED_BY,
    Simulator,
)
from metro_env.simulator.closures import must_turn_back, restrictions_on
from metro_env.simulator.event_queue import next_event, schedule
from metro_env.simulator.passenger_queues import alight, board, extra_boarding_time, put_off
from metro_env.simulator.predictions import dwell_ends
from metro_env.simulator.pull_outs import try_pull_out
from metro_env.simulator.running_cost import settle_stops
from metro_env.simulator.standing_aside import give_up, place_vehicles, take_vehicle_aside
from metro_env.simulator.track_room import (
    is_gridlocked,
    is_section_full,
    leave_section,
    wait_for_room,
)
from metro_env.simulator.vehicles import (
    RETRY,
    leave_tracks,
    needs_track,
    release_vehicle,
    timed_departure,
)


@kernel
def advance(sim: Simulator, until: int) -> int:
    """Carry out events until the dispatcher may have a say on a train, and return that train.

    It is about to reach a decision point, or is held up where it could be given up. Returns
    ``NONE`` if no more events come before ``until``.
    """
    clock = sim.state.clock[0]
    while True:
        now, train = next_event(sim.state)
        if min(now, clock["next_round"]) >= until:
            return NONE
        if clock["next_round"] <= now:
            clock["now"] = clock["next_round"]
            place_vehicles(sim, clock["now"])
            continue
        clock["now"] = now
        run = sim.state.runs[train]
        call = sim.plan.calls[train, run["at"]]
        if run["phase"] == STANDING:
            is_held_up = _try_departure(sim, train, now)
            if is_held_up and (call["may_reverse"] or run["at"] == run["start"]):
                return train
        elif run["phase"] != RUNNING:
            if not take_vehicle_aside(sim, train, now):
                try_pull_out(sim, train, now)
        elif _request_platform(sim, train, now):
            if must_turn_back(sim, train):
                run["ends_here"] = True
            elif call["is_decision_point"] and not run["is_decided"]:
                return train
            _try_arrival(sim, train, now)


@llvm_inline
def _try_departure(sim: Simulator, train: int, now: int) -> bool:
    """Send a standing train off, or put that off, or give it up if it is hours late.

    Returns whether it is held up for long, by something other than its own stall.
    """
    run = sim.state.runs[train]
    call = sim.plan.calls[train, run["at"]]
    link = call["link_out"]
    too_late = call["leaves"] + sim.rules[0]["cancel_after"]
    if run["ends_here"] or now >= too_late or must_turn_back(sim, train):
        _give_up_standing(sim, train, now)
        return False

    link_state = sim.state.links[link]
    headway = _min_headway(sim, call["leaves"], link_state["last_departure_planned"])
    opens, extra_seconds = restrictions_on(sim, link, now)
    earliest = max(link_state["last_departure"] + headway, opens, run["ready"])

    # A stall begins only once the train could otherwise leave.
    stall = sim.disruptions.stalls[train, run["at"]]
    if earliest <= now and stall and run["stalled_since"] == NONE:
        earliest = now + stall
        run["stalled_since"] = now
        run["ready"] = earliest

    run["is_blocked"] = False
    if earliest <= now:
        if not is_section_full(sim, link):
            _depart(sim, train, now, extra_seconds)
            return False
        if now - run["ready"] >= GRIDLOCK and is_gridlocked(sim, train):
            _give_up_standing(sim, train, now)
            return False
        wait_for_room(sim, train, link)
        earliest = FAR_FUTURE

    if not sim.rules[0]["has_conditions"]:
        schedule(sim.state, train, earliest)
        return False
    schedule(sim.state, train, min(earliest, now + RETRY, too_late))
    is_stalled = run["stalled_since"] != NONE and run["ready"] > now
    # Whether it is asked about must not tell how long it will stand.
    return not is_stalled and (opens > now or now - run["expected_ready"] >= RETRY)


@kernel
def _give_up_standing(sim: Simulator, train: int, now: int) -> None:
    run = sim.state.runs[train]
    if run["at"] != run["start"]:
        put_off(sim, run, sim.plan.calls[train, run["at"]], now)
        _leave_link(sim, train, now)
    give_up(sim, train, now)


@llvm_inline
def _depart(sim: Simulator, train: int, now: int, extra_seconds: int) -> None:
    """Move a train from its platform onto its next link, and schedule its arrival."""
    state = sim.state
    run = state.runs[train]
    call = sim.plan.calls[train, run["at"]]
    is_start = run["at"] == run["start"]

    planned_dwell = call["leaves"] - call["arrives"]
    board(sim, run, call, now, now - run["since"] - planned_dwell)
    if state.clock[0]["is_real"]:
        sim.actual_times[train, run["at"], ARRIVAL] = now if is_start else run["since"]
        sim.actual_times[train, run["at"], DEPARTURE] = now
        if is_start:
            sim.actual_times[train, run["at"], STARTED_BY] = run["vehicle"]

    if is_start:
        settle_stops(sim, train, run["at"], now)
        leave_tracks(sim, train, now)
    else:
        _leave_link(sim, train, now)

    link_state = state.links[call["link_out"]]
    run["link"] = call["link_out"]
    run["train_ahead"] = link_state["rearmost_train"]
    run["train_behind"] = NONE
    if run["train_ahead"] != NONE:
        state.runs[run["train_ahead"]]["train_behind"] = train
    link_state["rearmost_train"] = train
    link_state["running"] += 1
    link_state["last_departure"] = now
    link_state["last_departure_planned"] = call["leaves"]

    run["phase"] = RUNNING
    run["came_from"] = run["at"]
    run["at"] = call["next_column"]
    run["since"] = now
    run["stalled_since"] = NONE
    run["held_until"] = 0
    run["is_decided"] = False
    run_time = sim.plan.calls[train, run["at"]]["arrives"] - call["leaves"]
    made_up = min(now - call["leaves"] - FREE_LATENESS, int(sim.rules[0]["recovery"] * run_time))
    run["expected_ready"] = now + run_time + extra_seconds - max(made_up, 0)
    delay = sim.disruptions.run_delays[train, run["came_from"]]
    run["ready"] = max(run["expected_ready"] + delay, now)
    schedule(state, train, run["ready"])


@llvm_inline
def _request_platform(sim: Simulator, train: int, now: int) -> bool:
    """Return whether a running train may enter its station now. If not, put off its event."""
    runs = sim.state.runs
    calls = sim.plan.calls
    run = runs[train]
    call = calls[train, run["at"]]

    ahead = run["train_ahead"]
    while ahead != NONE:
        run_ahead = runs[ahead]
        call_ahead = calls[ahead, run_ahead["at"]]
        if run_ahead["phase"] == RUNNING:
            # It may overtake only if the plan has the two change order on this link.
            left = calls[train, run["came_from"]]["leaves"]
            departure_gap = left - calls[ahead, run_ahead["came_from"]]["leaves"]
            arrival_gap = call["arrives"] - call_ahead["arrives"]
            run["is_blocked"] = departure_gap * arrival_gap > 0
        else:
            # It may share the station only if the plan has both there at once.
            run["is_blocked"] = (
                call["arrives"] >= call_ahead["leaves"] or call_ahead["arrives"] > call["leaves"]
            )
        if run["is_blocked"]:
            schedule(sim.state, train, FAR_FUTURE)
            return False
        ahead = run_ahead["train_ahead"]

    link_state = sim.state.links[run["link"]]
    headway = _min_headway(sim, call["arrives"], link_state["last_arrival_planned"])
    earliest = link_state["last_arrival"] + headway
    if earliest > now:
        schedule(sim.state, train, earliest)
        return False
    return True


@llvm_inline
def _try_arrival(sim: Simulator, train: int, now: int) -> None:
    """Bring a train into its station, unless it ends there and no track is free for its vehicle."""
    state = sim.state
    run = state.runs[train]
    call = sim.plan.calls[train, run["at"]]
    goes_on = run["at"] != run["end"] and not run["ends_here"]
    tracks = state.tracks[call["site"]]
    is_full = tracks["vehicles"] >= sim.plan.sites[call["site"]]["tracks"]
    if not (goes_on or run["ends_here"]) and is_full and needs_track(sim, train, call):
        run["is_blocked"] = True
        tracks["is_awaited"] = True
        schedule(state, train, FAR_FUTURE)
        return

    planned_run_time = call["arrives"] - sim.plan.calls[train, run["came_from"]]["leaves"]
    alight(sim, run, call, now, now - run["since"] - planned_run_time, goes_on)
    link_state = state.links[run["link"]]
    link_state["last_arrival"] = now
    link_state["last_arrival_planned"] = call["arrives"]
    run["since"] = now
    leave_section(sim, run["link"], now)
    settle_stops(sim, train, run["at"], now)

    if goes_on:
        _begin_dwell(sim, train, now)
        _wake_trains_behind(sim, run, now)
    elif run["ends_here"]:
        _leave_link(sim, train, now)
        give_up(sim, train, now)
    else:
        run["phase"] = ENDED
        settle_stops(sim, train, NONE, now)
        schedule(state, train, FAR_FUTURE)
        _leave_link(sim, train, now)
        release_vehicle(sim, train, now)


@llvm_inline
def _begin_dwell(sim: Simulator, train: int, now: int) -> None:
    run = sim.state.runs[train]
    call = sim.plan.calls[train, run["at"]]
    not_before = max(timed_departure(sim, call), run["held_until"], now)
    doors_close = dwell_ends(sim, call, now) + extra_boarding_time(sim, run, call, now)
    run["phase"] = STANDING
    run["expected_ready"] = max(not_before, doors_close)
    run["ready"] = max(not_before, doors_close + sim.disruptions.dwell_delays[train, run["at"]])
    schedule(sim.state, train, run["ready"])


@llvm_inline
def _leave_link(sim: Simulator, train: int, now: int) -> None:
    """Take a train out of its link's list, as it clears the platform at the link's end."""
    runs = sim.state.runs
    run = runs[train]
    _wake_trains_behind(sim, run, now)
    if run["train_ahead"] != NONE:
        runs[run["train_ahead"]]["train_behind"] = run["train_behind"]
    if run["train_behind"] != NONE:
        runs[run["train_behind"]]["train_ahead"] = run["train_ahead"]
    else:
        sim.state.links[run["link"]]["rearmost_train"] = run["train_ahead"]


@llvm_inline
def _wake_trains_behind(sim: Simulator, run: Any, now: int) -> None:
    """Let the blocked trains behind this one on its link try again."""
    behind = run["train_behind"]
    while behind != NONE:
        run_behind = sim.state.runs[behind]
        if run_behind["is_blocked"]:
            run_behind["is_blocked"] = False
            schedule(sim.state, behind, now)
        behind = run_behind["train_behind"]


@llvm_inline
def _min_headway(sim: Simulator, planned: int, other_planned: int) -> int:
    """The least seconds between two events: the safe headway, or their planned gap if less."""
    return min(sim.disruptions.safe_headway, abs(planned - other_planned))
