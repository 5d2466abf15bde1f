"""Small random changes to a service."""

from typing import Any

import numpy as np

from metro_env.arrays import Records
from metro_env.design.arrays import NONE, Network
from metro_env.jit.decorators import kernel, llvm_inline

_MIRROR_SHARE = 0.3  # of the moves, which the way back then copies
_AGAIN_SHARE = 0.35  # of the moves, which another follows nearby


@kernel
def propose(network: Network, service: Records) -> bool:
    """Change a service in place. Returns whether its periods are still in order."""
    way = _below(len(service))
    index = _below(_count(service[way]) + 1)
    while True:
        periods = service[way]
        index = _move(network.ways[way], periods, min(index, _count(periods)))
        if not _is_in_order(network.ways[way], periods):
            return False
        back = network.ways[way]["opposite"]
        is_mirrored = back != NONE and periods[index]["length"] and _chance(_MIRROR_SHARE)
        if is_mirrored:
            _mirror(network, service, way, index)
            if not _is_in_order(network.ways[back], service[back]):
                return False
        if not _chance(_AGAIN_SHARE):
            return True
        if _chance(0.5):
            index += _below(2)
        else:  # elsewhere, as when hours move from one part of the day to another
            way = _below(len(service))
            index = _below(_count(service[way]) + 1)


@llvm_inline
def _chance(share: float) -> bool:
    return np.random.random() < share


@llvm_inline
def _below(count: int) -> int:
    return int(np.random.random() * count)


@kernel
def _nudge(further: float) -> int:
    """A whole number other than 0, which is one further from it with this chance."""
    size = 1
    while _chance(further):
        size += 1
    return size if _chance(0.5) else -size


@kernel
def _count(periods: Records) -> int:
    count = 0
    while periods[count]["length"]:
        count += 1
    return count


@kernel
def _is_in_order(way: Any, periods: Records) -> bool:
    count, least = _count(periods), way["least_headway"]
    for index in range(count):
        period = periods[index]
        if period["headway"] < least or period["start"] + least > periods[index + 1]["start"]:
            return False
    if periods[0]["start"] < way["first_slot"]:
        return False
    is_in_time: bool = periods[count]["start"] <= way["end_slot"]
    return is_in_time


@kernel
def _move(way: Any, periods: Records, index: int) -> int:
    """Make one change at a period, or at the end of the last. Returns where that now is."""
    period, count, draw = periods[index], _count(periods), np.random.random()
    if count == 0:
        _open(way, periods)
    elif index == count:
        period["start"] += _nudge(0.5) * (periods[index - 1]["headway"] if draw < 0.5 else 1)
    elif draw < 0.18:
        period["start"] += _nudge(0.6)
    elif draw < 0.36:
        _begin_later(period, _nudge(0.6))
    elif draw < 0.58:
        _change_headway(period, periods[index + 1]["start"], period["headway"] + _nudge(0.3))
    elif draw < 0.78:
        _change_pattern(way, period, periods[index + 1]["start"])
    elif draw < 0.88 and count + 1 < len(periods):
        index = _split(way, periods, index, count)
    elif draw < 0.94:
        _remove(periods, index, count)
    else:
        shift = _nudge(0.5)
        for other in range(index, index + 1 + _below(count + 1 - index)):
            periods[other]["start"] += shift
    return index


@llvm_inline
def _open(way: Any, periods: Records) -> None:
    """Give a way with no periods one, of one span."""
    slots = way["end_slot"] - way["first_slot"]
    periods[0]["start"] = way["first_slot"] + _below(slots)
    periods[0]["headway"] = way["least_headway"] + _below(slots)
    periods[0]["pattern"][0], periods[0]["length"] = _below(way["choices"]), 1
    periods[1]["start"], periods[1]["length"] = way["end_slot"], 0


@kernel
def _begin_later(period: Any, trains: int) -> None:
    """Drop trains from a period's start, or add them. The others stay as they are."""
    period["start"] += trains * period["headway"]
    _rotate(period, trains)


@kernel
def _rotate(period: Any, places: int) -> None:
    pattern, length = period["pattern"], period["length"]
    for _ in range(places % length):
        first = pattern[0]
        for place in range(length - 1):
            pattern[place] = pattern[place + 1]
        pattern[length - 1] = first


