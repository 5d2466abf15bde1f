"""The shape of a line, as its trains' paths show it.

Every train runs one way through the line's list of stations. A train on a branch leaves out the
other branches' stations. A station that a train can reach twice, as on a circle, is listed again.
So a timetable's *column* is one listing, and a *site* is a station's first column. The circle
A-B-C-A has the columns 0, 1, 2 and 3, whose sites are 0, 1, 2 and 0.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import BoolArray, IntArray
from metro_env.messages import folded
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable


class Section(NamedTuple):
    """Two stations, and every run from the one straight to the other, in order of departure."""

    start: int  # site
    end: int
    trains: IntArray
    entries: IntArray  # columns
    exits: IntArray


class Track:
    """The sections, junctions and directions of a line with these stations and trains."""

    def __init__(self, names: Sequence[str], timetable: Timetable) -> None:
        firsts: dict[str, int] = {}
        self.sites: IntArray = np.array([firsts.setdefault(n, c) for c, n in enumerate(names)])
        self.has_repeats = len(firsts) < len(names)
        self._times = timetable

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """The pairs of columns that some train runs between, the earlier first."""
        trains, columns = np.nonzero(self._times.arrivals != OUTSIDE_SPAN)
        pairs = (columns[:-1] * len(self.sites) + columns[1:])[trains[:-1] == trains[1:]]
        return [divmod(pair, len(self.sites)) for pair in np.unique(pairs).tolist()]

    @cached_property
    def junctions(self) -> list[int]:
        """The columns where branches part or meet."""
        links_from = Counter(low for low, _ in self.links)
        links_to = Counter(high for _, high in self.links)
        parting = {column for column, count in links_from.items() if count > 1}
        meeting = {column for column, count in links_to.items() if count > 1}
        return sorted(parting | meeting)

    @property
    def shape(self) -> str | None:
        """The shape in words, such as "a branch". None for a straight line or pieces."""
        if self.has_repeats:
            return "a loop" if self._runs_back.any() else "a circle"
        return "a branch" if self._times.has_gaps else None

    @cached_property
    def headings(self) -> dict[tuple[int, int], bool]:
        """Each section, as two sites, and whether it runs down."""
        return {
            (start, end): bool(self.leaves_down(trains[:1], entries[:1])[0])
            for start, end, trains, entries, _ in self.sections()
        }

    @cached_property
    def ride_times(self) -> NDArray[np.float64]:
        """By two sites: the usual seconds on board from the one to the other, or infinity."""
        times = self._times
        count = len(self.sites)
        rides = np.full((count, count), np.inf)
        dwells = np.zeros(count)
        for start, end, trains, entries, exits in self.sections():
            runs = times.arrivals[trains, exits] - times.departures[trains, entries]
            stands = times.departures[trains, exits] - times.arrivals[trains, exits]
            rides[start, end] = np.median(runs)
            dwells[end] = np.median(stands * (exits != times.last[trains]))
        for via in range(count):
            rides = np.minimum(rides, rides[:, via, None] + dwells[via] + rides[via])
        np.fill_diagonal(rides, 0)
        return rides

    def quickest_path(self, start: int, end: int) -> list[int]:
        """The sites on the quickest way from one to another. It is ``[start]`` if there is none."""
        rides = self.ride_times
        path = [start]
        while path[-1] != end and np.isfinite(rides[start, end]) and len(path) <= len(self.sites):
            here = path[-1]
            onward = {to: rides[here, to] + rides[to, end] for to in self._sites_after[here]}
            path.append(min(onward, key=onward.__getitem__))
        return path

    @cached_property
    def _sites_after(self) -> dict[int, list[int]]:
        sites_after = defaultdict(list)
        for start, end in self.headings:
            sites_after[start].append(end)
        return sites_after

    def columns_of(self, column: int) -> list[int]:
        """Every column that lists the same station as this one."""
        columns: list[int] = np.flatnonzero(self.sites == self.sites[column]).tolist()
        return columns

    def leaves_down(self, trains: IntArray, columns: IntArray) -> BoolArray:
        """Whether each train leaves its column the way that counts as down there.

        That is the train's own direction, unless it is on its way back along a loop's stem.
        """
        return self._heads_down(trains, columns, leaving=True)

    def arrives_down(self, trains: IntArray, columns: IntArray) -> BoolArray:
        """Whether each train reaches its column the way that counts as down there."""
        return self._heads_down(trains, columns, leaving=False)

    def calls_down(self, train: int, columns: Sequence[int]) -> list[bool]:
        """Whether a train uses the down platform at each call: as it leaves, or last arrives."""
        trains = np.full(len(columns), train)
        calls = np.array(columns)
        down: list[bool] = self.leaves_down(trains, calls)[:-1].tolist()
        return [*down, bool(self.arrives_down(trains, calls)[-1])]

    def runs_on(self, arriving: IntArray, leaving: IntArray) -> BoolArray:
        """Whether a vehicle would keep its direction from the one's span to the other's."""
        came = self.arrives_down(arriving, self._times.last[arriving])
        same: BoolArray = came == self.leaves_down(leaving, self._times.first[leaving])
        return same

    def sections(self, entries: Iterable[int] | None = None) -> list[Section]:
        """Return all the sections, or those that begin at the columns in ``entries``."""
        times = self._times
        runs: defaultdict[tuple[int, int], list[tuple[IntArray, int]]] = defaultdict(list)
        for entry in range(len(self.sites)) if entries is None else entries:
            exits = times.following[:, entry]
            for beyond in np.flatnonzero(np.bincount(exits + 1)[1:]).tolist():
                key = int(self.sites[entry]), int(self.sites[beyond])
                runs[key].append((np.flatnonzero(exits == beyond), entry))
        found = []
        for (start, end), parts in runs.items():
            trains = np.concatenate([own for own, _ in parts])
            columns = np.concatenate([np.full(len(own), entry) for own, entry in parts])
            order = np.lexsort((trains, times.departures[trains, columns]))
            trains, columns = trains[order], columns[order]
            found.append(Section(start, end, trains, columns, times.following[trains, columns]))
        return found

    def _heads_down(self, trains: IntArray, columns: IntArray, *, leaving: bool) -> BoolArray:
        times = self._times
        down: BoolArray = times.down[trains]
        if self.has_repeats:
            others = (times.following if leaving else times.preceding)[trains, columns]
            down = down ^ (self._runs_back[columns, others] & (others != OUTSIDE_SPAN))
        return down

    @cached_property
    def _runs_back(self) -> BoolArray:
        """By two columns: whether an earlier link joins the same stations the other way."""
        against = np.zeros((len(self.sites),) * 2, dtype=bool)
        down: set[tuple[int, int]] = set()
        for low, high in sorted(self.links, key=lambda link: link[::-1]):
            start, end = self.sites[[low, high]].tolist()
            if (end, start) in down:
                against[low, high] = against[high, low] = True
            else:
                down.add((start, end))
        return against


def column_labels(names: Sequence[str]) -> list[str]:
    """A name of its own for each column: ``Alder``, ``Alder (again)``, ``Alder (again 2)``."""
    taken = {folded(name) for name in names}
    seen: set[str] = set()
    labels = []
    for name in names:
        label, times = name, 0
        while name in seen and folded(label) in taken:
            times += 1
            label = f"{name} (again {times})" if times > 1 else f"{name} (again)"
        seen.add(name)
        taken.add(folded(label))
        labels.append(label)
    return labels
