"""Designs for a real line: ``python -m experiments.design PURPLE``.

PURPLE is as for ``passengers``. It takes about three minutes.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import agents
from exact import Result
from experiments.markdown_tables import RESULTS, markdown_page, markdown_table
from experiments.passengers import CAPACITY, purple_line
from metro_env import Line, Plan, count_journeys
from metro_env.analysis.running_costs import running_costs
from metro_env.io.atomic import write_text

_MINUTE_STEPS = 12  # the passengers of a minute come at this many moments


def time_beyond_the_ride(plan: Plan, published: Line) -> float:
    """A second count: a journey's mean minutes beyond the published timetable's median ride.

    It takes the first train that goes all the way, and so knows nothing of changing trains. Unlike
    the time on platforms, it would show if a design had gained by slower or faster trains.
    """
    demand, new, old = published.demand, plan.timetable, published.timetable
    assert demand
    assert demand.stations == published.station_names
    minutes = served = 0.0
    for a, b, start, end, passengers in zip(*demand.columns, strict=True):
        trains, usual = (
            np.flatnonzero(each.stops[:, a] & each.stops[:, b] & (each.down == (a < b)))
            for each in (new, old)
        )
        trains = trains[np.argsort(new.departures[trains, a])]
        ride = np.median(old.arrivals[usual, b] - old.departures[usual, a])
        step = 60 / _MINUTE_STEPS
        came = np.arange(start + step / 2, end, step)
        taken = np.searchsorted(new.departures[trains, a], came)
        has_train = taken < len(trains)
        beyond = new.arrivals[trains[taken[has_train]], b] - came[has_train] - ride
        minutes += passengers * beyond.sum() / len(came) / 60
        served += passengers * has_train.mean()
    return minutes / served


def _row(name: str, result: Result, published: Line) -> list[object]:
    plan = result.plan
    journeys = count_journeys(replace(plan, line=replace(plan.line, capacity=CAPACITY)))
    return [
        name,
        plan.fleet,
        f"{running_costs(plan).train_hours:.1f}",
        f"{journeys.mean_wait:.2f}",
        f"{time_beyond_the_ride(plan, published):.2f}",
        f"{journeys.unserved + journeys.stranded:,.0f}",
        f"{journeys.left_behind:,.0f}",
    ]


def designs(line: Line) -> str:
    before = agents.design(line, capacity=CAPACITY, time_limit=0.1).before  # which compiles too
    rows = [[*_row("Published", before, line), "-", "-", "-"]]
    for vehicles, capacity in ((30, None), (34, None), (34, CAPACITY)):
        began = time.monotonic()
        designed = agents.design(line, vehicles=vehicles, capacity=capacity)
        seconds = f"{time.monotonic() - began:.0f} s"
        name = f"For {vehicles} vehicles" + (f" that hold {capacity:,}" if capacity else "")
        bound = f"{designed.least_mean_wait:.2f}"
        rows.append([*_row(name, designed.after, line), bound, len(designed.periods), seconds])
    headings = ["Timetable", "Fleet", "Train-hours", "Mean wait", "Beyond the ride", "No train"]
    headings += [f"Left behind at {CAPACITY:,}", "Bound on the wait", "Periods", "Time"]
    return markdown_table(headings, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("purple", type=Path)
    sections = {"Bengaluru's Purple line": designs(purple_line(parser.parse_args().purple))}
    text = markdown_page("Designs", sections)
    write_text(RESULTS / "design.md", text)
    print(text)
