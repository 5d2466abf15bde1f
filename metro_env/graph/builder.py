"""Build a graph, layer by layer: forward dynamic programming, with a beam as its cap.

A node is the count on every open counter. Each layer takes three steps:

1. Expand: from every node, start the layer's train in every way that fits and is not dominated.
   Equal nodes are merged.
2. Select: if there are more nodes than the width, keep the best (see ``beam``).
3. Link: number the nodes that stay, and drop the edges into the others.

Nodes are told apart by a *key*, the sum of their counts times random 64-bit numbers, which two
different nodes share about once in 10**18 pairs. While a layer is built, a node is known by its
*row* in a buffer, and an open counter by its *slot*, which is a column of that buffer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import FloatArray, IntArray, Records
from metro_env.graph.beam import MAX_TIERS, Beam, kth_smallest, rank_nodes
from metro_env.graph.layers import LayerOptions, TrackedCounters
from metro_env.graph.paths import EDGE, Graph
from metro_env.jit.decorators import entry_for_threads, kernel, llvm_inline
from metro_env.planning.arcs import PULL_OUT

_NODE = np.dtype(
    [
        ("key", np.int64),
        ("vehicles", np.int64),  # of the best path to it
        ("price", np.float64),  # of that path
        ("dual_cost", np.float64),  # what its counts are guessed to cost later layers
        ("tier", np.int64),
        ("shortfall", np.int64),  # the largest at a depot event that its layer closed
        ("is_unpinned", np.int64),  # no path to it keeps to the pinned arcs
        ("number", np.int64),  # in the graph, or -1 if the cap drops it
        ("bucket", np.int64),  # in the hash table
    ]
)
_EDGES_PER_CALL = 100_000  # compiled code then returns, so that Python can look at the clock
_MAX_ROWS = 300_000  # nodes found in one layer; the beam's extra nodes stop here

# The entries of `_Workspace.progress`, from which a build goes on after it has returned to Python.
_LAYER = 0  # the one being built
_KEPT_COUNT = 1  # the nodes that it starts from
_NODE_COUNT = 2  # in the graph so far
_EDGE_COUNT = 3
_FREE_SLOT_COUNT = 4
_EXTRA_NODES_LEFT = 5
_IS_CAPPED = 6
_PROGRESS_SIZE = 7


class BuildResult(NamedTuple):
    graph: Graph | None  # None if no path got through
    capped: bool  # nodes were dropped for lack of room or time, so paths may be missing
    last_layer: int  # the last that was built


class _NodeBuffer(NamedTuple):
    """The nodes on one side of a layer. Two buffers take turns as its tails and its heads."""

    nodes: Records  # (rows,) of _NODE
    counts: NDArray[np.int16]  # (rows, slots)


class _Workspace(NamedTuple):
    """The arrays that compiled code works in, since it allocates none."""

    slot: IntArray  # by counter: its column in `counts` while it is open, and else -1
    free_slots: IntArray  # a stack
    random_keys: IntArray  # by counter
    hash_table: NDArray[np.int32]  # from a key to a head's row, or -1
    kept_rows: IntArray  # the tails that the cap kept
    ranks: FloatArray  # by row, and then scratch space
    free_vehicles: IntArray  # the options whose vehicle stands free at the train's first station
    layer_begins: IntArray  # of the graph
    progress: IntArray


def build_graph(
    options: LayerOptions, counters: TrackedCounters, beam: Beam, is_late: Callable[[], bool]
) -> BuildResult:
    """Build the graph of these layers. A build that ``is_late`` gives up, and counts as capped."""
    layer_count = len(options.may_pull_out)
    max_out_degree = int(np.diff(options.layer_begins).max(initial=0)) + 1  # with the pull-out
    max_kept = max(beam.width, min(beam.width + beam.extra_nodes, _MAX_ROWS // max_out_degree))
    rows = max_kept * max_out_degree + 1
    buffers = _new_buffer(rows, counters.max_open), _new_buffer(rows, counters.max_open)

    progress = np.zeros(_PROGRESS_SIZE, dtype=np.int64)
    progress[_KEPT_COUNT] = progress[_NODE_COUNT] = 1  # the root
    progress[_FREE_SLOT_COUNT] = counters.max_open
    progress[_EXTRA_NODES_LEFT] = beam.extra_nodes
    padded_count = len(counters.lower) + 1  # so that every counter has one after it
    work = _Workspace(
        slot=np.full(padded_count, -1),
        free_slots=np.arange(counters.max_open),
        random_keys=np.random.PCG64(0).random_raw(padded_count).view(np.int64),
        hash_table=np.full(1 << (2 * rows).bit_length(), -1, dtype=np.int32),
        kept_rows=np.zeros(max_kept, dtype=np.int64),
        ranks=np.empty(2 * rows + 2 * MAX_TIERS),
        free_vehicles=np.empty(max_out_degree, dtype=np.int64),
        layer_begins=np.zeros(layer_count + 1, dtype=np.int64),
        progress=progress,
    )
    edges = np.empty(rows + _EDGES_PER_CALL, EDGE)
    while not _build_layers(options, counters, beam, work, buffers, edges):
        if is_late():
            return BuildResult(None, capped=True, last_layer=int(progress[_LAYER]) - 1)
        edges.resize(progress[_EDGE_COUNT] + rows + _EDGES_PER_CALL, refcheck=False)

    graph = None
    if progress[_LAYER] == layer_count and progress[_KEPT_COUNT]:
        graph = Graph(edges[: progress[_EDGE_COUNT]], work.layer_begins, int(progress[_NODE_COUNT]))
    return BuildResult(graph, bool(progress[_IS_CAPPED]), last_layer=int(progress[_LAYER]) - 1)


def _new_buffer(rows: int, slots: int) -> _NodeBuffer:
    """Make a buffer whose first row is the root, where nothing is used up."""
    buffer = _NodeBuffer(np.empty(rows, _NODE), np.empty((rows, slots), np.int16))
    buffer.nodes[0] = 0
    buffer.counts[0] = 0
    return buffer


@entry_for_threads
def _build_layers(
    options: LayerOptions,
    counters: TrackedCounters,
    beam: Beam,
    work: _Workspace,
    buffers: tuple[_NodeBuffer, _NodeBuffer],
    edges: Records,
) -> bool:
    """Build layers until none is left or no node is. Returns False if ``edges`` fills up first."""
    progress = work.progress
    even, odd = buffers
    while progress[_LAYER] < len(options.may_pull_out) and progress[_KEPT_COUNT]:
        if progress[_EDGE_COUNT] + len(even.nodes) > len(edges):
            return False
        layer = progress[_LAYER]
        tails, heads = (odd, even) if layer % 2 else (even, odd)

        for index in range(counters.opening_begins[layer], counters.opening_begins[layer + 1]):
            progress[_FREE_SLOT_COUNT] -= 1
            work.slot[counters.opening[index]] = work.free_slots[progress[_FREE_SLOT_COUNT]]
        head_count = _expand(options, counters, beam, work, (tails, heads), edges)
        for index in range(counters.closing_begins[layer], counters.closing_begins[layer + 1]):
            work.free_slots[progress[_FREE_SLOT_COUNT]] = work.slot[counters.closing[index]]
            work.slot[counters.closing[index]] = -1
            progress[_FREE_SLOT_COUNT] += 1

        _select(beam, heads.nodes[:head_count], work)
        edge_count = _link(heads.nodes, edges, work.layer_begins[layer], progress[_EDGE_COUNT])
        progress[_EDGE_COUNT] = edge_count
        work.layer_begins[layer + 1] = edge_count
        progress[_LAYER] += 1
    return True


@kernel
def _expand(
    options: LayerOptions,
    counters: TrackedCounters,
    beam: Beam,
    work: _Workspace,
    buffers: tuple[_NodeBuffer, _NodeBuffer],
    edges: Records,
) -> int:
    """Start the layer's train in every useful way from every tail. Returns the heads found.

    The new edges' ``head`` is a row, until ``_link`` makes it a number.
    """
    tails, heads = buffers
    layer = work.progress[_LAYER]
    pull_out = options.layer_begins[layer + 1]  # is tried last, as if it were one more option
    head_count = 0
    for row in work.kept_rows[: work.progress[_KEPT_COUNT]]:
        tail = tails.nodes[row]
        free_count = 0
        may_pull_out = options.may_pull_out[layer]
        for option in range(options.layer_begins[layer], pull_out + 1):
            if option < pull_out:
                if not _fits(counters, work, tails.counts[row], option):
                    continue
                if _is_dominated(options, work.free_vehicles[:free_count], option):
                    continue
            elif not may_pull_out:
                continue

            # The head is drafted in the first unused row, and stays there only if it is new.
            head, counts = heads.nodes[head_count], heads.counts[head_count]
            _copy_node(tail, tails.counts[row], head, counts)
            arc = PULL_OUT
            if option < pull_out:
                arc = options.arc[option]
                head["price"] += beam.prices[arc]
                for use in range(counters.use_begins[option], counters.use_begins[option + 1]):
                    _add(beam, work, head, counts, counters.counter[use], counters.amount[use])
                if not options.is_turn[option]:
                    _pull_in_older(options, beam, work, head, counts, free_count)
                    work.free_vehicles[free_count] = option
                    free_count += 1
                    if options.dominates_pull_out[option]:
                        may_pull_out = False
            else:
                head["vehicles"] += beam.counts_pullouts
                _pull_in_older(options, beam, work, head, counts, free_count)
            head["is_unpinned"] |= arc != beam.pinned[layer]
            if not _close_counters(counters, beam, work, head, counts):
                continue

            edge = edges[work.progress[_EDGE_COUNT]]
            work.progress[_EDGE_COUNT] += 1
            edge["tail"] = tail["number"]
            edge["arc"] = arc
            added = head["vehicles"] - tail["vehicles"]
            edge["vehicles"] = added if beam.adds_stock else head["shortfall"]
            edge["head"] = _merge(work.hash_table, heads.nodes, head_count)
            if edge["head"] == head_count:
                head_count += 1
    return head_count


@llvm_inline
def _fits(
    counters: TrackedCounters, work: _Workspace, counts: NDArray[np.int16], option: int
) -> bool:
    """Return whether the option keeps every counter within its upper bound."""
    for use in range(counters.use_begins[option], counters.use_begins[option + 1]):
        counter = counters.counter[use]
        if counts[work.slot[counter]] + counters.amount[use] > counters.upper[counter]:
            return False
    return True


@llvm_inline
def _is_dominated(options: LayerOptions, free_vehicles: IntArray, option: int) -> bool:
    """Return whether taking one of the free vehicles is at least as good as this option."""
    dominates = options.dominates_turns if options.is_turn[option] else options.dominates_newer
    for older in free_vehicles:
        if dominates[older] and options.return_class[older] == options.return_class[option]:
            return True
    return False


@llvm_inline
def _pull_in_older(
    options: LayerOptions, beam: Beam, work: _Workspace, node: Any, counts: Any, free_count: int
) -> None:
    """Mark the free vehicles that were passed over as gone: they pull in."""
    for older in work.free_vehicles[:free_count]:
        if options.dominates_newer[older] and work.slot[options.vehicle_counter[older]] >= 0:
            _add(beam, work, node, counts, options.vehicle_counter[older], 1)


@llvm_inline
def _copy_node(tail: Any, tail_counts: Any, head: Any, counts: NDArray[np.int16]) -> None:
    head["key"] = tail["key"]
    head["tier"] = tail["tier"]
    head["vehicles"] = tail["vehicles"]
    head["price"] = tail["price"]
    head["dual_cost"] = tail["dual_cost"]
    head["is_unpinned"] = tail["is_unpinned"]
    head["shortfall"] = 0
    for slot in range(len(counts)):
        counts[slot] = tail_counts[slot]


@llvm_inline
def _add(beam: Beam, work: _Workspace, node: Any, counts: Any, counter: int, amount: int) -> None:
    """Add to one of a node's counts, and to all that is linear in them."""
    counts[work.slot[counter]] += amount
    node["key"] += amount * work.random_keys[counter]
    node["tier"] += amount * beam.tier_steps[counter]
    node["dual_cost"] += amount * beam.dual_costs[counter]


