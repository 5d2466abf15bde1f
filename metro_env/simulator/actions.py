"""What the dispatcher can order at a turnback, a crossover or a terminal, and its effect.

    FOLLOW               change nothing
    TURN                 end here, and give the vehicle to a late train that leaves from here
    RUN_ON               go on to the terminal, in place of a planned short turn
    HOLD, HOLD_BRIEFLY   put off the vehicle's next departure, to even the gaps
    PULL_IN              send the vehicle to the depot, which must then supply its next train
    SPARE                give a late train a vehicle from the depot; its own vehicle pulls in
    STAND_ASIDE          give the train up, and before a closure all that follow it too

A turn swaps two vehicles' next trains. With the vehicle of A due to run B, and that of C due to
run the late train D:

    before   A -> B    C -> D
    after    A -> D    C -> B

Here ``train`` is always the one that is arriving, A.
"""

from typing import Any

from metro_env.arrays import Records
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    AWAITING_TRAIN,
    FOLLOW,
    HOLD,
    HOLD_BRIEFLY,
    NONE,
    PULL_IN,
    RUN_ON,
    RUNNING,
    SPARE,
    STAND_ASIDE,
    STANDING,
    TURN,
    Simulator,
)
from metro_env.simulator.closures import cut_line
from metro_env.simulator.event_queue import schedule
from metro_env.simulator.predictions import (
    can_be_spared,
    is_past,
    lateness,
    pending_entries,
    usual_departure,
)
from metro_env.simulator.vehicles import (
    REPLACEMENT_TIMEOUT,
    connect,
    min_turnaround,
    request_vehicle,
)

_MIN_GAIN = 90  # seconds of lateness that another vehicle must save a train
_MAX_NOTICE = 1800  # a train may be given one only so many seconds before it is due


@kernel
def apply_action(sim: Simulator, train: int, action: int, options: Records) -> None:
    """Carry out a legal action for the arriving train, as ``options`` describes it."""
    trains = sim.plan.trains
    run = sim.state.runs[train]
    next_train = run["next_train"]
    option = options[action]
    run["is_decided"] = True
    if action == FOLLOW:
        return
    if action == HOLD or action == HOLD_BRIEFLY:  # noqa: SIM109 - quicker, compiled
        _, _, leaves = next_departure(sim, train)
        run["held_until"] = leaves + option["seconds"]
    elif action == RUN_ON:
        connect(sim, train, trains[train]["last"], next_train, trains[next_train]["first"])
    elif action == PULL_IN:
        connect(sim, train, run["end"], NONE, NONE)
        request_vehicle(sim, next_train, True, REPLACEMENT_TIMEOUT)
    elif action == SPARE:
        late_train = option["other_train"]
        previous = sim.state.runs[late_train]["previous_train"]
        connect(sim, previous, trains[previous]["last"], NONE, NONE)
        request_vehicle(sim, late_train, True, REPLACEMENT_TIMEOUT)
    elif action == TURN:
        _swap_vehicles(sim, train, option["other_train"], option["column"])
    elif action == STAND_ASIDE:
        run["ends_here"] = True
        cut_line(sim, train, int(run["at"]))
        if run["phase"] == STANDING:
            schedule(sim.state, train, sim.state.clock[0]["now"])


@llvm_inline
def next_departure(sim: Simulator, train: int) -> tuple[int, int, int]:
    """The train, column and time of an arriving vehicle's next departure, if no order is given.

    The train is the same one unless it ends here. Train and column are ``NONE`` if it pulls in.
    """
    run = sim.state.runs[train]
    now = sim.state.clock[0]["now"]
    if run["at"] != run["end"]:
        call = sim.plan.calls[train, run["at"]]
        leaves = now if run["phase"] == STANDING else usual_departure(sim, call, now)
        return train, int(run["at"]), leaves
    next_train = int(run["next_train"])
    if next_train == NONE:
        return NONE, NONE, now
    start = int(sim.state.runs[next_train]["start"])
    ready = now + min_turnaround(sim, train, next_train)
    return next_train, start, max(ready, sim.plan.calls[next_train, start]["leaves"])


