"""A service as a line with its timetable, a plan, and periods that a planner can read."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from metro_env.arrays import Records
from metro_env.clock import format_clock
from metro_env.design.annealing import Annealer
from metro_env.design.arrays import NONE, Network, bounds_of
from metro_env.design.closure import with_trains
from metro_env.design.problem import DesignProblem, Limits, WayProblem
from metro_env.design.ways import Path
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.model.timetable import OUTSIDE_SPAN, Direction, Timetable


class ServicePeriod(NamedTuple):
    """Trains at an even headway, which run the spans of a pattern in turn."""

    direction: Direction
    station: str  # where the times are taken
    first: int
    last: int
    headway: int  # 0 for a lone train
    trains: int
    pattern: tuple[tuple[str, str], ...]  # each span's first and last station

    def summary(self) -> dict[str, object]:
        minutes, seconds = divmod(self.headway, 60)
        return {
            "direction": self.direction,
            "station": self.station,
            "first": format_clock(self.first),
            "last": format_clock(self.last),
            "headway": self.headway,
            "every": f"{minutes}:{seconds:02d}" if self.headway else None,
            "trains": self.trains,
            "spans": [list(span) for span in self.pattern],
            "pattern": self.pattern_in_words,
        }

    @property
    def pattern_in_words(self) -> str:
        shares = Counter(self.pattern).most_common()
        of = f"{{}} in {len(self.pattern)} " if len(shares) > 1 else ""
        return "; ".join(f"{of.format(n)}{start} to {end}" for (start, end), n in shares)


def designed_plan(
    problem: DesignProblem, network: Network, service: Records
) -> tuple[Plan, list[ServicePeriod]]:
    """The plan, on a new line that has the service as its timetable. It is not checked."""
    work = Annealer(network, bounds_of(problem, Limits(math.inf, math.inf)), service, 0).work
    by_way = [work.trains[way, :trains] for way, trains in enumerate(work.train_counts)]
    times = _timetable(problem, by_way)
    firsts = np.cumsum(work.train_counts) - work.train_counts
    connections = []
    for calls, counts in zip(work.calls, work.call_counts, strict=True):
        rows = []
        for side, number in zip(calls, counts, strict=True):
            connected = side[:number]["train"][side[:number]["is_connected"]]
            ways, positions = np.divmod(connected, work.trains.shape[1])
            rows.append((firsts[ways] + positions).tolist())
        connections += [(a, b, int(times.last[a])) for a, b in zip(*rows, strict=True)]
    line = with_trains(problem.line, times, {name: name for name in times.ids})
    periods = [
        period
        for own, trains, own_periods in zip(problem.ways, by_way, service, strict=True)
        for period in _periods(problem.line, own, trains, own_periods)
    ]
    return Plan.from_connections(replace(line, objective="fleet"), times, connections), periods


def _timetable(problem: DesignProblem, by_way: Sequence[Records]) -> Timetable:
    published = problem.line.timetable
    names = {"down": _new_ids("D", published.ids), "up": _new_ids("U", published.ids)}
    shape = sum(map(len, by_way)), len(problem.line.stations)
    arrivals, departures = np.full((2, *shape), OUTSIDE_SPAN)
    ids: list[str] = []
    down = []
    passes: set[tuple[int, int]] = set()
    for own, trains in zip(problem.ways, by_way, strict=True):
        kept = list(own.kept)
        is_stop = published.stops[list(own.way.trains)].sum(axis=0) > 0
        for slot, row, span, period in trains.tolist():
            train, path = len(ids), list(own.way.spans[span])
            down.append(own.way.direction == "down")
            if period == NONE:
                old = kept[row - len(own.slots)]
                ids.append(published.ids[old])
                arrivals[train], departures[train] = (
                    published.arrivals[old],
                    published.departures[old],
                )
                passes |= {(train, s) for s in path if not published.stops[old, s]}
                continue
            ids.append(next(names[own.way.direction]))
            arrivals[train, path] = own.slots.arrivals[slot, path]
            departures[train, path] = own.slots.departures[slot, path]
            arrivals[train, path[0]] = departures[train, path[0]]
            departures[train, path[-1]] = arrivals[train, path[-1]]
            passes |= {(train, s) for s in path[1:-1] if not is_stop[s]}
    return Timetable(tuple(ids), np.array(down), arrivals, departures, frozenset(passes))


def _new_ids(letter: str, taken: Collection[str]) -> Iterator[str]:
    """Ids that no published train has, since a train by that id is another train."""
    prefix = letter
    while any(name.upper().startswith(prefix) and name[len(prefix) :].isdigit() for name in taken):
        prefix = f"N{prefix}"
    return (f"{prefix}{number:03d}" for number in count(1))


def _periods(
    line: Line, own: WayProblem, trains: Records, periods: Records
) -> Iterator[ServicePeriod]:
    """A way's periods as they are really run: one that a kept train breaks into is two."""
    new = trains[trains["period"] != NONE]
    spans = [own.way.spans[span] for span in new["span"]]
    places = new["slot"] // periods["headway"][new["period"]] - np.arange(len(new))
    for (number, _), run in groupby(range(len(new)), lambda k: (new["period"][k], places[k])):
        rows = list(run)
        pattern = [spans[row] for row in rows[: periods["length"][number]]]
        station = _shared_station(spans) or _shared_station(pattern) or pattern[0][:1]
        first, last = own.slots.departures[new["slot"][[rows[0], rows[-1]]], station[0]].tolist()
        yield ServicePeriod(
            own.way.direction,
            line.stations[station[0]].name,
            first,
            last,
            int(periods["headway"][number]) * own.slots.step if len(rows) > 1 else 0,
            len(rows),
            tuple((line.stations[s[0]].name, line.stations[s[-1]].name) for s in pattern),
        )


def _shared_station(spans: Sequence[Path]) -> Path:
    """The first station that all these spans leave, or none."""
    return tuple(s for s in spans[0][:-1] if all(s in span[:-1] for span in spans))[:1]