@llvm_inline
def _close_counters(
    counters: TrackedCounters, beam: Beam, work: _Workspace, node: Any, counts: Any
) -> bool:
    """Check and clear the counters that no later layer adds to. Returns whether the node lives."""
    layer = work.progress[_LAYER]
    begin, end = counters.closing_begins[layer], counters.closing_begins[layer + 1]
    for counter in counters.closing[begin:end]:
        count = counts[work.slot[counter]]
        shortfall = max(0, counters.lower[counter] - count)
        _add(beam, work, node, counts, counter, -count)
        if counters.is_depot_event[counter]:
            added_stock = shortfall if beam.adds_stock else 0
            node["shortfall"] = max(node["shortfall"], shortfall)
            node["vehicles"] = max(node["vehicles"] + added_stock, shortfall)
            if work.slot[counter + 1] >= 0:  # the depot's next event takes over the count
                _add(beam, work, node, counts, counter + 1, count + added_stock)
        elif shortfall:
            return False
    least_cost = beam.vehicle_price * node["vehicles"] + node["dual_cost"]
    is_affordable = node["vehicles"] <= beam.max_vehicles and node["price"] <= beam.max_price
    return bool(least_cost <= beam.ceilings[layer] and is_affordable)


@llvm_inline
def _merge(hash_table: NDArray[np.int32], nodes: Records, new_row: int) -> int:
    """Return the row of a known node equal to that in ``new_row``, or else enter it as new.

    A known node keeps the better of the two paths. The table is probed linearly.
    """
    node = nodes[new_row]
    mask = len(hash_table) - 1
    bucket = (node["key"] >> 24) & mask
    while hash_table[bucket] >= 0:
        known = nodes[hash_table[bucket]]
        if known["key"] == node["key"]:
            if (node["vehicles"], node["price"]) < (known["vehicles"], known["price"]):
                known["vehicles"], known["price"] = node["vehicles"], node["price"]
            known["is_unpinned"] &= node["is_unpinned"]
            return int(hash_table[bucket])
        bucket = (bucket + 1) & mask
    hash_table[bucket] = new_row
    node["bucket"] = bucket
    return new_row


