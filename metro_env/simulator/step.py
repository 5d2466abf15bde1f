"""Take an episode from one decision to the next, or through a whole day under a compiled policy."""

from typing import Any

import numpy as np

from metro_env.arrays import FloatArray, IntArray, Records
from metro_env.jit.decorators import (
    entry,
    entry_for_threads,
    entry_for_threads_without_allocation,
    llvm_inline,
    numba_inline,
)
from metro_env.runtime.batch import BEGIN, SKIP, clear
from metro_env.runtime.features import Observation
from metro_env.simulator.action_mask import fill_options
from metro_env.simulator.actions import apply_action
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    FAR_FUTURE,
    FOLLOW,
    NONE,
    TIME_BIN,
    DayEpisode,
    Simulator,
)
from metro_env.simulator.controllers.compiled import CompiledPolicy, select_action
from metro_env.simulator.movement import advance
from metro_env.simulator.observation import show, write_observation
from metro_env.simulator.passenger_queues import passenger_minutes
from metro_env.simulator.running_cost import prices_so_far
from metro_env.simulator.vehicles import PLANNED_PULL_OUT_TIMEOUT, request_vehicle


@entry
def start_day(sim: Simulator) -> None:
    """Schedule the day's first events, which are the plan's pull-outs."""
    for train, run in enumerate(sim.state.runs):
        if run["phase"] == AWAITING_DEPOT:
            request_vehicle(sim, train, False, PLANNED_PULL_OUT_TIMEOUT)


@entry_for_threads
def step_days(
    episodes: Any, actions: IntArray, observations: Observation, reports: Records
) -> None:
    """Take one step in each episode of a batch, and write its observation and its report.

    An illegal action is reported, and taken as ``FOLLOW``.
    """
    for slot in range(len(episodes)):
        action = actions[slot]
        if action == SKIP:
            continue
        episode = episodes[slot]
        report = reports[slot]
        is_legal = 0 <= action < len(episode.options) and episode.options[action]["is_legal"]
        report["illegal"] = action != BEGIN and not is_legal
        if action != BEGIN and episode.asked[0] != NONE:
            give_order(episode, action if is_legal else FOLLOW)
        advance_to_decision(episode, np.int64(FAR_FUTURE))
        show(episode.features, observations[slot])
        report["done"] = episode.asked[0] == NONE
        report["cumulative_cost"] = _cumulative_cost(episode)
        report["actions"] = 0
        for bit, option in enumerate(episode.options):
            report["actions"] |= option["is_legal"] << bit


@entry
def follow_plan(episode: DayEpisode, minutes: FloatArray) -> None:
    """Run an episode to its end with no orders. That needs no options or observations compiled.

    ``minutes`` gets the passenger minutes up to each time bin. It may be empty.
    """
    sim = episode.sim
    for index in range(len(minutes) + 1):
        is_bin = index < len(minutes)
        until = index * TIME_BIN if is_bin else FAR_FUTURE
        follow_until(sim, until)
        if is_bin:
            minutes[index] = passenger_minutes(sim, until)


@numba_inline
def follow_until(sim: Simulator, until: Any) -> None:
    """Give no order before ``until``."""
    while True:
        train = advance(sim, until)
        if train == NONE:
            break
        sim.state.runs[train]["is_decided"] = True


@entry_for_threads_without_allocation
def dispatch_until(episode: DayEpisode, policy: CompiledPolicy, until: int) -> None:
    """Call ``run_until`` from Python."""
    run_until(episode, policy, until)


@numba_inline
def run_until(episode: DayEpisode, policy: CompiledPolicy, until: Any) -> None:
    """Let a policy make every decision before ``until``."""
    while True:  # with the call as its condition, Python would write the call twice
        if not advance_to_decision(episode, until):
            break
        give_order(episode, select_action(policy, episode))


@numba_inline
def advance_to_decision(episode: DayEpisode, until: Any) -> bool:
    """Run on to the next real choice and observe it. Returns whether one came before ``until``."""
    sim = episode.sim
    options = episode.options
    observation = episode.features
    train = advance(sim, until)
    while train != NONE and not fill_options(sim, train, options):
        sim.state.runs[train]["is_decided"] = True
        train = advance(sim, until)
    episode.asked[0] = train
    if train != NONE:
        write_observation(sim, train, options, observation)
        return True

    # FOLLOW stays legal even at the end, since an all-false mask would be sampled silently.
    for action, option in enumerate(options):
        option["is_legal"] = action == FOLLOW
    clear(observation)
    observation[0] = 1.0  # its row's `legal`
    return False


@numba_inline
def give_order(episode: DayEpisode, action: int) -> None:
    """Carry out an action at the present decision, and log it unless it is ``FOLLOW``."""
    train = episode.asked[0]
    if action != FOLLOW:
        clock = episode.sim.state.clock[0]
        option = episode.options[action]
        order = episode.orders[min(clock["orders"], len(episode.orders) - 1)]
        order["time"] = clock["now"]
        order["action"] = action
        order["train"] = train
        order["station"] = episode.sim.state.runs[train]["at"]
        order["other"] = option["other_train"]
        order["seconds"] = option["seconds"] if option["other_train"] == NONE else 0
        clock["orders"] += 1
    apply_action(episode.sim, train, action, episode.options)


@entry
def estimated_cost(episode: DayEpisode) -> float:
    """The day's cost so far by the running estimate, with no count of journeys."""
    return _cumulative_cost(episode)


@llvm_inline
def _cumulative_cost(episode: DayEpisode) -> float:
    """The passenger minutes so far beyond the calm day's at this time, and the prices."""
    clock = episode.sim.state.clock[0]
    calm = episode.calm_minutes
    time = min(clock["now"], (len(calm) - 1) * TIME_BIN - 1)
    index = time // TIME_BIN
    fraction = time % TIME_BIN / TIME_BIN
    calm_so_far = calm[index] + fraction * (calm[index + 1] - calm[index])
    added_minutes = passenger_minutes(episode.sim, clock["now"]) - calm_so_far
    return float(added_minutes + prices_so_far(episode.sim, clock["now"]))
