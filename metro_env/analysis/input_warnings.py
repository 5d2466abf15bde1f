"""Warnings about a line that is well-formed, but may not be the one that was meant.

Each function in ``_CHECKS`` looks for one kind of slip, and yields a sentence for each case.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from metro_env.arrays import IntArray
from metro_env.clock import DAY, format_clock
from metro_env.messages import listed
from metro_env.model.line import Line
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable

_MIN_PLAUSIBLE_SECONDS = 30  # for a run, a headway, a longest turnaround or a depot visit
# A time is unusual if it is this many times the median, and this many seconds from it too.
_SLOW_FACTOR, _SLOW_SECONDS = 3, 900
_QUICK_FACTOR, _QUICK_SECONDS = 1 / 4, 240
_VERY_LONG_SECONDS = 3600
_ISOLATED_SECONDS = 4 * 3600
_RUN_ON_SECONDS = 30  # a train that starts this soon after another ends seems to continue it
_TOP_SPEED = 250  # km/h
_MAX_SAMPLED_TRAINS = 200
_MAX_NAMED = 5


def input_warnings(line: Line) -> tuple[str, ...]:
    """The warnings about a line and its demand. Each names a key, a cell or a train."""
    warnings = [*line.reading_notes]
    for check in _CHECKS:
        found = list(check(line))
        warnings += found[:_MAX_NAMED]
        if len(found) > _MAX_NAMED:
            warnings[-1] += f" There are {len(found) - _MAX_NAMED} more like it."
    if line.demand:
        warnings += line.demand.notes
        if line.demand.synthetic:
            warnings.append("The demand is synthetic, so its figures are no forecast.")
        elif line.demand.estimated and not any("gate counts" in n for n in line.demand.notes):
            warnings.append("The journeys between stations are estimated from gate counts.")
    return tuple(warnings)


def _minutes_for_seconds(line: Line) -> Iterator[str]:
    """Durations so short that they were probably written in minutes."""
    short = {name: seconds for name, seconds in _short_durations(line).items() if seconds}
    if short:
        named = [f"{name} ({seconds})" for name, seconds in short.items()]
        first = next(iter(short.values()))
        yield (
            f"Durations are in seconds, but these look like minutes: {listed(named, _MAX_NAMED)}. "
            f"For {first} minutes, write {60 * first}."
        )


def _odd_distances(line: Line) -> Iterator[str]:
    """Stations whose ``km`` are further apart than any train could run in the time."""
    if all(station.km is None for station in line.stations):
        return
    sites, rides = line.track.sites, line.track.ride_times
    for low, high in line.track.links:
        a, b = line.stations[low], line.stations[high]
        seconds = min(rides[sites[low], sites[high]], rides[sites[high], sites[low]])
        km = 0 if a.km is None or b.km is None else abs(a.km - b.km)
        if km * 3600 > _TOP_SPEED * max(seconds, 60):
            yield f"By their km, {a.name} and {b.name} are {km:g} km apart, but {seconds:.0f} s."


def _short_durations(line: Line) -> dict[str, int]:
    """The implausibly short durations, by name. An entry of 0 is no cause for a warning.

    What an import works out from times of day is no one's slip, and is left out.
    """

    def if_short(seconds: int) -> int:
        return seconds if seconds < _MIN_PLAUSIBLE_SECONDS else 0

    short = {}
    for period in line.periods:
        short[f"the headway of {period.name}"] = if_short(period.headway)
    if line.periods:
        for station in line.stations:
            runs = [*station.run_down.values(), *station.run_up.values()]
            short[f"the run from {station.name}"] = if_short(min(runs, default=0))
    places = {"": line} | {f" at {station.name}": station for station in line.stations}
    for place, own in places.items():
        if own.turnaround and own.turnaround.max < 2 * _MIN_PLAUSIBLE_SECONDS:
            short[f"the longest turnaround{place}"] = own.turnaround.max
        elif own.turnaround and own.turnaround.min <= 15 and not line.source:
            short[f"the least turnaround{place}"] = own.turnaround.min
        if own.dwell and own.dwell.max <= 5:
            short[f"the dwell{place}"] = own.dwell.max
    if not line.source:
        for depot in line.depots:
            longest_access = max(*depot.access.values(), 0)
            if 0 < depot.layover < _MIN_PLAUSIBLE_SECONDS:
                short[f"the layover of {depot.name}"] = depot.layover
            if max(longest_access, depot.layover) < _MIN_PLAUSIBLE_SECONDS:
                short[f"the access of {depot.name}"] = longest_access
    return short


def _narrow_windows(line: Line) -> Iterator[str]:
    """Turnaround windows that are a single number."""
    times = line.timetable
    turning = {*times.last.tolist(), *(s for s, own in enumerate(line.stations) if own.turns_to)}
    narrow: dict[tuple[str, int], int] = {}
    for station in sorted(turning):
        least, most = line.turnaround_at(station)
        if least == most:
            own = line.stations[station]
            place = f" at {own.name}" if own.turnaround else ""
            key = place, least
            gaps = np.diff(np.sort(times.first_departures[times.first == station]))
            narrow[key] = max(narrow.get(key, 60), int(np.median(gaps)) if len(gaps) else 0)
    for (place, seconds), headway in narrow.items():
        yield (
            f"The turnaround{place} is exactly {seconds} s: one number is the longest as well as "
            "the least, so a vehicle that would wait a second more goes to the depot. To let it "
            "wait for the next train, write "
            f"turnaround = {{ min = {seconds}, max = {seconds + headway} }}."
        )


def _missing_run_on(line: Line) -> Iterator[str]:
    """Stations where trains end and others start the same way, but no vehicle may run on."""
    if line.source:  # an import has looked at them
        return
    times, track = line.timetable, line.track
    trains = np.arange(len(times))
    # A station and a direction, as one number.
    ends_at = 2 * track.sites[times.last] + track.arrives_down(trains, times.last)
    starts_at = 2 * track.sites[times.first] + track.leaves_down(trains, times.first)
    sites = (np.intersect1d(ends_at, starts_at) // 2).tolist()
    for site in dict.fromkeys(sites):
        station = line.stations[site]
        ending = np.flatnonzero(ends_at // 2 == site)[:_MAX_SAMPLED_TRAINS]
        stands = times.first_departures[:, None] - times.last_arrivals[ending]
        is_soon = (stands >= 0) & (stands <= _RUN_ON_SECONDS)
        is_followed = (starts_at[:, None] == ends_at[ending]) & is_soon
        is_on_circle = len(track.columns_of(site)) > 1 and track.shape == "a circle"
        if not station.run_on and (is_on_circle or is_followed.any(axis=0).mean() > 0.9):
            yield (
                f"Trains end at {station.name} and others start there in the same direction, but "
                f"no vehicle may run on from one to the next. To allow it, give {station.name} "
                f"run_on = {{ min = 0, max = {line.turnaround_at(site).max} }}."
            )


def _very_long_times(line: Line) -> Iterator[str]:
    """An hour or more from one stop to the next, or at one, however many trains take it."""
    times, names = line.timetable, line.station_names
    alike = defaultdict(list)
    for train in _trains_with_very_long_times(times):
        stops = [station for station in times.span(train) if times.stops[train, station]]
        for here, there in pairwise(stops):
            arrives, leaves = times.arrivals[train, here], times.departures[train, here]
            if here != stops[0] and leaves - arrives >= _VERY_LONG_SECONDS:
                alike[here, here].append((train, arrives, leaves))
            if times.arrivals[train, there] - leaves >= _VERY_LONG_SECONDS:
                alike[here, there].append((train, leaves, times.arrivals[train, there]))
    for (here, there), ((train, begins, ends), *others) in alike.items():
        length = _in_minutes(ends - begins)
        what = f"takes {length} from {names[here]} to {names[there]}"
        if here == there:
            what = f"stands {length} at {names[here]}"
        rest = f", and {len(others)} more take an hour or over" if others else ""
        yield (
            f"Train {times.ids[train]} {what}{rest}. Check its times there, "
            f"{format_clock(begins)} and {format_clock(ends)}."
        )


def _trains_with_very_long_times(times: Timetable) -> list[int]:
    """Those with an hour between two of their stops' times."""
    events = np.stack([times.arrivals, times.departures], axis=2)
    events = np.where(times.stops[:, :, None], events, times.first_departures[:, None, None])
    events = events.clip(times.first_departures[:, None, None], times.last_arrivals[:, None, None])
    gaps = np.diff(np.sort(events.reshape(len(times), -1), axis=1), axis=1)
    trains: list[int] = np.flatnonzero(gaps.max(axis=1) >= _VERY_LONG_SECONDS).tolist()
    return trains


