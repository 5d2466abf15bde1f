"""The exact method on a very long day: ``python -m experiments.exact_size``."""

import resource
import time
import timeit
from dataclasses import replace
from functools import partial

import numpy as np

import exact
from exact.problem import Problem
from exact.stage2 import Stage2
from experiments.tables import RESULTS, markdown_table
from metro_env import Line, load_line
from metro_env.files.atomic import write_text

LIMIT = 30.0  # seconds


def longer_day(times: int) -> Line:
    """Line 8 with this many times the trains in every period."""
    line = load_line("shanghai-line8")
    periods = (replace(p, trains={d: times * n for d, n in p.trains.items()}) for p in line.periods)
    return replace(line, periods=tuple(periods))


def build(line: Line) -> None:
    Stage2(Problem(line), "highs").shortened(np.ones(len(line.timetable), dtype=bool))


def row(line: Line) -> list[str]:
    built = min(timeit.repeat(partial(build, line), repeat=5, number=1))
    began = time.monotonic()
    result = exact.solve(line, time_limit=LIMIT)
    plan = result.plan
    return [
        f"{plan.trains:,}",
        f"{built:.3f} s",
        f"{time.monotonic() - began:.1f} s",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
        f"{plan.pullouts} ({result.vehicles_bound})",
        f"{plan.full_length:,} ({result.full_length_bound:,})",
    ]


if __name__ == "__main__":
    headings = ["Trains", "Build", f"Solve, limit {LIMIT:.0f} s", "Peak memory"]
    headings += ["Pull-outs (bound)", "Full-length (bound)"]
    table = markdown_table(headings, [row(longer_day(times)) for times in (1, 10)])
    write_text(RESULTS / "exact_size.md", f"# The exact method by size\n\n{table}")
    print(table)
