"""What a control room can predict from where the trains are. It knows no coming disruption.

*Slack* is the part of a planned turnaround beyond the least, which absorbs lateness. A *duty* is
the trains that one vehicle will run, one after another.
"""

from typing import Any, NamedTuple

from metro_env.clock import HOUR
from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.simulated_day import FREE_LATENESS
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    AWAITING_TRAIN,
    ENDED,
    FAR_FUTURE,
    LONG_AGO,
    MAX_TAKE_UP_LATENESS,
    NONE,
    RUNNING,
    STANDING,
    Simulator,
)
from metro_env.simulator.vehicles import REPLACEMENT_TIMEOUT, min_turnaround, timed_departure

# Lateness is traced back through so many previous trains: without conditions, and with them.
_MAX_PREVIOUS_TRAINS = 2, 8
_MAX_PENDING_ENTRIES = 40  # that are looked at on a link
_UNCOVERED_LATENESS = 1800  # stands for a train that is not expected at all
_MAX_GAP_OF_A_CUT = 900  # seconds
_DUTY_HORIZON = 2 * HOUR
_MAX_DUTY_GAP = 900  # a longer planned gap weighs no more in a duty's cost


class Duty(NamedTuple):
    """The next hours of a duty, and what a lateness at its beginning costs in them.

    With ``d`` a train's demand and ``x`` the lateness that the slack has not absorbed by then, the
    two costs are the sums over its trains of ``d * x * planned gap`` and of ``d * x * x``.
    """

    length: int
    slack: int
    linear_cost: float
    squared_cost: float
    late_seconds: int  # that would be charged at its stops


@llvm_inline
def dwell_ends(sim: Simulator, call: Any, now: int) -> int:
    """When a usual dwell ends. A late train makes up time, as far as the least dwell allows."""
    least = int(now + call["min_dwell"])
    if not sim.rules[0]["has_conditions"]:
        return least
    return max(least, int(min(call["leaves"], now + call["leaves"] - call["arrives"])))


@llvm_inline
def usual_departure(sim: Simulator, call: Any, now: int) -> int:
    """When a train that arrives now will leave, if nothing delays it."""
    return max(dwell_ends(sim, call, now), timed_departure(sim, call))


@llvm_inline
def is_uncovered(sim: Simulator, run: Any) -> bool:
    """Whether a train will run only if a vehicle that stands aside takes it up."""
    return bool(run["phase"] == AWAITING_DEPOT and sim.state.clock[0]["now"] > run["pull_out_by"])


@llvm_inline
def lateness(sim: Simulator, train: int) -> int:
    """The seconds by which a train is expected to be late, from here on.

    One that awaits its vehicle is as late as the train which has it, less the slack between them.
    """
    runs = sim.state.runs
    calls = sim.plan.calls
    has_conditions = sim.rules[0]["has_conditions"]
    may_be_early = has_conditions and runs[train]["phase"] >= STANDING
    slack = 0
    for _ in range(_MAX_PREVIOUS_TRAINS[int(has_conditions)]):
        if runs[train]["phase"] != AWAITING_TRAIN:
            break
        previous = runs[train]["previous_train"]
        arrives = calls[previous, runs[previous]["end"]]["arrives"]
        leaves = calls[train, runs[train]["start"]]["leaves"]
        slack += leaves - arrives - min_turnaround(sim, previous, train)
        train = previous

    run = runs[train]
    now = sim.state.clock[0]["now"]
    late = 0
    if run["phase"] == RUNNING:
        left_late = run["since"] - calls[train, run["came_from"]]["leaves"]
        late = max(left_late, now - calls[train, run["at"]]["arrives"])
    elif run["phase"] == STANDING:
        late = max(run["expected_ready"], now) - calls[train, run["at"]]["leaves"]
    elif is_uncovered(sim, run):
        late = _UNCOVERED_LATENESS
    elif run["phase"] == AWAITING_DEPOT:
        call = calls[train, run["start"]]
        site = sim.plan.sites[call["site"]]
        late = now + site["access"] - call["leaves"]
        has_no_stock = site["depot"] == NONE or not sim.state.depots[site["depot"]]["vehicles"]
        if has_no_stock and (run["is_extra"] or late > 0):
            late = max(late, 0) + REPLACEMENT_TIMEOUT
    return max(late - slack, LONG_AGO if may_be_early else 0)


