"""Connect a service's trains, and count its fleet and its empty running.

At each platform as many vehicles as can turn round do so. Of the ways to do that, the one is taken
in which the others pull in soonest and pull out latest, since that needs the smallest fleet.
"""

from typing import Any

from metro_env.arrays import FloatArray, IntArray, Records
from metro_env.clock import HOUR
from metro_env.design.arrays import (
    DEPOTS,
    FLEET,
    NONE,
    SECONDS,
    TURNS,
    Bounds,
    Network,
    Workspace,
)
from metro_env.jit.decorators import kernel, llvm_inline

ARRIVING, LEAVING = 0, 1  # at a platform, or at a depot's gate
LEAST_FAULT = 0.2  # a fault counts this much, and more the further it is from being mended


@kernel
def score_vehicles(network: Network, bounds: Bounds, work: Workspace, score: FloatArray) -> None:
    """Add the running time of the listed trains to the score, and the faults of their vehicles."""
    _clear(work.call_counts)
    _clear(work.gate_counts)
    score[SECONDS] += _list_calls(network, work)
    for number in range(len(network.platforms)):
        platform = network.platforms[number]
        arrivals = work.calls[number, ARRIVING, : work.call_counts[number, ARRIVING]]
        departures = work.calls[number, LEAVING, : work.call_counts[number, LEAVING]]
        _connect(platform, arrivals, departures)
        if platform["tracks"] < len(arrivals):
            score[TURNS] += _without_a_track(platform["tracks"], arrivals, departures)
        for side, calls in ((ARRIVING, arrivals), (LEAVING, departures)):
            for call in calls:
                if call["is_connected"]:
                    continue
                if platform["depot"] == NONE:
                    score[TURNS] += 1
                    continue
                score[SECONDS] += platform["access"]
                time = call["time"] + platform["access"] * (1 if side == ARRIVING else -1)
                _insert(work.gates, work.gate_counts, platform["depot"], side, time, call["train"])
    _score_depots(network, bounds, work, score)


@llvm_inline
def _clear(counts: IntArray) -> None:
    for place in range(len(counts)):
        counts[place, ARRIVING] = counts[place, LEAVING] = 0


@llvm_inline
def _insert(calls: Records, counts: IntArray, place: int, side: int, time: int, train: int) -> None:
    """Add a call in time order. Most come last."""
    own, position = calls[place, side], counts[place, side]
    counts[place, side] += 1
    while position and own[position - 1]["time"] > time:
        own[position] = own[position - 1]
        position -= 1
    own[position]["time"], own[position]["train"] = time, train


@llvm_inline
def _list_calls(network: Network, work: Workspace) -> int:
    """List each train at the platforms of its two ends. Returns their seconds in service."""
    seconds = 0
    for way in range(len(network.ways)):
        for position in range(work.train_counts[way]):
            train, number = work.trains[way, position], way * work.trains.shape[1] + position
            span = network.spans[way, train["span"]]
            leaves = network.departures[way, span["start"], train["row"]]
            arrives = network.arrivals[way, span["end"], train["row"]]
            _insert(work.calls, work.call_counts, span["from_platform"], LEAVING, leaves, number)
            _insert(work.calls, work.call_counts, span["to_platform"], ARRIVING, arrives, number)
            seconds += arrives - leaves
    return seconds


@llvm_inline
def _connect(platform: Any, arrivals: Records, departures: Records) -> None:
    """Mark the earliest departures and the latest arrivals that can be connected.

    Each set is that of some largest matching, so one matching has both (Mendelsohn and Dulmage,
    1958). It pairs them in order.
    """
    least, most = platform["least"], platform["most"]
    other = 0
    for call in departures:
        while other < len(arrivals) and arrivals[other]["time"] < call["time"] - most:
            other += 1
        fits = other < len(arrivals) and arrivals[other]["time"] <= call["time"] - least
        call["is_connected"] = fits
        other += fits
    other = len(departures) - 1
    for position in range(len(arrivals) - 1, -1, -1):
        call = arrivals[position]
        while other >= 0 and departures[other]["time"] > call["time"] + most:
            other -= 1
        fits = other >= 0 and departures[other]["time"] >= call["time"] + least
        call["is_connected"] = fits
        other -= fits


@llvm_inline
def _without_a_track(tracks: int, arrivals: Records, departures: Records) -> int:
    """How many vehicles come to turn while every track is taken."""
    standing = gone = faults = 0
    for call in arrivals:
        while gone < len(departures) and departures[gone]["time"] <= call["time"]:
            standing -= departures[gone]["is_connected"]
            gone += 1
        if call["is_connected"]:
            standing += 1
            faults += standing > tracks
    return faults


@llvm_inline
def _score_depots(network: Network, bounds: Bounds, work: Workspace, score: FloatArray) -> None:
    fleet = 0
    for depot in range(len(work.needs)):
        need, _, _ = _vehicles_out(work, depot, network.layovers[depot], 0.0)
        work.needs[depot] = need
        fleet += need
        _, fewest, _ = _vehicles_out(work, depot, 0, 0.0)
        if need - fewest > bounds.depots[depot]:
            allowed = bounds.depots[depot] + fewest
            _, _, beyond = _vehicles_out(work, depot, network.layovers[depot], allowed)
            score[DEPOTS] += LEAST_FAULT + beyond / HOUR - LEAST_FAULT * fewest
        if network.is_balanced:
            gain = work.gate_counts[depot, ARRIVING] - work.gate_counts[depot, LEAVING]
            score[TURNS] += abs(gain) / 2
    if fleet <= bounds.vehicles:
        return
    least_beyond = (fleet - bounds.vehicles) * 24.0 * HOUR  # at the depot that could best give way
    for depot in range(len(work.needs)):
        allowed = work.needs[depot] - (fleet - bounds.vehicles)
        if work.needs[depot]:
            _, _, beyond = _vehicles_out(work, depot, network.layovers[depot], allowed)
            least_beyond = min(least_beyond, beyond)
    score[FLEET] = LEAST_FAULT + least_beyond / HOUR


@kernel
def _vehicles_out(
    work: Workspace, depot: int, layover: int, allowed: float
) -> tuple[int, int, float]:
    """The most that a depot is short of, the fewest, and the vehicle-seconds beyond ``allowed``."""
    ins = work.gates[depot, ARRIVING, : work.gate_counts[depot, ARRIVING]]
    outs = work.gates[depot, LEAVING, : work.gate_counts[depot, LEAVING]]
    came = left = most = fewest = now = 0
    beyond = 0.0
    while came < len(ins) or left < len(outs):
        comes_in = left == len(outs)
        if came < len(ins) and not comes_in:
            comes_in = ins[came]["time"] + layover <= outs[left]["time"]
        time = ins[came]["time"] + layover if comes_in else outs[left]["time"]
        if came + left:
            beyond += max(left - came - allowed, 0.0) * (time - now)
        now = time
        came, left = came + comes_in, left + (not comes_in)
        most, fewest = max(most, left - came), min(fewest, left - came)
    return most, fewest, beyond
