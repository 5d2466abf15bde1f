"""Read a table as a line's demand, with notes on all that was left out or assumed."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import IntArray
from metro_env.clock import DAY, LATE_SERVICE, NIGHT_DEMAND_ENDS
from metro_env.errors import InputError
from metro_env.io.demand import day_selection
from metro_env.io.demand.columns import guess_columns, heading_without_count
from metro_env.io.demand.counts import RawCount, TitledBlock, read_each
from metro_env.io.demand.dates import asked_day, of_one_date
from metro_env.io.demand.estimation import estimate_journeys
from metro_env.io.demand.gates import OUTSIDE
from metro_env.io.demand.headers import gate_side, is_station_heading, kind_of
from metro_env.io.demand.layouts import CountFinder
from metro_env.io.demand.numbers import NumberParser
from metro_env.io.demand.options import TableOptions
from metro_env.io.demand.periods import Interval, PeriodParser
from metro_env.io.demand.stations import ELSEWHERE, StationLookup, station_advice
from metro_env.io.demand.subtotals import subtotal_rows, total_names
from metro_env.io.demand.writer import AS_WRITTEN, ESTIMATED
from metro_env.io.limits import MAX_CLOCK, MAX_DEMAND_ROWS, MAX_PASSENGERS, within_limit
from metro_env.io.spreadsheet.reader import Sheet, read_sheets
from metro_env.messages import at, folded, listed
from metro_env.model.demand import Demand
from metro_env.model.line import Line

_ANY_TIME = 0, MAX_CLOCK


class _DayCounts(NamedTuple):
    """One day's counts, with their periods and numbers read."""

    counts: list[RawCount]
    periods: list[Interval]
    passengers: list[float]


class _Found(NamedTuple):
    counts: list[RawCount]
    block_notes: dict[TitledBlock, list[str]]
    notes: list[str]  # on the sheets


def load_demand(
    path: str | PathLike[str],
    line: Line,
    *,
    times: str = "entry",
    date: datetime.date | str | None = None,
    stations: Mapping[str, str] | None = None,
    interchange: str | None = None,
    encoding: str | None = None,
    sheets: str | Sequence[str] = (),
    rows: Mapping[str, str | Sequence[str]] | None = None,
    columns: Sequence[str] = (),
    origins: str | None = None,
    mean_ride: float | None = None,
) -> Demand:
    """Read one day's journeys from a CSV file or a workbook, or estimate them from gate counts.

    The demand's ``notes`` say what was left out or assumed. Raises ``InputError``, which names the
    row at fault, or the option that says what the table means.

    - ``times``: whether its periods are those of ``"entry"`` or of ``"exit"``.
    - ``date``: the day, if it has several dates or kinds of day.
    - ``stations``: from names in the table to the line's.
    - ``interchange``: the station that stands for any other name. Without it they are left out.
    - ``sheets``: the sheets or titled blocks to add up.
    - ``rows``: by a column's heading, the values whose rows to add up, or ``"*"`` for all.
    - ``columns``: a heading for each column, where the table has none that is understood.
    - ``origins``: ``"side"`` or ``"top"``, for a matrix.
    - ``mean_ride``: for gate counts, the minutes that a passenger rides on average.
    """
    chosen_rows = {name: _one_or_more(values) for name, values in (rows or {}).items()}
    options = TableOptions(
        times, date, _one_or_more(sheets), chosen_rows, columns, origins, mean_ride
    )
    notes: list[str] = []
    with at(path):
        lookup = StationLookup(line, stations or {}, interchange)
        all_sheets = read_sheets(Path(path), encoding)
        counts, block_notes = _journeys_or_gate_counts(all_sheets, lookup, options, notes)
        names = {name for count in counts for name in (count.origin, count.destination)}
        notes += lookup.unused_renamings(names)
        day = _one_day(counts, line, options, notes)
        if OUTSIDE not in names:
            day = _without_total_names(day, lookup, notes)
        blocks = dict.fromkeys(count.block for count in day.counts)
        notes += [note for block in blocks for note in block_notes[block]]
        periods = np.stack(_service_day_periods(day, line, notes), axis=1)
        if OUTSIDE in names:
            passengers = np.array(day.passengers)
            demand = estimate_journeys(
                line, lookup, day.counts, periods, passengers, mean_ride, notes
            )
        elif mean_ride is not None:
            raise InputError("a mean ride is for gate counts, but this table has the journeys")
        else:
            demand = _counted_journeys(line, lookup, day, periods, notes)
    titles = [block.title.lower() for block in blocks]
    demand = replace(
        demand,
        synthetic=any(title.startswith("synthetic") for title in titles),
        estimated=demand.estimated or any(title.startswith(ESTIMATED.lower()) for title in titles),
        notes=tuple(f"{Path(path).name}: {note}" for note in dict.fromkeys(notes)),
    )
    return _from_exits(demand, line) if times == "exit" else demand


