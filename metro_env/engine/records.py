"""The named arrays that the kernels work on.

Trains are numbered by *step*, their order of scheduled departure. A *position* counts stations
in a train's own running order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# No reference counts, which would cost more than the rules do, and no wrappers to compile.
_INNER: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return cast(_Function, numba.njit(cache=True, no_cfunc_wrapper=True)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """A kernel that is called once per train, where passing the arrays would cost the most."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function))


def spliced(function: _Function) -> _Function:
    """A function that is pasted into its compiled callers.

    Each compiled layer has all the layers below it optimized again, so the upper ones are spliced.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PULL_OUT = -1  # in place of an arc

TRAIN = _record(
    row=np.int32,  # in the timetable
    first=np.int16,  # position
    last=np.int16,
    # Its arcs: those that shorten nothing, oldest vehicle first, and then its short turns.
    arcs_begin=np.int32,
    turns_begin=np.int32,
    arcs_end=np.int32,
    next_alike=np.int32,  # the next train that leaves the same station the same way, or -1
    depot=np.int32,  # that it would pull out of
    events_begin=np.int32,  # the depot events that are settled once it is decided
    events_end=np.int32,
    reach=np.int32,  # the last step that its pull-out can affect directly
    down=np.bool_,
)
# A connection that the turnaround window allows.
ARC = _record(
    source=np.int32,  # the train whose vehicle is taken
    start=np.int16,  # the position where the leaving train starts
    end=np.int16,  # the position where the source ends
    skips_begin=np.int32,
    skips_end=np.int32,
    reach=np.int32,
    station=np.int32,
    wait=np.float32,  # 0 at the shortest turnaround, 1 at the longest
)
SKIP = _record(begin=np.int32, end=np.int32)  # frequency windows that lose a train to an arc
# A pull-out or a return that takes place unless a connection replaces it.
EVENT = _record(train=np.int32, depot=np.int32, is_return=np.bool_)

MARK = _record(arc=np.int32, start=np.int16, end=np.int16, claimed=np.bool_)
# `pending` pull-outs are decided, but wait for earlier events to be settled.
STOCK = _record(need=np.int32, out=np.int32, pending=np.int32)
TALLY = _record(step=np.int64, pullouts=np.int64, shortened=np.int64, fleet=np.int64)

# How to decide one train without thinking: when to turn it short, and on which arc.
# With `notice`, it also turns to save a waiting vehicle for one of that many next trains.
HABIT = _record(when=np.int16, notice=np.int16, pick=np.int32)
NEVER, NEEDED, CHEAP, ALWAYS = range(4)  # CHEAP turns on notice only if that shortens one train
OLDEST, OLDEST_CUT, NEWEST_CUT = -1, -2, -3  # or an arc; "cut" ones favour a shortened source
# One step of a projection, and what it adds to the counts.
TRACE = _record(arc=np.int32, shortened=np.int16, fleet=np.int16, depots=np.int32)


class Network(NamedTuple):
    """A line, compiled. It never changes."""

    trains: Records  # TRAIN
    arcs: Records  # ARC
    skips: Records  # SKIP
    events: Records  # EVENT; only the fleet objective has any
    allowance: NDArray[np.int16]  # how many trains each frequency window may lose
    depots: int
    counts_fleet: bool
    may_skip: float  # the share of trains that the frequency rules let a section lose


class State(NamedTuple):
    """The decisions so far. Undecided trains count as full-length."""

    marks: Records  # MARK, per train
    slack: NDArray[np.int16]  # what is left of each window's allowance
    stocks: Records  # STOCK, (2, depots): the depots now, and a copy to go back to
    tally: Records  # TALLY, (1,)


def new_state(network: Network) -> State:
    marks = np.zeros(len(network.trains), MARK)
    marks["arc"] = PULL_OUT
    marks["start"], marks["end"] = network.trains["first"], network.trains["last"]
    stocks = np.zeros((2, network.depots), STOCK)
    return State(marks, network.allowance.copy(), stocks, np.zeros(1, TALLY))
