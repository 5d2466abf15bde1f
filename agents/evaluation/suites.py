"""Named, versioned sets of lines: with an exact method's answers, or with plans and bad days.

A suite stores its lines whole, so it outlives changes to the generator and to NumPy.
"""

import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.registry import TaskName
from exact import Result
from metro_env.generator import generate_demand
from metro_env.io.conditions_file import conditions_of
from metro_env.io.incident_file import incidents_of
from metro_env.io.line.builder import build_line
from metro_env.io.line.schema import LineDocument
from metro_env.io.schema import validated
from metro_env.messages import unknown
from metro_env.model.incidents import Incidents
from metro_env.model.line import Line
from metro_env.model.plan import Circulation, Plan

FORMAT = 1
FOLDER = Path(__file__).parent.parent / "suites"


@dataclass(frozen=True)
class PlanFigures:
    """What a method found and proved, for one line and one objective."""

    status: str
    vehicles: int
    vehicles_bound: int | None
    full_length: int
    full_length_bound: int | None
    pullouts: int
    seconds: float

    @classmethod
    def of(cls, result: Result) -> "PlanFigures":
        plan = result.plan
        return cls(
            result.status,
            plan.vehicles,
            result.vehicles_bound,
            plan.full_length,
            result.full_length_bound,
            plan.pullouts,
            round(result.seconds, 4),
        )


@dataclass(frozen=True)
class Case:
    """One line of a suite: with exact answers, or with a plan and days to dispatch it on."""

    line: Line
    family: str = "own"
    references: Mapping[str, PlanFigures] = field(default_factory=dict)  # by objective
    plan: Plan | None = None
    days: tuple[Incidents, ...] = ()


def suite_names(task: TaskName = "shortening") -> list[str]:
    """The stored suites for this task."""
    names = sorted(path.stem for path in FOLDER.glob("*.json"))
    return [name for name in names if name.startswith("dispatch-") == (task == "dispatch")]


def reference_name(suite: str | None) -> str:
    """What gave the plans that policies are set against: the MILP alone, or a suite's method."""
    if suite not in suite_names():
        return "MILP"
    method = json.loads((FOLDER / f"{suite}.json").read_text(encoding="utf-8")).get("method")
    return "MILP" if method in (None, "exact") else str(method)


def load_suite(name: str, task: TaskName | None = None) -> list[Case]:
    """The cases of a stored suite. Raises ``InputError`` if there is none such for ``task``.

    Suites with ``validation`` in their names choose checkpoints, and the others rank policies.
    A case of a suite for ``dispatch`` has a plan, with a synthetic demand, and days.
    """
    known = suite_names(task) if task else [*suite_names(), *suite_names("dispatch")]
    if name not in known:
        raise unknown("suite", name, known)
    suite = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    if name in suite_names("dispatch"):
        return _dispatch_cases(name, suite)
    return _planning_cases(name, suite)


def _planning_cases(name: str, suite: Mapping[str, Any]) -> list[Case]:
    lines = _read_gzipped(f"{name}.lines.gz")
    cases = []
    for entry in suite["cases"]:
        references = {
            objective: PlanFigures(**values) for objective, values in entry["references"].items()
        }
        cases.append(Case(_line_from(lines[entry["line"]]), entry["family"], references))
    return cases


def _dispatch_cases(name: str, suite: Mapping[str, Any]) -> list[Case]:
    """A suite for dispatching stores plans and days, and names the suites that store its lines."""
    plans = _read_gzipped(f"{name}.plans.gz")
    lines: dict[str, Any] = {}
    for other_suite in suite["lines_from"]:
        lines |= _read_gzipped(f"{other_suite}.lines.gz")
    conditions = conditions_of(suite["conditions"]) if "conditions" in suite else None
    cases = []
    for entry in suite["cases"]:
        line = _line_from(lines[entry["line"]])
        line = replace(line, demand=generate_demand(line, entry["demand_seed"]))
        stored = plans[entry["line"]]  # from v2 on, the days are packed with the plan
        days = tuple(incidents_of(day).under(conditions) for day in (stored | entry)["days"])
        cases.append(Case(line, entry["family"], plan=_plan_from(stored, line), days=days))
    return cases


def _read_gzipped(name: str) -> dict[str, Any]:
    return dict(json.loads(gzip.decompress((FOLDER / name).read_bytes())))


def _line_from(data: object) -> Line:
    return build_line(validated(LineDocument, data))


def _plan_from(data: Mapping[str, Any], line: Line) -> Plan:
    circulations = tuple(Circulation(tuple(trains)) for trains in data["circulations"])
    starts, ends = np.array(data["starts"]), np.array(data["ends"])
    return Plan(line, line.timetable, starts, ends, circulations)
