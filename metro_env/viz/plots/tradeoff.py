"""The trade-off picture: what short turns save in vehicles, and what they cost in trains."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from metro_env.errors import InputError
from metro_env.model.plan import Plan
from metro_env.passengers import count_journeys
from metro_env.planning.objective import count_in_words
from metro_env.viz.plots.canvas import COLORS, label_text, new_figure, picture_suffix, save_figure
from metro_env.viz.plots.diagram import draw_excerpt
from metro_env.viz.plots.geometry import Turn, clock, time_range, turns
from metro_env.viz.plots.station_axis import station_axis_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MAX_LABELS = 16
_EXCERPT_SECONDS = 90 * 60


def save_tradeoff(plans: Sequence[Plan], path: str | PathLike[str]) -> None:
    """Plot plans of one line, vehicles against full-length trains or passenger minutes.

    Proven points are filled. Beside that go the vehicles through the day of the leanest plan and
    the fullest, and below, the leanest plan's first short turns. Raises ``InputError`` if there
    is no plan, or ``path`` does not end in .png, .svg or .pdf.
    """
    picture_suffix(path)
    if not plans:
        raise InputError("a trade-off plot needs at least one plan")
    ordered = sorted(plans, key=lambda plan: (plan.vehicles, plan.full_length))
    lean, full = ordered[0], ordered[-1]
    short_turns = [turn for turn in turns(lean) if turn.short]
    names = [lean.line.name, *lean.line.station_names]
    with new_figure(12.8, 7.2 if short_turns else 4.0, names) as figure:
        parts = figure.subfigures(2 if short_turns else 1, 1, squeeze=False)[:, 0]
        figure.suptitle(_headline(lean, full), x=0.008, ha="left", fontsize=14, weight="bold")
        curve, day = parts[0].subplots(1, 2)
        _draw_curve(curve, ordered)
        _draw_day(day, lean, full)
        if short_turns:
            _draw_short_turns(parts[1], lean, short_turns)
        save_figure(figure, path, dpi=125)


def _headline(lean: Plan, full: Plan) -> str:
    name = label_text(lean.line.name, 40)
    fewest = count_in_words(lean.line, lean.vehicles)
    if lean.vehicles == full.vehicles:
        return f"{name}: {fewest}, with {lean.full_length} of {lean.trains} trains full-length"
    if lean.line.minimise == "waiting" and lean.line.demand:
        unit = f"{lean.line.demand.label} passenger minutes".strip()
        minutes = f"{_service_measure(lean):,.0f} {unit}"
        return f"{name}: {fewest} in place of {full.vehicles} cost {minutes}"
    shortened = f"{lean.trains - lean.full_length} of {lean.trains} trains"
    return f"{name}: {fewest} in place of {full.vehicles}, by shortening {shortened}"


def _draw_curve(axes: "Axes", plans: list[Plan]) -> None:
    line = plans[0].line
    values = list(map(_service_measure, plans))
    ideal = 0 if line.minimise == "waiting" else plans[0].trains
    axes.axhline(ideal, color=COLORS["muted"], linewidth=0.8, linestyle="--")
    _draw_points(axes, plans, values)
    axes.set_title("What each vehicle costs", loc="left", fontsize=11)
    axes.set_xlabel("Fleet" if line.objective == "fleet" else "Pull-outs")
    axes.set_ylabel(f"Full-length trains, of {ideal}" if ideal else "Passenger minutes added")
    axes.set_xlim(plans[0].vehicles - 0.6, plans[-1].vehicles + 0.6)
    lowest, highest = min(*values, ideal), max(*values, ideal)
    margin = max(1.0, 0.15 * (highest - lowest))
    axes.set_ylim(lowest - margin * (1 if ideal else 0.3), highest + margin)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.grid(axis="y")
    axes.legend(loc="lower right" if ideal else "upper right")


def _service_measure(plan: Plan) -> float:
    """What is plotted against vehicles: passenger minutes added, or full-length trains."""
    is_waiting = plan.line.minimise == "waiting"
    return count_journeys(plan).added_minutes if is_waiting else plan.full_length


def _draw_day(axes: "Axes", lean: Plan, full: Plan) -> None:
    """Draw the vehicles in use, or the pull-outs so far, through the day."""
    counts_fleet = lean.line.objective == "fleet"
    pull_in_change = -1 if counts_fleet else 0
    curves = [(lean, "short")] if lean is full else [(full, "muted"), (lean, "short")]
    for plan, color in curves:
        events = [(hold.start, 1) for hold in plan.holds]
        events += [(hold.end, pull_in_change) for hold in plan.holds]
        times, changes = np.array(sorted(events)).T
        shortened = plan.trains - plan.full_length
        label = f"{count_in_words(plan.line, plan.vehicles)}, {shortened} trains shortened"
        axes.step(times, changes.cumsum(), where="post", color=COLORS[color], label=label)
    begins, ends = time_range(full)
    step = 3600 * (1 + (ends - begins) // (9 * 3600))
    ticks = range(math.ceil(begins / step) * step, ends, step)
    axes.set_xticks(ticks, [clock(tick) for tick in ticks])
    axes.set_title("When they are saved", loc="left", fontsize=11)
    axes.set_ylabel("Vehicles out of the depots" if counts_fleet else "Pull-outs so far")
    axes.set_ylim(bottom=0)
    axes.locator_params("y", integer=True)
    axes.grid(axis="y")
    axes.legend(loc="lower center")


def _draw_short_turns(part: "SubFigure", plan: Plan, short_turns: list[Turn]) -> None:
    times = plan.timetable
    turn = min(short_turns, key=lambda each: each.arrival.time)
    begins = max(time_range(plan)[0], turn.arrival.time - _EXCERPT_SECONDS // 3)
    axes = draw_excerpt(part, plan, (begins, begins + _EXCERPT_SECONDS))
    height = station_axis_of(plan).heights[turn.arrival.station]
    skipped = times.last_arrivals[turn.arriving] - turn.arrival.time
    skipped += turn.departure.time - times.first_departures[turn.leaving]
    axes.annotate(
        f"{label_text(times.ids[turn.arriving], 20)} turns early and goes on as "
        f"{label_text(times.ids[turn.leaving], 20)},\n"
        f"which spares its vehicle {skipped / 60:.0f} minutes",
        ((turn.arrival.time + turn.departure.time) / 2, height),
        (begins + _EXCERPT_SECONDS / 40, 0.5),
        va="center",
        bbox={"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": COLORS["ink"]},
        arrowprops={"arrowstyle": "->", "color": COLORS["ink"]},
    )
    axes.set_title("How: the first short turns of the leanest plan", loc="left", fontsize=11)


def _draw_points(axes: "Axes", plans: list[Plan], values: list[float]) -> None:
    color = COLORS["down"]
    points = [(p.vehicles, v) for p, v in zip(plans, values, strict=True)]
    axes.plot(*zip(*points, strict=True), color=color)
    for proven, label, fill in ((True, "Proven optimal", color), (False, "Not proven", "white")):
        chosen = [
            point
            for point, plan in zip(points, plans, strict=True)
            if (plan.status == "optimal") == proven
        ]
        if chosen:
            axes.plot(*zip(*chosen, strict=True), "o", color=color, mfc=fill, label=label)
    # A label leans away from the curve.
    is_falling = min(points)[1] > max(points)[1]
    offset, side = ((3, 6), "left") if is_falling else ((-3, 7), "center")
    stride = math.ceil(len(plans) / _MAX_LABELS)
    for point in points[::stride]:
        axes.annotate(f"{point[1]:,.0f}", point, offset, textcoords="offset points", ha=side)
