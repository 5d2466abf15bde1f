"""The rules of circulations and their connections: constraints (13)-(32)."""

from collections.abc import Iterator

import numpy as np

from exact.checker.reading import Reading, outside
from metro_env.violation import Violation


def one_vehicle_per_train(r: Reading) -> Iterator[Violation]:
    """(27)-(30): every train stands in exactly one place in the circulations.

    With ``same_station`` and ``depot_balance``, this gives the flow balance of (13)-(16).
    """
    listed: list[int] = []
    for number, circulation in enumerate(r.plan.circulations, 1):
        known = [train for train in circulation.trains if r.has_train(train)]
        listed += known
        if not circulation.trains:
            yield Violation("circulation", f"circulation {number} has no trains")
        elif unknown := len(circulation.trains) - len(known):
            message = f"circulation {number} has a train that is not in the plan"
            yield Violation("circulation", message, amount=unknown)
    counts = np.bincount(np.array(listed, dtype=np.int64), minlength=len(r.table))
    for train in np.flatnonzero(counts != 1).tolist():
        fault = f"is run {counts[train]} times" if counts[train] else "is in no circulation"
        message = f"{r.table.ids[train]} {fault}"
        yield r.at_start("circulation", message, train, abs(counts[train] - 1))


def opposite_directions(r: Reading) -> Iterator[Violation]:
    """(27)-(30): a vehicle goes on as a train of the opposite direction."""
    arriving, leaving = r.links
    for k in np.flatnonzero(r.table.down[arriving] == r.table.down[leaving]):
        fault = f"both run {r.table.direction(leaving[k])}"
        yield _broken(r, "direction", fault, arriving[k], leaving[k])


def same_station(r: Reading) -> Iterator[Violation]:
    """(31), (32): a train starts where the one before it ended, and both stop there."""
    arriving, leaving = r.links
    apart = r.plan.ends[arriving] != r.plan.starts[leaving]
    for k in np.flatnonzero(apart & (r.table.down[arriving] != r.table.down[leaving])):
        fault = f"{r.table.ids[leaving[k]]} starts at {r.station_name(r.plan.starts[leaving[k]])}"
        yield _broken(r, "same-station", fault, arriving[k], leaving[k])
    if not r.table.passes:
        return
    for pair in zip(*(trains.tolist() for trains in r.connections), strict=True):
        for train in pair:
            if (train, int(r.plan.ends[pair[0]])) in r.table.passes:
                yield _broken(r, "same-station", f"{r.table.ids[train]} does not stop here", *pair)


def turnbacks(r: Reading) -> Iterator[Violation]:
    """(17)-(20), for connections: one that shortens a train needs a turnback that way."""
    arriving, leaving = r.connections
    station = r.plan.ends[arriving]
    shortens = (station != r.table.last[arriving]) | (station != r.table.first[leaving])
    for k in np.flatnonzero(shortens):
        direction = r.table.direction(leaving[k])
        if direction not in r.line.stations[station[k]].turns_to:
            fault = f"this is no turnback for leaving {direction}"
            yield _broken(r, "turnback", fault, arriving[k], leaving[k])


def turnarounds(r: Reading) -> Iterator[Violation]:
    """(21)-(24): a connection lies in the turnaround window, which makes (25), (26) needless."""
    arriving, leaving = r.connections
    station = r.plan.ends[arriving]
    least, most = np.array([r.line.turnaround_at(s) for s in range(len(r.columns))])[station].T
    taken = r.table.departures[leaving, station] - r.table.arrivals[arriving, station]
    for k in np.flatnonzero((taken < least) | (taken > most)):
        amount, words = outside(taken[k], least[k], most[k])
        fault = f"it has {taken[k]} s to turn, {words}"
        yield _broken(r, "turnaround", fault, arriving[k], leaving[k], amount)


def _broken(
    r: Reading, rule: str, fault: str, arriving: int, leaving: int, amount: int = 1
) -> Violation:
    station = r.plan.ends[arriving]
    message = f"the vehicle of {r.table.ids[arriving]} goes on as {r.table.ids[leaving]}, but"
    time = r.table.arrivals[arriving, station]
    return r.violation(rule, f"{message} {fault}", [arriving, leaving], station, time, amount)
