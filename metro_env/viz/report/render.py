"""Write the report from its template. Jinja escapes names, and the script sets only text."""

from collections.abc import Sequence
from importlib.resources import files
from os import PathLike
from pathlib import Path

from metro_env.analysis.provenance import without_stale_proof
from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.io.atomic import write_text
from metro_env.messages import distinct
from metro_env.model.plan import Plan
from metro_env.model.violation import Violation
from metro_env.viz.plots.canvas import COLORS, PICTURE_SUFFIXES
from metro_env.viz.plots.diagram import save_diagrams
from metro_env.viz.plots.geometry import Hours, clock, key_stations
from metro_env.viz.report.input_differences import differing_inputs
from metro_env.viz.report.plan_view import PlanView

_SCRIPTS = ("model.js", "painter.js", "diagram.js", "charts.js", "page.js")


def save_report(
    plans: Plan | Sequence[Plan],
    path: str | PathLike[str],
    violations: Sequence[Sequence[Violation]] | None = None,
    *,
    labels: Sequence[str] | None = None,
    hours: Hours | None = None,
) -> None:
    """Write one HTML page, or the diagrams alone if ``path`` ends in .png, .svg or .pdf.

    ``violations`` holds the checker's findings for each plan; without it the page says "Not
    checked". ``labels`` default to the plans' methods. The diagram opens on ``hours``. Raises
    ``InputError`` for another suffix, or if the lists differ in length.
    """
    suffix = report_suffix(path)
    if isinstance(plans, Plan):
        plans = [plans]
    plans = [without_stale_proof(plan) for plan in plans]
    if not plans:
        raise InputError("a report needs at least one plan")
    for name, given in (("violations", violations), ("labels", labels)):
        if given is not None and len(given) != len(plans):
            raise InputError(f"{name}: {len(given)} given for {len(plans)} plans; give one each")
    labels = distinct(labels or [plan.method or "Plan" for plan in plans])
    if suffix in PICTURE_SUFFIXES:
        save_diagrams(plans, path, labels, violations or [()] * len(plans), hours)
        return
    findings = [None] * len(plans) if violations is None else violations
    views = [
        PlanView(plan, label, found, _stretch_limits(plan, plans))
        for plan, label, found in zip(plans, labels, findings, strict=True)
    ]
    write_text(path, _page(views, hours))


def report_suffix(path: str | PathLike[str]) -> str:
    """Return the path's suffix. Raises ``InputError`` if no report can be written with it."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".html", ".htm", *PICTURE_SUFFIXES):
        raise InputError(f"{path}: a report's name must end in .html, .png, .svg or .pdf")
    return suffix


def _stretch_limits(plan: Plan, plans: Sequence[Plan]) -> list[int]:
    """The stations at which a plan's table of service is divided into stretches.

    Plans of one line share their stretches, so that their tables can be compared.
    """
    alike = [other for other in plans if other.line.station_names == plan.line.station_names]
    return sorted({station for other in alike for station in key_stations(other)})


def _differing_stretches(views: list[PlanView]) -> list[int]:
    """Where the plans differ in trains or longest wait. Plans of different lines have none."""
    if len({tuple((s.entry, s.exit) for s in view.stretches) for view in views}) > 1:
        return []
    return [
        index
        for index, alike in enumerate(zip(*(view.stretches for view in views), strict=True))
        if len({(sum(s.planned.trains), max(s.planned.waits)) for s in alike}) > 1
    ]


def _page(views: list[PlanView], hours: Hours | None) -> str:
    return render_template(
        "report.html",
        views=views,
        title=" and ".join(dict.fromkeys(view.plan.line.name for view in views)),
        inputs=differing_inputs([view.plan for view in views]),
        differing=_differing_stretches(views),
        data=[view.chart_data(hours) for view in views],
        script="\n".join(map(_page_file, _SCRIPTS)),
    )


def render_template(template: str, **values: object) -> str:
    """Render one of the templates in ``page/``, with the style sheet and the filters."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("metro_env.viz.report", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        clock=clock,
        exact_clock=format_clock,
        wait=_minutes_and_seconds,
        span=_hours_and_minutes,
        seconds=_seconds,
        many="{:,.0f}".format,
        tenths="{:,.1f}".format,
        figure=_figure,
    )
    return environment.get_template(template).render(
        colors=COLORS, style=_page_file("report.css"), **values
    )


def _figure(view: object, path: str) -> object:
    """The attribute at a dotted path, or None if there is nothing on the way to it."""
    for name in path.split("."):
        view = view and getattr(view, name)
    return view


def _page_file(name: str) -> str:
    return (files("metro_env.viz.report") / "page" / name).read_text("utf-8")


def _minutes_and_seconds(seconds: int) -> str:
    return f"{seconds // 60}:{seconds % 60:02d}"


def _hours_and_minutes(seconds: int) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min"


def _seconds(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
