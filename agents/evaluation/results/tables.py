"""A simulation as a title, tables and notes, for the terminal and the page alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agents.evaluation.results.base import commonest_errors
from agents.evaluation.results.dispatch_records import (
    REMOVED_SHARES,
    DayPair,
    DayRow,
    DaySummary,
    PlanFacts,
)
from agents.evaluation.statistics import with_interval
from metro_env.model.conditions import DEFAULT_CONDITIONS, Conditions
from metro_env.model.journeys import STRANDED_MINUTES
from metro_env.model.simulated_day import ON_TIME, SPARE_PRICE, WRONG_DEPOT_PRICE, Day
from metro_env.viz.plots.simulated_days import ValueAndInterval
from metro_env.viz.report.simulation_page import Table

_NOTABLE_SHARE = 0.1  # of the minutes added, that the price of the stranded must reach for a note
_ADRIFT = 0.5  # on time for a smaller share with no incident, a timetable lacks slack


class _Column(NamedTuple):
    figure: str
    heading: str
    style: str  # a format specification


_SERVICE_COLUMNS = (
    _Column("added_minutes", "Minutes added", ",.0f"),
    _Column("removed", "Removed", ".1%"),
    _Column("punctuality", "On time", ".1%"),
    _Column("cancelled", "Cancelled", ".2f"),
    _Column("recovery_minutes", "Minutes to recover", ".0f"),
)
_COST_COLUMNS = (
    _Column("cost", "Cost", ",.0f"),
    _Column("cost_removed", "Removed", ".1%"),
    _Column("stranded", "Stranded", ",.0f"),
    _Column("cut_short", "Cut short", ".2f"),
    _Column("spares_used", "Spares", ".2f"),
    _Column("in_wrong_depot", "Wrong depot", ".2f"),
)
_PRICED_COLUMNS = (
    _Column("late_minutes", "Late minutes", ",.0f"),
    _Column("orders", "Orders", ",.0f"),
    _Column("left_behind", "Left behind", ",.0f"),
    _Column("crowding_minutes", "Minutes of crowding", ",.0f"),
    _Column("recovered", "Recovered", ".0%"),
)
_PART_COLUMNS = (
    _Column("cost", "Cost", ",.0f"),
    _Column("cost_removed", "Removed", ".1%"),
    _Column("punctuality", "On time", ".1%"),
)
_PAIR_COLUMNS = (
    _Column("added_minutes", "Minutes added", "+,.0f"),
    _Column("removed", "Removed", "+.1%"),
    _Column("cost", "Cost", "+,.0f"),
    _Column("cost_removed", "Cost removed", "+.1%"),
    _Column("punctuality", "On time", "+.1%"),
)


@dataclass(frozen=True)
class SimulationReport:
    """The contents of a ``Simulation``, with its statistics worked out."""

    suite: str | None
    synthetic_demand: bool
    synthetic_incidents: bool
    plans: Sequence[PlanFacts]
    rows: Sequence[DayRow]
    days: Sequence[Day]  # one for each summary if a single day was simulated, or else none
    names: Sequence[str]  # one for each summary
    summaries: Sequence[DaySummary]
    pairs: Sequence[DayPair]
    conditions: Conditions | None
    parts: Mapping[str, Sequence[DaySummary]]  # the summaries of each kind of day or plan
    quiet_punctuality: float | None  # follow's least, on the days with no incident

    def title(self) -> str:
        lines = list(dict.fromkeys(row.line for row in self.rows))
        name = self.suite or (f"{len(lines)} lines" if len(lines) > 1 else lines[0])
        count = len({(row.line, row.day) for row in self.rows})
        days = "days" if count > 1 else "day"
        if self.synthetic_incidents:
            days = f"random {days}"
        return f"{name}: {count} {days}"

    def tables(self) -> list[Table]:
        tables = [self._summary_table("What passengers met", _SERVICE_COLUMNS), self._cost_table()]
        if self.conditions:
            tables.append(self._priced_table())
        if self.parts:
            tables.append(self._part_table())
        if self.pairs and not self.days:
            tables.append(self._pair_table())
        if len(self.plans) > 1:
            tables += [self._plan_table(), self._total_table()]
        return tables

    def notes(self) -> list[str]:
        """Sentences that explain the tables, and then what went wrong with any policy."""
        notes = []
        synthetic = []
        if self.synthetic_demand:
            synthetic.append("demand")
        if self.synthetic_incidents:
            synthetic.append("incidents")
        if synthetic:
            notes.append(f"Synthetic: the {' and '.join(synthetic)}.")
        if not self.days:
            notes.append("Figures are means for a day, with intervals at 95%.")
        notes.append(
            "Minutes are passengers', beyond the plan's own calm day. What is removed is a share "
            f"of follow's. On time is within {ON_TIME // 60} minutes."
        )
        notes.append(
            f"The cost adds 60 minutes for each one stranded, {SPARE_PRICE:,} for a spare sent "
            f"out, and {WRONG_DEPOT_PRICE:,} for a vehicle in the wrong depot."
        )
        if self.conditions:
            notes.append(
                f"It also adds the minutes of crowding, {self.conditions.late_price:g} for each "
                f"late minute at a stop, and {self.conditions.order_price:g} for each order."
            )
        if self.conditions == DEFAULT_CONDITIONS and self.synthetic_incidents:
            notes.append("The days vary as in Boston, with incidents as in Toronto.")
        elif self.conditions and self.synthetic_incidents:
            notes.append("The days and their incidents are drawn from the conditions given.")
        notes += self._cautions()
        for name, summary in zip(self.names, self.summaries, strict=True):
            if summary.masked_actions:
                notes.append(f"{name} played {summary.masked_actions} masked actions.")
        for policy, error, count in commonest_errors(self.rows):
            notes.append(f"{policy} failed on {count} days: {error}")
        return notes

    def _cautions(self) -> Iterator[str]:
        """What the first table could hide, or a reader could mistake."""
        for name, day in zip(self.names, self.days, strict=False):
            if self.conditions and not day.recovered:
                yield f"Under {name}, the service has not recovered when the day ends."
        is_negative = False
        for name, summary in zip(self.names, self.summaries, strict=True):
            minutes, stranded = (
                summary.estimates[key][0] or 0 for key in ("added_minutes", "stranded")
            )
            is_negative |= minutes < 0
            if stranded >= 1 and STRANDED_MINUTES * stranded > _NOTABLE_SHARE * abs(minutes):
                yield (
                    f"Under {name}, {stranded:,.0f} passengers are stranded. The minutes added "
                    "leave them out, so go by the cost."
                )
        if self.quiet_punctuality is not None and self.quiet_punctuality < _ADRIFT:
            yield (
                f"Even with no incident, follow is only {self.quiet_punctuality:.0%} on time: the "
                "timetable has too little slack for these conditions. If real trains have a "
                "margin, raise recovery in a conditions file."
            )
        if is_negative:
            yield "Minutes below 0 are quicker journeys than planned, as when trains run early."

    def _summary_table(self, title: str, columns: Sequence[_Column]) -> Table:
        heading = "Plan and policy" if len(self.plans) > 1 else "Policy"
        estimates = [summary.estimates for summary in self.summaries]
        return _estimate_table(title, heading, self.names, estimates, columns)

    def _cost_table(self) -> Table:
        costs = self._summary_table("What the day cost", _COST_COLUMNS)
        rows = []
        for cells, summary in zip(costs.rows, self.summaries, strict=True):
            seconds = summary.median_seconds
            rows.append([*cells, f"{1000 * seconds:,.0f} ms" if seconds else "-"])
        return Table(costs.title, [*costs.headings, "Time"], rows)

    def _priced_table(self) -> Table:
        has_crowding = any(row.figures and row.figures.left_behind for row in self.rows)
        left_out = () if has_crowding else ("left_behind", "crowding_minutes")
        columns = [column for column in _PRICED_COLUMNS if column.figure not in left_out]
        if self.days:  # a note says whether a single day recovered
            return self._summary_table("How the trains ran", columns[:-1])
        table = self._summary_table("How the trains ran", columns)
        rows = [
            [*cells, with_interval(summary.worst_cost, None, ",.0f")]
            for cells, summary in zip(table.rows, self.summaries, strict=True)
        ]
        return Table(table.title, [*table.headings, "Cost of the worst tenth"], rows)

    def _part_table(self) -> Table:
        rows = [
            [title, name, str(summary.days)]
            + [_cell(summary.estimates[column.figure], column.style) for column in _PART_COLUMNS]
            for title, summaries in self.parts.items()
            for name, summary in zip(self.names, summaries, strict=True)
        ]
        headings = ["Days", "Policy", "Number", *(column.heading for column in _PART_COLUMNS)]
        return Table("Each kind of day apart", headings, rows)

    def _pair_table(self) -> Table:
        names = [f"{pair.first} less {pair.second}" for pair in self.pairs]
        estimates = [pair.estimates for pair in self.pairs]
        return _estimate_table("On the same days", "Pair", names, estimates, _PAIR_COLUMNS)

    def _plan_table(self) -> Table:
        headings = "Plan", "Pull-outs", "Fleet", "Shortened", "Minutes that short turns add"
        rows = []
        for plan in self.plans:
            numbers = plan.pullouts, plan.fleet, plan.shortened, plan.calm_minutes
            rows.append([plan.label, *(f"{number:,.0f}" for number in numbers)])
        return Table("The plans on a calm day", headings, rows)

    def _total_table(self) -> Table:
        """What plans are to be compared by, since each one's cost is beyond its own calm day."""
        calm_minutes = {plan.label: plan.calm_minutes for plan in self.plans}
        rows = []
        for name, summary in zip(self.names, self.summaries, strict=True):
            totals = []
            for figure in ("added_minutes", "cost"):
                value, _ = summary.estimates[figure]
                totals.append(
                    "-" if value is None else f"{value + calm_minutes[summary.plan]:,.0f}"
                )
            rows.append([name, *totals])
        headings = "Plan and policy", "Minutes added", "Cost"
        return Table("In all, with what the short turns add", headings, rows)


def _estimate_table(
    title: str,
    name_heading: str,
    names: Sequence[str],
    estimates: Sequence[Mapping[str, ValueAndInterval]],
    columns: Sequence[_Column],
) -> Table:
    """One row for each name. A column of shares removed is left out if it holds none."""
    shown = []
    for column in columns:
        values = [value for value, _ in (by_figure[column.figure] for by_figure in estimates)]
        if column.figure not in REMOVED_SHARES or any(values):
            shown.append(column)
    rows = [
        [name, *(_cell(by_figure[column.figure], column.style) for column in shown)]
        for name, by_figure in zip(names, estimates, strict=True)
    ]
    return Table(title, [name_heading, *(column.heading for column in shown)], rows)


def _cell(estimate: ValueAndInterval, style: str) -> str:
    value, interval = estimate
    if interval and interval[0] != interval[1]:
        return with_interval(value, interval, style)
    return with_interval(value, None, style).removesuffix(".00")