@llvm_inline
def find_turn(sim: Simulator, train: int, option: Any) -> None:
    """Fill ``option`` with the earliest late train that this vehicle could take from here."""
    plan = sim.plan
    run = sim.state.runs[train]
    now = sim.state.clock[0]["now"]
    call = plan.calls[train, run["at"]]
    site = plan.sites[call["site"]]
    due_before = now + _MAX_NOTICE
    for link in range(site["links_begin"], site["links_end"]):
        begin, end = pending_entries(sim, link)
        turnaround = plan.link_pairs[call["link_in"], link]["min_turnaround"]
        if turnaround == NONE:
            continue
        for entry in plan.link_entries[begin:end]:
            if entry["leaves"] >= due_before:
                break
            other = entry["train"]
            column = entry["column"]
            other_run = sim.state.runs[other]
            if other_run["phase"] > AWAITING_DEPOT:  # it has its vehicle, or needs none any more
                continue
            if other_run["has_run"] or is_past(sim, other, column):
                continue
            gain = lateness(sim, other) - max(now + turnaround - entry["leaves"], 0)
            goes_beyond = (other_run["end"] - column) * plan.trains[other]["direction"] > 0
            if (
                gain >= _MIN_GAIN
                and goes_beyond
                and _may_connect(sim, train, run["at"], other, column)
                and _may_swap_vehicles(sim, train, other)
                and can_be_spared(sim, train, int(run["at"]), int(run["end"]))
                and can_be_spared(sim, other, int(other_run["start"]), int(column))
            ):
                _offer(option, entry, gain)
                due_before = entry["leaves"]


@llvm_inline
def find_spare(sim: Simulator, train: int, option: Any) -> None:
    """Fill ``option`` with the earliest late train from this one's terminal that a spare helps."""
    plan = sim.plan
    now = sim.state.clock[0]["now"]
    terminal = plan.sites[plan.calls[train, plan.trains[train]["last"]]["site"]]
    if terminal["depot"] == NONE or not sim.state.depots[terminal["depot"]]["vehicles"]:
        return
    due_before = now + _MAX_NOTICE
    for link in range(terminal["links_begin"], terminal["links_end"]):
        begin, end = pending_entries(sim, link)
        for entry in plan.link_entries[begin:end]:
            if entry["leaves"] >= due_before:
                break
            other = entry["train"]
            other_run = sim.state.runs[other]
            starts_here = entry["column"] == plan.trains[other]["first"]
            if other_run["phase"] != AWAITING_TRAIN or not starts_here:
                continue
            gain = lateness(sim, other) - max(now + terminal["access"] - entry["leaves"], 0)
            previous = other_run["previous_train"]
            if gain >= _MIN_GAIN and _is_under_way(sim, previous) and may_pull_in(sim, previous):
                _offer(option, entry, gain)
                due_before = entry["leaves"]


@llvm_inline
def _offer(option: Any, entry: Any, gain: int) -> None:
    """Make ``option`` the legal choice of giving a vehicle to the train of this link entry."""
    option["is_legal"] = True
    option["other_train"] = entry["train"]
    option["column"] = entry["column"]
    option["seconds"] = gain


@llvm_inline
def may_run_on(sim: Simulator, train: int) -> bool:
    """Whether a train that is to turn short here could connect at its terminal instead."""
    run = sim.state.runs[train]
    last = sim.plan.trains[train]["last"]
    next_train = run["next_train"]
    if run["at"] != run["end"] or run["end"] == last or next_train == NONE:
        return False
    return _may_connect(sim, train, last, next_train, sim.plan.trains[next_train]["first"])


