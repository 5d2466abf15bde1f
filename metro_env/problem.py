"""Stage 2 on one line as arrays. A solution is a mask over the arcs: those that are used."""

from collections.abc import Iterable

import numpy as np

from metro_env.choices import allowed_arcs, lanes
from metro_env.depots import depot_table
from metro_env.line import Line
from metro_env.plan import Connection, Plan
from metro_env.timetable import BoolArray


class Problem:
    def __init__(self, line: Line, *, full_length_only: bool = False) -> None:
        self.line, self.timetable = line, line.timetable
        self.arriving, self.leaving, self.station = allowed_arcs(
            line, full_length_only=full_length_only
        )
        self.cuts_start: BoolArray = self.station != self.timetable.first[self.leaving]
        self.cuts_end: BoolArray = self.station != self.timetable.last[self.arriving]
        self.is_turn = self.cuts_start | self.cuts_end
        self.lanes = lanes(line)
        self.depots = depot_table(line)
        self.counts_fleet = line.objective == "fleet"

    def plan(self, used: BoolArray) -> Plan:
        return Plan.from_connections(self.line, self.timetable, self._connections(used))

    def arcs_of(self, plan: Plan) -> BoolArray:
        connections = set(plan.connections)
        return np.array([arc in connections for arc in self._connections(slice(None))], dtype=bool)

    def first_in_first_out(self, turns: BoolArray | bool = False) -> BoolArray:
        """These short turns, if any, and the most connections that shorten nothing more."""
        return self.filled(turns & self.is_turn, ~self.is_turn)

    def filled(self, given: BoolArray, among: BoolArray) -> BoolArray:
        """Add those ``among`` these arcs that fit and shorten nothing, first in, first out."""
        used = given.copy()
        ended, started = set(self.arriving[used].tolist()), set(self.leaving[used].tolist())
        # The arcs of a station come in order of departure, and then of arrival.
        plain = np.flatnonzero(among & ~self.is_turn)
        columns = plain, self.arriving[plain], self.leaving[plain]
        for arc, arriving, leaving in zip(*(column.tolist() for column in columns), strict=True):
            if arriving not in ended and leaving not in started:
                used[arc] = True
                ended.add(arriving)
                started.add(leaving)
        return used

    def _connections(self, which: BoolArray | slice) -> Iterable[Connection]:
        columns = (self.arriving, self.leaving, self.station)
        return map(Connection, *(column[which].tolist() for column in columns))
