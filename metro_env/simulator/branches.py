"""Play on from one state of a day several times, with sampled orders, as PPO does in training.

Unlike a rollout, a *branch* meets the day's real future. The dispatcher sees none of it.
"""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import Float32Array, FloatArray, IntArray
from metro_env.jit.decorators import entry_for_threads, llvm_inline, numba_inline
from metro_env.runtime.features import DISPATCH_V1
from metro_env.runtime.inference import CERTAIN
from metro_env.simulator.arrays import DayEpisode, SimulatorState
from metro_env.simulator.controllers.compiled import CompiledPolicy, score_legal_actions
from metro_env.simulator.rollout import copy_state
from metro_env.simulator.running_cost import cost_so_far
from metro_env.simulator.step import advance_to_decision, give_order


class Sampled(NamedTuple):
    """A branch's decisions that were in doubt. Each array has room for a fixed number."""

    draws: FloatArray  # uniform random numbers, which the caller fills in
    observations: Float32Array
    actions: IntArray

    @classmethod
    def drawn(cls, rng: np.random.Generator, room: int) -> "Sampled":
        observations = np.empty((room, DISPATCH_V1.size), np.float32)
        return cls(rng.random(room), observations, np.empty(room, np.int64))


class Branch(NamedTuple):
    cost: float
    in_doubt: int  # the decisions that are filled in
    steps: int  # all decisions before the end of sampling


def new_branch(episode: DayEpisode) -> DayEpisode:
    """A second episode of the same day, for ``play_branch`` to work in."""
    state = SimulatorState(*map(np.copy, episode.sim.state))
    own = ("options", "features", "orders", "asked")
    copies = {name: getattr(episode, name).copy() for name in own}
    return episode._replace(sim=episode.sim._replace(state=state), **copies)


@entry_for_threads
def play_branch(
    episode: DayEpisode, branch: DayEpisode, policy: CompiledPolicy, times: IntArray, log: Sampled
) -> Branch:
    """Sample the network's orders up to ``times[0]``, and from then on give its best.

    The cost is the mean of those at the later ``times``. ``episode`` is left as it is.
    """
    copy_state(episode.sim.state, branch.sim.state)
    cost = 0.0
    in_doubt = 0
    steps = 0
    for index, until in enumerate(times):
        while True:
            if not advance_to_decision(branch, until):
                break
            chances = _chances(policy, branch)
            choice = np.argmax(chances)
            steps += index == 0
            if index == 0 and chances[choice] < CERTAIN and in_doubt < len(log.draws):
                choice = _drawn(chances, log.draws[in_doubt])
                log.actions[in_doubt] = policy.legal_actions[choice]
                for feature in range(len(branch.features)):
                    log.observations[in_doubt, feature] = branch.features[feature]
                in_doubt += 1
            give_order(branch, policy.legal_actions[choice])
        if index:
            cost += cost_so_far(branch.sim, until) / (len(times) - 1)
    return Branch(cost, in_doubt, steps)


@numba_inline
def _chances(policy: CompiledPolicy, episode: DayEpisode) -> Float32Array:
    """The softmax of the legal actions' scores, in the actor's working memory."""
    scores: Float32Array = policy.actor_memory[0, : score_legal_actions(policy, episode)]
    highest = scores.max()
    total = 0.0
    for index in range(len(scores)):
        scores[index] = np.exp(scores[index] - highest)
        total += scores[index]
    for index in range(len(scores)):
        scores[index] /= total
    return scores


@llvm_inline
def _drawn(chances: Float32Array, draw: float) -> np.intp:
    index = np.intp(0)
    while index < len(chances) - 1 and draw >= chances[index]:
        draw -= chances[index]
        index += 1
    return index
