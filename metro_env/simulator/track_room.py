"""Room on the track: a section holds one train, or as many as the plan itself has there."""

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import NONE, STANDING, Simulator
from metro_env.simulator.event_queue import schedule
from metro_env.simulator.vehicles import wake_blocked


@llvm_inline
def is_section_full(sim: Simulator, link: int) -> bool:
    is_full = sim.state.links[link]["running"] >= sim.plan.links[link]["room"]
    return bool(is_full and sim.rules[0]["has_conditions"])


@llvm_inline
def wait_for_room(sim: Simulator, train: int, link: int) -> None:
    """Have a standing train woken when another leaves the section ahead."""
    link_state = sim.state.links[link]
    sim.state.runs[train]["is_blocked"] = True
    if link_state["waiting_train"] == NONE:
        link_state["waiting_train"] = train
    elif link_state["waiting_train"] != train:
        link_state["has_more_waiting"] = True


@llvm_inline
def leave_section(sim: Simulator, link: int, now: int) -> None:
    """Count a train out of a section as it arrives, and wake those that wait to enter."""
    link_state = sim.state.links[link]
    link_state["running"] -= 1
    waiting = link_state["waiting_train"]
    if waiting == NONE:
        return
    run = sim.state.runs[waiting]
    if link_state["has_more_waiting"]:  # rare, and so worth no list
        wake_blocked(sim, STANDING, now)
    elif run["is_blocked"] and run["phase"] == STANDING:
        run["is_blocked"] = False
        schedule(sim.state, waiting, now)
    link_state["waiting_train"] = NONE
    link_state["has_more_waiting"] = False


@kernel
def is_gridlocked(sim: Simulator, train: int) -> bool:
    """Whether a train that waits for room waits, through a ring of others, for itself."""
    waiting = train
    for _ in range(len(sim.state.links)):
        waiting = _train_in_the_way(sim, waiting)
        if waiting == train:
            return True
        if waiting == NONE or not sim.state.runs[waiting]["is_blocked"]:
            return False
    return False


@llvm_inline
def _train_in_the_way(sim: Simulator, train: int) -> int:
    """The standing train that keeps the section ahead of this one full, or ``NONE``."""
    runs = sim.state.runs
    link = sim.plan.calls[train, runs[train]["at"]]["link_out"]
    if not is_section_full(sim, link):
        return NONE
    front = int(sim.state.links[link]["rearmost_train"])
    while runs[front]["train_ahead"] != NONE:
        front = int(runs[front]["train_ahead"])
    if runs[front]["phase"] == STANDING:
        return front
    if runs[front]["is_blocked"]:  # it waits for a track to turn on
        site = sim.plan.calls[front, runs[front]["at"]]["site"]
        for other, run in enumerate(runs):
            is_on_track = run["phase"] == STANDING and run["takes_track"]
            if is_on_track and sim.plan.calls[other, run["at"]]["site"] == site:
                return other
    return NONE
