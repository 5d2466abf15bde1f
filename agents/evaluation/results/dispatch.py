"""``Simulation``: how plans and dispatchers did on the same simulated days."""

import json
from dataclasses import asdict, astuple, dataclass, field, fields, replace
from itertools import combinations
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

from agents.evaluation.dispatch_day import DayFigures
from agents.evaluation.results.base import (
    DATA_SUFFIXES,
    PICTURE_SUFFIXES,
    Results,
    field_names,
    require_suffix,
    schema_for,
)
from agents.evaluation.results.dispatch_records import (
    DayPair,
    DayRow,
    DaySummary,
    PlanAndPolicy,
    PlanFacts,
    compare_days,
    summarise_days,
)
from metro_env.io.conditions_file import conditions_data, conditions_of
from metro_env.io.schema import Document, validated
from metro_env.io.simulated_day_file import day_data
from metro_env.model.conditions import Conditions
from metro_env.model.simulated_day import Day

if TYPE_CHECKING:
    from agents.evaluation.results.tables import SimulationReport

SUFFIXES = (*DATA_SUFFIXES, ".html", *PICTURE_SUFFIXES)
BASELINE = "follow"  # the dispatcher that the others are measured against

# A CSV file has the figures between these, so that the columns of earlier releases stay in place.
_LATER_COLUMNS = ["incidents", "has_short_turns"]
_ROW_COLUMNS = [name for name in field_names(DayRow) if name not in ("figures", *_LATER_COLUMNS)]
_FIGURE_COLUMNS = field_names(DayFigures)
_PlanSchema = schema_for(PlanFacts)
_RowSchema = schema_for(DayRow, figures=schema_for(DayFigures) | None)


class _SimulationDocument(Document):
    suite: str | None
    seed: int
    synthetic_demand: bool
    synthetic_incidents: bool
    plans: list[_PlanSchema]  # type: ignore[valid-type]
    rows: list[_RowSchema]  # type: ignore[valid-type]
    policies: list[object]  # worked out afresh from the rows
    pairs: list[object]  # likewise
    conditions: dict[str, object] | None = None
    # Of a single day, for other tools.
    trains: list[object] | None = None
    cancelled: list[object] | None = None
    orders: list[object] | None = None
    incidents: dict[str, object] | None = None


