"""Compile every kernel, by a small use of each, so that no later command has to wait."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from agents.evaluation.simulate import simulate
from agents.methods.solve import solve
from agents.policies.dispatchers import Rule
from agents.studies.design.study import design
from metro_env.envs.dispatch import MetroDispatchEnv
from metro_env.generator import Family, generate_demand, generate_line
from metro_env.model.line import Line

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
    env = MetroDispatchEnv(plan=plan)
    observation, _ = env.reset(seed=0)
    env.step(Rule().act(observation, env.action_masks()))
