"""Run a policy through one day."""

from typing import Any, NamedTuple

from agents.policies.protocol import Policy, mode_of
from metro_env.engine.courses import Course
from metro_env.engine.features import Observation
from metro_env.envs.episodes import Episodes
from metro_env.envs.single import MetroEnv, MetroShorteningV1
from metro_env.plan import Plan


class Played(NamedTuple):
    plan: Plan
    illegal_actions: int


def play(policy: Policy, course: Course) -> Played:
    mode = mode_of(policy)
    env = MetroEnv(mode) if mode.is_v0 else MetroShorteningV1(guide=mode.layout.guide, shaped=False)
    observation, _ = env.reset(options={"line": course})
    last, illegal = play_episode(policy, env, observation, env.day().train is not None)
    return Played(last["plan"], illegal)


def play_episode(
    policy: Policy, env: Episodes[Any], observation: Observation, has_choices: bool
) -> tuple[dict[str, Any], int]:
    """From just after a reset. Returns the last info, and how many actions were masked."""
    if hasattr(policy, "begin_day"):
        policy.begin_day(env)
    illegal = 0
    while True:
        action = policy.act(observation, env.action_masks()) if has_choices else 0
        observation, _, done, _, info = env.step(action)
        illegal += bool(info["illegal_action"])
        if done:
            return info, illegal
