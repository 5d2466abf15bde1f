"""From a demand table to a line's demand, with a word on all that was left out or assumed."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from metro_env.demand import HOUR, Demand
from metro_env.errors import InputError
from metro_env.files.limits import MAX_DEMAND_ROWS, within_limit
from metro_env.files.ridership.cells import Numbers, Periods
from metro_env.files.ridership.dates import of_one_day
from metro_env.files.ridership.layouts import Count, find_counts, read_each
from metro_env.files.ridership.stations import ELSEWHERE, match_stations, station_notes
from metro_env.files.sheets import read_sheets
from metro_env.files.timetables.times import DAY
from metro_env.line import Line
from metro_env.messages import Names, at, listed, unknown

_SMALL_HOURS, _LATE = 3 * HOUR, 21 * HOUR


def load_demand(
    path: str | PathLike[str],
    line: Line,
    *,
    times: str = "entry",
    date: datetime.date | str | None = None,
    stations: Mapping[str, str] | None = None,
    interchange: str | None = None,
    encoding: str | None = None,
) -> Demand:
    """Read a CSV file or a workbook of journeys. The demand's ``notes`` say what was left out.

    ``times`` says whether its periods are those of ``"entry"`` or of ``"exit"``. ``date`` chooses
    one of several days. ``stations`` maps names in the table to the line's. Any other name is
    left out, or stands for ``interchange``. Raises ``InputError``, which names the row.
    """
    if times not in ("entry", "exit"):
        raise unknown("kind of demand times", times, ("entry", "exit"))
    names, notes = Names("station", dict.fromkeys(line.station_names)), list[str]()
    with at(path):
        counts, is_synthetic = _counts(Path(path), names, encoding, times, notes)
        counts = of_one_day(counts, date, notes)
        numbers = Numbers(count.passengers for count in counts)
        passengers = np.array(read_each(counts, lambda count: count.passengers, numbers.read))
        if numbers.example:
            notes.append(f"counts such as {numbers.example} are read as thousands.")
        starts, ends = _periods(counts, line, notes)
        origins, destinations = _places(
            counts, passengers, names, stations or {}, interchange, notes
        )
        kept = (np.minimum(origins, destinations) != ELSEWHERE) & (origins != destinations)
        kept &= passengers > 0
        if not kept.any():
            raise InputError(
                f"no row has passengers between two stations of {line.name}: {' '.join(notes)}"
            )
    demand = Demand(
        names.names,
        origins[kept],
        destinations[kept],
        starts[kept],
        ends[kept],
        passengers[kept],
        is_synthetic,
        tuple(f"{Path(path).name}: {note}" for note in notes),
    )
    return _from_exits(demand, line) if times == "exit" else demand


def _counts(
    path: Path, names: Names, encoding: str | None, times: str, notes: list[str]
) -> tuple[list[Count], bool]:
    counts, titles = list[Count](), list[str]()
    for sheet in read_sheets(path, encoding):
        within_limit(len(counts) + sheet.count_filled(), MAX_DEMAND_ROWS, "rows")
        found = None if sheet.is_hidden else find_counts(sheet, names)
        if not (found and found.counts):
            notes += [f"no journeys were read from sheet {sheet.title}."] * any(
                map(any, sheet.head)
            )
            continue
        counts += found.counts
        titles += found.titles
        if found.unread:
            notes.append(f"not read: {listed(dict.fromkeys(found.unread), 5)}.")
        if "exit" in found.time_heading.lower() and times == "entry":
            notes.append(
                f"{found.time_heading!r} is read as the time of entry; see --demand-times."
            )
    if not counts:
        raise InputError(
            "no journeys were found; give a heading such as origin, destination, start, end, "
            "passengers, or a matrix with the line's stations along its top and its side"
        )
    within_limit(len(counts), MAX_DEMAND_ROWS, "counts")
    return counts, any(title.lower().startswith("synthetic") for title in titles)


def _periods(counts: Sequence[Count], line: Line, notes: list[str]) -> Any:
    times = line.timetable
    opens, closes = int(times.first_departures.min()), int(times.first_departures.max())
    if not any(count.start or count.end for count in counts):
        notes.append("it gives no times, so its journeys are spread evenly over the service day.")
        return np.full((2, len(counts)), [[opens], [max(closes, opens + 1)]])
    periods = Periods({count.start for count in counts})
    starts, ends = np.array(read_each(counts, lambda c: c[4:6], lambda own: periods.read(*own))).T
    is_night = (ends <= min(opens, _SMALL_HOURS)) & (closes >= _LATE)
    if is_night.any():
        notes.append(f"{is_night.sum():,} rows before 03:00 are read as the end of the day.")
    return starts + DAY * is_night, ends + DAY * is_night


def _places(
    counts: Sequence[Count],
    passengers: Any,
    names: Names,
    renamed: Mapping[str, str],
    interchange: str | None,
    notes: list[str],
) -> Any:
    for count in counts:
        if not (count.origin and count.destination):
            raise InputError(f"{count.place}: a station is blank; name it, or remove the row")
    given = dict.fromkeys(name for count in counts for name in count[1:3])
    matched, strangers = match_stations(given, names, renamed, interchange)
    origins, destinations = np.array(
        [(matched[c.origin], matched[c.destination]) for c in counts]
    ).T
    by_name, is_strange = Counter[str](), np.zeros(len(counts), dtype=bool)
    for row, count in enumerate(counts) if strangers else ():
        for name in strangers.intersection(count[1:3]):
            by_name[name] += passengers[row]
            is_strange[row] = True
    fate = f"taken for {interchange}" if interchange else "left out"
    named = {matched[name] for name in given.keys() - strangers}
    unused = [name for station, name in enumerate(names.names) if station not in named]
    notes += station_notes(by_name, unused, names, fate)
    if strangers:
        notes.append(
            f"{is_strange.sum():,} rows, with {passengers[is_strange].sum():,.0f} passengers, name "
            f"stations that are not on the line ({listed(sorted(strangers), 3)}), and were {fate}."
            + " --interchange STATION keeps their rides on this line."
            * (not interchange)
        )
    stay = passengers[(origins == destinations) & (origins != ELSEWHERE)].sum()
    if stay:
        notes.append(f"{stay:,.0f} passengers start and end at one station, and were left out.")
    return origins, destinations


def _from_exits(demand: Demand, line: Line) -> Demand:
    """Each row is moved earlier by its usual ride."""
    sites = np.unique(line.track.sites)
    rides = line.track.ride_times[sites[demand.origins], sites[demand.destinations]]
    earlier = np.where(np.isfinite(rides), rides, 0).astype(np.int64)
    starts = np.maximum(demand.starts - earlier, 0)
    return replace(demand, starts=starts, ends=np.maximum(demand.ends - earlier, starts + 1))
