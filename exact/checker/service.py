"""The rules of the service: which trains run, how far and how often."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from exact.checker.reading import Reading
from metro_env.line import Frequency
from metro_env.timetable import DIRECTIONS, OUTSIDE_SPAN, Direction, IntArray
from metro_env.violation import Violation


def scheduled_trains(r: Reading) -> Iterator[Violation]:
    """The plan has the line's trains and no others, each with its scheduled direction and stops."""
    stage1, listed = r.stage1, np.zeros(len(r.stage1), dtype=bool)
    listed[r.stage1_rows[r.stage1_rows >= 0]] = True
    for row in np.flatnonzero(~listed):
        name, time = stage1.ids[row], int(stage1.first_departures[row])
        message = f"{name} is in the line's timetable but not in the plan"
        yield Violation("trains", message, (name,), r.station_name(stage1.first[row]), time)
    known = set(stage1.ids)
    for train in np.flatnonzero(~r.as_scheduled).tolist():
        name, row = r.table.ids[train], r.stage1_rows[train]
        if row >= 0:
            fault = (
                f"does not have its scheduled stops, {stage1.direction(row)} from "
                f"{r.station_name(stage1.first[row])} to {r.station_name(stage1.last[row])}"
            )
        else:
            fault = "is listed twice" if name in known else "is not in the line's timetable"
        yield r.at_start("trains", f"{name} {fault}", train)


def line_plans(r: Reading) -> Iterator[Violation]:
    """(11), (12): a train has one line plan, of at least one section within its span."""
    for train in np.flatnonzero(~r.has_line_plan).tolist():
        start, end, first, last = (
            r.station_name(stations[train])
            for stations in (r.plan.starts, r.plan.ends, r.table.first, r.table.last)
        )
        message = (
            f"{r.table.ids[train]} runs from {start} to {end}, which is not a part of its span "
            f"from {first} to {last}"
        )
        yield r.at_start("line-plan", message, train)


def protected(r: Reading) -> Iterator[Violation]:
    """A train that the line protects runs its whole span."""
    stage1, asked = r.stage1, {name.lower() for name in r.line.protect}
    reasons = dict.fromkeys(r.line.protect, "by name")
    for word, pick in (("first", min), ("last", max)):
        for station, down in product(r.columns.tolist(), (True, False)) if word in asked else ():
            calling = stage1.stops[:, station] & (stage1.down == down) & (stage1.last != station)
            times = {stage1.ids[t]: stage1.departures[t, station] for t in np.flatnonzero(calling)}
            end = pick(times.values(), default=None)
            reason = f"as the {word} train from {r.station_name(station)}"
            reasons = {name: reason for name, time in times.items() if time == end} | reasons
    for train in np.flatnonzero(~r.plan.is_full_length).tolist():
        if (name := r.table.ids[train]) in reasons:
            yield r.at_start(
                "protected", f"{name} is shortened, but protected {reasons[name]}", train
            )


def frequency(r: Reading) -> Iterator[Violation]:
    """(33)-(36): of any ``of`` consecutive trains over a section, ``at_least`` run it.

    A window that fails on several sections is reported at the first.
    """
    for direction in DIRECTIONS:
        reported: set[tuple[Frequency, bytes]] = set()
        for entry, beyond, rule in _guarded_sections(r, direction):
            for window, running in _thin_windows(r, entry, beyond, rule):
                if (rule, window.tobytes()) in reported:
                    continue
                reported.add((rule, window.tobytes()))
                message = (
                    f"of {', '.join(r.table.ids[train] for train in window)}, {running} "
                    f"run{'s' * (running == 1)} to {r.station_name(beyond)}, "
                    f"but at least {rule.at_least} must"
                )
                time, short = r.table.departures[window[0], entry], rule.at_least - running
                yield r.violation("frequency", message, window.tolist(), entry, time, short)


def _guarded_sections(r: Reading, direction: Direction) -> Iterator[tuple[int, int, Frequency]]:
    """Each section's two stations in running order, once for each rule that holds on it."""
    rules, down = r.line.frequency, direction == "down"
    start_rule, end_rule = rules[:2] if down else rules[2:]
    order = r.columns.tolist()[:: 1 if down else -1]
    turns = [r.line.stations[station].turns_to for station in order]
    opposite = "up" if down else "down"
    furthest_start = max((p for p, to in enumerate(turns) if direction in to), default=0)
    nearest_end = min((p for p, to in enumerate(turns) if opposite in to), default=len(order))
    for p in range(len(order) - 1):
        if p < furthest_start:
            yield order[p], order[p + 1], start_rule
        if p >= nearest_end:
            yield order[p], order[p + 1], end_rule


def _thin_windows(
    r: Reading, entry: int, beyond: int, rule: Frequency
) -> Iterator[tuple[IntArray, int]]:
    """Each window with too few trains over a section, and how many do run."""
    step = beyond - entry
    scheduled = (r.table.arrivals[:, [entry, beyond]] != OUTSIDE_SPAN).all(axis=1)
    trains = np.flatnonzero(scheduled & (r.step == step))
    if len(trains) < rule.of:
        return
    trains = trains[np.argsort(r.table.departures[trains, entry], kind="stable")]
    runs = (r.plan.starts[trains] - entry) * step <= 0
    runs &= (r.plan.ends[trains] - beyond) * step >= 0
    so_far = np.concatenate([[0], np.cumsum(runs | ~r.has_line_plan[trains])])
    running = so_far[rule.of :] - so_far[: -rule.of]
    for k in np.flatnonzero(running < rule.at_least):
        yield trains[k : k + rule.of], int(running[k])
