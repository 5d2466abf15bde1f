"""The trade-off plot: what each vehicle saved costs in full-length trains."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

from metro_env.errors import InputError
from metro_env.pictures.canvas import COLORS, label_text, new_figure, picture_suffix, save_figure
from metro_env.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 16


def save_tradeoff(plans: Sequence[Plan], path: str | PathLike[str]) -> None:
    """Plot plans of one line, vehicles against full-length trains. Proven points are filled."""
    picture_suffix(path)
    if not plans:
        raise InputError("a trade-off plot needs at least one plan")
    ordered = sorted(plans, key=lambda plan: (plan.vehicles, plan.full_length))
    line, trains = ordered[0].line, ordered[0].trains
    with new_figure(7.5, 4.6, [line.name]) as figure:
        axes = figure.subplots()
        axes.axhline(trains, color=COLORS["muted"], linewidth=0.8, linestyle="--")
        _draw_points(axes, ordered)
        axes.set_title(label_text(line.name, 60), loc="left", fontsize=12, pad=12)
        axes.set_xlabel("Fleet" if line.objective == "fleet" else "Pull-outs")
        axes.set_ylabel(f"Full-length trains, of {trains}")
        axes.set_xlim(ordered[0].vehicles - 0.6, ordered[-1].vehicles + 0.6)
        lowest = min(plan.full_length for plan in ordered)
        margin = max(1.0, 0.1 * (trains - lowest))
        axes.set_ylim(lowest - margin, trains + margin)
        axes.locator_params(integer=True, min_n_ticks=1)
        axes.grid(axis="y")
        axes.legend(loc="lower right")
        save_figure(figure, path)


def _draw_points(axes: "Axes", plans: list[Plan]) -> None:
    color = COLORS["down"]
    axes.plot([p.vehicles for p in plans], [p.full_length for p in plans], color=color)
    for proven, label, fill in ((True, "Proven optimal", color), (False, "Not proven", "white")):
        points = [(p.vehicles, p.full_length) for p in plans if (p.status == "optimal") == proven]
        if points:
            axes.plot(*zip(*points, strict=True), "o", color=color, mfc=fill, label=label)
    for plan in plans[:: 1 + (len(plans) - 1) // _MOST_LABELS]:
        point = (plan.vehicles, plan.full_length)
        axes.annotate(str(point[1]), point, (-3, 7), textcoords="offset points", ha="center")
