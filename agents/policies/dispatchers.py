"""The built-in dispatchers. Each plays ``MetroDispatch-v1``, and in v0 plays as it was released."""

from agents.policies.baselines import Random
from agents.policies.learned import LearnedPolicy, load_shipped
from metro_env.arrays import BoolArray
from metro_env.envs.dispatch import DispatchEnv
from metro_env.runtime.features import DISPATCH_V0, DISPATCH_V1, Observation, as_dispatch_v1
from metro_env.simulator.arrays import FOLLOW
from metro_env.simulator.controllers.rule import TUNED_THRESHOLDS, V0_THRESHOLDS, choose


class Follow:
    """Keep the plan, however late the trains run."""

    environment = DISPATCH_V1.environment

    def act(self, observation: Observation, mask: BoolArray) -> int:
        return FOLLOW


class RandomOrders(Random):
    """Any legal order, with equal chances."""

    environment = DISPATCH_V1.environment


class Rule:
    """Work each side of a closure, hold trains, turn them and send spares, by tuned thresholds."""

    environment = DISPATCH_V1.environment

    def act(self, observation: Observation, mask: BoolArray) -> int:
        if len(observation) == DISPATCH_V0.size:
            return choose(as_dispatch_v1(observation), V0_THRESHOLDS)
        return choose(observation, TUNED_THRESHOLDS)


class Rollout:
    """Try each order, let the rule go on from it, and give the one that costs least."""

    environment = DISPATCH_V1.environment

    def begin_day(self, env: DispatchEnv) -> None:
        self._env = env

    def act(self, observation: Observation, mask: BoolArray) -> int:
        return int(self._env.regrets().argmin())


def load_ppo() -> LearnedPolicy:
    return load_shipped("ppo-dispatch")


def load_ppo_v0() -> LearnedPolicy:
    return load_shipped("ppo-dispatch-v0")