@dataclass(frozen=True)
class Simulation(Results[DayRow, PlanAndPolicy]):
    """What ``simulate`` returns: one row for each plan, policy and day.

    If only one day was simulated, ``days`` holds it in full for each row. ``load`` leaves it empty.
    """

    suite: str | None
    seed: int
    synthetic_demand: bool
    synthetic_incidents: bool
    plans: tuple[PlanFacts, ...]
    rows: tuple[DayRow, ...]
    days: tuple[Day, ...] = field(default=(), compare=False, repr=False)
    conditions: Conditions | None = None  # None: the rules of MetroDispatch-v0

    def only(self, *, incidents: bool | None = None, short_turns: bool | None = None) -> Self:
        """The days with or without incidents, of the plans with or without short turns."""
        rows = (
            row
            for row in self.rows
            if incidents in (None, row.incidents and row.incidents > 0)
            and short_turns in (None, row.has_short_turns)
        )
        return replace(self, rows=tuple(rows), days=())

    def summary(self, family: str | None = None) -> list[dict[str, Any]]:
        """For each plan and policy, means over the days. Each has an ``_interval`` at 95%."""
        return [summary.as_dict() for summary in self._summaries(family)]

    def pairs(self, family: str | None = None) -> list[dict[str, Any]]:
        """The first less the second, day by day. They differ in the policy or in the plan."""
        return [pair.as_dict() for pair in self._pairs(family)]

    def name_of(self, plan: str, policy: str) -> str:
        """What tables call this plan under this policy. A lone plan is not named."""
        return f"{plan}, {policy}" if len(self.plans) > 1 else policy

    def save(self, path: str | PathLike[str], hours: tuple[float, float] | None = None) -> None:
        """Write, by suffix: everything as JSON, the rows as CSV, a page, or a picture.

        The diagram of a single day shows ``hours``. Raises ``InputError`` for any other suffix.
        """
        suffix = require_suffix(path, SUFFIXES)
        if suffix in DATA_SUFFIXES:
            self._save_data(path, suffix)
            return
        from agents.evaluation.results import plots  # it loads Matplotlib

        if suffix == ".html":
            plots.save_simulation_page(report_of(self), path, hours)
        else:
            plots.save_simulation_picture(report_of(self), path, hours)

    def _summaries(self, family: str | None) -> list[DaySummary]:
        groups = self._groups(family)
        return [
            summarise_days(rows, baseline=groups.get(PlanAndPolicy(group.plan, BASELINE)))
            for group, rows in groups.items()
        ]

    def _pairs(self, family: str | None) -> list[DayPair]:
        """Each group less every earlier one that has the same plan or the same policy."""
        groups = self._groups(family)
        pairs = []
        for earlier, later in combinations(groups, 2):
            if earlier.plan == later.plan:
                baseline = groups.get(PlanAndPolicy(earlier.plan, BASELINE))
            elif earlier.policy == later.policy:
                baseline = None  # each plan has its own
            else:
                continue
            estimates = compare_days(groups[later], groups[earlier], baseline)
            pairs.append(DayPair(self.name_of(*later), self.name_of(*earlier), estimates))
        return pairs

    def _group_of(self, row: DayRow) -> PlanAndPolicy:
        return PlanAndPolicy(row.plan, row.policy)

    def _case_of(self, row: DayRow) -> tuple[str, str, int]:
        return row.line, row.family, row.day

    def _json_entries(self) -> dict[str, object]:
        return {
            "suite": self.suite,
            "seed": self.seed,
            "synthetic_demand": self.synthetic_demand,
            "synthetic_incidents": self.synthetic_incidents,
            "conditions": self.conditions and conditions_data(self.conditions),
            "policies": self.summary(),
            "pairs": self.pairs(),
            "plans": [asdict(plan) for plan in self.plans],
            "rows": [_row_data(row) for row in self.rows],
        }

    def _json_text(self) -> str:
        data = self.as_json()
        if len(self.days) == 1:
            data |= day_data(self.days[0])
        return json.dumps(data)

    @classmethod
    def _from_json(cls, data: object) -> Self:
        stored = validated(_SimulationDocument, data)
        return cls(
            suite=stored.suite,
            seed=stored.seed,
            synthetic_demand=stored.synthetic_demand,
            synthetic_incidents=stored.synthetic_incidents,
            plans=tuple(PlanFacts(**dict(plan)) for plan in stored.plans),
            rows=tuple(_row_from(row) for row in stored.rows),
            conditions=conditions_of(stored.conditions) if stored.conditions else None,
        )

    def _csv_headings(self) -> list[str]:
        return [*_ROW_COLUMNS, *_FIGURE_COLUMNS, *_LATER_COLUMNS]

    def _csv_cells(self, row: DayRow) -> list[object]:
        figures = astuple(row.figures) if row.figures else (None,) * len(_FIGURE_COLUMNS)
        later = (getattr(row, column) for column in _LATER_COLUMNS)
        return [*(getattr(row, column) for column in _ROW_COLUMNS), *figures, *later]


def report_of(simulation: Simulation) -> "SimulationReport":
    """What the terminal, the page and the pictures show of a simulation."""
    from agents.evaluation.results.tables import SimulationReport  # it loads Matplotlib

    summaries = simulation._summaries(None)
    quiet = simulation.only(incidents=False)._summaries(None) if simulation.conditions else []
    on_time = [each.estimates["punctuality"][0] for each in quiet if each.policy == BASELINE]
    return SimulationReport(
        suite=simulation.suite,
        synthetic_demand=simulation.synthetic_demand,
        synthetic_incidents=simulation.synthetic_incidents,
        plans=simulation.plans,
        rows=simulation.rows,
        days=simulation.days,
        names=[simulation.name_of(summary.plan, summary.policy) for summary in summaries],
        summaries=summaries,
        pairs=simulation._pairs(None),
        conditions=simulation.conditions,
        parts=_parts(simulation),
        quiet_punctuality=min((each for each in on_time if each is not None), default=None),
    )


def _parts(simulation: Simulation) -> dict[str, list[DaySummary]]:
    """The summaries of each kind of day and of plan, where a simulation has both kinds."""
    kinds = [{"With incidents": simulation.only(incidents=True)}]
    kinds[0]["With no incident"] = simulation.only(incidents=False)
    if not simulation.plans:  # or else each plan is shown apart anyway
        kinds.append({"With short turns": simulation.only(short_turns=True)})
        kinds[1]["With no short turn"] = simulation.only(short_turns=False)
    return {
        title: part._summaries(None)
        for both in kinds
        if all(part.rows for part in both.values())
        for title, part in both.items()
    }


def _row_data(row: DayRow) -> dict[str, Any]:
    """Without the keys that a row lacks because an earlier release stored it."""
    data = asdict(row)
    for record, values in (row, data), (row.figures, data["figures"]):
        for each in fields(record) if record else ():
            if each.default is None and values[each.name] is None:
                del values[each.name]
    return data


def _row_from(stored: Any) -> DayRow:
    values = dict(stored)
    if stored.figures:
        values["figures"] = DayFigures(**dict(stored.figures))
    return DayRow(**values)