@kernel
def _select(beam: Beam, nodes: Records, work: _Workspace) -> None:
    """Number the nodes that the cap keeps, and empty the hash table."""
    progress = work.progress
    count = len(nodes)
    width = min(beam.width + progress[_EXTRA_NODES_LEFT], len(work.kept_rows))
    ranks, scratch = work.ranks[:count], work.ranks[count:]
    cutoff = np.inf
    room_for_ties = 0  # nodes whose rank is just the cutoff
    if count > width:
        progress[_IS_CAPPED] = True
        rank_nodes(beam, nodes, ranks, scratch)
        cutoff = kth_smallest(ranks, width, scratch)
        room_for_ties = width
        for rank in ranks:
            if rank < cutoff:
                room_for_ties -= 1

    kept = 0
    for row, node in enumerate(nodes):
        work.hash_table[node["bucket"]] = -1
        node["number"] = -1
        is_tie = ranks[row] == cutoff
        if count <= width or ranks[row] < cutoff or (is_tie and room_for_ties > 0):
            if is_tie:
                room_for_ties -= 1
            node["number"] = progress[_NODE_COUNT] + kept
            work.kept_rows[kept] = row
            kept += 1
    progress[_EXTRA_NODES_LEFT] -= max(0, kept - beam.width)
    progress[_KEPT_COUNT] = kept
    progress[_NODE_COUNT] += kept


@kernel
def _link(heads: Records, edges: Records, begin: int, end: int) -> int:
    """Point a layer's edges at their heads' numbers, and drop those whose head was dropped.

    Returns where the layer's edges now end.
    """
    kept_end = begin
    for edge in edges[begin:end]:
        number = heads[edge["head"]]["number"]
        if number >= 0:
            kept = edges[kept_end]
            kept["tail"], kept["head"] = edge["tail"], number
            kept["arc"] = edge["arc"]
            kept["vehicles"] = edge["vehicles"]
            kept_end += 1
    return kept_end