@kernel
def _change_headway(period: Any, end: int, headway: int) -> None:
    """Half the time, the last train keeps its place and the first one moves."""
    if headway > 0 and _chance(0.5):
        length = max(end - period["start"] - 1, 0) // period["headway"] * period["headway"]
        period["start"] += length - (length + headway // 2) // headway * headway
    period["headway"] = headway


@kernel
def _change_pattern(way: Any, period: Any, end: int) -> None:
    pattern, length, draw = period["pattern"], period["length"], np.random.random()
    _rotate(period, _below(length) if _chance(0.3) else 0)
    if draw < 0.3 and length < way["max_pattern"]:
        pattern[length] = pattern[_below(length)] if _chance(0.3) else _below(way["choices"])
        period["length"] += 1
    elif draw < 0.6 and length > 1:
        period["length"] -= 1
    elif draw < 0.9:
        pattern[_below(length)] = _below(way["choices"])
    if _chance(0.6):  # the other trains of the pattern stay about as frequent
        cycle = period["headway"] * length
        _change_headway(period, end, cycle // period["length"] + _below(2))


@kernel
def _split(way: Any, periods: Records, index: int, count: int) -> int:
    """Cut a period in two, and change one half."""
    trains = (periods[index + 1]["start"] - periods[index]["start"]) // periods[index]["headway"]
    for later in range(count, index - 1, -1):
        periods[later + 1] = periods[later]
    if trains > 1 or _chance(0.5):
        _begin_later(periods[index + 1], 1 + _below(trains))
    else:
        periods[index + 1]["start"] += way["least_headway"] + _below(periods[index]["headway"])
    index += _below(2)
    period, end = periods[index], periods[index + 1]["start"]
    if _chance(0.6):
        _change_headway(period, end, period["headway"] + _nudge(0.5))
    else:
        _change_pattern(way, period, end)
    return index


@kernel
def _remove(periods: Records, index: int, count: int) -> None:
    """Let the period before take a period's place, or the one after."""
    if index + 1 < count and (index == 0 or _chance(0.5)):
        after = periods[index + 1]
        _begin_later(after, -((after["start"] - periods[index]["start"]) // after["headway"]))
    for later in range(index, count):
        periods[later] = periods[later + 1]


@kernel
def _mirror(network: Network, service: Records, way: int, index: int) -> None:
    """Copy a period onto the way back, where its vehicles come from or go on to."""
    period, back = service[way, index], network.ways[way]["opposite"]
    lag = _lag(network, way, period, _chance(0.5))
    start, end = period["start"] + lag, service[way, index + 1]["start"] + lag
    periods, count = service[back], _count(service[back])
    if count == 0:
        return
    other = 0
    while other + 1 < count and periods[other + 1]["start"] <= (start + end) // 2:
        other += 1
    copy = periods[other]
    if start > copy["start"] and count + 1 < len(periods) and _chance(0.2):
        for later in range(count, other - 1, -1):
            periods[later + 1] = periods[later]
        other += 1
        copy = periods[other]
    copy["headway"], copy["length"] = period["headway"], period["length"]
    for place in range(period["length"]):
        span = network.spans[way, period["pattern"][place]]["opposite"]
        copy["pattern"][place] = _below(network.ways[back]["choices"]) if span == NONE else span
    if _chance(0.5):  # it also ends with the same train
        after, end = periods[other + 1], min(end, network.ways[back]["end_slot"])
        if after["length"] and _chance(0.5):
            _begin_later(after, -((after["start"] - end) // after["headway"]))
        else:
            after["start"] = end
    begins = max(start if _chance(0.5) else copy["start"], network.ways[back]["first_slot"])
    copy["start"] = start
    _begin_later(copy, -((start - begins) // copy["headway"]))


@llvm_inline
def _lag(network: Network, way: int, period: Any, follows: bool) -> int:
    """The slots from a period's first train to one of the way back that shares its vehicle."""
    span, back = network.spans[way, period["pattern"][0]], network.ways[way]["opposite"]
    platform = network.platforms[span["to_platform"] if follows else span["from_platform"]]
    turnaround = platform["least"] + _below(min(platform["most"] - platform["least"], 300))
    # The way back's middle slot stands for all, as the first few may have other run times.
    middle = (network.ways[back]["first_slot"] + network.ways[back]["end_slot"]) // 2
    if follows:
        seconds = network.arrivals[way, span["end"], period["start"]] + turnaround
        seconds -= network.departures[back, span["end"], middle]
    else:
        seconds = network.departures[way, span["start"], period["start"]] - turnaround
        seconds -= network.arrivals[back, span["start"], middle]
    lag: int = middle + seconds // network.step + follows - period["start"]
    return lag
