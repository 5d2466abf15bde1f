"""The dispatchers that learn nothing."""

from metro_env.engine.features import DISPATCH_V0, Observation
from metro_env.envs.dispatch import MetroDispatchEnv
from metro_env.operations.records import FOLLOW
from metro_env.operations.rule import choose
from metro_env.operations.tuned import TUNED
from metro_env.timetable import BoolArray


class Follow:
    environment = DISPATCH_V0.environment

    def act(self, observation: Observation, mask: BoolArray) -> int:
        return FOLLOW


class Rule:
    environment = DISPATCH_V0.environment

    def act(self, observation: Observation, mask: BoolArray) -> int:
        return choose(observation, TUNED)


class Rollout:
    environment = DISPATCH_V0.environment

    def begin_day(self, env: MetroDispatchEnv) -> None:
        self._env = env

    def act(self, observation: Observation, mask: BoolArray) -> int:
        return int(self._env.regrets().argmin())
