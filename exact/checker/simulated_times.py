"""The times of a simulated day: runs, dwells, incidents, headways, order and room."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from exact.checker.day_as_run import DayAsRun
from exact.checker.plan_arrays import PlanArrays
from metro_env.arrays import BoolArray, IntArray
from metro_env.io.conditions_file import timing_stations
from metro_env.model.simulated_day import FREE_LATENESS, Day
from metro_env.model.variation import Variation
from metro_env.model.violation import Violation


class _RunTimes(NamedTuple):
    """The times of each run over a section."""

    leaves: IntArray
    arrives: IntArray
    clears: IntArray  # the platform at its end


class _SimulatedRuns(NamedTuple):
    """The runs that took place, by section and then in order of departure."""

    train: IntArray
    entry: IntArray
    section: IntArray
    actual: _RunTimes
    planned: _RunTimes


def violations(as_run: DayAsRun) -> Iterator[Violation]:
    """Yield every violation by a day's times, rule by rule."""
    day, arrays = as_run.day, as_run.arrays
    runs = _runs(as_run)
    variation = Variation(
        *(by_train[as_run.trains] for by_train in day.incidents.variation(day.plan.timetable))
    )

    def broken(
        rule: str, words: str, short: IntArray, among: IntArray | None = None
    ) -> Iterator[Violation]:
        """One for each run that is ``short`` of a rule by some seconds, of all or of ``among``."""
        for k in np.flatnonzero(short > 0).tolist():
            run = k if among is None else among[k]
            message = f"{arrays.table.ids[runs.train[run]]} {words}, by {short[k]} s"
            yield arrays.violation(
                rule, message, [runs.train[run]], runs.entry[run], runs.actual.leaves[run], short[k]
            )

    actual, planned = runs.actual, runs.planned
    added, closed = _incidents_met(day, arrays, runs)
    not_before = _timed_departures(as_run, variation)
    early = not_before[runs.train, runs.entry] - actual.leaves
    yield from broken("early", "leaves before its planned time", early)
    least_run = planned.arrives - planned.leaves + added + variation.runs[runs.train, runs.entry]
    margin = (day.incidents.recovery * (planned.arrives - planned.leaves)).astype(np.int64)
    least_run -= np.clip(actual.leaves - planned.leaves - FREE_LATENESS, 0, margin)
    too_fast = least_run.clip(0) - (actual.arrives - actual.leaves)
    yield from broken("run-time", "runs too fast", too_fast)
    ready = _earliest_departures(as_run, variation, not_before)
    yield from broken("dwell", "leaves too soon", ready[runs.train, runs.entry] - actual.leaves)
    if conditions := day.incidents.conditions:
        overdue = actual.leaves - planned.leaves - conditions.cancel_after + 1
        yield from broken("day-end", "leaves when it should have been cancelled", overdue)
        yield from broken("room", "enters a section that is full", _early_for_room(day, runs))
    yield from broken("closure", "enters a closed section", closed)
    for rule, own, due in (
        ("departure-headway", actual.leaves, planned.leaves),
        ("arrival-headway", actual.arrives, planned.arrives),
    ):
        order = np.argsort(runs.section << 32 | own, stable=True)
        least = np.minimum(abs(np.diff(due[order])), day.incidents.safe_headway)
        short = (least - np.diff(own[order])) * (np.diff(runs.section[order]) == 0)
        yield from broken(rule, "is too close behind another train", short, order[1:])
    for ahead, behind in _close_pairs(runs):
        may_overtake, may_share = _planned_exceptions(planned, ahead, behind)
        gain = actual.arrives[ahead] - actual.arrives[behind]
        yield from broken("order", "overtakes", gain * ~may_overtake, behind)
        is_taken = (gain <= 0) & ~may_share & ~(may_overtake & (gain == 0))
        early = (actual.clears[ahead] - actual.arrives[behind]) * is_taken
        yield from broken("platform", "arrives before the train ahead has left", early, behind)


def _runs(as_run: DayAsRun) -> _SimulatedRuns:
    arrays = as_run.arrays
    train, entry, beyond = arrays.runs
    ran = as_run.ran[train, entry] & as_run.ran[train, beyond]
    train, entry, beyond = train[ran], entry[ran], beyond[ran]
    section = arrays.site[entry] * len(arrays.site) + arrays.site[beyond]
    order = np.argsort(section << 32 | arrays.table.departures[train, entry], stable=True)
    train, entry, beyond = train[order], entry[order], beyond[order]
    clears = arrays.table.departures.copy()
    for row, run in as_run.runs.items():
        clears[row, run.end] = run.stood_aside or clears[row, run.end]
    actual, planned = (
        _RunTimes(own.departures[train, entry], own.arrivals[train, beyond], left[train, beyond])
        for own, left in ((arrays.table, clears), (as_run.planned, as_run.planned.departures))
    )
    return _SimulatedRuns(train, entry, section[order], actual, planned)


