"""One graph for each end of a line whose ends share a depot.

An end's *level* is the vehicles that it has out: its pull-outs so far, less its returns. At each
depot event, the two levels must add up to no more than the stock. A joint graph keeps that rule by
itself, but is as wide as both ends multiplied. These graphs only record their levels, at *points*,
and the search keeps the rule (see ``shared_stock``).

A point counts an end's first so many pull-outs, and its first so many returns. At a terminal far
from the depot, a vehicle pulls out long before its train leaves, and is back long after it arrives.
To know the level at an event, a node would have to remember two whole runs. So points count returns
*early*, about as soon as they are decided. A point that counts no more pull-outs than an event has
seen, and no fewer returns, is a lower bound on the level there. The highest such point is the true
level, unless vehicles both pull in and pull out within those two runs. A few *sparse* points, which
count returns less early, catch most of that. An event where it still matters gets an exact point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.builder import build_graph
from metro_env.graph.decomposition import Decomposition, Part
from metro_env.graph.fleet.depot_events import saving_counters
from metro_env.graph.layers import LayerOptions, TrackedCounters, list_options, track_counters
from metro_env.graph.paths import Graph
from metro_env.graph.resources import NO_LIMIT, Resources, join_resources
from metro_env.planning.problem import Problem

NO_POINT = -1
_HEADROOM = 10_000  # a builder records how far a level is above this many below its cap
_SPARSE_POINTS = 3  # in the time by which returns count early
_MIN_SPARSE_STEP = 60  # seconds; an end that counts its returns hardly early needs none


class Points(NamedTuple):
    """Places in an end's day at which its level is taken. Both counts rise from one to the next."""

    pullouts: IntArray
    returns: IntArray


class EndGraph(NamedTuple):
    """An end's plans. A point is a layer that starts no train, whose ``vehicles`` are its level."""

    graph: Graph | None  # None if no plan keeps the caps
    point_of_layer: IntArray  # or NO_POINT
    train_of_layer: IntArray  # of the others


