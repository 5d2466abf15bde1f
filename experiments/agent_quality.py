"""The agents against the MILP on the test suite: ``python -m experiments.agent_quality [RUN ...]``.

Each RUN is a training folder, for the spread over seeds. It takes about ten minutes on two cores.
"""

import argparse
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import agents
from agents.evaluation.results import Evaluation, Row, mean_and_interval
from agents.evaluation.runner import row_of
from agents.evaluation.suites import Case, Figures
from agents.evaluation.trial import Attempt
from agents.policies.learned import LearnedPolicy
from exact.result import Result
from experiments.tables import RESULTS, markdown_table
from metro_cli.rankings import HEADINGS, ranking_cells
from metro_cli.summaries import seconds_in_words
from metro_env import FAMILIES, Line
from metro_env.files.atomic import write_text
from metro_env.line import OBJECTIVES

SUITE, JOBS = "test-v1", 2
METHODS = ("greedy", "rollout", "lookahead", "ppo", "graph", "ppo-search")


def untrained_network() -> LearnedPolicy:
    """Weights drawn as ``metro train`` draws its first ones."""
    import torch  # late, so that the workers do without it

    from agents.training import ActionScoringPolicy, MetroVecEnv

    torch.manual_seed(0)
    env = MetroVecEnv(1)
    policy = ActionScoringPolicy(env.observation_space, env.action_space, lambda _: 0.0)
    return LearnedPolicy(policy.actor_weights())


def control_rows(name: str, plan: Callable[[Line], Result], cases: Sequence[Case]) -> list[Row]:
    with ProcessPoolExecutor(JOBS, multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(plan, [case.line for case in cases]))
    return [
        row_of(case, name, Attempt(Figures.of(result)), case.references["pullouts"])
        for case, result in zip(cases, results, strict=True)
    ]


def ranking(evaluation: Evaluation, family: str | None = None) -> str:
    return markdown_table(HEADINGS, map(ranking_cells, evaluation.summary(family)))


def by_family(evaluation: Evaluation) -> str:
    rows = []
    for family in FAMILIES:
        summaries = evaluation.summary(family)
        own = [r for r in evaluation.rows if (r.family, r.policy) == (family, "ppo")]
        proven = f"{sum(row.milp_status == 'optimal' for row in own)} of {len(own)}"
        milp = seconds_in_words(float(np.median([row.milp_seconds or 0 for row in own])))
        cells = [
            f"{s.at_fewest:.0%}, {'-' if s.gap is None else f'{s.gap:.1%}'}" for s in summaries
        ]
        rows.append([family, proven, milp, *cells])
    return markdown_table(["Family", "MILP proven", "MILP time", *METHODS], rows)


def head_to_head(evaluation: Evaluation, pairs: Sequence[tuple[str, str]]) -> str:
    def outcomes(policy: str) -> list[tuple[int, int]]:
        own = [row for row in evaluation.rows if row.policy == policy]
        return [(row.vehicles or 0, -(row.full_length or 0)) for row in own]

    rows = []
    for first, second in pairs:
        both = list(zip(outcomes(first), outcomes(second), strict=True))
        signs = [(a < b) - (a > b) for a, b in both]
        mean, interval = mean_and_interval([b[1] - a[1] for a, b in both if a[0] == b[0]])
        gain = f"{mean:+.1f} ({interval[0]:+.1f} to {interval[1]:+.1f})" if interval else "-"
        rows.append([f"{first} against {second}", *(signs.count(s) for s in (1, 0, -1)), gain])
    headings = ["Pair", "Better", "Equal", "Worse", "Full-length trains gained at equal vehicles"]
    return markdown_table(headings, rows)


def line_8() -> str:
    rows = []
    for method in (*METHODS, "exact"):
        results = [agents.solve("shanghai-line8", method, objective=o) for o in OBJECTIVES]
        cells = [
            (r.plan.vehicles, r.plan.full_length, seconds_in_words(r.seconds)) for r in results
        ]
        rows.append([method, *cells[0], *cells[1]])
    terms = ["Full-length", "Time"]
    return markdown_table(["Method", "Pull-outs", *terms, "Fleet", *terms], rows)


def main(runs: Sequence[str]) -> None:
    pullouts, fleet = (agents.evaluate(METHODS, objective=o, jobs=JOBS) for o in OBJECTIVES)
    cases = [case for case in agents.load_suite(SUITE) if case.family == "paper"]
    controls: dict[str, Callable[[Line], Result]] = {
        "untrained network": partial(agents.solve, method=untrained_network()),
    }
    rows = [row for row in pullouts.rows if row.family == "paper"]
    for name, plan in controls.items():
        rows += control_rows(name, plan, cases)
    headline = replace(pullouts, rows=tuple(rows))
    pairs = [("ppo", "rollout"), ("ppo", "lookahead")]
    pairs += [("ppo-search", "graph")]
    sections = {
        "Paper layout, objective pullouts": ranking(headline),
        "Line by line": head_to_head(headline, pairs),
        "Paper layout, objective fleet": ranking(fleet, "paper"),
        "Every family, objective pullouts: share at the fewest, and gap": by_family(pullouts),
        "Every family, objective fleet: share at the fewest, and gap": by_family(fleet),
        "Shanghai Line 8": line_8(),
    }
    if runs:
        seeds = agents.evaluate(runs, family="paper", objective="pullouts")
        sections["Training seeds: paper layout, objective pullouts"] = ranking(seeds)
    text = "# The agents\n" + "".join(
        f"\n## {title}\n\n{table}" for title, table in sections.items()
    )
    write_text(RESULTS / "agent_quality.md", text)
    headline.save(RESULTS / "agent_quality.csv")
    headline.save(RESULTS / "agent_quality.png")
    print(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", metavar="RUN")
    main(parser.parse_args().runs)
