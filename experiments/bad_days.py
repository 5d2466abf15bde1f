"""Dispatchers and lean plans on bad days: ``python -m experiments.bad_days PART [FOLDER]``.

Each part writes ``results/dispatch-PART.md``. FOLDER is for ``line-8`` where its plans are kept,
for ``purple`` and ``closure`` Bengaluru's ``feed.zip`` and ``demand.csv``, and for ``real-routes``
the feeds. ``--before-ppo DIR`` ranks a training run's policy from before its PPO too.
"""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np

import agents
from agents.evaluation.dispatch_day import play_checked_day, play_day
from experiments.dispatch_ranking import JOBS, as_markdown, ranking_of, real_cases
from experiments.line_8 import longer_day
from experiments.markdown_tables import RESULTS, markdown_table
from experiments.passengers import FLEET, purple_line
from metro_env import Day, Incident, Incidents, generate_incidents, load_line
from metro_env.clock import HOUR
from metro_env.io.atomic import write_text
from metro_env.model.conditions import DEFAULT_CONDITIONS
from metro_env.model.topology import Track
from metro_env.simulator.scenario import BadDay, Scenario

DAYS = 100
# The options of each plan, which is named after its pull-outs.
LINE_8_PLANS: dict[str, dict[str, Any]] = {
    "71": {"full_length_only": True},
    "67": {"vehicles": 67},
    "63": {},
    "retimed": {"max_shift": 120},
}
CLOSURE = Incident(
    "closure", between=("Indiranagar", "Trinity"), begins=17 * HOUR // 2, until=10 * HOUR
)


def ranking(_: None, others: Mapping[str, str]) -> str:
    return ranking_of(agents.load_suite("dispatch-test-v2"), "dispatch-test-v2", others)


def real_routes(folder: Path, others: Mapping[str, str]) -> str:
    """The ranking, a calm day, and days of random orders. A broken rule is raised."""
    cases = real_cases(folder)
    policy = agents.load_policy("random", task="dispatch")
    as_planned = 0
    for case in cases:
        assert case.plan
        scenario = Scenario(case.plan)
        calm = play_checked_day(policy, BadDay(scenario, case.days[0].without_trouble())).day
        is_undisturbed = not (calm.lateness.any() or calm.cancelled or calm.cut_short or calm.cost)
        as_planned += is_undisturbed and list(calm.vehicles) == case.plan.train_vehicles
        for incidents in case.days[1:4]:
            play_checked_day(policy, BadDay(scenario, incidents))
    routes = len({case.line.name for case in cases})
    return (
        f"{ranking_of(cases, 'Real routes', others)}\n## Calm days, and random orders\n\n"
        f"A calm day equals the plan for {as_planned} of {len(cases)} plans of {routes} routes. "
        "On each, three random days with random orders pass the check.\n"
    )


def purple(folder: Path) -> str:
    plan = agents.solve(purple_line(folder), "graph", vehicles=FLEET, minimise="waiting").plan
    return as_markdown(agents.simulate(plan, ["follow", "rule", "ppo"], days=DAYS, jobs=JOBS))


def closure(folder: Path) -> str:
    """Bengaluru's Purple line, closed for 90 minutes between two crossovers."""
    line = purple_line(folder)
    stations = tuple(
        replace(each, crossover=each.name in CLOSURE.between) for each in line.stations
    )
    line = replace(line, stations=stations)
    plans = {
        "No short turns": agents.solve(line, "graph", full_length_only=True).plan,
        f"{FLEET} vehicles": agents.solve(line, "graph", vehicles=FLEET, minimise="waiting").plan,
        "Fewest vehicles": agents.solve(line, "graph").plan,
    }
    rows = []
    for name, plan in plans.items():
        policies = "follow", "rule", "ppo"
        closed = agents.simulate(plan, policies, incidents=Incidents((CLOSURE,))).days
        days = *agents.simulate(plan).days, *closed
        for policy, day in zip(("a calm day", *policies), days, strict=True):
            gaps = (_longest_gap(day, 9 * HOUR, until) for until in (CLOSURE.until, 13 * HOUR))
            figures = f"{day.added_minutes:,.0f}", f"{day.punctuality:.1%}", day.recovery_minutes
            rows.append([name, policy, *figures, *(f"{gap / 60:.1f}" for gap in gaps)])
    headings = ["Plan", "Policy", "Minutes added", "On time", "Minutes to recover"]
    headings += ["Longest gap in minutes, 09:00 to 10:00", "The same, to 13:00"]
    return f"# {CLOSURE}\n\n{markdown_table(headings, rows)}"


def _longest_gap(day: Day, begins: int, until: int) -> int:
    """The most seconds within these times in which no train enters a section that is not closed."""
    line = day.plan.line
    closed = CLOSURE.sections(line)
    longest = 0
    for section in Track(line.station_names, day.run_times).sections():
        if (section.start, section.end) not in closed:
            leaves = day.run_times.departures[section.trains, section.entries].clip(begins, until)
            longest = max(longest, np.diff([begins, *leaves, until]).max())
    return int(longest)


def line_8(folder: Path) -> str:
    paths = [folder / f"{name}.json" for name in LINE_8_PLANS]
    for path, options in zip(paths, LINE_8_PLANS.values(), strict=True):
        if not path.exists():
            agents.solve("shanghai-line8", **options).plan.save(path)
    return as_markdown(agents.simulate(paths, ["follow", "ppo"], days=DAYS, jobs=JOBS))


def speed(_: None) -> str:
    rows = []
    rule = agents.load_policy("rule", task="dispatch")
    for line in (load_line("shanghai-line8"), longer_day(2), longer_day(4), longer_day(10)):
        scenario = Scenario(agents.solve(line, "graph").plan)
        times = []
        for conditions in (DEFAULT_CONDITIONS, None):
            drawn = (generate_incidents(line, 0, day, conditions=conditions) for day in range(20))
            runs = [partial(play_day, rule, BadDay(scenario, incidents)) for incidents in drawn]
            times.append(np.mean([min(run().seconds for _ in range(3)) for run in runs]))
            times.append(np.mean([min(repeat(run, number=1, repeat=3)) for run in runs]))
        now, now_in_all, v0, v0_in_all = times
        cells = (f"{1000 * seconds:.1f} ms" for seconds in (now, now_in_all))
        rows.append(
            [len(line.timetable), *cells, f"{now / v0:.2f}", f"{now_in_all / v0_in_all:.2f}"]
        )
    headings = ["Trains", "A day under `rule`", "With journeys counted"]
    headings += ["A day, over one of v0", "The same, with journeys"]
    return f"# The simulator's speed\n\n{markdown_table(headings, rows)}"


if __name__ == "__main__":
    parts: dict[str, Callable[..., str]] = {
        part.__name__.replace("_", "-"): part
        for part in (ranking, real_routes, purple, closure, line_8, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--before-ppo", metavar="DIR")
    options = parser.parse_args()
    if options.folder is None and options.part not in ("ranking", "speed"):
        parser.error(f"{options.part} needs a folder")
    part = parts[options.part]
    if part in (ranking, real_routes):
        others = {"ppo-v0": "ppo-v0"}
        if options.before_ppo:
            others["ppo before PPO"] = options.before_ppo
        part = partial(part, others=others)
    text = part(options.folder).rstrip() + "\n"
    write_text(RESULTS / f"dispatch-{options.part}.md", text)
    print(text)
