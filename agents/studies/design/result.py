"""What a design returns, and its files."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from exact.result import Result
from metro_env.design.problem import Limits
from metro_env.design.timetable import ServicePeriod
from metro_env.errors import InputError
from metro_env.io.atomic import write_texts
from metro_env.io.line.file import line_texts
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.viz.plots.canvas import PICTURE_SUFFIXES
from metro_env.viz.report.render import save_report


@dataclass(frozen=True)
class Design:
    """A designed timetable with its checked plan, beside the published one with its own."""

    before: Result
    after: Result
    line: Line  # with the new timetable, and without any demand that was only assumed
    periods: tuple[ServicePeriod, ...]  # none if the published timetable was not beaten
    limits: Limits
    least_headway: int
    # No timetable within the limits, with the same kept trains and the others on the same slots,
    # has fewer waiting minutes.
    waiting_bound: float

    @property
    def plan(self) -> Plan:
        return replace(self.after.plan, line=self.line)

    @property
    def least_mean_wait(self) -> float | None:
        """The bound, in minutes for each passenger who is served."""
        served = self.after.journeys.served if self.after.journeys else 0
        return self.waiting_bound / served if served else None

    def summary(self) -> dict[str, object]:
        """What ``metro design --json`` prints."""
        return {
            "before": self.before.summary(),
            "after": self.after.summary(),
            "periods": [period.summary() for period in self.periods],
            "limits": {
                "vehicles": self.limits.vehicles,
                "train_hours": round(self.limits.train_hours, 2),
                "longest_gap": self.limits.longest_gap,
                "least_headway": self.least_headway,
                "by_depot": dict(self.limits.by_depot),
            },
            "waiting_minutes_bound": round(self.waiting_bound, 3),
            "warnings": list(self.after.warnings),
            "interrupted": self.after.interrupted,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the line as .toml, the plan as .json, the report as .html, or the diagrams."""
        path = Path(path)
        suffix = design_suffix(path)
        if suffix == ".toml":
            write_texts(line_texts(self.line, path, {(): self._heading()}))
        elif suffix == ".json":
            self.plan.save(path)
        else:
            details = {**self.after.plan.details, "least_mean_wait": self.least_mean_wait}
            plans = [self.before.plan, replace(self.after.plan, details=details)]
            save_report(plans, path, [(), ()], labels=["Before", "After"])

    def _heading(self) -> str:
        rows = [
            "The timetable is by metro design. What the original line's comments call assumed is "
            "assumed here."
        ]
        for period in self.periods:
            words = period.summary()
            every = f"every {words['every']}" if period.headway else "one train"
            rows.append(
                f"{period.direction.capitalize()} from {period.station}, {words['first']} to "
                f"{words['last']}, {every}: {period.pattern_in_words}"
            )
        return "\n".join(rows)


def design_suffix(path: Path) -> str:
    """Raises ``InputError`` unless a design can be written to a file of this name."""
    suffix = path.suffix.lower()
    if suffix not in (".toml", ".json", ".html", ".htm", *PICTURE_SUFFIXES):
        raise InputError(
            f"{path}: end its name in .toml for the line, .json for the plan, .html for the "
            "report, or .png, .svg or .pdf for the diagrams. metro export-tables and export-gtfs "
            "take the plan"
        )
    return suffix
