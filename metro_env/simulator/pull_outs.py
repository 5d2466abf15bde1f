"""Give a train that has asked a depot one of its vehicles, or cancel it if none comes in time."""

from typing import Any

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import CANCELLED, ENDED, FAR_FUTURE, NONE, OUTWARD, Simulator
from metro_env.simulator.closures import closed_for, is_way_closed, wait_on_the_way
from metro_env.simulator.event_queue import schedule
from metro_env.simulator.running_cost import settle_stops
from metro_env.simulator.vehicles import RETRY, assign_vehicle, leave_without_vehicle


@kernel
def try_pull_out(sim: Simulator, train: int, now: int) -> None:
    """Give a train a vehicle from its depot, or else let it wait, or cancel it once time is up."""
    state = sim.state
    run = state.runs[train]
    call = sim.plan.calls[train, run["start"]]
    depot = sim.plan.sites[call["site"]]["depot"]
    is_at_depot = depot != NONE and run["start"] == sim.plan.trains[train]["first"]
    may_pull_out = is_at_depot and now <= run["pull_out_by"]

    chosen = NONE
    retry = FAR_FUTURE
    if may_pull_out and _is_cut_off(sim, depot, call):
        retry = now + RETRY
    elif may_pull_out:
        chosen, retry = _choose_vehicle(sim, train, depot, now)

    if chosen != NONE:
        _pull_out(sim, train, chosen, now)
    elif now >= run["cancel_at"]:
        run["phase"] = ENDED if run["has_run"] else CANCELLED
        settle_stops(sim, train, NONE, now)
        schedule(state, train, FAR_FUTURE)
        if run["next_train"] != NONE:
            leave_without_vehicle(sim, run["next_train"], run["is_extra"])
    else:
        if may_pull_out:
            run["is_blocked"] = True
            state.depots[depot]["is_awaited"] = True
        schedule(state, train, min(retry, run["cancel_at"]))


@llvm_inline
def _is_cut_off(sim: Simulator, depot: int, call: Any) -> bool:
    """Whether a closure lies on the way from a depot to a train's start, or straight after it."""
    if not sim.rules[0]["has_conditions"]:
        return False
    is_closed = closed_for(sim, call["link_out"]) >= sim.plan.sites[call["site"]]["access"]
    return bool(is_closed or is_way_closed(sim, depot, call["site"], OUTWARD))


@llvm_inline
def _choose_vehicle(sim: Simulator, train: int, depot: int, now: int) -> tuple[int, int]:
    """The plan's own vehicle if it is ready, or else the first that is; and when one first is."""
    planned = sim.plan.trains[train]["vehicle"]
    chosen = NONE
    soonest_ready = FAR_FUTURE
    for number in range(len(sim.state.vehicles)):
        vehicle = sim.state.vehicles[number]
        if vehicle["depot"] == depot:
            soonest_ready = min(soonest_ready, vehicle["ready"])
            if vehicle["ready"] <= now and (chosen == NONE or number == planned):
                chosen = number
    return chosen, soonest_ready


@llvm_inline
def _pull_out(sim: Simulator, train: int, number: int, now: int) -> None:
    state = sim.state
    run = state.runs[train]
    vehicle = state.vehicles[number]
    call = sim.plan.calls[train, run["start"]]
    depot = vehicle["depot"]
    access = sim.plan.sites[call["site"]]["access"]
    vehicle["depot"] = NONE
    state.depots[depot]["vehicles"] -= 1
    if run["is_extra"]:
        state.clock[0]["spares"] += 1
    run["pulled_out"] = True
    sets_out = max(vehicle["ready"], run["since"])
    wait = 0
    if sim.rules[0]["has_conditions"]:
        sets_out = now if now else max(sets_out, call["leaves"] - access)
        wait = wait_on_the_way(sim, depot, call["site"], OUTWARD, sets_out)
    assign_vehicle(sim, train, number, sets_out + access, wait)
