"""Rank the dispatchers in pairs, on the test suite or on real routes, as Markdown.

``rollout`` takes seconds for a day, so it is run on one day of each plan, beside ``ppo``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import agents
from agents.evaluation.executor import Executor, policy_specs
from agents.evaluation.results.dispatch import Simulation, report_of
from agents.evaluation.simulate import dispatch_cases
from agents.evaluation.statistics import with_interval
from agents.evaluation.suites import Case
from experiments.markdown_tables import markdown_table
from experiments.real_routes import real_lines, with_quarter_turnbacks
from metro_env import generate_demand, generate_incidents
from metro_env.model.conditions import DEFAULT_CONDITIONS

JOBS = 2
_DAYS_ON_A_REAL_ROUTE = 6


def as_markdown(simulation: Simulation, level: str = "#") -> str:
    report = report_of(simulation)
    text = f"{level} {report.title()}\n\n{' '.join(report.notes())}\n\n"
    for table in report.tables():
        text += f"{level}# {table.title}\n\n{markdown_table(table.headings, table.rows)}\n"
    return text


def real_cases(folder: Path) -> list[Case]:
    """Each route as it is imported, with no short turns, and again with turnbacks added."""
    cases = []
    for seed, (name, line) in enumerate(real_lines(folder)):
        line = replace(line, name=name, demand=generate_demand(line))
        days = [
            generate_incidents(line, seed, day, conditions=DEFAULT_CONDITIONS)
            for day in range(_DAYS_ON_A_REAL_ROUTE)
        ]
        days[0] = replace(days[0], listed=())
        plan = agents.solve(line, "graph", full_length_only=True).plan
        cases.append(Case(line, "as imported", plan=plan, days=tuple(days)))
        lean = agents.solve(with_quarter_turnbacks(line), "graph").plan
        if lean.full_length < lean.trains:
            cases.append(Case(lean.line, "with turnbacks", plan=lean, days=tuple(days)))
    return cases


def ranking_of(cases: Sequence[Case], name: str, others: Mapping[str, str]) -> str:
    """``others`` are more dispatchers, each by its label."""
    policies = {"follow": "follow", "rule": "rule", **others, "ppo": "ppo"}
    simulation = _run(cases, name, policies)
    text = as_markdown(simulation)
    text += f"## ppo against the others\n\n{_margins(simulation)}\n"
    text += f"## By family\n\n{_by_family(simulation)}\n"

    one_day = [replace(case, days=case.days[1:2]) for case in cases]
    beside = _run(one_day, name, {each: each for each in ("follow", "rule", "rollout", "ppo")})
    seconds = {
        policy: np.sum(
            [row.figures.seconds for row in beside.rows if row.figures and row.policy == policy]
        )
        for policy in ("rollout", "ppo")
    }
    text += f"## Beside rollout\n\n{_margins(beside)}\n"
    return (
        text
        + f"In all, rollout takes {seconds['rollout'] / seconds['ppo']:.0f} times as long as ppo.\n"
    )


def _run(cases: Sequence[Case], name: str, policies: Mapping[str, str]) -> Simulation:
    specs = policy_specs(list(policies.values()), "dispatch")
    specs = [replace(spec, label=label) for spec, label in zip(specs, policies, strict=True)]
    executor = Executor(None, JOBS, None)
    rows = dispatch_cases([("", case) for case in cases], specs, 0, executor, None)
    return Simulation(name, 0, True, True, (), tuple(rows), conditions=DEFAULT_CONDITIONS)


def _margins(simulation: Simulation) -> str:
    """The points of follow's cost that ppo removes beyond each other dispatcher."""
    parts = {
        "All": simulation,
        "With short turns": simulation.only(short_turns=True),
        "With no short turn": simulation.only(short_turns=False),
        "With incidents": simulation.only(incidents=True),
    }
    rows = []
    for title, part in parts.items():
        pairs = [pair for pair in part.pairs() if pair["first"] == "ppo"]
        cells = [
            with_interval(pair["cost_removed"], pair["cost_removed_interval"], "+.1%")
            for pair in pairs
        ]
        rows.append([title, part.summary()[0]["days"], *cells])
    return markdown_table(["Days", "Number", *(f"Less {pair['second']}" for pair in pairs)], rows)


def _by_family(simulation: Simulation) -> str:
    quiet = simulation.only(incidents=False)
    rows = []
    for family in dict.fromkeys(row.family for row in simulation.rows):
        follow, rule, *_, ppo = simulation.summary(family)
        pair = next(each for each in quiet.pairs(family) if each["first"] == "ppo")
        rows.append(
            [
                family,
                follow["days"],
                *(with_interval(each["cost_removed"], None, ".1%") for each in (rule, ppo)),
                *(f"{each['punctuality']:.1%}" for each in (follow, ppo)),
                with_interval(pair["cost"], pair["cost_interval"], "+,.0f"),
            ]
        )
    headings = ["Family", "Days", "rule removes", "ppo removes", "follow on time", "ppo on time"]
    return markdown_table([*headings, "With no incident: ppo's cost less follow's"], rows)
