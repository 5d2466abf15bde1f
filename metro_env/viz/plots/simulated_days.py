"""Pictures of simulations: a day as it ran, over its plan, and estimates from many days."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike

import numpy as np

from metro_env.arrays import FloatArray
from metro_env.model.incidents import Incident
from metro_env.model.simulated_day import Day
from metro_env.model.timetable import OUTSIDE_SPAN
from metro_env.viz.plots.canvas import COLORS, label_text, new_figure, save_figure
from metro_env.viz.plots.diagram import (
    add_legend,
    add_title,
    diagram_parts,
    draw_panel,
    panel_windows,
)
from metro_env.viz.plots.diagram_layers import Layer, marker, pen, train_path
from metro_env.viz.plots.geometry import Hours, time_range
from metro_env.viz.plots.station_axis import StationAxis, station_axis_of

_PANEL_SECONDS = 3.3 * 3600  # a delay of two minutes must be seen
_MAX_PANELS = 6  # in all, though each day may have two
_BEFORE, _AFTER = 1200, 7200  # what is shown around the incidents
_ORDER_STYLES = {
    "Held by the dispatcher": (("hold", "hold briefly"), marker("o", "ink", 2.6)),
    "Turned or swapped": (("turn",), marker("D", "ink", 4.5, fill=COLORS["short"])),
    "Run on": (("run on",), marker("P", "ink", 6, fill="white")),
    "Pulled in": (("pull in",), marker("s", "ink", 4.5, fill="white")),
}
_INCIDENT_STYLES = {
    "hold": ("Train held", pen("violation", 3)),
    "closure": ("Closed", pen("violation", 1.8)),
    "slow": ("Slow", pen("violation", 1.2) | {"linestyle": "--"}),
    "withdrawal": ("Withdrawn", marker("X", "violation", 8)),
}

ValueAndInterval = tuple[float | None, tuple[float, float] | None]


def save_days(
    days: Sequence[Day], labels: Sequence[str], path: str | PathLike[str], hours: Hours | None
) -> None:
    """Write the days' diagrams, one under another.

    Without ``hours``, they show the incidents and their aftermath.
    """
    ranges = [time_range(day.plan, hours) if hours else _incident_window(day) for day in days]
    windows = panel_windows(ranges, _PANEL_SECONDS, max(_MAX_PANELS // len(days), 2))
    with diagram_parts([day.plan for day in days], labels, len(windows), path) as parts:
        for part, day, label in zip(parts, days, labels, strict=True):
            axis = station_axis_of(day.plan)
            layers = [
                *_train_layers(day, axis),
                *_incident_layers(day, axis),
                *_order_layers(day, axis),
            ]
            all_axes = part.subplots(len(windows), 1, squeeze=False)[:, 0]
            for axes, window in zip(all_axes, windows, strict=True):
                draw_panel(axes, day.plan, axis, layers, window)
            title = f"{label_text(day.plan.line.name, 60)}  ·  {label_text(label)}"
            add_title(all_axes[0], title, _figures(day))
            add_legend(part, all_axes[0])


def save_estimates(
    panels: Mapping[str, Sequence[ValueAndInterval]],
    labels: Sequence[str],
    title: str,
    path: str | PathLike[str],
) -> None:
    """Write one panel for each measure, with a dot and its interval for each of ``labels``."""
    with new_figure(13, 1.3 + 0.34 * len(labels), [title, *labels]) as figure:
        all_axes = figure.subplots(1, len(panels), sharey=True)
        for axes, (heading, estimates) in zip(all_axes, panels.items(), strict=True):
            for place, (value, interval) in enumerate(estimates):
                if value is not None:
                    axes.plot(interval or (), [place] * len(interval or ()), **pen("down", 2))
                    axes.plot(value, place, **marker("o", "ink", 5))
            axes.set_title(heading, loc="left", fontsize=10)
            axes.locator_params("x", nbins=5)
            axes.grid(True)
        all_axes[0].set_yticks(range(len(labels)), map(label_text, labels), color=COLORS["ink"])
        all_axes[0].set_ylim(len(labels) - 0.5, -0.5)
        figure.suptitle(label_text(title, 150), x=0.005, ha="left", fontsize=12)
        save_figure(figure, path)


def _figures(day: Day) -> str:
    demand = day.plan.line.demand
    caveat = f" ({demand.label} demand)" if demand and demand.label else ""
    return (
        f"{day.added_minutes:,.0f} passenger minutes added{caveat}  ·  "
        f"{day.punctuality:.1%} on time  ·  {day.cancelled} cancelled  ·  "
        f"{day.cut_short} cut short"
    )


def _incident_window(day: Day) -> tuple[int, int]:
    """The time around a day's incidents, or the whole day if it has none."""
    opens, closes = time_range(day.plan)
    heights = station_axis_of(day.plan).heights
    shapes = [shape for each in day.incidents.listed for shape in _shapes(day, each, heights)]
    if not shapes:
        return opens, closes
    times = np.vstack(shapes)[:, 0]
    ends = min(times.max() + _AFTER, max(closes, day.arrivals.max() + 300))
    begins = max(times.min() - _BEFORE, opens)
    return (int(begins), int(ends)) if begins < ends else (opens, closes)