def _unusual_times(line: Line) -> Iterator[str]:
    """A run or a stand that few trains share, and that is far from the usual one."""
    times, names = line.timetable, line.station_names
    if line.given_timetable is None:
        return
    scheduled = times.arrivals != OUTSIDE_SPAN
    for low, high in line.track.links:
        starts, ends = np.where(times.down, low, high), np.where(times.down, high, low)
        rows = np.arange(len(times))
        leaves, arrives = times.departures[rows, starts], times.arrivals[rows, ends]
        trains = np.flatnonzero(times.following[rows, starts] == ends)
        for train, seconds, usual in _outliers(trains, (arrives - leaves)[trains]):
            yield (
                f"Train {times.ids[train]} takes {_in_minutes(seconds)} from "
                f"{names[starts[train]]} to {names[ends[train]]}, where others take "
                f"{_in_minutes(usual)}. Check its times there, {format_clock(leaves[train])} and "
                f"{format_clock(arrives[train])}."
            )
    for station, name in enumerate(names):
        trains = np.flatnonzero(
            scheduled[:, station] & (times.first != station) & (times.last != station)
        )
        dwells = times.departures[trains, station] - times.arrivals[trains, station]
        for train, seconds, usual in _outliers(trains, dwells):
            yield (
                f"Train {times.ids[train]} stands {_in_minutes(seconds)} at {name}, where others "
                f"stand {_in_minutes(usual)}. Check its times there."
            )


