"""The times at which a depot may be shortest of vehicles, and what each arc saves at them.

Suppose that every train pulled out and in. A *depot event* is the last pull-out before a vehicle
comes back, since only then can the vehicles out be at a peak::

    pull-outs (+) and returns (-)    +  +  +  -  +  -  -  +  -  -
    vehicles out                     1  2  3  2  3  2  1  2  1  0
    events                                 0     1        2        and 3, the night

The *stock* that a depot needs in the morning is the most vehicles out at any of its events. A
connection saves a vehicle from when its leaving train would have pulled out until its arriving
train would have been back.
"""

import numpy as np

from metro_env.arrays import BoolArray, IntArray
from metro_env.graph.resources import NO_LIMIT, Resources, make_resources
from metro_env.planning.depot_moves import NO_DEPOT
from metro_env.planning.problem import Problem


class DepotEvents:
    """Each depot's events in time order, and then one for its night, which is never checked.

    Events are numbered on from depot to depot. ``NO_DEPOT`` stands for none.
    """

    def __init__(self, problem: Problem) -> None:
        table = problem.depots
        # By train: the first event at which its pull-out is felt, and its return.
        self.of_pull_out = np.full(len(problem.timetable), NO_DEPOT)
        self.of_return = np.full(len(problem.timetable), NO_DEPOT)
        depots, all_times, vehicles_out = [], [], []
        count = 0
        for depot in range(len(problem.line.depots)):
            leaves = table.from_depot == depot
            enters = table.to_depot == depot
            times, peaks = _peaks(table.leaves[leaves], table.returns[enters])
            self.of_pull_out[leaves] = count + np.searchsorted(times, table.leaves[leaves])
            self.of_return[enters] = count + np.searchsorted(times, table.returns[enters])
            all_times.append(np.append(times, NO_LIMIT))
            vehicles_out.append(np.append(peaks, -NO_LIMIT))
            depots.append(np.full(len(times) + 1, depot))
            count += len(times) + 1

        # By event.
        self.depot: IntArray = np.concatenate(depots)
        self.times: IntArray = np.concatenate(all_times)
        self._out_with_no_arcs: IntArray = np.concatenate(vehicles_out)
        self.is_night: BoolArray = self._out_with_no_arcs == -NO_LIMIT
        self.departures = _count_by_event(self.of_pull_out, count)  # since the event before
        # By depot.
        self.first_of_depot = np.searchsorted(self.depot, np.arange(len(depots)))
        # By arc: it saves a vehicle from the one event up to, but not at, the other.
        self.saves_from: IntArray = self.of_pull_out[problem.leaving]
        self.saves_until: IntArray = self.of_return[problem.arriving]

    def vehicles_out(self, used: BoolArray) -> IntArray:
        """Return how many vehicles its depot has lost by each event, if these arcs are used."""
        begun = _count_by_event(self.saves_from[used], len(self.depot))
        ended = _count_by_event(self.saves_until[used], len(self.depot))
        running_total = np.concatenate([[0], np.cumsum(begun - ended)])
        saved = running_total[1:] - running_total[self.first_of_depot][self.depot]
        out: IntArray = self._out_with_no_arcs - saved
        return out

    def stocks_needed(self, used: BoolArray) -> IntArray:
        """Return each depot's fleet, if these arcs are used."""
        peaks = np.maximum.reduceat(self.vehicles_out(used), self.first_of_depot)
        stocks: IntArray = np.maximum(peaks, 0)
        return stocks

    def depots_affected_by(self, arcs: BoolArray) -> BoolArray:
        """Return, by depot, whether these arcs can change the stock that it needs."""
        arcs = arcs & (self.saves_from != self.saves_until)
        events = np.concatenate([self.saves_from[arcs], self.saves_until[arcs]])
        return np.isin(np.arange(len(self.first_of_depot)), self.depot[events[events != NO_DEPOT]])

    def savings_among(self, checked: BoolArray) -> tuple[IntArray, IntArray]:
        """Return ``saves_from`` and ``saves_until``, numbered among checked events and nights."""
        kept = checked | self.is_night
        numbers = np.append(np.cumsum(kept) - kept, NO_DEPOT)  # the last is for NO_DEPOT itself
        return numbers[self.saves_from], numbers[self.saves_until]

    def resources(self, checked: BoolArray, stocks: IntArray) -> Resources:
        """Return the rule that at each checked event, arcs save what the stock does not cover."""
        kept = checked | self.is_night
        to_save = np.maximum(self._out_with_no_arcs - stocks[self.depot], -NO_LIMIT)
        return saving_counters(*self.savings_among(checked), to_save[kept], ~self.is_night[kept])


def saving_counters(
    saves_from: IntArray, saves_until: IntArray, to_save: IntArray, is_checked: BoolArray
) -> Resources:
    """Return the rule that the arcs used save at least ``to_save`` vehicles at each event.

    A count is carried over from event to event. So an arc adds one where its saving begins, and
    takes one off where it ends.
    """
    matters = saves_from != saves_until
    adding = np.flatnonzero(matters & (saves_from != NO_DEPOT))
    subtracting = np.flatnonzero(matters & (saves_until != NO_DEPOT))
    return make_resources(
        np.concatenate([adding, subtracting]),
        np.concatenate([saves_from[adding], saves_until[subtracting]]),
        len(to_save),
        amount=np.repeat([1, -1], [len(adding), len(subtracting)]),
        lower=to_save,
        is_depot_event=is_checked,
    )


def _peaks(pull_out_times: IntArray, return_times: IntArray) -> tuple[IntArray, IntArray]:
    """Return the times of one depot's events, and the vehicles out at each."""
    pull_out_times = np.sort(pull_out_times)
    returned = np.searchsorted(np.sort(return_times), pull_out_times, side="right")
    last_before_return = np.flatnonzero(np.diff(returned, append=len(return_times) + 1))
    pulled_out = last_before_return + 1
    return pull_out_times[last_before_return], pulled_out - returned[last_before_return]


def _count_by_event(events: IntArray, event_count: int) -> IntArray:
    return np.bincount(events[events != NO_DEPOT], minlength=event_count)
