"""Draw lines with plans and bad days: ``python -m experiments.build_dispatch_suites``.

A released suite never changes. For other lines or days, add a new version to ``SUITES``.
"""

import gzip
import json
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import agents
from agents.evaluation.suites import FOLDER, FORMAT, suite_names
from metro_env import Line, generate_incidents
from metro_env.generator.railways import DISPATCH_FAMILIES, generate_railway
from metro_env.io.atomic import replacing, write_text
from metro_env.io.conditions_file import conditions_data
from metro_env.io.incident_file import incident_data
from metro_env.io.line.serialize import line_data
from metro_env.model.conditions import DEFAULT_CONDITIONS


class Recipe(NamedTuple):
    first_seed: int
    lines: int  # of each family; every other one is planned with no short turns
    days: int  # for each line; the first has no incident, and every other one a spare in each depot


SUITES = {
    "dispatch-validation-v2": Recipe(7_000_000, lines=4, days=4),
    "dispatch-test-v2": Recipe(6_000_000, lines=8, days=6),
}


def stored_days(line: Line, seed: int, count: int) -> list[dict[str, Any]]:
    days = [
        replace(generate_incidents(line, seed, day, conditions=DEFAULT_CONDITIONS), spares=day % 2)
        for day in range(count)
    ]
    days[0] = replace(days[0], listed=())
    return [incident_data(day) for day in days]


def build(name: str, recipe: Recipe) -> None:
    cases, lines, plans = [], {}, {}
    drawn = product(DISPATCH_FAMILIES, range(recipe.lines))
    for seed, (family, number) in enumerate(drawn, recipe.first_seed):
        line = generate_railway(seed, family)
        plan = agents.solve(line, "graph", full_length_only=number % 2 == 1).plan
        cases.append({"line": line.name, "family": family, "demand_seed": seed})
        lines[line.name] = line_data(line)
        plans[line.name] = {
            "starts": plan.starts.tolist(),
            "ends": plan.ends.tolist(),
            "circulations": [list(map(int, each.trains)) for each in plan.circulations],
            "days": stored_days(line, seed, recipe.days),
        }
    head = {
        "format": FORMAT,
        "lines_from": [name],
        "conditions": conditions_data(DEFAULT_CONDITIONS),
    }
    rows = ",\n".join(map(json.dumps, cases))
    write_text(FOLDER / f"{name}.json", f'{json.dumps(head)[:-1]}, "cases": [\n{rows}\n]}}\n')
    for part, data in ("lines", lines), ("plans", plans):
        text = json.dumps(data, separators=(",", ":"))
        with replacing(FOLDER / f"{name}.{part}.gz") as path:
            path.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    for name in sorted(SUITES.keys() - suite_names("dispatch")):
        build(name, SUITES[name])
