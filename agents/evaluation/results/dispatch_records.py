"""The records of a ``Simulation``: its rows, a group's summary, and two groups compared.

A group is one plan under one policy. The *baseline* is the same plan under ``follow``. A group
*removes* a share of the baseline's minutes: 25%, if it adds 300 where the baseline adds 400.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.evaluation.dispatch_day import DayFigures
from agents.evaluation.results.base import field_names
from agents.evaluation.statistics import estimate_ratio, median_or_none

if TYPE_CHECKING:  # its module loads Matplotlib
    from metro_env.viz.plots.simulated_days import ValueAndInterval

# Each share that is removed, and the figure that it is a share of.
REMOVED_SHARES = {"removed": "added_minutes", "cost_removed": "cost"}
_AVERAGED_FIGURES = [name for name in field_names(DayFigures) if name != "seconds"]
_COMPARED_FIGURES = ["added_minutes", "cost", "punctuality"]
_WORST_SHARE = 0.1


class PlanAndPolicy(NamedTuple):
    plan: str
    policy: str


@dataclass(frozen=True)
class DayRow:
    """One policy on one day. With an error, it has no figures."""

    policy: str
    plan: str  # a label, where plans of one line are compared
    line: str
    family: str
    day: int
    error: str | None
    masked_actions: int
    figures: DayFigures | None
    # These are None in what was stored before they were kept.
    incidents: int | None = None  # how many the day had
    has_short_turns: bool | None = None  # in its plan


@dataclass(frozen=True)
class PlanFacts:
    """What a simulated plan takes, before any incident."""

    label: str
    pullouts: int
    fleet: int
    shortened: int
    calm_minutes: float  # what its short turns cost passengers when nothing goes wrong


@dataclass(frozen=True)
class DaySummary:
    """One plan under one policy, over many days."""

    policy: str
    plan: str
    days: int  # that ran without an error
    estimates: Mapping[str, "ValueAndInterval"]  # each figure's mean, and the shares removed
    worst_cost: float | None  # the mean of the worst tenth of the days
    median_seconds: float | None
    masked_actions: int

    def as_dict(self) -> dict[str, Any]:
        return {
            "policy": self.policy,
            "plan": self.plan,
            "days": self.days,
            **_flattened(self.estimates),
            "worst_cost": self.worst_cost,
            "median_seconds": self.median_seconds,
            "masked_actions": self.masked_actions,
        }


@dataclass(frozen=True)
class DayPair:
    """The first group less the second, day by day."""

    first: str
    second: str
    estimates: Mapping[str, "ValueAndInterval"]

    def as_dict(self) -> dict[str, Any]:
        return {"first": self.first, "second": self.second, **_flattened(self.estimates)}


def summarise_days(rows: Sequence[DayRow], baseline: Sequence[DayRow] | None) -> DaySummary:
    """The summary of one group's rows. Without a baseline, the shares removed are None."""
    estimates = {figure: _estimate(figure, rows) for figure in _AVERAGED_FIGURES}
    estimates |= _shares_removed(rows, than=baseline, baseline=baseline)
    seconds = [row.figures.seconds for row in rows if row.figures]
    costs = sorted((row.figures.cost for row in rows if row.figures), reverse=True)
    worst = costs[: math.ceil(_WORST_SHARE * len(costs))]
    return DaySummary(
        policy=rows[0].policy,
        plan=rows[0].plan,
        days=len(seconds),
        estimates=estimates,
        worst_cost=sum(worst) / len(worst) if worst else None,
        median_seconds=median_or_none(seconds),
        masked_actions=sum(row.masked_actions for row in rows),
    )


def compare_days(
    first: Sequence[DayRow], second: Sequence[DayRow], baseline: Sequence[DayRow] | None
) -> dict[str, "ValueAndInterval"]:
    """The estimates of a ``DayPair``, from the rows of its two groups."""
    differences = {figure: _estimate(figure, first, less=second) for figure in _COMPARED_FIGURES}
    return differences | _shares_removed(first, than=second, baseline=baseline)


def _shares_removed(
    rows: Sequence[DayRow], than: Sequence[DayRow] | None, baseline: Sequence[DayRow] | None
) -> dict[str, "ValueAndInterval"]:
    """How much more of the baseline's minutes, and of its cost, ``rows`` remove than others do."""
    if not than or not baseline:
        return dict.fromkeys(REMOVED_SHARES, (None, None))
    return {
        share: _estimate(figure, than, less=rows, over=baseline)
        for share, figure in REMOVED_SHARES.items()
    }


def _estimate(
    figure: str,
    rows: Sequence[DayRow],
    less: Sequence[DayRow] | None = None,
    over: Sequence[DayRow] | None = None,
) -> "ValueAndInterval":
    """The mean of a figure in ``rows``, minus its mean in ``less``, divided by that in ``over``.

    A day counts only if all three have it. The days of one line are alike, so where there are
    several lines, whole lines are resampled.
    """
    has_several_lines = len({row.line for row in rows}) > 1
    samples = []
    for row, subtracted, divisor in zip(rows, less or rows, over or rows, strict=True):
        if not (row.figures and subtracted.figures and divisor.figures):
            continue
        numerator = getattr(row.figures, figure)
        if numerator is None:
            continue
        if less:
            numerator -= getattr(subtracted.figures, figure)
        denominator = getattr(divisor.figures, figure) if over else 1
        cluster = row.line if has_several_lines else row.day
        samples.append((cluster, numerator, denominator))
    return estimate_ratio(samples)


def _flattened(estimates: Mapping[str, "ValueAndInterval"]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, (value, interval) in estimates.items():
        entries[name] = value
        entries[f"{name}_interval"] = interval
    return entries
