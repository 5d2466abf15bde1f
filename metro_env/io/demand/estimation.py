"""Estimate journeys from gate counts, by iterative proportional fitting.

The *seed* says how likely each pair of stations is, and falls with the ride between them. It is
scaled to the entries and to the exits in turn, until it matches both.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metro_env.arrays import FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.errors import InputError
from metro_env.io.demand.counts import RawCount
from metro_env.io.demand.gates import OUTSIDE
from metro_env.io.demand.stations import ELSEWHERE, StationLookup, station_advice
from metro_env.io.limits import MAX_DEMAND_ROWS, within_limit
from metro_env.messages import listed
from metro_env.model.demand import Demand
from metro_env.model.line import Line

_DECAY = 1 / HOUR  # of the seed, for each second of the ride; it suits BART's counted journeys
_DECAYS = (-1 / 120, 1 / 60)  # among which one is sought for a given mean ride
_BISECTIONS = 14
_SWEEPS = 40
_SAME_TOTAL = 0.002  # entries and exits that agree so well in each period are of the same journeys
_MIDDAY = 13 * HOUR
_DECIMALS = 6


class _Gates(NamedTuple):
    """The counts by period and station. One more station stands for all of the other lines."""

    periods: IntArray  # (periods, 2): start and end
    entries: FloatArray  # (periods, stations + 1)
    exits: FloatArray


class _Cells(NamedTuple):
    """Each way to pair an entry with an exit. Those two are flat indexes into the counts."""

    entry: IntArray
    exit: IntArray
    ride: FloatArray  # seconds
    weight: FloatArray  # before the seed


def estimate_journeys(
    line: Line,
    lookup: StationLookup,
    counts: Sequence[RawCount],
    periods: IntArray,
    passengers: FloatArray,
    mean_ride: float | None,
    notes: list[str],
) -> Demand:
    """Fit journeys to gate counts, each with its row of ``periods``. ``mean_ride`` is in minutes.

    Every entry begins a journey. Raises ``InputError`` if there are none.
    """
    gates = _by_period(counts, periods, passengers, lookup, notes)
    if not gates.entries[:, :-1].any():
        has = "only exits" if gates.exits[:, :-1].any() else "no station of the line"
        raise InputError(
            f"the gate counts have {has}, so nothing says where journeys begin; add each "
            f"station's entries. {' '.join(notes)}"
        )
    size = gates.entries.shape[1]
    within_limit(len(gates.periods) * size**2, MAX_DEMAND_ROWS, "periods and pairs of stations")
    rides = _rides(line, lookup.interchange)
    cells = _cells(gates, rides, notes)
    origins, destinations = cells.entry % size, cells.exit % size
    rides_line = _on_line(origins, size, lookup) != _on_line(destinations, size, lookup)
    rides_line &= (np.maximum(origins, destinations) < size - 1) | (lookup.interchange != ELSEWHERE)

    def mean_minutes(flows: FloatArray) -> float:
        ridden = rides[_on_line(origins, size, lookup), _on_line(destinations, size, lookup)]
        return float(ridden[rides_line] @ flows[rides_line] / flows[rides_line].sum() / 60)

    flows = _fit(gates, cells, _DECAY)
    if not flows[rides_line].any():
        raise InputError("no train runs from a station with entries to another with exits")
    if mean_ride is not None:
        low, high = _DECAYS
        for _ in range(_BISECTIONS):
            flows = _fit(gates, cells, middle := (low + high) / 2)
            low, high = (middle, high) if mean_minutes(flows) > mean_ride else (low, middle)
    notes.append(_estimate_note(mean_minutes(flows), mean_ride))
    if round(unpaired := gates.entries.sum() - flows.sum()):
        notes.append(f"{unpaired:,.0f} entries have no exit to pair with, and were left out.")

    journeys = np.zeros((len(gates.periods), size, size))
    places = _on_line(origins, size, lookup), _on_line(destinations, size, lookup)
    np.add.at(journeys, (cells.entry // size, *places), flows * rides_line)
    journeys = journeys.round(_DECIMALS)
    period, origin, destination = np.nonzero(journeys)
    starts, ends = gates.periods[period].T
    passengers = journeys[period, origin, destination]
    return Demand(lookup.names, origin, destination, starts, ends, passengers, estimated=True)


def _by_period(
    counts: Sequence[RawCount],
    periods: IntArray,
    passengers: FloatArray,
    lookup: StationLookup,
    notes: list[str],
) -> _Gates:
    is_exit = np.array([count.origin == OUTSIDE for count in counts])
    names = [count.destination if count.origin == OUTSIDE else count.origin for count in counts]
    if "" in names:
        place = counts[names.index("")].place
        raise InputError(
            f"{place}: no station is named; name it in a column, a title or the sheet's name"
        )
    found = [lookup.get(name) for name in names]
    stations = np.array([ELSEWHERE if station is None else station for station in found])
    distinct, period = np.unique(periods, axis=0, return_inverse=True)
    totals = np.zeros((2, len(distinct), len(lookup.names) + 1))
    np.add.at(totals, (is_exit.astype(int), period.ravel(), stations), passengers)

    off_line: Counter[str] = Counter()
    for row in np.flatnonzero(stations == ELSEWHERE):
        off_line[names[row]] += passengers[row]
    has_interchange = lookup.interchange != ELSEWHERE
    treatment = f"taken to ride by {lookup.names[lookup.interchange]}"
    treatment = treatment if has_interchange else "left out"
    notes += station_advice(off_line, {(name, name) for name in names}, lookup, treatment)
    if off_line:
        advice = "" if has_interchange else " --interchange STATION says where they change."
        notes.append(
            f"the passengers of {listed(sorted(off_line), 3)}, off the line, were "
            f"{treatment}.{advice}"
        )
    counted = len(set(found) - {None, ELSEWHERE})
    if 2 * counted <= len(lookup.names):  # fewer that are missing have been named
        notes.append(f"it has counts for only {counted} of the {len(lookup.names)} stations.")
    if not has_interchange:
        totals[:, :, ELSEWHERE] = 0
    return _Gates(distinct, *totals)


def _on_line(stations: IntArray, size: int, lookup: StationLookup) -> IntArray:
    """The stations, with the interchange in place of the other lines."""
    return np.where(stations == size - 1, lookup.interchange, stations)


def _rides(line: Line, interchange: int) -> FloatArray:
    """The seconds between two stations. Other lines lie a mean ride from the interchange."""
    sites = np.unique(line.track.sites)
    rides = np.full((len(sites) + 1,) * 2, np.inf)
    rides[:-1, :-1] = line.track.ride_times[np.ix_(sites, sites)]
    if interchange != ELSEWHERE:
        beyond = rides[interchange][np.isfinite(rides[interchange])].mean()
        rides[-1], rides[:, -1] = rides[interchange] + beyond, rides[:, interchange] + beyond
        rides[-1, -1] = beyond
    return rides


def _cells(gates: _Gates, rides: FloatArray, notes: list[str]) -> _Cells:
    """Pair each entry with the exits that it may lead to."""
    size = len(rides)
    is_journey = np.isfinite(rides) & (rides > 0)
    period, origin, destination = np.nonzero((gates.entries > 0)[:, :, None] & is_journey)
    ride = rides[origin, destination]
    entry = period * size + origin
    entered, left = gates.entries.sum(axis=1), gates.exits.sum(axis=1)
    if not left.any():
        notes.append(
            "it has no exits, so passengers are assumed to go back the way they came: a station "
            "draws them before 13:00 as it has entries after that, and the other way round."
        )
        return _Cells(entry, period * size + destination, ride, _draw(gates)[period, destination])
    if abs(entered.sum() - left.sum()) > 0.01 * entered.sum():
        notes.append(
            f"it has {entered.sum():,.0f} entries but {left.sum():,.0f} exits. The entries are "
            "kept, and the exits are scaled to them."
        )
    if np.allclose(entered, left, rtol=_SAME_TOTAL):
        return _Cells(entry, period * size + destination, ride, np.ones(len(ride)))

    # A passenger leaves a ride later, which may be in a later period.
    starts, ends = gates.periods[period].T + ride
    parts = []
    for later, (opens, closes) in enumerate(gates.periods):
        shares = (np.minimum(ends, closes) - np.maximum(starts, opens)) / (ends - starts)
        shares[period == later] = np.maximum(shares[period == later], 1e-3)  # if the table ends
        own = np.flatnonzero(shares > 0)
        parts.append((entry[own], later * size + destination[own], ride[own], shares[own]))
    return _Cells._make(np.concatenate(field) for field in zip(*parts, strict=True))


def _draw(gates: _Gates) -> FloatArray:
    """By period and station: the station's entries in the day's other half, if there are any."""
    is_early = gates.periods.mean(axis=1) < _MIDDAY
    early, late = gates.entries[is_early].sum(axis=0), gates.entries[~is_early].sum(axis=0)
    if not (early.any() and late.any()):
        early = late = early + late
    draw: FloatArray = np.where(is_early[:, None], late, early)
    return draw


def _fit(gates: _Gates, cells: _Cells, decay: float) -> FloatArray:
    """The passengers in each cell. They match the entries, and the exits as far as they can."""
    entries, exits = gates.entries.ravel(), gates.exits.ravel()
    flows = _scaled(cells.weight * np.exp(-decay * cells.ride), cells.entry, entries)
    if exits.any():
        # A trace of a count at every station keeps each entry somewhere to go.
        exits = exits * entries.sum() / exits.sum() + 1e-9
        for _ in range(_SWEEPS):
            flows = _scaled(_scaled(flows, cells.exit, exits), cells.entry, entries)
    return flows


def _scaled(flows: FloatArray, margin: IntArray, targets: FloatArray) -> FloatArray:
    sums = np.bincount(margin, flows, len(targets))
    factors = np.divide(targets, sums, out=np.zeros(len(sums)), where=sums > 0)
    scaled: FloatArray = flows * factors[margin]
    return scaled


def _estimate_note(minutes: float, asked: float | None) -> str:
    text = (
        "these are gate counts, so the journeys between stations are estimated, with a mean ride "
        f"of {minutes:.1f} minutes."
    )
    if asked is None:
        return f"{text} If you know the real one, give --mean-ride."
    if abs(minutes - asked) > 0.1:
        return f"{text} The counts allow nothing nearer to {asked:g}."
    return text
