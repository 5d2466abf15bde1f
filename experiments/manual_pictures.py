"""Draw the pictures of the manual's worked examples into docs/.

Run ``python -m experiments.manual_pictures``. The plans and decisions come from the planner and
the environments. The choice graph's nodes and edges are written out here, as docs/graph.md derives
them, and its best path is checked against the planner's plan.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

import agents
from metro_env import Incident, Incidents, Line, Plan, Timetable, action_features, load_line
from metro_env.viz.plots.canvas import COLORS, new_figure, save_figure

DOCS = Path(__file__).parent.parent / "docs"
INK, MUTED, ORANGE, FAINT = COLORS["ink"], COLORS["muted"], COLORS["short"], "#c3cad3"
MINUTE, HOUR = 60, 3600
LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}

Point = tuple[float, float]


class Edge(NamedTuple):
    """One way to start a down train of the tiny line. Nodes are named by their rows."""

    layer: int
    from_row: int
    to_row: int
    vehicle: str | None  # the up train whose vehicle it takes; None is a pull-out
    station: str = "Hill"
    bend: float = 0.0
    label_at: Point | None = None  # where the middle of the edge is too crowded


# The nodes before the first layer and after each one: their rows, and what they remember.
NODES = (
    {0: "start"},
    {0: "nothing", 2: "U1 taken\nD1 short"},
    {0: "nothing", 1: "U2 taken\nD2 short", 2: "U1 taken"},
    {0: "nothing", 1: "U2 taken", 2: "U3 taken\nD3 short"},
    {0: "nothing", 2: "U3 taken"},
    {0: "finish"},
)
EDGES = (
    Edge(0, 0, 0, None),
    Edge(0, 0, 2, "U1", "Market"),
    Edge(1, 0, 0, None),
    Edge(1, 0, 1, "U2", "Market"),
    Edge(1, 2, 2, None),
    Edge(2, 0, 0, "U1"),
    Edge(2, 1, 1, "U1", label_at=(2.38, 0.87)),
    Edge(2, 2, 0, None, bend=0.12, label_at=(2.48, 1.45)),
    Edge(2, 2, 2, "U3", "Market"),
    Edge(3, 0, 0, "U2"),
    Edge(3, 1, 0, "U4", "Market", bend=-0.12, label_at=(3.42, 0.5)),
    Edge(3, 1, 0, None, bend=0.3, label_at=(3.55, 0.97)),
    Edge(3, 2, 2, "U2"),
    Edge(4, 0, 0, "U3"),
    Edge(4, 2, 0, None),
)


def tiny_line() -> Line:
    """Read the line that docs/graph.md gives."""
    page = (DOCS / "graph.md").read_text("utf-8")
    (text,) = re.findall(r'title="tiny.toml"\n(.*?)```', page, re.DOTALL)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "tiny.toml"
        path.write_text(text, "utf-8")
        return load_line(path)


def draw_run(axes: Axes, times: Timetable, train: int, start: int, end: int, **style: Any) -> None:
    """Draw a train between two stations, by default in its direction's colour."""
    stations = list(times.path(train, start, end))
    events = np.column_stack([times.arrivals[train, stations], times.departures[train, stations]])
    style.setdefault("color", COLORS[times.direction(train)])
    axes.plot(events.ravel(), np.repeat(stations, 2), **style)


def draw_arrow(
    axes: Axes, tail: Point, head: Point, color: str, bend: float = 0, **style: Any
) -> None:
    arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "color": color, **style}
    axes.annotate("", head, tail, arrowprops=arrow | {"connectionstyle": f"arc3,rad={bend}"})


