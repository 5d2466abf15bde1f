"""Passengers as a fluid: a queue at the start of each link, and a load on each train.

A queue grows at the demand's rate, and a departing train takes all that fit. The clock sums the
seconds that passengers wait, and those that they lose on board against the plan. This estimate is
quick enough for every step and every rollout. A finished day's cost comes from the passengers'
real journeys instead, in ``passengers.delay_cost``.
"""

from typing import Any

from metro_env.clock import HOUR
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import Simulator

_MAX_EXTRA_DWELL = 60  # seconds, after which the doors are closed on any crowd


@llvm_inline
def board(sim: Simulator, run: Any, call: Any, now: int, extra_dwell: int) -> None:
    """Load the queue onto a departing train, and charge its extra dwell to those already on it."""
    link_state = sim.state.links[call["link_out"]]
    _update_queue(sim, call["link_out"], now)
    sim.state.clock[0]["seconds"] += run["load"] * extra_dwell
    if call["picks_up"]:
        boarders = min(link_state["queue"], max(sim.rules[0]["capacity"] - run["load"], 0.0))
        run["load"] += boarders
        link_state["queue"] -= boarders


@llvm_inline
def extra_boarding_time(sim: Simulator, run: Any, call: Any, now: int) -> int:
    """The seconds that an arriving train's dwell grows by, for more boarders than on a calm day."""
    rules = sim.rules[0]
    if not (rules["has_conditions"] and call["picks_up"]):
        return 0
    boarders = min(queue_length(sim, call["link_out"], now), rules["capacity"] - run["load"])
    if rules["is_calm_day"]:
        call["usual_boarders"] = boarders
    extra_seconds = rules["seconds_per_boarder"] * (boarders - call["usual_boarders"])
    return int(min(max(extra_seconds, 0), _MAX_EXTRA_DWELL))


@llvm_inline
def put_off(sim: Simulator, run: Any, call: Any, now: int) -> None:
    """Empty a standing train into the queue for its next link."""
    _update_queue(sim, call["link_out"], now)
    sim.state.clock[0]["seconds"] += run["load"] * (now - run["since"])
    sim.state.links[call["link_out"]]["queue"] += run["load"]
    run["load"] = 0.0


@llvm_inline
def alight(
    sim: Simulator, run: Any, call: Any, now: int, extra_run_time: int, goes_on: bool
) -> None:
    """Charge an arriving train's extra running time to its load, and let passengers off.

    Those who travel on where the train does not go join the queue for their next link.
    """
    plan = sim.plan
    sim.state.clock[0]["seconds"] += run["load"] * extra_run_time
    if not call["stops"]:
        return
    link_in = call["link_in"]
    site = plan.sites[call["site"]]
    hour = min(now // HOUR, plan.through_share.shape[1] - 1)
    travelling_on = run["load"] * plan.through_share[link_in, hour]
    run["load"] = 0.0
    for link_out in range(site["links_begin"], site["links_end"]):
        passengers = travelling_on * plan.link_pairs[link_in, link_out]["share"]
        if goes_on and link_out == call["link_out"]:
            run["load"] = passengers
        elif passengers:
            _update_queue(sim, link_out, now)
            sim.state.links[link_out]["queue"] += passengers


@kernel
def passenger_minutes(sim: Simulator, now: int) -> float:
    """The minutes that passengers have waited or lost so far, with those who are still waiting."""
    seconds = sim.state.clock[0]["seconds"]
    for link in range(len(sim.state.links)):
        _, waited = _project_queue(sim, link, now)
        seconds += waited
    return float(seconds / 60)


@llvm_inline
def queue_length(sim: Simulator, link: int, now: int) -> float:
    """The passengers who wait for a link."""
    queue, _ = _project_queue(sim, link, now)
    return queue


@llvm_inline
def _update_queue(sim: Simulator, link: int, now: int) -> None:
    """Bring a queue up to date, and add its waiting to the day's total."""
    link_state = sim.state.links[link]
    queue, waited = _project_queue(sim, link, now)
    link_state["queue"] = queue
    link_state["queue_time"] = max(now, link_state["queue_time"])
    sim.state.clock[0]["seconds"] += waited


@llvm_inline
def _project_queue(sim: Simulator, link: int, now: int) -> tuple[float, float]:
    """A queue's length at ``now``, and the seconds that it has waited since its last update."""
    link_state = sim.state.links[link]
    since = min(link_state["queue_time"], now)
    arrived = _arrived_by(sim, link, now) - _arrived_by(sim, link, since)
    mean_queue = link_state["queue"] + arrived / 2
    return link_state["queue"] + arrived, mean_queue * (now - since)


@llvm_inline
def _arrived_by(sim: Simulator, link: int, time: int) -> float:
    """The passengers who have come for a link by then. None come after its last train is due."""
    hours = min(time, sim.plan.links[link]["service_ends"]) / HOUR
    hour = int(hours)
    before = sim.plan.cumulative_arrivals[link, hour]
    after = sim.plan.cumulative_arrivals[link, hour + 1]
    return float(before + (hours - hour) * (after - before))
