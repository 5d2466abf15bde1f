"""Compile every kernel, by a small use of each, so that no later command has to wait."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from agents.evaluation.simulate import simulate
from agents.methods.solve import solve
from agents.policies.dispatchers import Rule, load_ppo
from agents.studies.design.study import design
from metro_env.envs.dispatch import MetroDispatchV1
from metro_env.generator import Family, generate_demand, generate_incidents, generate_line
from metro_env.model.conditions import DEFAULT_CONDITIONS
from metro_env.model.line import Line
from metro_env.runtime.features import DISPATCH_V1
from metro_env.simulator.branches import Sampled, new_branch, play_branch
from metro_env.simulator.controllers.compiled import compile_policy
from metro_env.simulator.scenario import Scenario
from metro_env.simulator.step import estimated_cost

_SMALL_LINE = Family(trains=(40, 40), stations=(6, 6))


def compile_ahead(progress: Callable[[int, int, str], None]) -> None:
    """``progress`` is told the steps done, their number, and the next one's name."""
    line = generate_line(0, _SMALL_LINE)
    line = replace(line, demand=generate_demand(line))
    steps: dict[str, Callable[[], object]] = {
        "the choice graph and passengers": partial(
            solve, line, objective="fleet", minimise="waiting"
        ),
        "the environments": partial(_play_policies, line),
        "retiming": partial(solve, "shanghai-line8", max_shift=60, time_limit=1),
        "design and full trains": partial(design, line, capacity=100, time_limit=0.1),
        "the simulator": partial(_simulate_days, line),
    }
    for done, (name, step) in enumerate(steps.items()):
        progress(done, len(steps), name)
        step()


def _play_policies(line: Line) -> None:
    for method in ("ppo", "ppo-raw", "ppo-v0", "lookahead"):
        solve(line, method)


def _simulate_days(line: Line) -> None:
    plan = solve(line, "graph").plan
    simulate([plan], ["follow", "rule", "ppo", "rollout"], days=2)
    env = MetroDispatchV1(plan=plan)
    observation, _ = env.reset(seed=0)
    Rule().act(observation, env.action_masks())
    env.step(np.flatnonzero(env.action_masks())[-1])

    # What training and tuning use.
    incidents = generate_incidents(line, 0, conditions=DEFAULT_CONDITIONS)
    episode = Scenario(plan).new_episode(incidents, DISPATCH_V1)
    log = Sampled.drawn(np.random.default_rng(0), 1)
    play_branch(episode, new_branch(episode), compile_policy(load_ppo().actor), np.arange(2), log)
    estimated_cost(episode)