def _early_for_room(day: Day, runs: _SimulatedRuns) -> IntArray:
    """By run: how long before there is room it enters its section.

    A section holds one train, or as many as the plan has there.
    """
    plan, table = day.plan, day.plan.timetable
    arrays = PlanArrays(plan)
    train, entry, beyond = (
        each[plan.runs_from(arrays.runs.train, arrays.runs.entry)] for each in arrays.runs
    )
    planned_sections = arrays.site[entry] * len(arrays.site) + arrays.site[beyond]
    early = np.zeros(len(runs.train), dtype=np.int64)
    for section in np.unique(runs.section):
        own = planned_sections == section
        leaves = table.departures[train[own], entry[own]]
        others = _others_inside(leaves, table.arrivals[train[own], beyond[own]])
        room = 1 + others.sum(axis=1).max(initial=0)

        here = np.flatnonzero(runs.section == section)
        leaves, arrives = runs.actual.leaves[here], runs.actual.arrives[here]
        others = _others_inside(leaves, arrives)
        for run in np.flatnonzero(others.sum(axis=1) >= room):
            is_ahead = others[run] & ((leaves < leaves[run]) | (arrives[run] > leaves[run]))
            if is_ahead.sum() >= room:  # one that takes no time may have gone first
                early[here[run]] = np.sort(arrives[is_ahead])[-room] - leaves[run]
    return early


def _others_inside(leaves: IntArray, arrives: IntArray) -> BoolArray:
    """By two runs over a section: whether the second is in it as the first enters."""
    is_inside: BoolArray = (leaves <= leaves[:, None]) & (leaves[:, None] < arrives)
    np.fill_diagonal(is_inside, False)
    return is_inside


def _incidents_met(day: Day, arrays: PlanArrays, runs: _SimulatedRuns) -> tuple[IntArray, IntArray]:
    """By run: the seconds that slow sections add, and how early it is for a closed one."""
    added, closed = np.zeros((2, len(runs.train)), dtype=np.int64)
    leaves = runs.actual.leaves
    for incident in day.incidents.listed:
        if not incident.between:
            continue
        sections = [a * len(arrays.site) + b for a, b in incident.sections(day.plan.line)]
        is_met = np.isin(runs.section, sections)
        is_met &= (incident.begins <= leaves) & (leaves < incident.until)
        added += incident.seconds * is_met
        if incident.kind == "closure":
            closed = np.maximum(closed, (incident.until - leaves) * is_met)
    return added, closed


def _timed_departures(as_run: DayAsRun, variation: Variation) -> IntArray:
    """When each train may leave its start and the timing points. Elsewhere it is 0."""
    conditions, planned = as_run.day.incidents.conditions, as_run.planned.departures
    line = as_run.day.plan.line
    timed = timing_stations(conditions, line) if conditions else set(line.station_names)
    not_before: IntArray = planned * [name in timed for name in line.station_names]
    starts = np.arange(len(planned)), as_run.arrays.plan.starts
    not_before[starts] = np.maximum(not_before[starts], planned[starts] + variation.starts)
    return not_before


def _earliest_departures(as_run: DayAsRun, variation: Variation, not_before: IntArray) -> IntArray:
    """When each train may leave each station, after its least dwell, delays and holds."""
    day, table = as_run.day, as_run.planned
    line = day.plan.line
    dwell = table.departures - table.arrivals
    for column in as_run.arrays.columns.tolist():
        if limits := line.dwell_at(column):
            stops = table.stops[:, column]
            dwell[stops, column] = np.minimum(dwell[stops, column], limits.min)
    earliest: IntArray = as_run.arrays.table.arrivals + (dwell + variation.dwells).clip(0)
    earliest[np.arange(len(table)), as_run.arrays.plan.starts] = 0
    for incident in day.incidents.listed:
        if incident.kind == "hold":
            rows = as_run.trains == incident.row(day.plan.timetable)
            place = rows, incident.column(line, day.plan.timetable)
            earliest[place] = np.maximum(earliest[place], not_before[place]) + incident.seconds
    return earliest


def _close_pairs(runs: _SimulatedRuns) -> Iterator[tuple[IntArray, IntArray]]:
    """Pairs of runs in which the second entered a section before the first had cleared it."""
    ahead = np.arange(len(runs.train))
    leaves = runs.actual.leaves
    for lag in count(1):
        ahead = ahead[ahead + lag < len(leaves)]
        is_near = runs.section[ahead + lag] == runs.section[ahead]
        ahead = ahead[is_near & (leaves[ahead + lag] < runs.actual.clears[ahead])]
        if not len(ahead):
            return
        first = ahead[leaves[ahead] < leaves[ahead + lag]]
        yield first, first + lag


def _planned_exceptions(
    planned: _RunTimes, ahead: IntArray, behind: IntArray
) -> tuple[BoolArray, BoolArray]:
    """Whether the plan has them change their order, and whether it has both at the station."""
    leave = planned.leaves[behind] - planned.leaves[ahead]
    arrive = planned.arrives[behind] - planned.arrives[ahead]
    together = planned.arrives[behind] < planned.clears[ahead]
    return leave * arrive <= 0, together & (planned.arrives[ahead] <= planned.clears[behind])