@kernel
def gaps_around(sim: Simulator, train: int, column: int, time: int) -> tuple[int, int, int]:
    """The expected gaps on a link, if a train left ``column`` at ``time``.

    Returns the seconds since the departure ahead, until the one behind, and until the second one
    behind. A departure that does not exist counts as at ``LONG_AGO`` or ``FAR_FUTURE``.
    """
    link = sim.plan.calls[train, column]["link_out"]
    now = sim.state.clock[0]["now"]
    ahead = int(sim.state.links[link]["last_departure"])
    behind = FAR_FUTURE
    second_behind = FAR_FUTURE
    begin, end = pending_entries(sim, link)
    for entry in sim.plan.link_entries[begin:end]:
        if entry["leaves"] > second_behind:
            break
        other = entry["train"]
        other_column = entry["column"]
        run = sim.state.runs[other]
        direction = sim.plan.trains[other]["direction"]
        starts_by_here = (other_column - run["start"]) * direction >= 0
        will_run = starts_by_here and (run["end"] - other_column) * direction > 0
        will_run = will_run and not is_uncovered(sim, run)
        is_same = other == train and other_column == column  # on a circle it may come round again
        if not is_same and will_run and not is_past(sim, other, other_column):
            leaves = max(entry["leaves"] + lateness(sim, other), now)
            if leaves < time:
                ahead = max(ahead, leaves)
            else:
                second_behind = min(second_behind, max(behind, leaves))
                behind = min(behind, leaves)
    return time - ahead, behind - time, second_behind - time


@kernel
def can_be_spared(sim: Simulator, train: int, start: int, end: int) -> bool:
    """Whether a train may leave out a part of its run, without too long a gap on some section.

    That standard holds only on a day with conditions.
    """
    run = sim.state.runs[train]
    if not sim.rules[0]["has_conditions"] or is_uncovered(sim, run):
        return True
    late = lateness(sim, train)
    direction = sim.plan.trains[train]["direction"]
    column = start
    while (end - column) * direction > 0:
        call = sim.plan.calls[train, column]
        # Between such places, the same trains run over every section.
        if column == start or call["is_decision_point"] or call["next_column"] == end:
            ahead, behind, _ = gaps_around(sim, train, column, call["leaves"] + late)
            if ahead + behind > _MAX_GAP_OF_A_CUT:
                return False
        column = int(call["next_column"])
    return True


@llvm_inline
def pending_entries(sim: Simulator, link: int) -> tuple[int, int]:
    """The range of ``link_entries`` that holds a link's next scheduled departures.

    It begins at the first that is still to come, but later ones in it may have taken place.
    """
    link_state = sim.state.links[link]
    end = sim.plan.links[link]["entries_end"]
    while link_state["first_pending_entry"] < end:
        entry = sim.plan.link_entries[link_state["first_pending_entry"]]
        if not is_past(sim, entry["train"], entry["column"]):
            break
        link_state["first_pending_entry"] += 1
    begin = int(link_state["first_pending_entry"])
    return begin, int(min(begin + _MAX_PENDING_ENTRIES, end))


@llvm_inline
def is_past(sim: Simulator, train: int, column: int) -> bool:
    """Whether a train is beyond a column, has ended or is cancelled."""
    run = sim.state.runs[train]
    if is_uncovered(sim, run):
        is_behind = (run["start"] - column) * sim.plan.trains[train]["direction"] > 0
        late = sim.state.clock[0]["now"] - sim.plan.calls[train, column]["leaves"]
        return bool(is_behind or late > MAX_TAKE_UP_LATENESS)
    is_beyond = (run["at"] - column) * sim.plan.trains[train]["direction"] > 0
    return bool(run["phase"] >= ENDED or (run["phase"] >= STANDING and is_beyond))


@llvm_inline
def duty_ahead(sim: Simulator, train: int, column: int, late: int) -> Duty:
    """Follow a vehicle's duty for two hours, if it leaves ``column`` so many seconds late."""
    runs = sim.state.runs
    calls = sim.plan.calls
    begins = calls[train, column]["leaves"]
    length = 0
    slack = 0
    linear_cost = 0.0
    squared_cost = 0.0
    late_seconds = 0
    while length < _DUTY_HORIZON:
        departure = calls[train, column]
        arrival = calls[train, runs[train]["end"]]
        demand = departure["demand"] - arrival["demand"]
        still_late = max(late - slack, 0)
        linear_cost += demand * still_late * min(departure["gap_ahead"], _MAX_DUTY_GAP)
        squared_cost += demand * still_late * still_late
        stops = departure["stops_left"] - arrival["stops_left"]
        late_seconds += stops * max(still_late - FREE_LATENESS, 0)
        length = arrival["arrives"] - begins

        next_train = runs[train]["next_train"]
        if next_train == NONE:
            break
        column = runs[next_train]["start"]
        leaves = calls[next_train, column]["leaves"]
        if leaves <= departure["leaves"]:  # after a swap, a duty may go back in planned time
            break
        slack += leaves - arrival["arrives"] - min_turnaround(sim, train, next_train)
        train = next_train
    return Duty(length, slack, linear_cost, squared_cost, late_seconds)
