"""The what-if picture: each change's curve of vehicles against the service lost."""

from collections.abc import Sequence
from itertools import cycle
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from metro_env.model.line import Line
from metro_env.planning.objective import count_in_words
from metro_env.viz.plots.canvas import COLORS, label_text, new_figure, picture_suffix, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEADER_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294")
_LEADER_MARKERS = "osD^v"


class CurvePoint(NamedTuple):
    vehicles: int
    loss: float
    leads: bool


class Curve(NamedTuple):
    words: str
    row: int  # in the table; 0 is the line as it is
    points: Sequence[CurvePoint]


def save_whatif(
    line: Line,
    curves: Sequence[Curve],
    published_vehicles: int | None,
    untried: int,
    path: str | PathLike[str],
) -> None:
    """Write the curves: the first in black, the leaders in colour, and the others in grey."""
    picture_suffix(path)
    base, *changes = curves
    leaders = [each for each in changes if any(point.leads for point in each.points)]
    others = [each for each in changes if each not in leaders]
    labels = [label_text(f"Row {each.row}: {each.words}", 110) for each in leaders]
    with new_figure(10, 5.6 + 0.22 * len(leaders), [line.name, *labels]) as figure:
        axes = figure.subplots()
        _draw(axes, base.points, label=base.words, color=COLORS["ink"], marker="x", linewidth=2.2)
        styles = zip(cycle(_LEADER_COLORS), cycle(_LEADER_MARKERS))
        for each, label, (color, marker) in zip(leaders, labels, styles, strict=False):
            style = {"color": color, "marker": marker}
            _draw(axes, each.points, label=label, markerfacecolor="white", **style)
            leading = [point for point in each.points if point.leads]
            _draw(axes, leading, linestyle="", markersize=9, zorder=3, **style)
        axes.autoscale_view()
        axes.set_ylim(top=max(axes.get_ylim()[1], 1))  # for a line that loses nothing
        axes.autoscale(False)  # a poor change would squeeze the leaders into a corner
        for index, each in enumerate(others):
            label = "" if index else "Other changes"
            _draw(
                axes,
                each.points,
                label=label,
                color=COLORS["muted"],
                alpha=0.3,
                linewidth=0.8,
                marker=".",
                zorder=1,
            )

        _label_axes(axes, line)
        headline = f"{label_text(line.name)}: the service lost with each number of vehicles"
        figure.suptitle(headline, x=0.008, ha="left", fontsize=14, weight="bold")
        notes = ["A filled mark leads."] if leaders else []
        if published_vehicles is not None:
            notes.insert(0, f"As published, it needs {count_in_words(line, published_vehicles)}.")
        if untried:
            notes.append(f"Interrupted: at least {untried} changes were not tried.")
        axes.set_title(" ".join(notes), loc="left", fontsize=10)
        figure.legend(loc="outside lower left", fontsize=9)
        save_figure(figure, path, dpi=125)


def _draw(axes: "Axes", points: Sequence[CurvePoint], **style: Any) -> None:
    axes.plot([point.vehicles for point in points], [point.loss for point in points], **style)


def _label_axes(axes: "Axes", line: Line) -> None:
    unit = "Passenger minutes lost" if line.demand else "Train-minutes lost"
    if line.demand and line.demand.label:
        unit += f" ({line.demand.label} demand)"
    axes.set(xlabel="Fleet" if line.objective == "fleet" else "Pull-outs", ylabel=unit)
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(True)
