"""A dispatching policy in a form that kernels can run, with no call back to Python."""

from typing import NamedTuple

import numpy as np

from metro_env.arrays import Float32Array, IntArray
from metro_env.jit.decorators import llvm_inline
from metro_env.runtime.features import DISPATCH_V0, DISPATCH_V1, Observation
from metro_env.runtime.inference import Actor, new_working_memory, score
from metro_env.simulator.arrays import DayEpisode
from metro_env.simulator.controllers.rule import Thresholds, apply_rule
from metro_env.simulator.observation import show

_NO_THRESHOLDS = Thresholds(*[0.0] * len(Thresholds._fields))
_NO_ACTOR = Actor(np.zeros((0, 0), np.float32), 0, 0, 0)


class CompiledPolicy(NamedTuple):
    """The rule, or a neural network.

    Both have this one type, so that the simulator is compiled only once. The fields that a
    kind does not use hold placeholders.
    """

    is_rule: bool
    thresholds: Thresholds
    actor: Actor
    # Working memory, since kernels allocate nothing.
    observation: Observation
    legal_actions: IntArray
    actor_memory: Float32Array


def compile_policy(policy: Thresholds | Actor) -> CompiledPolicy:
    """Wrap the rule's thresholds or a network for the kernels."""
    thresholds, actor = _NO_THRESHOLDS, _NO_ACTOR
    if isinstance(policy, Thresholds):
        thresholds = policy
    else:
        actor = policy
    layout = DISPATCH_V0 if actor.features == DISPATCH_V0.features else DISPATCH_V1
    return CompiledPolicy(
        isinstance(policy, Thresholds),
        thresholds,
        actor,
        observation=np.zeros(layout.size, np.float32),
        legal_actions=np.zeros(layout.actions, np.int64),
        actor_memory=new_working_memory(actor, layout.actions),
    )


@llvm_inline
def select_action(policy: CompiledPolicy, episode: DayEpisode) -> int:
    """The policy's action at the decision that ``episode.features`` shows."""
    if policy.is_rule:
        return apply_rule(episode.features, policy.thresholds)
    count = score_legal_actions(policy, episode)
    scores = policy.actor_memory[0]
    best = 0
    for index in range(count):
        if scores[index] > scores[best]:
            best = index
    return int(policy.legal_actions[best])


@llvm_inline
def score_legal_actions(policy: CompiledPolicy, episode: DayEpisode) -> int:
    """List the legal actions, put their scores in the actor's memory, and return how many."""
    count = 0
    for action, option in enumerate(episode.options):
        if option["is_legal"]:
            policy.legal_actions[count] = action
            count += 1
    show(episode.features, policy.observation)
    score(policy.actor, policy.observation, policy.legal_actions[:count], policy.actor_memory)
    return count