def _outliers(trains: IntArray, seconds: IntArray) -> Iterator[tuple[int, int, int]]:
    """Yield the train, its seconds and the median, if only a few trains are far from that."""
    if len(trains) > 2 and np.ptp(seconds) >= min(_SLOW_SECONDS, _QUICK_SECONDS):
        usual = int(np.median(seconds))
        is_far = (seconds > _SLOW_FACTOR * usual) & (seconds >= usual + _SLOW_SECONDS)
        is_far |= (seconds < _QUICK_FACTOR * usual) & (seconds <= usual - _QUICK_SECONDS)
        is_far &= seconds < _VERY_LONG_SECONDS  # those are named already
        if is_far.sum() <= max(1, len(trains) // 20):
            yield from ((int(trains[k]), int(seconds[k]), usual) for k in np.flatnonzero(is_far))


def _isolated_trains(line: Line) -> Iterator[str]:
    """A few trains, hours before or after all the others."""
    if not line.given_timetable:
        return
    times = line.timetable
    order = np.argsort(times.first_departures, kind="stable")
    all_arrived = np.maximum.accumulate(times.last_arrivals[order])
    pauses = times.first_departures[order][1:] - all_arrived[:-1]
    for gap in np.flatnonzero(pauses >= _ISOLATED_SECONDS).tolist():
        is_early = gap + 1 <= len(order) / 2
        few = order[: gap + 1] if is_early else order[gap + 1 :]
        if len(few) <= max(1, min(len(order) // 10, 12)):
            leaves = int(times.first_departures[few[0]])
            mend = f"If it runs after midnight, write {format_clock(leaves + DAY)}."
            yield (
                f"Train {listed((times.ids[train] for train in few), _MAX_NAMED)} leaves at "
                f"{format_clock(leaves)}, {pauses[gap] // 3600} hours "
                f"{'before' if is_early else 'after'} the rest of the day. "
                f"{mend if leaves < _ISOLATED_SECONDS else 'Check its times.'}"
            )


def _duplicates(line: Line) -> Iterator[str]:
    """Trains with exactly the times of an earlier one."""
    if not line.given_timetable:
        return
    times = line.timetable
    first_with: dict[bytes, int] = {}
    for train in range(len(times)):
        original = first_with.setdefault(times.departures[train].tobytes(), train)
        if original != train:
            yield (
                f"Trains {times.ids[original]} and {times.ids[train]} run at the same times, and "
                "each gets a vehicle. If they are one train, remove one."
            )


def _coupled_trains(line: Line) -> Iterator[str]:
    if line.source and line.source.coupled:
        yield (
            f"Trains divide or join ({listed(line.source.coupled, _MAX_NAMED)}), and that is not "
            "modelled. Each counts as one vehicle, however many units it has, so the real fleet "
            "is larger than any plan's."
        )


def _in_minutes(seconds: int) -> str:
    if seconds >= 3 * 3600:
        return f"{seconds / 3600:.0f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds >= 120 else f"{seconds} s"


_CHECKS = (
    _minutes_for_seconds,
    _odd_distances,
    _narrow_windows,
    _missing_run_on,
    _very_long_times,
    _unusual_times,
    _isolated_trains,
    _duplicates,
    _coupled_trains,
)
