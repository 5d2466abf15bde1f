"""Run a policy through one day."""

from typing import NamedTuple

import numpy as np

from agents.policies.protocol import Policy
from metro_env.engine.features import FEATURES
from metro_env.engine.games import Games
from metro_env.engine.records import Network
from metro_env.engine.stepping import BEGIN
from metro_env.line import Line
from metro_env.timetable import IntArray


class Played(NamedTuple):
    arcs: IntArray  # the choice at each step
    illegal_actions: int


def play(policy: Policy, line: Line, network: Network) -> Played:
    games = Games(
        1,
        every_train=getattr(policy, "environment", None) == "MetroLine-v0",
        lookahead=getattr(policy, "lookahead", True),
    )
    games.load(0, line, network)
    action = np.array([BEGIN])
    observation, report, illegal = games.play(action)[0], games.reports[0], 0
    while not report["done"]:
        chosen = int(policy.act(observation, observation[::FEATURES] > 0))
        action[0] = chosen if 0 <= chosen < games.actions else -1
        observation = games.play(action)[0]
        illegal += bool(report["illegal"])
    return Played(games.arcs(0), illegal)