def _counted_journeys(
    line: Line, lookup: StationLookup, day: _DayCounts, periods: IntArray, notes: list[str]
) -> Demand:
    passengers = np.array(day.passengers)
    station_notes: list[str] = []
    sources, targets = _origins_and_destinations(day.counts, passengers, lookup, station_notes)
    notes += station_notes
    kept = (np.minimum(sources, targets) != ELSEWHERE) & (sources != targets) & (passengers > 0)
    if not kept.any():
        reasons = " ".join(station_notes)
        raise InputError(f"no row has passengers between two stations of {line.name}. {reasons}")
    starts, ends = periods[kept].T
    return Demand(lookup.names, sources[kept], targets[kept], starts, ends, passengers[kept])


def _one_or_more(values: str | Sequence[str]) -> Sequence[str]:
    return [values] if isinstance(values, str) else values


def _journeys_or_gate_counts(
    sheets: Sequence[Sheet], lookup: StationLookup, options: TableOptions, notes: list[str]
) -> tuple[list[RawCount], dict[TitledBlock, list[str]]]:
    """Return the sheets' counts, and the notes to give on each block if it is chosen.

    Gate counts are sought only where there are no journeys.
    """
    found = _Found([], {}, [])
    if not any(map(is_station_heading, options.columns)):
        found = _find_counts(sheets, lookup, options, at_gates=False)

    def is_side(name: str) -> bool:
        return bool(gate_side(name)) and not lookup.knows(name)

    # Beside a column of "in" and "out", the stations along the top look like a matrix.
    if all(is_side(count.origin) or is_side(count.destination) for count in found.counts):
        named_columns = set(map(kind_of, options.columns))
        if not {"origin", "destination"} <= named_columns:
            at_gates = _find_counts(sheets, lookup, options, at_gates=True)
            found = at_gates if at_gates.counts else found
    if not found.counts:
        raise _no_journeys(_named(sheets, options) or sheets, lookup)
    notes += found.notes
    return found.counts, found.block_notes


def _named(sheets: Sequence[Sheet], options: TableOptions) -> list[Sheet]:
    return [sheet for sheet in sheets if folded(sheet.title) in map(folded, options.sheets)]


def _find_counts(
    sheets: Sequence[Sheet], lookup: StationLookup, options: TableOptions, *, at_gates: bool
) -> _Found:
    counts, block_notes, notes = result = _Found([], {}, [])
    named = _named(sheets, options)
    names_only_sheets = named and len(named) == len(options.sheets)  # and no titles within them
    for sheet in named if names_only_sheets else sheets:
        within_limit(len(counts) + sheet.count_filled(), MAX_DEMAND_ROWS, "rows")
        finder = CountFinder(sheet, lookup, options, at_gates=at_gates)
        found = list(finder.counts()) if sheet in named or not sheet.is_hidden else []
        if found:
            hidden = sheet.hidden_notes()
            block_notes |= {block: said + hidden for block, said in finder.notes.items()}
        elif any(map(any, sheet.head)):
            notes.append(f"no journeys were read from sheet {sheet.title}.")
        counts += found
        within_limit(len(counts), MAX_DEMAND_ROWS, "counts")
    return result


