"""Run a policy through one episode."""

from collections.abc import Callable
from typing import Any, NamedTuple

from agents.policies.protocol import Policy, mode_of
from metro_env.engine.instance import Instance
from metro_env.envs.base import EpisodeEnv
from metro_env.envs.shortening import MetroEnv, MetroShorteningV1
from metro_env.model.plan import Plan
from metro_env.runtime.features import Observation


class PolicyPlan(NamedTuple):
    plan: Plan
    illegal_actions: int


def play(policy: Policy, instance: Instance) -> PolicyPlan:
    """Plan a line with one pass of the policy, in the environment that the policy asks for."""
    mode = mode_of(policy)
    layout = mode.layout
    if mode.is_v0:
        env = MetroEnv(mode)
    else:
        env = MetroShorteningV1(guide=layout.guide, outlook=layout.outlook, shaped=False)
    observation, _ = env.reset(options={"line": instance})
    has_choices = env.day().train is not None
    if hasattr(policy, "begin_day"):
        policy.begin_day(env)
    last_info, illegal_actions = play_episode(policy, env, observation, has_choices)
    return PolicyPlan(last_info["plan"], illegal_actions)


def play_episode(
    policy: Policy,
    env: EpisodeEnv[Any],
    observation: Observation,
    has_choices: bool,
    after_step: Callable[[], None] | None = None,
) -> tuple[dict[str, Any], int]:
    """Step from a reset to the end. Returns the last info, and how many actions were masked.

    An episode without choices ends after one step, for which the policy is not asked.
    """
    illegal_actions = 0
    while True:
        action = policy.act(observation, env.action_masks()) if has_choices else 0
        observation, _, done, _, info = env.step(action)
        if info["illegal_action"]:
            illegal_actions += 1
        if done:
            return info, illegal_actions
        if after_step:
            after_step()
