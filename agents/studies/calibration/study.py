"""Measure a line's conditions from its actual times and its log of delays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from agents.studies.calibration.figures import Figure, incident_figures, running_figures
from agents.studies.calibration.fit import (
    fit_incidents,
    fit_variation,
    fit_without_log,
    simulated_times,
)
from agents.studies.calibration.measure import FEWEST, INCIDENT_ON_THE_WAY, Running
from metro_env.errors import InputError, NoPlanError
from metro_env.generator.incidents import generate_incidents, timetabled_hours
from metro_env.graph.quick_plan import quick_plan
from metro_env.io.conditions_file import conditions_data, save_conditions
from metro_env.io.line.file import load_line
from metro_env.io.operations.actuals import Actuals, load_actuals
from metro_env.io.operations.delay_log import DelayLog, load_delay_log
from metro_env.io.operations.table import counted
from metro_env.io.plan_file import load_plan
from metro_env.messages import at
from metro_env.model.conditions import (
    DEFAULT_CONDITIONS,
    INCIDENTS_CREDIT,
    VARIATION_CREDIT,
    Conditions,
)
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.simulator.scenario import Scenario

File = str | PathLike[str]

_VARIATION = (
    "starts",
    "runs",
    "dwells",
    "start_likeness",
    "drift",
    "pace",
    "spells",
    "recovery",
    "dwell_per_gap",
    "timing_points",
)
_INCIDENTS = ("incident_rate", "incident_minutes")
_INCIDENT_DAYS = 1000  # they are only drawn, which is quick, and the rare long ones need many


@dataclass(frozen=True)
class Calibration:
    """Fitted conditions, where each part comes from, and real days beside simulated ones."""

    line: str
    conditions: Conditions
    measured: tuple[str, ...]  # the fields that come from the files
    origins: dict[str, str]  # for every field, in words
    figures: tuple[Figure, ...]
    counts: dict[str, dict[str, int]]  # for each file, what was read and left out
    notes: tuple[str, ...]  # the same, in words

    def save(self, path: File) -> None:
        """Write the conditions file. Raises ``InputError`` if it cannot be written."""
        headings, previous = {}, ""
        for key, origin in self.origins.items():
            if origin != previous:
                headings[key] = previous = origin
        save_conditions(self.conditions, path, headings)

    def as_json(self) -> dict[str, Any]:
        return {
            "line": self.line,
            "conditions": conditions_data(self.conditions),
            "measured": list(self.measured),
            "figures": [figure._asdict() for figure in self.figures],
            **self.counts,
            "notes": list(self.notes),
        }


def calibrate(
    line: Line | Plan | File,
    *,
    actuals: File | None = None,
    delay_log: File | None = None,
    log_lines: Sequence[str] = (),
    encoding: str | None = None,
    days: int = 100,
    seed: int = 0,
) -> Calibration:
    """Fit conditions to a table of actual stop times, to a log of delays, or to both.

    ``line`` is a line or a plan, or the file of either. A line is run with no short turns.
    ``log_lines`` are what the log calls the line, if that cannot be worked out. The real days are
    compared with ``days`` simulated ones from ``seed``, on which the fit does not depend.

    Raises ``InputError`` if neither file is given or one cannot be used, and ``NoPlanError`` if
    actual times are given for a line that has no plan.
    """
    if actuals is None and delay_log is None:
        raise InputError("there is nothing to measure; give --actuals, --delay-log or both")
    if log_lines and delay_log is None:
        raise InputError("--log-line chooses rows of a log; give --delay-log too")
    if days < 1 or seed < 0:
        raise InputError(f"days is {days} and seed {seed}, but they must be at least 1 and 0")
    if not isinstance(line, Line | Plan):
        line = load_plan(line) if Path(line).suffix.lower() == ".json" else load_line(line)
    plan, line = (line, line.line) if isinstance(line, Plan) else (None, line)
    labels = [log_lines] if isinstance(log_lines, str) else log_lines

    # Both are read first, so that a fault in either shows at once.
    log = None if delay_log is None else load_delay_log(delay_log, line, labels, encoding)
    real = None if actuals is None else load_actuals(actuals, line, encoding)
    result = _defaults(line)
    if log and delay_log:
        with at(delay_log):
            result = _with_log(result, line, log, Path(delay_log).name, seed)
    if real and actuals:
        scenario = Scenario(plan or _plain_plan(line))
        with at(actuals):
            result = _with_actuals(result, scenario, real, Path(actuals).name, days, seed)
    return result


def _plain_plan(line: Line) -> Plan:
    """A plan that runs the timetable as it stands, if there is one."""
    try:
        return quick_plan(line, full_length_only=True)
    except NoPlanError:
        return quick_plan(line)


def _defaults(line: Line) -> Calibration:
    origins = {field.name: "Assumed, and not measured." for field in fields(Conditions)}
    origins |= dict.fromkeys(_VARIATION, f"Defaults: {VARIATION_CREDIT}.")
    origins |= dict.fromkeys(_INCIDENTS, f"Defaults: {INCIDENTS_CREDIT}.")
    return Calibration(line.name, DEFAULT_CONDITIONS, (), origins, (), {}, ())


def _with_log(before: Calibration, line: Line, log: DelayLog, name: str, seed: int) -> Calibration:
    found = fit_incidents(log.minutes, log.days * timetabled_hours(line.timetable))
    size = f"{counted(len(log.minutes), 'delay')} in {counted(log.days, 'day')}"
    notes = [f"read {size}", *log.notes()]
    if "incident_minutes" not in found:
        notes.append(
            f"it takes {FEWEST} delays to measure their lengths, so those are the defaults"
        )
    result = _with_measured(before, found, name, size, notes)
    drawn = [
        generate_incidents(line, seed, day, conditions=result.conditions)
        for day in range(_INCIDENT_DAYS)
    ]
    return replace(
        result,
        figures=tuple(incident_figures(log.minutes, log.days, drawn)),
        counts={"delay_log": log.counts()},
    )


def _with_actuals(
    before: Calibration, scenario: Scenario, real: Actuals, name: str, days: int, seed: int
) -> Calibration:
    running = Running(scenario.plan, real.times)
    fit = fit_variation if "incident_rate" in before.measured else fit_without_log
    found = fit(scenario, real.times, before.conditions)
    size = f"{counted(real.trains, 'train')} on {counted(len(real.times.arrivals), 'day')}"
    notes = [f"read {size}", *real.notes(), *_fit_notes(running, found)]
    result = _with_measured(before, found, name, size, notes)
    simulated = simulated_times(scenario, result.conditions, days, seed)
    return replace(
        result,
        figures=(*running_figures(scenario.plan, real.times, simulated), *before.figures),
        counts={"actuals": real.counts(), **before.counts},
    )


def _fit_notes(running: Running, found: dict[str, Any]) -> Iterator[str]:
    if count := int(running.is_incident.sum()):
        yield (
            f"taken as incidents, and not as everyday variation: {counted(count, 'stop')} with a "
            f"run or a dwell {INCIDENT_ON_THE_WAY // 60} minutes or more from the usual"
        )
    if "incident_rate" in found:
        yield "the trains met far fewer incidents than the default rate gives, so it is lowered"
    if not running.has_dwells:
        yield "stops have one time each, so the runs take in the dwells' variation"
    if "starts" not in found:
        yield "too few trains have a departure from their first station, so starts are the defaults"


def _with_measured(
    before: Calibration, found: dict[str, Any], name: str, size: str, notes: list[str]
) -> Calibration:
    origins = before.origins | dict.fromkeys(found, f"Measured from {name}: {size}.")
    return replace(
        before,
        conditions=replace(before.conditions, **found),
        measured=tuple(key for key in origins if key in found or key in before.measured),
        origins=origins,
        notes=(*(f"{name}: {note}" for note in notes), *before.notes),
    )