def _no_journeys(sheets: Sequence[Sheet], lookup: StationLookup) -> InputError:
    """The error for sheets without counts, with the best advice that they allow."""
    for advice in filter(None, (heading_without_count(sheet.head) for sheet in sheets)):
        return InputError(f"no journeys were found, as no heading names a count: {advice}")
    for guess in filter(None, (guess_columns(sheet.head, lookup) for sheet in sheets)):
        return InputError(
            "no journeys were found, as no heading says which column holds what; add one, or name "
            f"the columns in order. They may be: --demand-columns {','.join(guess)}"
        )
    return InputError(
        "no journeys were found; give a heading such as origin, destination, start, end, "
        "passengers, or a matrix with the line's stations along its top and its side. "
        "Gate counts need a heading such as station, hour, entries, exits. --demand-columns names "
        "the columns of a table with other headings"
    )


def _one_day(
    counts: list[RawCount], line: Line, options: TableOptions, notes: list[str]
) -> _DayCounts:
    """Choose one day's counts. Each sheet that the user named is read apart, and added."""
    day = asked_day(options.date) or (line.source.date if line.source else None)
    rows = _DayCounts([], [], [])
    for group in day_selection.named_blocks(counts, options.sheets):
        group = day_selection.with_days_filled(group, notes)
        group = day_selection.named_rows(group, options.rows, notes)
        group = day_selection.without_total_rows(group, notes)
        group = of_one_date(group, options.date, notes)
        group = day_selection.of_one_day_type(group, day, notes)
        if not group:
            raise InputError("no row is left once the sheets, rows and day are chosen")
        periods = _periods(group)
        passengers = _passengers(group, notes)
        blocks = day_selection.distinct_blocks(group, periods, passengers, notes)
        subtotals = (
            () if _is_as_written(group) else subtotal_rows(group, periods, passengers, notes)
        )
        is_kept = [c.block in blocks and row not in subtotals for row, c in enumerate(group)]
        rows.counts.extend(compress(group, is_kept))
        rows.periods.extend(compress(periods, is_kept))
        rows.passengers.extend(compress(passengers, is_kept))
    if not _is_as_written(rows.counts):
        notes += day_selection.repeated_row_notes(rows.counts, options)
    return rows


def _without_total_names(day: _DayCounts, lookup: StationLookup, notes: list[str]) -> _DayCounts:
    """Leave out totals under any name, which an interchange would otherwise take in."""
    totals = total_names(day.counts, day.passengers, lookup.knows)
    if not totals:
        return day
    notes.append(f"left out as the total of the other stations: {listed(sorted(totals))}.")
    is_kept = [totals.isdisjoint((count.origin, count.destination)) for count in day.counts]
    return _DayCounts(
        list(compress(day.counts, is_kept)),
        list(compress(day.periods, is_kept)),
        list(compress(day.passengers, is_kept)),
    )


def _passengers(counts: Sequence[RawCount], notes: list[str]) -> list[float]:
    numbers = NumberParser(count.passengers for count in counts)
    notes += numbers.notes
    values = read_each(
        counts,
        lambda count: (type(count.passengers), count.passengers),  # text and a number read apart
        lambda typed: numbers.read(typed[1]),
    )
    for unit in sorted({count.block.unit for count in counts} - {1}):
        notes.append(f"each count is read as {unit:,} passengers, as its title or heading says.")
    scaled = [value * count.block.unit for value, count in zip(values, counts, strict=True)]
    within_limit(int(max(scaled)), MAX_PASSENGERS, "passengers in one row")
    return scaled


def _is_as_written(counts: Sequence[RawCount]) -> bool:
    return AS_WRITTEN in counts[0].block.title


def _periods(counts: Sequence[RawCount]) -> list[Interval]:
    """Read each count's period. A block with no times at all covers any time."""
    timed = {count.block for count in counts if count.start or count.end}
    if timed and not any(count.start for count in counts):
        by_end = PeriodParser({count.end for count in counts})
        return read_each(counts, lambda count: count.end, by_end.ending_at)
    periods = PeriodParser({count.start for count in counts}, is_exact=_is_as_written(counts))
    return read_each(
        counts,
        lambda count: (count.start, count.end) if count.block in timed else None,
        lambda cells: periods.read(*cells) if cells else _ANY_TIME,
    )