@llvm_inline
def may_pull_in(sim: Simulator, train: int) -> bool:
    """Whether a depot serves the end of a train's span."""
    return _has_depot(sim, train, sim.plan.trains[train]["last"])


@llvm_inline
def _swap_vehicles(sim: Simulator, train: int, other: int, column: int) -> None:
    """End ``train`` here to run ``other`` from ``column``, whose vehicle takes over its next."""
    runs = sim.state.runs
    next_train = runs[train]["next_train"]
    previous = runs[other]["previous_train"]
    is_extra = runs[other]["is_extra"]
    connect(sim, train, runs[train]["at"], other, column)
    if previous == NONE:  # the other was to pull out, so the next train does in its place
        if next_train != NONE:
            request_vehicle(sim, next_train, is_extra, REPLACEMENT_TIMEOUT)
    elif next_train == NONE:  # this vehicle was to pull in, so the other's does in its place
        connect(sim, previous, sim.plan.trains[previous]["last"], NONE, NONE)
    elif previous != train:
        end, start = find_connection(sim, previous, next_train)
        connect(sim, previous, end, next_train, start)


@llvm_inline
def _may_swap_vehicles(sim: Simulator, train: int, other: int) -> bool:
    """Whether the vehicle that is meant for ``other`` could take over from that of ``train``."""
    run = sim.state.runs[train]
    next_train = run["next_train"]
    previous = sim.state.runs[other]["previous_train"]
    if previous == NONE:
        if next_train == NONE:
            return True
        return _has_depot(sim, next_train, sim.plan.trains[next_train]["first"])
    if previous == train:  # the same connection, which is a change only if it is made sooner
        return bool(run["at"] != run["end"])
    if not _is_under_way(sim, previous):  # it might itself be waiting for this vehicle
        return False
    if next_train == NONE:
        return may_pull_in(sim, previous)
    end, _ = find_connection(sim, previous, next_train)
    planned_end = int(sim.state.runs[previous]["end"])
    return end != NONE and can_be_spared(sim, previous, end, planned_end)


@kernel
def find_connection(sim: Simulator, arriving: int, leaving: int) -> tuple[int, int]:
    """The first column where ``arriving`` could still end, and where ``leaving`` then starts.

    ``leaving`` keeps its present start if it can, and otherwise starts where its span does. Both
    columns are ``NONE`` if one vehicle cannot run the two.
    """
    run = sim.state.runs[arriving]
    calls = sim.plan.calls
    for start in (int(sim.state.runs[leaving]["start"]), int(sim.plan.trains[leaving]["first"])):
        if run["phase"] == RUNNING:
            end = int(run["at"])
        else:
            end = int(calls[arriving, run["at"]]["next_column"])
        while end != NONE:
            if _may_connect(sim, arriving, end, leaving, start):
                return end, start
            end = int(calls[arriving, end]["next_column"])
    return NONE, NONE


@llvm_inline
def _may_connect(sim: Simulator, arriving: int, end: int, leaving: int, start: int) -> bool:
    """Whether the track lets one vehicle end a train at ``end`` and start another at ``start``."""
    trains = sim.plan.trains
    arrival = sim.plan.calls[arriving, end]
    departure = sim.plan.calls[leaving, start]
    pair = sim.plan.link_pairs[arrival["link_in"], departure["link_out"]]
    cuts_neither = end == trains[arriving]["last"] and start == trains[leaving]["first"]
    can_meet = arrival["stops"] and departure["stops"] and pair["min_turnaround"] != NONE
    return bool(can_meet and (cuts_neither or pair["allows_short_turn"]))


@llvm_inline
def _has_depot(sim: Simulator, train: int, column: int) -> bool:
    return bool(sim.plan.sites[sim.plan.calls[train, column]["site"]]["depot"] != NONE)


@llvm_inline
def _is_under_way(sim: Simulator, train: int) -> bool:
    return bool(STANDING <= sim.state.runs[train]["phase"] <= RUNNING)
