"""Simulated days against real ones: ``python -m experiments.calibration FOLDER``.

FOLDER has ``boston-blue``, with ``feed.zip`` and ``stop_visits.csv``, and ``toronto``, with
``feed.zip`` and ``delays-2024.csv``. ``docs/calibration.md`` says where they come from.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.studies.calibration.figures import Figure, running_figures
from agents.studies.calibration.fit import (
    fit_incidents,
    fit_variation,
    fit_without_log,
    simulated_times,
)
from experiments.markdown_tables import RESULTS, markdown_page, markdown_table
from metro_env import Conditions, Line, Timetable, generate_line, import_gtfs
from metro_env.arrays import BoolArray
from metro_env.clock import HOUR
from metro_env.generator.incidents import timetabled_hours
from metro_env.graph.quick_plan import quick_plan
from metro_env.io.atomic import write_text
from metro_env.io.operations.actuals import load_actuals
from metro_env.io.operations.delay_log import load_delay_log
from metro_env.model.actual_times import ActualTimes
from metro_env.model.conditions import DEFAULT_CONDITIONS
from metro_env.simulator.scenario import Scenario

_DAYS = 200
_MIDDAY = 13 * HOUR  # the middle of the hours in which headways are compared
_QUEUE = 15  # seconds beyond the median run; 19 in 20 of the open line's runs are within this
_ALLOWED = {"headways": 0.06, "on_time": 0.05}
_HEADINGS = ("Figure", "Real", "Simulated", "9 simulated days in 10")


def _only(actual: ActualTimes, trains: BoolArray) -> ActualTimes:
    return ActualTimes(*(np.where(trains[:, None], each, np.nan) for each in actual))


def _fitted(scenario: Scenario, actual: ActualTimes) -> Conditions:
    return replace(DEFAULT_CONDITIONS, **fit_without_log(scenario, actual, DEFAULT_CONDITIONS))


def _row(figure: Figure) -> list[str]:
    return [figure.label, *(cell or "-" for cell in figure.in_words())]


def _verdict(figure: Figure) -> str:
    allowed = next((most for key, most in _ALLOWED.items() if figure.key.startswith(key)), None)
    if allowed is None:
        return "-"
    return "yes" if abs(figure.real - figure.simulated) <= allowed else "**no**"


def held_out(scenario: Scenario, actual: ActualTimes, fitted_on: BoolArray) -> str:
    """Fit to some trains, and compare with the others."""
    own, other = _only(actual, fitted_on), _only(actual, ~fitted_on)
    conditions = _fitted(scenario, own)
    simulated = simulated_times(scenario, conditions, _DAYS, seed=0)
    seen = {each.key: each for each in running_figures(scenario.plan, own, simulated)}
    rows = [
        [*_row(each), _verdict(each), *seen[each.key].in_words()[:2]]
        for each in running_figures(scenario.plan, other, simulated)
    ]
    headings = [*_HEADINGS, "Within the aim", "Fitted half, real", "Fitted half, simulated"]
    shares = ", ".join(f"`{key}` {getattr(conditions, key)}" for key in ("drift", "pace", "spells"))
    return f"{markdown_table(headings, rows)}\nThe fit has {shares}.\n"


def measured_defaults(
    scenario: Scenario, actual: ActualTimes, toronto: list[Line], log: Path
) -> dict[str, Any]:
    """The fields of the default conditions that are measured."""
    logs = [load_delay_log(log, line) for line in toronto]
    hours = sum(
        each.days * timetabled_hours(line.timetable)
        for each, line in zip(logs, toronto, strict=True)
    )
    incidents = fit_incidents([minutes for each in logs for minutes in each.minutes], hours)
    base = replace(DEFAULT_CONDITIONS, **incidents)
    as_run = fit_variation(scenario, actual, base, base.dwell_per_gap)
    unqueued = _without_queues(scenario.plan.timetable, actual)
    # Starts are measured as they ran, since a queue explains some of the late ones.
    starts = {key: as_run[key] for key in ("starts", "start_likeness")}
    return fit_variation(scenario, unqueued, base, base.dwell_per_gap) | starts | incidents


def _without_queues(times: Timetable, actual: ActualTimes) -> ActualTimes:
    """Take out the time that Boston's trains queue for a terminal, over the last two sections.

    That is no part of other lines' running, and a long line would get it at every stop.
    """
    arrivals, departures = (each.copy() for each in actual)
    for trains in map(np.flatnonzero, (times.down, ~times.down)):
        approach = list(times.span(trains[0]))[-3:]
        for position in (1, 2):
            runs = (
                arrivals[0, trains, approach[position]]
                - departures[0, trains, approach[position - 1]]
            )
            queued = np.nan_to_num(runs - np.nanmedian(runs) - _QUEUE).clip(0)
            for column in approach[position:]:
                arrivals[0, trains, column] -= queued
                departures[0, trains, column] -= queued
    return ActualTimes(arrivals, departures)


def logged(line: Line, log: Path) -> str:
    """Fit to a log alone, and say what days that gives."""
    calibration = agents.calibrate(line, delay_log=log)
    table = markdown_table(_HEADINGS[:3], (_row(each)[:3] for each in calibration.figures))
    scenario = Scenario(quick_plan(line, full_length_only=True))
    shares = []
    for conditions in (calibration.conditions, replace(calibration.conditions, incident_rate=0)):
        days = simulated_times(scenario, conditions, days=40, seed=0)
        figures = running_figures(scenario.plan, days, days)
        shares += [each.real for each in figures if each.key == "on_time"]
    return (
        f"{table}\nUnder `follow`, the median day is {shares[0]:.0%} on time, and "
        f"{shares[1]:.0%} with no incident.\n"
    )


def recovery() -> str:
    """Fit to five simulated days of a generated line, whose conditions are known."""
    known = Conditions(
        runs=(-12, -10, -8, -6, -3, 0, 4, 8, 12, 20, 30),
        dwells=(-8, -7, -6, -5, -2, 0, 3, 7, 10, 18, 25),
        drift=-0.03,
        recovery=0,
        pace=0.02,
        spells=0.03,
        incident_rate=0,
    )
    keys = "drift", "pace", "spells", "dwell_per_gap", "starts", "runs", "dwells"

    def row(name: str, conditions: Conditions) -> list[object]:
        values = [getattr(conditions, key) for key in keys]
        return [name, *values[:4], *(f"{each[2]} to {each[-3]}" for each in values[4:])]

    rows = [row("Known", known)]
    for seed in range(3):
        scenario = Scenario(quick_plan(generate_line(seed), full_length_only=True))
        actual = simulated_times(scenario, known, days=5, seed=1)
        found = _fitted(scenario, actual)
        rows.append(row(f"Found on `generate_line({seed})`", found))
    table = markdown_table(["Conditions", *(f"`{key}`" for key in keys)], rows)
    return f"{table}\nThe last three columns run from the 5th percentile to the 95th.\n"


def sections(folder: Path) -> dict[str, str]:
    blue = import_gtfs(folder / "boston-blue" / "feed.zip", "Blue").line
    toronto = [import_gtfs(folder / "toronto" / "feed.zip", route).line for route in "12"]
    log = folder / "toronto" / "delays-2024.csv"
    actual = load_actuals(folder / "boston-blue" / "stop_visits.csv", blue).times
    scenario = Scenario(quick_plan(blue, full_length_only=True))

    defaults = measured_defaults(scenario, actual, toronto, log)
    rows = [
        [f"`{key}`", value, getattr(DEFAULT_CONDITIONS, key)] for key, value in defaults.items()
    ]
    found = {"The defaults": markdown_table(["Key", "Measured", "Default"], rows)}
    simulated = simulated_times(scenario, DEFAULT_CONDITIONS, _DAYS, seed=0)
    whole_day = running_figures(scenario.plan, actual, simulated)
    found["Boston's whole day, under the defaults"] = markdown_table(
        _HEADINGS, map(_row, whole_day)
    )

    leaves = blue.timetable.first_departures
    for name, trains in {
        "before 13:00, against those after": leaves < _MIDDAY,
        "after 13:00, against those before": leaves >= _MIDDAY,
        "of even hours, against those of odd hours": leaves // HOUR % 2 == 0,
        "of odd hours, against those of even hours": leaves // HOUR % 2 == 1,
    }.items():
        found[f"Fitted to Boston's trains {name}"] = held_out(scenario, actual, trains)
    for line in toronto:
        found[f"Toronto's Line {line.name}, fitted to its log"] = logged(line, log)
    return found | {"Known conditions, found again": recovery()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    text = markdown_page("Simulated days against real ones", sections(parser.parse_args().folder))
    write_text(RESULTS / "calibration.md", text)
    print(text)