def frame(axes: Axes, names: dict[int, str], begin: int, end: int, tick: int) -> None:
    """Put clock times along the bottom and these stations down the side."""
    ticks = range(-(-begin // tick) * tick, end + 1, tick)
    axes.set_xticks(ticks, [f"{time // HOUR:02}:{time % HOUR // MINUTE:02}" for time in ticks])
    axes.set_yticks(list(names), list(names.values()))
    axes.set_xlim(begin, end)
    axes.grid(axis="y")


def draw_tiny_plan(axes: Axes, plan: Plan, title: str) -> None:
    times = plan.timetable
    for train, name in enumerate(times.ids):
        first, last = int(times.first[train]), int(times.last[train])
        draw_run(axes, times, train, first, last, color=FAINT, linestyle=":")
        draw_run(axes, times, train, int(plan.starts[train]), int(plan.ends[train]))
        color = COLORS[times.direction(train)]
        axes.text(times.arrivals[train, 2], 2.17, name, color=color, **CENTRED)
    for arriving, leaving, station in plan.connections:
        tail = times.arrivals[arriving, station], station
        head = times.departures[leaving, station], station
        draw_arrow(axes, tail, head, ORANGE if station else INK, linewidth=1.8)
    for circulation in plan.circulations:
        train = circulation.trains[0]
        axes.plot(times.first_departures[train], times.first[train], "s", color=INK)
    frame(axes, dict(enumerate(plan.line.station_names)), 6 * HOUR, 6 * HOUR + 47 * MINUTE, 300)
    axes.set_ylim(2.35, -0.2)
    axes.set_title(f"{title}: {plan.pullouts} pull-outs", loc="left")


def save_tiny_line(line: Line, best: Plan) -> None:
    full_length = agents.solve(line, "graph", full_length_only=True).plan
    with new_figure(9, 5) as figure:
        above, below = figure.subplots(2)
        draw_tiny_plan(above, full_length, "With no short turns")
        draw_tiny_plan(below, best, "The best plan")
        key = [
            Line2D([], [], color=INK, marker="s", linestyle="", label="pull-out"),
            Line2D([], [], color=INK, label="connection at the terminal"),
            Line2D([], [], color=ORANGE, label="short turn"),
            Line2D([], [], color=FAINT, linestyle=":", label="not run"),
        ]
        figure.legend(handles=key, loc="outside lower center", ncols=len(key))
        save_figure(figure, DOCS / "tiny-line.png")


def path_of(plan: Plan) -> list[Edge]:
    """Follow a plan through the graph. Raises ``ValueError`` if it is not one of the paths."""
    ids, names = plan.timetable.ids, plan.line.station_names
    ways = {ids[c.leaving]: (ids[c.arriving], names[c.station]) for c in plan.connections}
    path: list[Edge] = []
    for layer in range(len(NODES) - 1):
        row = path[-1].to_row if path else 0
        wanted = layer, row, *ways.get(f"D{layer + 1}", (None, "Hill"))
        (edge,) = (e for e in EDGES if (e.layer, e.from_row, e.vehicle, e.station) == wanted)
        path.append(edge)
    return path


def draw_edge(axes: Axes, edge: Edge, is_best: bool) -> None:
    color, words = MUTED, f"{edge.vehicle} at {edge.station}"
    if edge.vehicle is None:
        color, words = INK, "pull out"
    elif edge.station == "Market":
        color = ORANGE
    tail = np.array([edge.layer + 0.2, edge.from_row])
    head = np.array([edge.layer + 0.8, edge.to_row])
    width = 3 if is_best else 0.9
    draw_arrow(axes, tuple(tail), tuple(head), color, edge.bend, linewidth=width)
    place = (tail + head) / 2
    if edge.from_row == edge.to_row:
        place[1] -= 0.13
    weight = "bold" if is_best else "normal"
    x, y = edge.label_at or place
    axes.text(x, y, words, color=color, weight=weight, size=8, bbox=LABEL_BOX, **CENTRED)


def save_tiny_graph(best: Plan) -> None:
    path = path_of(best)
    node_box = {"boxstyle": "round,pad=0.5", "facecolor": COLORS["band"], "edgecolor": MUTED}
    with new_figure(10, 4) as figure:
        axes = figure.subplots()
        for edge in EDGES:
            draw_edge(axes, edge, edge in path)
        for column, nodes in enumerate(NODES):
            for row, words in nodes.items():
                axes.text(column, row, words, bbox=node_box, **CENTRED)
        for layer in range(len(NODES) - 1):
            axes.text(layer + 0.5, -0.45, f"Layer D{layer + 1}", size=11, **CENTRED)
        axes.set(xlim=(-0.25, 5.25), ylim=(2.3, -0.6))
        axes.set_axis_off()
        save_figure(figure, DOCS / "tiny-graph.png")


def save_shortening_decision() -> None:
    """Draw the decision of docs/environments.md."""
    env: Any = gym.make("MetroShortening-v1", line="shanghai-line8").unwrapped
    observation, _ = env.reset(seed=0)
    times, names = env.line.timetable, env.line.station_names
    while times.ids[env.day().train] != "U28":
        observation, *_ = env.step(env.regrets().argmin())
    own, terminal = env.day().train, len(names) - 1
    turns = env.connections()[1:]
    turnback = turns[0].station
    jumps = (8 * action_features(observation)["jump"]).astype(int)
    sources = [turn.arriving for turn in turns]
    begin, end = 6 * HOUR + 59 * MINUTE + 30, 7 * HOUR + 25 * MINUTE + 30
    with new_figure(10, 4.8) as figure:
        axes = figure.subplots()
        for train, name in enumerate(times.ids):
            is_key = train in (own, *sources)
            first, last = int(times.first[train]), int(times.last[train])
            style = {"linewidth": 2.2} if is_key else {"linewidth": 0.8, "alpha": 0.35}
            draw_run(axes, times, train, first, last, **style)
            time = times.departures[train, terminal]
            if begin < time < end and not times.down[train]:
                axes.text(time, terminal + 0.25, name, color=COLORS["up"], **CENTRED)
        leaves = times.departures[own, terminal]
        axes.plot(leaves, terminal, "s", color=INK)
        words = "U28 is a gap: no vehicle is waiting.\nAction 0 pulls one out."
        axes.text(leaves - 45, terminal + 0.7, words, ha="right", va="center")
        for action, source in enumerate(sources, 1):
            arrives = times.arrivals[source, turnback]
            joins = times.departures[own, turnback]
            bend = -0.25 if action == 1 else 0.45
            draw_arrow(axes, (arrives, turnback), (joins, turnback), ORANGE, bend, linewidth=1.8)
            words = f"Action {action}: {times.ids[source]} turns"
            height = turnback + (-0.8 if action == 1 else 0.72)
            axes.text((arrives + joins) / 2, height, words, color=ORANGE, bbox=LABEL_BOX, **CENTRED)
            label = {"color": COLORS["down"], "weight": "bold", "bbox": LABEL_BOX, **CENTRED}
            axes.text(
                times.arrivals[source, turnback + 2], turnback + 2, times.ids[source], **label
            )
            lands = times.departures[own + jumps[action], terminal]
            due = times.arrivals[source, terminal], terminal
            draw_arrow(axes, due, (lands, terminal), MUTED, -0.3, linestyle="--")
            axes.plot(lands, terminal, "o", color=ORANGE, markerfacecolor="white")
            height = terminal + 0.15 + 0.55 * action
            draw_arrow(axes, (leaves, height), (lands, height), ORANGE)
            words = f"Action {action} moves the gap: a jump of {jumps[action]} trains"
            axes.text(leaves + 20, height + 0.08, words, color=ORANGE, va="top")
        stations = {turnback: f"{names[turnback]}\n(turnback)"}
        stations[terminal] = f"{names[terminal]}\n(terminal)"
        frame(axes, stations, begin, end, 300)
        axes.set_ylim(terminal + 1.8, turnback - 1.3)
        save_figure(figure, DOCS / "shortening-decision.png")


def save_dispatch_decision() -> None:
    """Draw the decision of docs/dispatching.md, on the day that follows the plan."""
    stuck_door = Incidents((Incident("hold", train="D60", station="Laoximen", seconds=900),))
    env: Any = gym.make("MetroDispatch-v1", line="shanghai-line8", incidents=stuck_door).unwrapped
    observation, info = env.reset(seed=0)
    while not info["action_mask"][3]:
        observation, *_, info = env.step(0)
    now, own, station = env.asked()
    rows = action_features(observation)
    while "day" not in info:
        *_, info = env.step(0)
    day, planned, names = info["day"], env.plan.timetable, env.line.station_names
    actual = Timetable(planned.ids, planned.down, day.arrivals, day.departures)
    stuck, door = planned.ids.index("D60"), names.index("Laoximen")
    begin, end = 8 * HOUR + 55 * MINUTE, 9 * HOUR + 50 * MINUTE
    with new_figure(10, 5) as figure:
        axes = figure.subplots()
        for train in np.flatnonzero(planned.down).tolist():
            style = (
                {"linewidth": 2.2} if train in (own, stuck) else {"linewidth": 0.8, "alpha": 0.5}
            )
            draw_run(axes, actual, train, day.starts[train], day.ends[train], **style)
        draw_run(axes, planned, stuck, door, day.ends[stuck], color=MUTED, linestyle=":")
        axes.axvspan(now, end, color=COLORS["band"], zorder=0)
        axes.axvline(now, color=INK, linewidth=0.8)
        axes.text(now + 20, 30, "From now on, if the plan is followed", va="center")
        label = {"color": COLORS["down"], "weight": "bold", "bbox": LABEL_BOX, **CENTRED}
        for train in (own, stuck):
            axes.text(day.arrivals[train, 19], 19, planned.ids[train], **label)
        words = "D60 is stuck for 15 minutes"
        axes.text(day.arrivals[stuck, door] + 150, door + 0.7, words, color=COLORS["violation"])
        leaves = day.departures[own, station]
        ahead, behind = (300 * rows[name][0] for name in ("gap_ahead", "gap_behind"))
        for other, words, x, align in (
            (leaves - ahead, f"gap_ahead: {ahead:.0f} s", leaves - ahead - 30, "right"),
            (leaves + behind, f"gap_behind: {behind:,.0f} s", leaves + 0.5 * behind, "center"),
        ):
            draw_arrow(axes, (leaves, station), (other, station), INK, arrowstyle="<|-|>")
            axes.text(x, station - 0.4, words, ha=align, bbox=LABEL_BOX)
        onward = list(range(station, len(names)))
        for action in (3, 4):
            run = np.column_stack([day.arrivals[own, onward], day.departures[own, onward]]).ravel()
            held = run + 300 * rows["seconds"][action]
            axes.plot(held[1:], np.repeat(onward, 2)[1:], color=ORANGE, linestyle="--")
        words = "D59 if it is held for 150 s\n(action 4) or 300 s (action 3)"
        axes.text(leaves + 790, 28.3, words, color=ORANGE, va="top")
        axes.text(planned.arrivals[stuck, 17] + 90, 17, "D60 as planned", color=MUTED, va="center")
        axes.plot(now, station, "o", color=INK)
        frame(axes, {s: names[s] for s in (door, station, len(names) - 1)}, begin, end, 600)
        axes.set_ylim(30.7, door - 2)
        save_figure(figure, DOCS / "dispatch-decision.png")


def main() -> None:
    line = tiny_line()
    best = agents.solve(line, "graph").plan
    save_tiny_line(line, best)
    save_tiny_graph(best)
    save_shortening_decision()
    save_dispatch_decision()


if __name__ == "__main__":
    main()
