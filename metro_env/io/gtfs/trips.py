"""Read a feed's trips with all their times: blanks filled in, and frequencies expanded.

A *call* is a trip's visit to one stop: a row of ``stop_times.txt``.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from metro_env.clock import FEED_MIDNIGHT_FALL, HOUR, after_midnight, format_clock, parse_clock
from metro_env.errors import InputError
from metro_env.io.gtfs.tables import FeedTables, enum_value, whole_number
from metro_env.io.limits import MAX_STATIONS, MAX_TRAINS, within_limit
from metro_env.messages import at

_LONGEST_GAP = 12 * HOUR  # between two stops. One that is longer is a wrong time.
_BOARDING_TYPES = (1, 2, 3)  # of pick-up and drop-off, but for the regular 0
_parse_clock = lru_cache(maxsize=2**16)(parse_clock)


class StopTime(NamedTuple):
    """One call of a trip. Times are seconds from midnight."""

    stop: str
    arrival: int
    departure: int
    pickup: int = 0  # GTFS's types: 1 is none
    drop_off: int = 0
    distance: float = math.nan  # along its shape, in the feed's own unit

    @property
    def passes(self) -> bool:
        """Whether nobody can board or alight."""
        return self.pickup == self.drop_off == 1


class Trip(NamedTuple):
    """A row of ``trips.txt``, with its calls once they have been read."""

    id: str
    route: str
    service: str
    direction_id: str
    block: str
    calls: tuple[StopTime, ...] = ()
    fault: str | None = None  # why its times cannot be used
    by_road: bool = False  # a bus that stands in for a train


class _StopTimeRow(NamedTuple):
    sequence: int
    stop: str
    times: list[int]  # arrival and departure, or fewer where they are blank
    distance: str
    flags: list[int]  # pick-up and drop-off


def with_calls(
    tables: FeedTables, trips: Sequence[Trip], departures: Mapping[str, Sequence[range]]
) -> list[Trip]:
    """The trips with their calls, and one trip for each departure in ``frequencies.txt``."""
    rows: dict[str, list[_StopTimeRow]] = {trip.id: [] for trip in trips}
    count = sum(sum(map(len, departures.get(trip.id, [range(1)]))) for trip in trips)
    within_limit(count, MAX_TRAINS, "trips")
    needed = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    optional = ("shape_dist_traveled", "pickup_type", "drop_off_type")
    for cells in tables.rows("stop_times.txt", needed, optional):
        if cells[0] in rows:
            trip_id, sequence, stop, arrival, departure, distance, *types = cells
            with at(f"stop_times.txt: trip {trip_id}"):
                times = [_parse_clock(time) for time in (arrival, departure) if time]
                order = whole_number(sequence, "stop_sequence")
                kinds = map(enum_value, types, optional[1:])
                flags = [kind if kind in _BOARDING_TYPES else 0 for kind in kinds]
                rows[trip_id].append(_StopTimeRow(order, stop, times, distance, flags))
                within_limit(len(rows[trip_id]), MAX_STATIONS, "stops")
    timed = [_with_stop_times(trip, sorted(rows[trip.id])) for trip in trips]
    return [copy for trip in timed for copy in _expanded(trip, departures.get(trip.id))]


def frequency_departures(tables: FeedTables) -> dict[str, list[range]]:
    """Trip id -> the times at which its copies leave. ``end_time`` is not one of them."""
    departures = defaultdict(list)
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for trip_id, start, end, headway in tables.rows("frequencies.txt", columns):
        with at(f"frequencies.txt: trip {trip_id}"):
            first, last = _parse_clock(start), _parse_clock(end)
            seconds = whole_number(headway, "headway_secs")
            if seconds <= 0:
                raise InputError("headway_secs must be 1 or more; mend the feed")
        last = after_midnight(last, first)
        departures[trip_id].append(range(first, max(last, first + 1), seconds))
    return dict(departures)


def frequency_estimates(tables: FeedTables) -> set[str]:
    """The trips for which the feed promises only a headway, and no times."""
    rows = tables.rows("frequencies.txt", ("trip_id",), ("exact_times",))
    return {trip_id for trip_id, exact in rows if exact.removesuffix(".0") != "1"}


def without_copies(trips: Sequence[Trip]) -> tuple[list[Trip], list[tuple[Trip, Trip]]]:
    """Return the trips to keep, and each duplicate trip with its original.

    Two blocks at the same times are two vehicles, and no duplicates.
    """
    first: dict[tuple[object, ...], Trip] = {}
    kept, copies = [], []
    for trip in sorted(trips, key=lambda trip: not trip.block):
        stops_and_times = tuple((call.stop, call.arrival, call.departure) for call in trip.calls)
        original = first.setdefault(stops_and_times, trip)
        is_own_vehicle = trip.block not in ("", original.block) and trip.service == original.service
        if original is trip or not trip.calls or is_own_vehicle:
            kept.append(trip)
        else:
            copies.append((trip, original))
    return kept, copies


def _with_stop_times(trip: Trip, rows: Sequence[_StopTimeRow]) -> Trip:
    """Return the trip with its calls, or with the fault that makes its times unusable."""
    if len(rows) < 2:
        return trip._replace(fault="have fewer than two stops")
    for row, following in pairwise(rows):
        differs = (row.stop, row.times) != (following.stop, following.times)
        if row.sequence == following.sequence and differs:
            return trip._replace(fault=f"repeat a stop_sequence, {row.sequence}, in stop_times.txt")
    if not rows[0].times or not rows[-1].times:
        return trip._replace(fault="have no time at their first or last stop")
    latest = 0
    for row in rows:
        for event, time in enumerate(row.times):
            time = after_midnight(time, latest, FEED_MIDNIGHT_FALL)
            if time < latest:
                return trip._replace(fault="have times that run backwards")
            row.times[event] = time
            latest = time
    if rows[0].times[-1] == rows[-1].times[0]:
        return trip._replace(fault="end at the moment they start")
    for row, following in pairwise(row for row in rows if row.times):
        if (gap := following.times[-1] - row.times[0]) >= _LONGEST_GAP:
            return trip._replace(
                fault=f"take {gap // 3600} hours from stop {row.stop} to stop {following.stop}"
            )
    timepoints = [place for place, row in enumerate(rows) if row.times]
    for before, after in pairwise(timepoints):
        if after > before + 1:
            _fill_blanks(rows[before : after + 1])
    return trip._replace(calls=tuple(map(_call, rows)))


def _call(row: _StopTimeRow) -> StopTime:
    pickup, drop_off = row.flags
    return StopTime(row.stop, row.times[0], row.times[-1], pickup, drop_off, _along(row))


def _along(row: _StopTimeRow) -> float:
    try:
        return float(row.distance) if row.distance else math.nan
    except ValueError:
        return math.nan


def _fill_blanks(rows: Sequence[_StopTimeRow]) -> None:
    """Interpolate between two timepoints: by distance where the feed has it, else evenly."""
    along = list(map(_along, rows))
    if not all(0 <= a < b < math.inf for a, b in pairwise(along)):
        along = list(range(len(rows)))
    leaves, arrives = rows[0].times[-1], rows[-1].times[0]
    for row, distance in zip(rows[1:-1], along[1:-1], strict=True):
        share = (distance - along[0]) / (along[-1] - along[0])
        row.times.append(leaves + round(share * (arrives - leaves)))


def _expanded(trip: Trip, departures: Sequence[range] | None) -> Iterator[Trip]:
    """Yield one copy of the trip for each departure, or the trip itself if it has none."""
    if departures is None:
        yield trip
        return
    for leaves in sorted({time for times in departures for time in times}):
        shift = leaves - trip.calls[0].departure if trip.calls else 0
        calls = tuple(
            call._replace(arrival=max(call.arrival + shift, 0), departure=call.departure + shift)
            for call in trip.calls
        )
        # The copies cannot all share the vehicle that a block_id would name.
        copy_id = f"{trip.id}-{format_clock(leaves).replace(':', '')}"
        yield trip._replace(id=copy_id, block="", calls=calls)