def _service_day_periods(
    day: _DayCounts, line: Line, notes: list[str]
) -> tuple[IntArray, IntArray]:
    """Return the rows' starts and ends on the clock of the line's service day.

    Rows with no times are spread over it, and those in the small hours may come at its end.
    """
    departures = line.timetable.first_departures
    opens, closes = int(departures.min()), int(departures.max())
    starts, ends = np.array(day.periods, dtype=np.int64).T
    if _is_as_written(day.counts):
        return starts, ends
    is_timeless = ends - starts == MAX_CLOCK
    if is_timeless.any():
        subject = (
            "it gives" if is_timeless.all() else f"{day.counts[is_timeless.argmax()].place} has"
        )
        notes.append(f"{subject} no times, so its journeys are spread evenly over the service day.")
    is_night = (ends <= min(opens, NIGHT_DEMAND_ENDS)) & (closes >= LATE_SERVICE)
    if is_night.any():
        notes.append(f"rows before 03:00 are read as the end of the day ({is_night.sum():,}).")
    return (
        np.where(is_timeless, opens, starts + DAY * is_night),
        np.where(is_timeless, max(closes, opens + 1), ends + DAY * is_night),
    )


def _origins_and_destinations(
    counts: Sequence[RawCount],
    passengers: NDArray[np.float64],
    lookup: StationLookup,
    notes: list[str],
) -> tuple[IntArray, IntArray]:
    """Each row's origin and destination, among the line's stations or ``ELSEWHERE``."""
    for count in counts:
        if not (count.origin and count.destination):
            raise InputError(f"{count.place}: a station is blank; name it, or remove the row")
    pairs = [(count.origin, count.destination) for count in counts]
    found = {name: lookup.get(name) for pair in set(pairs) for name in pair}
    off_line = {name for name, station in found.items() if station is None}
    stations = {name: lookup.interchange if s is None else s for name, s in found.items()}
    origins, destinations = np.array([(stations[a], stations[b]) for a, b in pairs]).T
    by_name: Counter[str] = Counter()  # the passengers of each name that is off the line
    is_off_line = np.zeros(len(counts), dtype=bool)
    if off_line:
        for row, pair in enumerate(pairs):
            for name in sorted(off_line.intersection(pair)):
                by_name[name] += passengers[row]
                is_off_line[row] = True
    has_interchange = lookup.interchange != ELSEWHERE
    treatment = f"taken for {lookup.names[lookup.interchange]}" if has_interchange else "left out"
    notes += station_advice(by_name, set(compress(pairs, passengers > 0)), lookup, treatment)
    if off_line:
        advice = "" if has_interchange else " --interchange STATION keeps their rides on this line."
        if len(found) - len(off_line) < 2:
            advice = f' Say which is which, like --demand-station "{min(off_line)}=STATION".'
        notes.append(
            f"{is_off_line.sum():,} rows, with {passengers[is_off_line].sum():,.0f} passengers, "
            f"name stations that are not on the line ({listed(sorted(off_line), 3)}), and were "
            f"{treatment}.{advice}"
        )
    is_same_station = (origins == destinations) & (origins != ELSEWHERE)
    for is_among, what in (
        (is_same_station & ~is_off_line, "start and end at one station"),
        (is_same_station & is_off_line, "do not ride on this line"),
    ):
        if total := passengers[is_among].sum():
            notes.append(f"{total:,.0f} passengers {what}, and were left out.")
    return origins, destinations


def _from_exits(demand: Demand, line: Line) -> Demand:
    """Turn times of exit into times of entry: each row moves earlier by its usual ride."""
    sites = np.unique(line.track.sites)
    rides = line.track.ride_times[sites[demand.origins], sites[demand.destinations]]
    earlier = np.where(np.isfinite(rides), rides, 0).astype(np.int64)
    starts = np.maximum(demand.starts - earlier, 0)
    return replace(demand, starts=starts, ends=np.maximum(demand.ends - earlier, starts + 1))
