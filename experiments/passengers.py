"""Passengers on a real line: ``python -m experiments.passengers PURPLE``.

PURPLE holds Bengaluru's ``feed.zip``, ``demand.csv`` and ``counts.csv``. It takes under a minute.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat

import numpy as np

import agents
from experiments.markdown_tables import RESULTS, markdown_page, markdown_table
from experiments.real_routes import from_saved_files
from metro_cli.common.plan_summaries import seconds_in_words
from metro_env import Demand, Line, Plan, count_journeys, import_gtfs, load_demand
from metro_env.arrays import FloatArray
from metro_env.clock import HOUR
from metro_env.io.atomic import write_text
from metro_env.io.spreadsheet.writer import csv_text
from metro_env.model.line import Minimise

FLEET = 30
CAPACITY = 1600


def purple_line(folder: Path) -> Line:
    line = from_saved_files(import_gtfs(folder / "feed.zip", "PURPLE", "2024-08-07")).line
    return replace(line, demand=load_demand(folder / "demand.csv", line))


def plans(line: Line) -> str:
    rows = []
    asked: tuple[tuple[str, Minimise], ...] = (
        ("hybrid", "shortened"),
        ("graph", "waiting"),
        ("hybrid", "waiting"),
    )
    for method, minimise in asked:
        result = agents.solve(line, method, vehicles=FLEET, minimise=minimise)
        journeys = count_journeys(result.plan)
        priced = result.priced_minutes, result.priced_minutes_bound
        rows.append(
            [
                f"`{method}`",
                minimise,
                result.plan.trains - result.plan.full_length,
                f"{journeys.added_minutes:,.0f}",
                f"{journeys.stranded:,.0f}",
                *(f"{minutes:,.0f}" if minutes else "-" for minutes in priced),
                seconds_in_words(result.seconds),
            ]
        )
    headings = ["Method", "Minimised", "Shortened", "Added minutes", "Stranded", "Priced minutes"]
    return markdown_table([*headings, "Their bound", "Time"], rows)


def _in_tenths(demand: Demand) -> Demand:
    """The same passengers, with each row's period cut into ten."""
    limits = np.linspace(demand.starts, demand.ends, 11).astype(np.int64)
    return Demand(
        demand.stations,
        np.tile(demand.origins, 10),
        np.tile(demand.destinations, 10),
        limits[:-1].ravel(),
        limits[1:].ravel(),
        np.tile(demand.passengers / 10, 10),
    )


def speed(line: Line) -> str:
    """The time to count journeys. Each count has a new ``Demand``, so sorting its rows is timed."""
    assert line.demand
    plan = agents.solve(replace(line, demand=None), "graph").plan
    filling = replace(plan, line=replace(plan.line, capacity=CAPACITY))

    def seconds(plan: Plan, demand: Demand) -> float:
        return min(repeat(lambda: count_journeys(plan, replace(demand)), number=1, repeat=7))

    rows = []
    finer = _in_tenths(line.demand)
    for demand in (line.demand, finer, _in_tenths(finer)):
        plain, full = seconds(plan, demand), seconds(filling, demand)
        times = map(seconds_in_words, (plain, full))
        rows.append([f"{len(demand.starts):,}", *times, f"{full / plain:.1f}"])
    return markdown_table(["Rows", "With room for all", f"Holding {CAPACITY:,}", "Ratio"], rows)


def _hourly_loads(line: Line, demand: Demand) -> FloatArray:
    """By hour of entry, direction and section. The line is straight."""
    loads = np.zeros((demand.starts.max() // HOUR + 1, 2, len(line.stations)))
    columns = np.array([line.station_names.index(name) for name in demand.stations])
    origins, destinations = columns[demand.origins], columns[demand.destinations]
    hours, is_up = demand.starts // HOUR, (origins > destinations).astype(int)
    np.add.at(loads, (hours, is_up, np.minimum(origins, destinations)), demand.passengers)
    np.add.at(loads, (hours, is_up, np.maximum(origins, destinations)), -demand.passengers)
    return loads.cumsum(axis=2)


def gate_counts(line: Line, folder: Path) -> str:
    """The errors in the loads from gate counts, summed, as a share of the true loads."""
    true = line.demand
    assert true
    assert true.stations == line.station_names
    rides = line.track.ride_times[true.origins, true.destinations] / 60
    true_ride = float(np.average(rides, weights=true.passengers))
    with TemporaryDirectory() as scratch:
        entries = Path(scratch, "entries.csv")
        table = csv.reader((folder / "counts.csv").read_text("utf-8").splitlines())
        write_text(entries, csv_text(row[:-1] for row in table))
        estimates = {
            "Entries and exits": load_demand(folder / "counts.csv", line),
            f"With the true mean ride, {true_ride:.1f} minutes": load_demand(
                folder / "counts.csv", line, mean_ride=true_ride
            ),
            "Entries alone": load_demand(entries, line),
        }
    rows = []
    loads = _hourly_loads(line, true)
    for name, demand in estimates.items():
        errors = _hourly_loads(line, demand) - loads
        shares = (abs(each).sum() / loads.sum() for each in (errors, errors.sum(axis=0)))
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    return markdown_table(["From", "Error by section and hour", "By section, over the day"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("purple", type=Path)
    options = parser.parse_args()
    purple = purple_line(options.purple)
    sections = {
        f"Bengaluru's Purple line with {FLEET} vehicles": plans(purple),
        "Loads from gate counts": gate_counts(purple, options.purple),
        "The time to count journeys": speed(purple),
    }
    text = markdown_page("Passengers", sections)
    write_text(RESULTS / "passengers.md", text)
    print(text)
