"""Run a policy through one day."""

from typing import NamedTuple

from agents.policies.protocol import Policy, mode_of
from metro_env.engine.courses import Course
from metro_env.envs.single import MetroEnv, MetroShorteningV1
from metro_env.plan import Plan


class Played(NamedTuple):
    plan: Plan
    illegal_actions: int


def play(policy: Policy, course: Course) -> Played:
    mode = mode_of(policy)
    env = MetroEnv(mode) if mode.is_v0 else MetroShorteningV1(guide=mode.layout.guide, shaped=False)
    observation, _ = env.reset(options={"line": course})
    has_choices = env.day().train is not None
    if hasattr(policy, "begin_day"):
        policy.begin_day(env)
    illegal = 0
    while True:
        action = policy.act(observation, env.action_masks()) if has_choices else 0
        observation, _, done, _, info = env.step(action)
        illegal += bool(info["illegal_action"])
        if done:
            return Played(info["plan"], illegal)