def _train_layers(day: Day, axis: StationAxis) -> list[Layer]:
    """The trains as planned, as they ran, and the parts of them that did not run."""
    plan = day.plan
    times = plan.timetable
    ran = day.arrivals != OUTSIDE_SPAN
    arrivals = np.where(ran, day.arrivals, times.arrivals)
    departures = np.where(ran, day.departures, times.departures)
    actual = replace(plan, timetable=replace(times, arrivals=arrivals, departures=departures))
    planned = []
    not_run = []
    runs: dict[str, list[FloatArray]] = {"down": [], "up": []}
    stood = []
    bounds: list[list[int]] = [[] for _ in range(plan.trains)]  # of each train's runs
    for run in day.runs:
        bounds[run.train] += [run.start, run.end]
        path = train_path(actual, axis, run.train, run.start, run.end)
        if run.stood_aside is not None:
            stood.append(np.array([[run.stood_aside, path[-1, 1]]]))
            path = np.vstack([path, stood[-1]])
        runs[times.direction(run.train)].append(path)
    for train, own in enumerate(bounds):
        start, end = int(plan.starts[train]), int(plan.ends[train])
        planned.append(train_path(plan, axis, train, start, end))
        step = 1 if times.down[train] else -1
        for a, b in zip([start, *own[1::2]], [*own[::2], end], strict=True):
            a, b = max(a * step, start * step) * step, min(b * step, end * step) * step
            if (b - a) * step > 0:
                not_run.append(train_path(plan, axis, train, a, b))
    return [
        Layer("Planned", planned, pen("muted", 0.5) | {"alpha": 0.55}),
        Layer("Down train", runs["down"], pen("down", 0.8)),
        Layer("Up train", runs["up"], pen("up", 0.8)),
        Layer("Not run", not_run, pen("short", 1.1) | {"linestyle": (0, (1, 1.6))}),
        Layer("Vehicle stood aside", stood, marker("v", "ink", 4.5, fill="white")),
    ]


def _incident_layers(day: Day, axis: StationAxis) -> Iterator[Layer]:
    for kind, (label, style) in _INCIDENT_STYLES.items():
        shapes: list[FloatArray] = []
        for incident in day.incidents.listed:
            if incident.kind == kind:
                shapes += _shapes(day, incident, axis.heights)
        yield Layer(label, shapes, style)


def _shapes(day: Day, incident: Incident, heights: FloatArray) -> Iterator[FloatArray]:
    """A box round the sections that an incident closes or slows, or a stroke at its train."""
    plan = day.plan
    if incident.between:
        affected = {frozenset(section) for section in incident.sections(plan.line)}
        sites = plan.track.sites
        begins, until = incident.begins, incident.until
        links = [link for link in plan.track.links if set(sites[list(link)]) in affected]
        for link in links:
            for time in begins, until:
                yield np.column_stack([[time, time], heights[list(link)]])
        # A line along a station inside the closure would look like a standing train.
        for column, count in Counter(chain(*links)).items():
            if count == 1:
                yield np.array([[begins, heights[column]], [until, heights[column]]])
        return
    train = incident.row(plan.timetable)
    if not day.vehicles[train]:
        return
    column = incident.column(plan.line, plan.timetable) if incident.station else day.ends[train]
    leaves = day.departures[train, column]
    if leaves != OUTSIDE_SPAN:
        yield np.array([[leaves - incident.seconds, heights[column]], [leaves, heights[column]]])


def _order_layers(day: Day, axis: StationAxis) -> Iterator[Layer]:
    """A point for each of the dispatcher's orders."""

    def point(time: int, station: int) -> FloatArray:
        return np.array([[time, axis.heights[station]]])

    for label, (actions, style) in _ORDER_STYLES.items():
        orders = [order for order in day.orders if order.action in actions]
        yield Layer(label, [point(order.time, order.station) for order in orders], style)
    sent = [o.other for o in day.orders if o.action == "spare" and day.vehicles[o.other]]
    starts = [point(day.departures[train, day.starts[train]], day.starts[train]) for train in sent]
    yield Layer("Spare sent", starts, marker(">", "ink", 6))
