"""Estimate what each action costs, by trying it in an imagined future.

That future is played in a *rollout state*: a second episode, into which the real one is copied for
each action. It must not give away what will really happen. So nothing new goes wrong in it, and an
incident that has begun lasts for a typical time.
"""

import numpy as np

from metro_env.arrays import FloatArray, IntArray, Records
from metro_env.jit.decorators import entry, kernel, llvm_inline
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    FOLLOW,
    NONE,
    RUNNING,
    STANDING,
    DayEpisode,
    Simulator,
    SimulatorState,
)
from metro_env.simulator.closures import closed_for, restrictions_on
from metro_env.simulator.controllers.compiled import CompiledPolicy
from metro_env.simulator.event_queue import event_time, schedule
from metro_env.simulator.running_cost import cost_so_far
from metro_env.simulator.step import follow_until, give_order, run_until
from metro_env.simulator.vehicles import RETRY

GUESSES_PER_LINK = 2  # an imagined day's restrictions: a closure, and slow running
# The seconds that are taken to be left of an incident that has begun.
_STALL_SECONDS_LEFT = 240
_CLOSURE_SECONDS_LEFT = 540  # with conditions, at least as long as it has lasted
_SLOW_SECONDS_LEFT = 1800


@entry
def roll_out(
    episode: DayEpisode,
    rollout_state: DayEpisode,
    policy: CompiledPolicy,
    horizons: IntArray,
    costs: FloatArray,
) -> None:
    """Fill ``costs`` with each action's cost, if ``policy`` goes on from it.

    A cost is the mean of those up to each of the ``horizons``, which are seconds from now and must
    rise. An illegal action's is infinite. ``episode`` is left as it is.
    """
    now = episode.sim.state.clock[0]["now"]
    for action, option in enumerate(episode.options):
        if not option["is_legal"]:
            costs[action] = np.inf
            continue
        costs[action] = 0.0
        _copy_what_is_known(episode, rollout_state)
        give_order(rollout_state, action)
        for horizon in horizons:
            run_until(rollout_state, policy, now + horizon)
            costs[action] += cost_so_far(rollout_state.sim, now + horizon) / len(horizons)


@entry
def saving_of(episode: DayEpisode, rollout_state: DayEpisode, action: int, horizon: int) -> float:
    """What an order saves within ``horizon`` seconds against none, if no other order follows."""
    until = episode.sim.state.clock[0]["now"] + horizon
    saving = 0.0
    for tried, sign in ((FOLLOW, 1), (action, -1)):
        _copy_what_is_known(episode, rollout_state)
        give_order(rollout_state, tried)
        follow_until(rollout_state.sim, until)
        saving += sign * cost_so_far(rollout_state.sim, until)
    return saving


@entry
def imagine(episode: DayEpisode, imagined: DayEpisode) -> None:
    """Make ``imagined`` the day as it is known, ready to be played on as a day of its own."""
    _copy_what_is_known(episode, imagined)
    imagined.sim.state.clock[0]["is_real"] = True


@kernel
def _copy_what_is_known(episode: DayEpisode, imagined: DayEpisode) -> None:
    """Make ``imagined`` the real day as it stands, with guesses for all that nobody knows yet."""
    copy_state(episode.sim.state, imagined.sim.state)
    _copy(episode.options, imagined.options)
    imagined.asked[0] = episode.asked[0]
    _guess_restrictions(episode.sim, imagined.sim)
    _guess_events(imagined.sim, episode.asked[0])


@llvm_inline
def _guess_restrictions(real: Simulator, imagined: Simulator) -> None:
    now = real.state.clock[0]["now"]
    for link in range(len(real.state.links)):
        closure = imagined.disruptions.restrictions[GUESSES_PER_LINK * link]
        lasted = closed_for(real, link)
        left = max(_CLOSURE_SECONDS_LEFT, lasted * real.rules[0]["has_conditions"])
        closure["begins"] = now - lasted
        closure["until"] = 0 if lasted == NONE else now + left  # at 0, it is never in force

        slow = imagined.disruptions.restrictions[GUESSES_PER_LINK * link + 1]
        _, extra_seconds = restrictions_on(real, link, now)
        slow["extra_seconds"] = extra_seconds
        slow["until"] = now + _SLOW_SECONDS_LEFT if extra_seconds else 0


@llvm_inline
def _guess_events(sim: Simulator, asked: int) -> None:
    """Replace each time that would give away a delay, or the end of a stall or of a closure."""
    state = sim.state
    now = state.clock[0]["now"]
    for train, run in enumerate(state.runs):
        if run["phase"] == AWAITING_DEPOT:
            if run["is_blocked"] and sim.rules[0]["has_conditions"]:  # for a vehicle on its way
                schedule(state, train, now)
        elif run["phase"] == RUNNING:
            if run["ready"] > now:
                run["ready"] = run["expected_ready"]
                schedule(state, train, max(run["ready"], now))
        elif run["phase"] == STANDING and max(event_time(state, train), run["ready"]) > now:
            is_stalled = run["stalled_since"] != NONE and run["ready"] > now
            run["ready"] = now + _STALL_SECONDS_LEFT if is_stalled else run["expected_ready"]
            schedule(state, train, max(run["ready"], now + RETRY if train == asked else now))

    for vehicle in state.vehicles:
        if vehicle["depot"] != NONE and vehicle["ready"] > now:
            is_overdue = vehicle["expected_ready"] <= now
            vehicle["ready"] = (
                now + _CLOSURE_SECONDS_LEFT if is_overdue else vehicle["expected_ready"]
            )


@llvm_inline
def copy_state(source: SimulatorState, target: SimulatorState) -> None:
    """Copy a state into one whose day is not real, and so records no times."""
    _copy(source.runs, target.runs)
    _copy(source.event_heap, target.event_heap)
    _copy(source.heap_positions, target.heap_positions)
    _copy(source.links, target.links)
    _copy(source.vehicles, target.vehicles)
    _copy(source.tracks, target.tracks)
    _copy(source.depots, target.depots)
    _copy(source.clock, target.clock)
    target.clock[0]["is_real"] = False


@llvm_inline
def _copy(source: Records, target: Records) -> None:
    for index in range(len(source)):
        target[index] = source[index]