class EndMoves:
    """The pull-outs and returns that count toward one end's level, each in order of time."""

    def __init__(
        self, problem: Problem, end: Part, leaving: BoolArray, returning: BoolArray, early: IntArray
    ) -> None:
        """The arrays are by train. ``early`` is by how many seconds its return may count early."""
        self.end = end
        self._problem = problem
        table = problem.depots
        self._leaving = _in_order(leaving, table.leaves)
        self._returning = _in_order(returning, table.returns)
        self._leaves = table.leaves[self._leaving]
        self._returns = table.returns[self._returning]
        self._counted_at = np.maximum.accumulate(self._returns - early[self._returning])
        self._earliness = _usual(self._returns - self._counted_at)

    def sparse_points(self, event_times: IntArray) -> Points:
        """Return a few points that count returns only a little early."""
        step = self._earliness // _SPARSE_POINTS
        if step < _MIN_SPARSE_STEP:
            return self.exact_points(event_times[:0])
        begins = np.unique(event_times // step) * step
        return Points(self.exact_points(begins).pullouts, self.exact_points(begins + step).returns)

    def exact_points(self, times: IntArray) -> Points:
        """Return the points that give the true level at these times."""
        return Points(
            np.searchsorted(self._leaves, times, side="right"),
            np.searchsorted(self._returns, times, side="right"),
        )

    def early_points(self, event_times: IntArray) -> Points:
        """Return the points that count returns early, but for any that another makes needless."""
        moves = np.argsort(np.concatenate([self._counted_at, self._leaves]), stable=True)
        is_pullout = moves >= len(self._returns)
        pullouts = np.concatenate([[0], np.cumsum(is_pullout)])
        points = Points(pullouts, np.arange(len(pullouts)) - pullouts)
        first, last = self.events_bounded_by(points, event_times)
        is_kept = first <= last
        is_kept[:-1] &= ~(is_pullout & (first[1:] == first[:-1]))  # the next is no lower
        is_kept[1:] &= is_pullout | (last[1:] > last[:-1])  # or the one before
        return Points(points.pullouts[is_kept], points.returns[is_kept])

    def events_bounded_by(self, points: Points, event_times: IntArray) -> tuple[IntArray, IntArray]:
        """Return, by point, the first and last event at which the level is at least the point's."""
        events = self.exact_points(event_times)
        first = np.searchsorted(events.pullouts, points.pullouts)
        return first, np.searchsorted(events.returns, points.returns, side="right") - 1

    def savings(self, points: Points) -> tuple[IntArray, IntArray]:
        """Return, by arc, the point from which it saves a vehicle, and that at which it ceases."""
        spans = []
        for trains, counts in ((self._leaving, points.pullouts), (self._returning, points.returns)):
            first_counting = np.full(len(self._problem.timetable), len(counts))
            first_counting[trains] = np.searchsorted(counts, np.arange(len(trains)), side="right")
            spans.append(first_counting)
        return spans[0][self._problem.leaving], spans[1][self._problem.arriving]


def moves_of_each_end(decomposition: Decomposition, depot: int) -> list[EndMoves]:
    """Share a depot's moves between the two ends. The end nearer to the depot comes first."""
    problem = decomposition.problem
    table, times = problem.depots, problem.timetable
    arrives, leaves = problem.arcs.stands(problem.line)
    access = table.returns - times.last_arrivals - problem.line.depots[depot].layover
    decided = times.last_arrivals - access + (leaves - arrives).max() + 1
    early = np.maximum(table.returns - decided, 0)

    def moves_of(arcs: BoolArray) -> BoolArray:
        """Return whether these arcs can replace each train's pull-out, and its return."""
        replaced = np.zeros((2, len(times)), dtype=bool)
        replaced[0, problem.leaving[arcs]] = replaced[1, problem.arriving[arcs]] = True
        return replaced

    def usual_earliness(end: Part) -> int:
        return _usual(early[problem.arriving[end.arcs]])

    near, far = sorted(decomposition.ends, key=usual_earliness)
    of_depot = np.array([table.from_depot, table.to_depot]) == depot
    # Moves that no arc replaces can count at either end, and the near one sees them more exactly.
    of_far = moves_of(far.arcs) & of_depot
    of_near = of_depot & ~of_far
    early[~moves_of(near.arcs | far.arcs)[1]] = usual_earliness(near)
    return [
        EndMoves(problem, near, of_near[0], of_near[1], early),
        EndMoves(problem, far, of_far[0], of_far[1], early),
    ]


def build_end_graph(
    decomposition: Decomposition,
    moves: EndMoves,
    chains: Sequence[Points],
    caps: IntArray,
    offered: BoolArray,
    max_nodes: int,
) -> EndGraph | None:
    """Build an end's plans with a cap on the level at each point, or None if that is too wide.

    The points are numbered on from chain to chain.
    """
    problem = decomposition.problem
    rules = [decomposition.resources]
    return_class = np.zeros(len(offered), dtype=np.int64)
    holds_vehicle = np.zeros(len(offered), dtype=bool)  # at a point where it could have been back
    caps_by_chain = np.split(caps, np.cumsum([len(each.pullouts) for each in chains])[:-1])
    for points, own_caps in zip(chains, caps_by_chain, strict=True):
        saves_from, saves_until = moves.savings(points)
        lower = points.pullouts - points.returns - own_caps + _HEADROOM
        rules.append(_level_counters(moves.end.arcs, saves_from, saves_until, lower))
        return_class = return_class * (len(lower) + 1) + saves_until
        holds_vehicle |= saves_from > saves_until
    resources = join_resources(rules)
    options = list_options(problem, moves.end.trains, offered, return_class)
    options.dominates_pull_out[holds_vehicle[options.arc]] = False
    counters = track_counters(resources, options, decomposition.no_arcs)
    options, counters, point_of_layer = _with_a_layer_for_each_point(options, counters)
    train_of_layer = np.zeros_like(point_of_layer)
    train_of_layer[point_of_layer == NO_POINT] = moves.end.trains

    beam = decomposition.uncapped_beam(max_nodes, resources, len(point_of_layer))
    beam = beam._replace(adds_stock=False, max_vehicles=_HEADROOM)
    built = build_graph(options, counters, beam, decomposition.is_late)
    if built.capped:
        return None
    if built.graph:
        offsets = np.append(caps - _HEADROOM, 0)[point_of_layer]
        built.graph.edges["vehicles"] += np.repeat(offsets, np.diff(built.graph.layer_begins))
    return EndGraph(built.graph, point_of_layer, train_of_layer)


def _usual(seconds: IntArray) -> int:
    return int(np.median(seconds)) if len(seconds) else 0


def _in_order(trains: BoolArray, times: IntArray) -> IntArray:
    listed = np.flatnonzero(trains)
    return listed[np.argsort(times[listed], stable=True)]


def _level_counters(
    arcs: BoolArray, saves_from: IntArray, saves_until: IntArray, lower: IntArray
) -> Resources:
    """Count the vehicles saved at each point, as for depot events. The last counter is a night."""
    is_point = np.arange(len(lower) + 1) < len(lower)
    return saving_counters(
        saves_from * arcs, saves_until * arcs, np.append(lower, -NO_LIMIT), is_point
    )


def _with_a_layer_for_each_point(
    options: LayerOptions, counters: TrackedCounters
) -> tuple[LayerOptions, TrackedCounters, IntArray]:
    """Close each point's counter in a layer of its own. Also returns each layer's point."""
    train_layers = len(options.may_pull_out)
    closed_by = np.repeat(np.arange(train_layers), np.diff(counters.closing_begins))
    is_point = counters.is_depot_event[counters.closing]
    points_closed = np.bincount(closed_by[is_point], minlength=train_layers)
    new_number = np.arange(train_layers) + np.cumsum(points_closed) - points_closed
    is_train_layer = np.zeros(train_layers + int(is_point.sum()), dtype=bool)
    is_train_layer[new_number] = True

    closed_by = new_number[closed_by]
    closed_by[is_point] = np.flatnonzero(~is_train_layer)
    order = np.argsort(closed_by, stable=True)
    point_of_layer = np.full(len(is_train_layer), NO_POINT)
    point_numbers = np.cumsum(counters.is_depot_event) - 1
    point_of_layer[~is_train_layer] = point_numbers[counters.closing[is_point]]
    may_pull_out = np.ones_like(is_train_layer)  # which is how a path gets through a point's layer
    may_pull_out[new_number] = options.may_pull_out
    trains_before = np.concatenate([[0], np.cumsum(is_train_layer)])
    return (
        options._replace(
            layer_begins=options.layer_begins[trains_before], may_pull_out=may_pull_out
        ),
        counters._replace(
            opening_begins=counters.opening_begins[trains_before],
            closing_begins=np.searchsorted(closed_by[order], np.arange(len(trains_before))),
            closing=counters.closing[order],
        ),
        point_of_layer,
    )
