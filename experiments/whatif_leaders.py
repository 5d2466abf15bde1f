"""``whatif`` against ``exact``: ``python -m experiments.whatif_leaders LINE FOLDER``.

For ``nyc-3``, FOLDER holds feeds as for ``real_routes``, and it takes ten minutes when quiet.
For ``purple``, FOLDER is as for ``passengers``, and it takes 45.
"""

import argparse
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

import agents
from agents.methods.warm_up import warm_up
from agents.studies.whatif.curves import curve_of, fleets_to_compare
from agents.studies.whatif.outcomes import Outcome, unbeaten
from exact import Result
from experiments.markdown_tables import RESULTS, markdown_page, markdown_table
from experiments.passengers import purple_line
from experiments.real_routes import real_lines
from metro_env import Line
from metro_env.arrays import FloatArray
from metro_env.io.atomic import write_text

LIMIT = 10.0  # seconds for each of exact's solves
ROUTE = "nyc_subway-3"


def _solve_exactly(line: Line, vehicles: int | None) -> Result:
    return agents.solve(line, "exact", vehicles=vehicles, time_limit=LIMIT)


def _clocks() -> FloatArray:
    """The time on the wall, and the processor time of all threads."""
    return np.array([time.monotonic(), time.process_time()])


def compare(line: Line) -> str:
    """Both find a curve for the same changes, and the same rule then picks the leaders."""
    warm_up(line)
    began = _clocks()
    study = agents.whatif(line)
    own_seconds, own_work = _clocks() - began

    began = _clocks()
    fleets = fleets_to_compare(study.base.vehicles, study.published_vehicles)
    curves = []
    for each in (study.base, *study.changes):
        plan = partial(_solve_exactly, each.change.line)
        curves.append(curve_of(each.change, study.base, fleets, plan))
        print(each.change.words, _losses(each), _losses(curves[-1]), flush=True)
    exact_seconds, exact_work = _clocks() - began

    base, *changes = curves
    fronts = unbeaten(study.base, study.changes), unbeaten(base, changes)
    rows = [
        [vehicles, *(cell for front in fronts for cell in _leaders_at(vehicles, front))]
        for vehicles in sorted({point.vehicles for front in fronts for point in front})
    ]
    return (
        f"{len(changes)} changes took `whatif` {own_seconds:.0f} s, and `exact` "
        f"{exact_seconds:.0f} s, which is {exact_seconds / own_seconds:.1f} times as long. "
        "`whatif` plans on every core at once. In processor time the ratio is "
        f"{exact_work / own_work:.1f}.\n\n"
        + markdown_table(["Fleet", "`whatif` leads with", "Loss", "`exact` with", "Loss"], rows)
    )


def _losses(outcome: Outcome) -> dict[int, float]:
    return {point.vehicles: point.loss for point in outcome.curve}


def _leaders_at(vehicles: int, front: Sequence[Outcome]) -> list[str]:
    own = [point for point in front if point.vehicles == vehicles]
    words = "; ".join(sorted(point.change.words for point in own))
    return [words, f"{own[0].loss:,.0f}"] if own else ["-", "-"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("line", choices=["nyc-3", "purple"])
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    if options.line == "purple":
        heading, line = "Bengaluru's Purple line, in passenger minutes", purple_line(options.folder)
    else:
        ((_, line),) = real_lines(options.folder, [ROUTE])
        heading = "New York's 3, in train-minutes"
    text = markdown_page("`whatif` against `exact`", {heading: compare(line)})
    write_text(RESULTS / f"whatif-{options.line}.md", text)
    print(text)
