"""Named, versioned sets of lines with the MILP's answers.

A suite stores its lines whole, so it outlives changes to the generator and to NumPy.
"""

import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from exact import Result
from metro_env.files.line_builder import build_line
from metro_env.files.line_schema import LineDocument
from metro_env.files.schema import validated
from metro_env.line import Line
from metro_env.messages import unknown

FORMAT = 1
FOLDER = Path(__file__).parent.parent / "suites"


@dataclass(frozen=True)
class Figures:
    """What a method found and proved, for one line and one objective."""

    status: str
    vehicles: int
    vehicles_bound: int | None
    full_length: int
    full_length_bound: int | None
    pullouts: int
    seconds: float

    @classmethod
    def of(cls, result: Result) -> "Figures":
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
    line: Line
    family: str = "own"
    references: Mapping[str, Figures] = field(default_factory=dict)  # by objective


def suite_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def load_suite(name: str) -> list[Case]:
    """``test-v1`` and ``branches-v1`` rank policies; ``validation-v1`` chooses checkpoints."""
    if name not in suite_names():
        raise unknown("suite", name, suite_names())
    suite = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    lines = json.loads(gzip.decompress((FOLDER / f"{name}.lines.gz").read_bytes()))
    return [
        Case(
            build_line(validated(LineDocument, lines[case["line"]])),
            case["family"],
            {objective: Figures(**values) for objective, values in case["references"].items()},
        )
        for case in suite["cases"]
    ]
