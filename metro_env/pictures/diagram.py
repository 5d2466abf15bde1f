"""The time-distance diagram: trains, turnarounds, short turns, depot moves and violations."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.pictures.canvas import COLORS, label_text, new_figure, picture_suffix, save_figure
from metro_env.pictures.geometry import (
    FloatArray,
    Hours,
    Spot,
    Turn,
    clock,
    drawable,
    end_of,
    key_stations,
    start_of,
    station_heights,
    time_range,
    turns,
    violation_spot,
)
from metro_env.plan import Plan
from metro_env.timetable import BoolArray
from metro_env.violation import Violation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_WIDTH = 14.0  # inches
_ROW_SECONDS = 6.5 * 3600  # more than this in one row, and two-minute headways blur
_MOST_ROWS = 5
_MOST_PIXELS = 30_000
_MOST_NAMES = 70
_LOOP = 0.03  # how far a turnaround bulges past its station, as a share of the line
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440)
_LINE_WIDTH, _BOLD_WIDTH = 0.55, 1.15


class _Layer(NamedTuple):
    label: str
    shapes: list[FloatArray]  # each (points, 2): time and height
    style: dict[str, Any]


def save_diagram(
    plan: Plan,
    path: str | PathLike[str],
    *,
    hours: Hours | None = None,
    violations: Sequence[Violation] = (),
) -> None:
    """Write a PNG, SVG or PDF of the whole day in rows, or of ``hours`` such as ``(7, 9.5)``."""
    save_diagrams([plan], path, [plan.method or ""], [violations], hours)


def save_diagrams(
    plans: Sequence[Plan],
    path: str | PathLike[str],
    labels: Sequence[str],
    violations: Sequence[Sequence[Violation]],
    hours: Hours | None,
) -> None:
    """One plan under another, over the same hours."""
    picture_suffix(path)
    ranges = [time_range(plan, hours) for plan in plans]
    begins, ends = min(r[0] for r in ranges), max(r[1] for r in ranges)
    count = min(math.ceil((ends - begins) / _ROW_SECONDS), _MOST_ROWS)
    rows = list(pairwise(np.linspace(begins, ends, count + 1).tolist()))
    stations = min(max(len(plan.line.stations) for plan in plans), _MOST_NAMES)
    height = len(plans) * (0.9 + len(rows) * max(3.0, 0.6 + 0.15 * stations))
    with new_figure(_WIDTH, height, [*labels, *(n for p in plans for n in _names(p))]) as figure:
        parts = figure.subfigures(len(plans), 1, squeeze=False)[:, 0]
        for part, plan, label, broken in zip(parts, plans, labels, violations, strict=True):
            _draw_plan(part, plan, label, broken, rows)
        save_figure(figure, path, dpi=min(150, int(_MOST_PIXELS / height)))


def diagram_rgb(plan: Plan, trains: BoolArray | None = None) -> NDArray[np.uint8]:
    """A (540, 1280, 3) frame of the whole day. Trains not flagged are undecided, and pale."""
    with new_figure(12.8, 5.4, _names(plan)) as figure:
        figure.set_layout_engine("none")  # fixed margins: quicker, and frames do not jump
        axes = figure.add_axes((0.14, 0.06, 0.85, 0.92))
        heights = station_heights(plan.timetable)
        _draw_row(axes, plan, heights, _layers(plan, heights, trains), time_range(plan))
        figure.canvas.draw()
        return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]


def draw_excerpt(part: "SubFigure", plan: Plan, row: tuple[float, float]) -> "Axes":
    """A low diagram of some hours, which names only the stations where trains start and end."""
    axes, heights = part.subplots(), station_heights(plan.timetable)
    _draw_row(axes, plan, heights, _layers(plan, heights), row)
    key = key_stations(plan)
    axes.set_yticks(heights[key], [label_text(plan.line.stations[s].name, 24) for s in key])
    axes.tick_params("y", labelsize=9, labelcolor=COLORS["ink"], grid_color=COLORS["muted"])
    for label in axes.get_yticklabels():
        label.set_fontweight("normal")
    _add_legend(part, axes)
    return axes


def _names(plan: Plan) -> list[str]:
    return [plan.line.name, *plan.line.station_names]


def _draw_plan(
    part: "SubFigure",
    plan: Plan,
    label: str,
    violations: Sequence[Violation],
    rows: list[tuple[float, float]],
) -> None:
    heights = station_heights(plan.timetable)
    spots = filter(None, (violation_spot(plan, violation) for violation in violations))
    ring = _marker("o", "violation", 9) | {"markerfacecolor": "none", "markeredgewidth": 1.6}
    layers = [*_layers(plan, heights), _Layer("Violation", _points(spots, heights), ring)]
    all_axes = part.subplots(len(rows), 1, squeeze=False)[:, 0]
    for axes, row in zip(all_axes, rows, strict=True):
        _draw_row(axes, plan, heights, layers, row)
    title = label_text(plan.line.name, 60) + (f"  ·  {label_text(label)}" if label else "")
    if violations:
        title = f"INVALID PLAN, {len(violations)} violation{'s' * (len(violations) > 1)}: {title}"
    color = COLORS["violation" if violations else "ink"]
    all_axes[0].set_title(title, loc="left", fontsize=13, color=color, pad=24)
    all_axes[0].annotate(
        f"Fleet {plan.fleet}  ·  {plan.pullouts} pull-outs  ·  "
        f"{plan.full_length} of {plan.trains} trains full-length",
        (0, 1),
        (0, 7),
        xycoords="axes fraction",
        textcoords="offset points",
        color=COLORS["muted"],
        fontsize=10,
    )
    _add_legend(part, all_axes[0])


def _add_legend(part: "SubFigure", axes: "Axes") -> None:
    handles, names = axes.get_legend_handles_labels()
    legend = part.legend(handles, names, loc="outside lower center", ncols=len(names))
    for line in legend.get_lines():
        line.set_linewidth(1.6)


def _draw_row(
    axes: "Axes", plan: Plan, heights: FloatArray, layers: list[_Layer], row: tuple[float, float]
) -> None:
    begins, ends = row
    lift_pen = np.full((1, 2), np.nan)
    for label, shapes, style in layers:
        if shapes:
            seen = [s for s in shapes if s[:, 0].max() >= begins and s[:, 0].min() <= ends]
            points = np.vstack([lift_pen, *(part for shape in seen for part in (shape, lift_pen))])
            axes.plot(points[:, 0], points[:, 1], label=label, **style)
    fitting = (60 * minutes for minutes in _TICK_MINUTES if (ends - begins) / minutes <= 60 * 20)
    step = next(fitting, math.ceil((ends - begins) / 20))
    ticks = range(math.ceil(begins / step) * step, int(ends) + 1, step)
    axes.set_xticks(ticks, [clock(tick) for tick in ticks])
    _name_stations(axes, plan, heights)
    axes.set(xlim=row, ylim=(1 + 2.2 * _LOOP, -2.2 * _LOOP))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(True)


def _name_stations(axes: "Axes", plan: Plan, heights: FloatArray) -> None:
    key, every = key_stations(plan), math.ceil(len(heights) / _MOST_NAMES)
    named = sorted({*key, *range(0, len(heights), every)})
    names = [label_text(plan.line.stations[s].name, 32) for s in named]
    axes.set_yticks(heights[named], names, fontsize=7.5)
    for station, tick in zip(named, axes.yaxis.get_major_ticks(), strict=False):
        if station in key:
            tick.label1.set(color=COLORS["ink"], fontweight="bold")
            tick.gridline.set(color=COLORS["muted"], linewidth=0.7)


def _layers(plan: Plan, heights: FloatArray, decided: BoolArray | None = None) -> list[_Layer]:
    """From the bottom up."""
    times, whole, plan = plan.timetable, plan.is_full_length, drawable(plan)
    shown = np.ones(plan.trains, dtype=np.bool_) if decided is None else np.asarray(decided, bool)

    def runs(chosen: BoolArray, starts: Any = plan.starts, ends: Any = plan.ends) -> list[Any]:
        return [
            _path(plan, heights, t, starts[t], ends[t]) for t in np.flatnonzero(chosen).tolist()
        ]

    skipped = runs(shown & (plan.starts != times.first), times.first, plan.starts)
    skipped += runs(shown & (plan.ends != times.last), plan.ends, times.last)
    made = [turn for turn in turns(plan) if shown[turn.arriving] and shown[turn.leaving]]
    loops = [(turn.short, _loop(plan, heights, turn)) for turn in made]
    firsts = [start_of(plan, c.trains[0]) for c in plan.circulations if shown[c.trains[0]]]
    lasts = [end_of(plan, c.trains[-1]) for c in plan.circulations if shown[c.trains[-1]]]
    return [
        _Layer("Undecided", runs(~shown), _pen("rule")),
        _Layer("Down train", runs(shown & whole & times.down), _pen("down")),
        _Layer("Up train", runs(shown & whole & ~times.down), _pen("up")),
        _Layer("Turnaround", [loop for short, loop in loops if not short], _pen("muted")),
        _Layer("Shortened train", runs(shown & ~whole), _pen("short", 0.75)),
        _Layer("Not run", skipped, _pen("short", 0.7) | {"linestyle": (0, (1, 2.2))}),
        _Layer("Short turn", [loop for short, loop in loops if short], _pen("ink", _BOLD_WIDTH)),
        _Layer("Pull-out", _points(firsts, heights), _marker(">", "ink", 4.5)),
        _Layer("Pull-in", _points(lasts, heights), _marker("s", "ink", 3.6, fill="white")),
    ]


def _path(plan: Plan, heights: FloatArray, train: int, start: int, end: int) -> FloatArray:
    """From the departure at ``start`` to the arrival at ``end``."""
    step = 1 if end >= start else -1
    stations = np.arange(start, end + step, step)
    times = plan.timetable.arrivals[train, stations], plan.timetable.departures[train, stations]
    points = np.column_stack([np.column_stack(times).ravel(), np.repeat(heights[stations], 2)])
    return points[1:-1] if len(stations) > 1 else points


def _loop(plan: Plan, heights: FloatArray, turn: Turn) -> FloatArray:
    """An arc past the station, on the side that the arriving train was heading for."""
    angles = np.linspace(0, np.pi, 13)
    along = (1 - np.cos(angles)) / 2
    bulge = (_LOOP if plan.timetable.down[turn.arriving] else -_LOOP) * np.sin(angles)
    arrival, departure = turn.arrival, turn.departure
    return np.column_stack(
        [
            np.interp(along, (0, 1), (arrival.time, departure.time)),
            np.interp(along, (0, 1), heights[[arrival.station, departure.station]]) + bulge,
        ]
    )


def _points(spots: Iterable[Spot], heights: FloatArray) -> list[FloatArray]:
    return [np.array([[spot.time, heights[spot.station]]]) for spot in spots]


def _pen(color: str, width: float = _LINE_WIDTH) -> dict[str, Any]:
    return {"color": COLORS[color], "linewidth": width}


def _marker(shape: str, color: str, size: float, fill: str | None = None) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": shape,
        "markersize": size,
        "markeredgewidth": 0.7,
        "color": COLORS[color],
        "markerfacecolor": fill or COLORS[color],
    }
