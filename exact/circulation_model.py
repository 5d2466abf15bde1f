"""F2 and F3 in PuLP: one binary for each connection that the turnaround window allows.

Listing only those connections settles (13)-(16), (21)-(26), (31) and (32) with no big M, and a
train's line plan, (11) and (12), is whatever its connections make it.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from operator import itemgetter

import numpy as np

from exact.backend import Expression, Model, SolverOutcome, Variable, total
from metro_env.arrays import BoolArray
from metro_env.planning.depot_moves import NO_DEPOT
from metro_env.planning.problem import Problem


class Stage2:
    """The whole model, or with ``arcs`` a relaxation that knows those arcs alone.

    In a relaxation, count pull-outs only over trains whose arcs it has in full.
    """

    def __init__(self, problem: Problem, solver: str, arcs: BoolArray | None = None) -> None:
        self.problem = problem
        self.model = Model("stage2", solver)
        # Variables that a start does not give. Each is the greatest of its expressions.
        self._derived: list[tuple[Variable, list[Expression]]] = []
        self._needs: dict[int, Variable] = {}
        self._shortened: dict[int, Expression] = {}
        self.used: dict[int, Variable] = {}  # by arc
        # By train: the arcs that bring its vehicle, and those that take it on.
        self._starting: defaultdict[int, list[int]] = defaultdict(list)
        self._ending: defaultdict[int, list[int]] = defaultdict(list)
        modelled = range(len(problem.station)) if arcs is None else np.flatnonzero(arcs).tolist()
        for arc in modelled:
            arriving, leaving = int(problem.arriving[arc]), int(problem.leaving[arc])
            place = "_".join(map(str, dict.fromkeys([problem.station[arc], problem.start[arc]])))
            self.used[arc] = self.model.binary(f"m_{arriving}_{leaving}_{place}")
            self._starting[leaving].append(arc)
            self._ending[arriving].append(arc)
        # Where each arc starts its one train and ends its other, growing along that train's run.
        self._onward = np.where(problem.timetable.down, 1, -1)
        self._starts_at = (problem.start * self._onward[problem.leaving]).tolist()
        self._ends_at = (problem.station * self._onward[problem.arriving]).tolist()
        self._one_vehicle_a_train()
        self._start_before_end()
        self._frequency()
        self._tracks()
        if arcs is None:
            self._depots_at_span_ends()
            self._balance()
            self._depot_capacities()

    def pullouts(self, trains: BoolArray) -> Expression:
        """(41), over some of the trains."""
        connections = [
            a for train in np.flatnonzero(trains).tolist() for a in self._starting.get(train, ())
        ]
        return int(trains.sum()) - self._sum(connections)

    def turns(self) -> Expression:
        """The number of short turns."""
        return self._sum([arc for arc in self.used if self.problem.is_turn[arc]])

    def price(self, trains: BoolArray) -> Expression:
        """(42) as the number shortened, or else what passengers lose, over some of the trains."""
        each = self._is_shortened if self.problem.prices is None else self._cut_prices
        return total(each(train) for train in np.flatnonzero(trains).tolist())

    def need(self, depot: int) -> Variable:
        """A depot's fleet: a variable that is at least the most vehicles it is ever short of."""
        if depot not in self._needs:
            levels = self._vehicles_out(depot)
            self._needs[depot] = self._at_least(self.model.integer(f"fleet_{depot}"), [0, *levels])
        return self._needs[depot]

    def vehicles_at(self, depot: int) -> Expression:
        """A depot's share of the objective's own count."""
        if self.problem.counts_fleet:
            return self.need(depot)
        return self.pullouts(self.problem.depots.from_depot == depot)

    def vehicles(self) -> Expression:
        """The objective's count: the pull-outs or the fleet."""
        return total(self.vehicles_at(depot) for depot in range(len(self.problem.line.depots)))

    def limit_vehicles(self, limit: int | Mapping[str, int]) -> None:
        """(43) and (44), as upper limits: one for the line, or one for each depot named."""
        if not isinstance(limit, Mapping):
            self.model.add(self.vehicles() <= limit)
            return
        for index, depot in enumerate(self.problem.line.depots):
            if depot.name in limit:
                self.model.add(self.vehicles_at(index) <= limit[depot.name])

    def fix(self, used: BoolArray, among: BoolArray) -> None:
        """Of the arcs ``among``, use exactly those in ``used``."""
        arcs = np.flatnonzero(among).tolist()
        kept = [arc for arc in arcs if used[arc]]
        self.model.add(self._sum(kept) >= len(kept))
        self.model.add(self._sum(arcs) <= len(kept))

    def start_from(self, used: BoolArray | None) -> dict[Variable, float]:
        """Every variable's value in a solution."""
        if used is None:
            return {}
        start = {variable: float(used[arc]) for arc, variable in self.used.items()}
        by_name = {variable.name: value for variable, value in start.items()}
        for variable, floors in self._derived:
            start[variable] = by_name[variable.name] = max(
                floor.constant + sum(by_name[v.name] * weight for v, weight in floor.items())
                for floor in floors
            )
        return start

    def solution(self, outcome: SolverOutcome) -> BoolArray | None:
        """The arcs that the solver's solution uses, or None without one."""
        if outcome.values is None:
            return None
        used = np.zeros(len(self.problem.station), dtype=bool)
        used[[arc for arc, variable in self.used.items() if outcome.value(variable)]] = True
        return used

    def _one_vehicle_a_train(self) -> None:
        """(27)-(30): a train has one connection at most at each end, and else a depot."""
        for arcs in (*self._starting.values(), *self._ending.values()):
            if len(arcs) > 1:
                self.model.add(self._sum(arcs) <= 1)

    def _start_before_end(self) -> None:
        """(11), (12): a line plan covers a section. This binds only where turnbacks overlap."""
        for train, starting in self._starting.items():
            for position in {self._starts_at[arc] for arc in starting}:
                ends = [a for a in self._ending[train] if self._ends_at[a] <= position]
                if ends:
                    starts = [a for a in starting if self._starts_at[a] >= position]
                    self.model.add(self._sum(starts + ends) <= 1)

    def _frequency(self) -> None:
        """(33)-(36), on every section that a short turn can skip."""
        for lane in self.problem.lanes:
            entries = (lane.entries * self._onward[lane.trains]).tolist()
            skipping = [
                [a for a in self._starting.get(train, ()) if self._starts_at[a] > entry]
                + [a for a in self._ending.get(train, ()) if self._ends_at[a] <= entry]
                for train, entry in zip(lane.trains.tolist(), entries, strict=True)
            ]
            allowance = lane.rule.of - lane.rule.at_least
            for first in range(len(skipping) - lane.rule.of + 1):
                window = [arcs for arcs in skipping[first : first + lane.rule.of] if arcs]
                if len(window) > allowance:
                    self.model.add(self._sum([a for arcs in window for a in arcs]) <= allowance)

    def _tracks(self) -> None:
        """No more vehicles stand at a station than it has tracks."""
        for quota in self.problem.tracks:
            standing = defaultdict(list)
            for arc, moment in zip(*(each.tolist() for each in quota.uses()), strict=True):
                if arc in self.used:
                    standing[moment].append(arc)
            for arcs in standing.values():
                if len(arcs) > quota.most:
                    self.model.add(self._sum(arcs) <= quota.most)

    def _depots_at_span_ends(self) -> None:
        """(17)-(20): where no depot serves the end of its span, a train must connect."""
        depots = self.problem.depots
        for served_by, arcs in (
            (depots.from_depot, self._starting),
            (depots.to_depot, self._ending),
        ):
            for train in np.flatnonzero(served_by == NO_DEPOT).tolist():
                self.model.add(self._sum(arcs[train]) == 1 if arcs[train] else False)

    def _balance(self) -> None:
        """(37), (38): each depot takes back as many vehicles as it sends out."""
        problem, depots = self.problem, self.problem.depots
        if not problem.line.balanced:
            return
        for depot in range(len(problem.line.depots)):
            leaves, enters = depots.from_depot == depot, depots.to_depot == depot
            gains = leaves[problem.leaving].astype(int) - enters[problem.arriving]
            terms = [int(gains[arc]) * self.used[arc] for arc in np.flatnonzero(gains).tolist()]
            self.model.add((total(terms) if terms else 0) == int(leaves.sum() - enters.sum()))

    def _depot_capacities(self) -> None:
        """A depot holds its fleet at night, and by day whatever more has come in than gone out."""
        table = self.problem.depots
        for index, depot in enumerate(self.problem.line.depots):
            if depot.capacity is None:
                continue
            self.model.add(self.need(index) <= depot.capacity)
            if len(self.problem.line.depots) == 1:
                continue  # no vehicle can come in that has not gone out
            outs = np.flatnonzero(table.from_depot == index).tolist()
            ins = np.flatnonzero(table.to_depot == index).tolist()
            events = [(table.leaves[t], -1, t) for t in outs]
            events += [(table.returns[t] - depot.layover, 1, t) for t in ins]
            terms: list[Expression] = [self.need(index)]
            for run, (sign, group) in enumerate(groupby(sorted(events), key=itemgetter(1))):
                arcs = self._ending if sign > 0 else self._starting
                terms += [sign * (1 - self._sum(arcs[train])) for _, _, train in group]
                if sign > 0:
                    inside = self.model.continuous(f"in_{index}_{run}", None)
                    self.model.add(inside == total(terms))
                    self.model.add(inside <= depot.capacity)
                    self._derived.append((inside, [total(terms)]))
                    terms = [inside]

    def _vehicles_out(self, depot: int) -> list[Variable]:
        """The vehicles that a depot is short of after each run of pull-outs."""
        table = self.problem.depots
        events = [
            (table.returns[t], -1, t) for t in np.flatnonzero(table.to_depot == depot).tolist()
        ]
        events += [
            (table.leaves[t], 1, t) for t in np.flatnonzero(table.from_depot == depot).tolist()
        ]
        begins, ends = self._unknown_savings(depot)
        levels: list[Variable] = []
        terms: list[Expression] = []
        for sign, group in groupby(sorted(events), key=lambda event: event[1]):
            run = list(group)
            arcs = self._starting if sign > 0 else self._ending
            terms += [sign * (1 - self._sum(arcs[train])) for _, _, train in run]
            now, _, _ = run[-1]
            is_known = bisect_right(begins, now) == bisect_right(ends, now)
            if sign > 0 and is_known:
                level = self.model.continuous(f"out_{depot}_{len(levels)}", None)
                self.model.add(level == total(terms))
                self._derived.append((level, [total(terms)]))
                levels.append(level)
                terms = [level]
        return levels

    def _unknown_savings(self, depot: int) -> tuple[list[float], list[float]]:
        """When the arcs that a relaxation lacks would begin and cease to save a vehicle."""
        problem, table = self.problem, self.problem.depots
        lacking = table.from_depot[problem.leaving] == depot
        lacking[list(self.used)] = False
        arriving = problem.arriving[lacking]
        begins = table.leaves[problem.leaving[lacking]]
        ends = np.where(table.to_depot[arriving] == depot, table.returns[arriving], np.inf)
        return sorted(begins.tolist()), sorted(np.maximum(begins, ends).tolist())

    def _cut_prices(self, train: int) -> Expression:
        """What passengers lose by the cuts to a train's start and end."""
        assert self.problem.prices is not None
        sides = zip(self.problem.prices, (self._starting, self._ending), strict=True)
        return total(
            int(prices[arc]) * self.used[arc]
            for prices, arcs in sides
            for arc in arcs.get(train, ())
            if prices[arc]
        )

    def _is_shortened(self, train: int) -> Expression:
        """1 if a train is shortened. That takes a variable only if both its ends can be cut."""
        if train not in self._shortened:
            starts = [a for a in self._starting.get(train, ()) if self.problem.cuts_start[a]]
            ends = [a for a in self._ending.get(train, ()) if self.problem.cuts_end[a]]
            if starts and ends:
                variable = self.model.binary(f"short_{train}")
                floors = [self._sum(starts), self._sum(ends)]
                self._shortened[train] = self._at_least(variable, floors)
            else:
                self._shortened[train] = self._sum(starts + ends)
        return self._shortened[train]

    def _at_least(self, variable: Variable, floors: list[Expression]) -> Variable:
        for floor in floors:
            self.model.add(variable >= floor)
        self._derived.append((variable, [total([floor]) for floor in floors]))
        return variable

    def _sum(self, arcs: list[int]) -> Expression:
        return total(self.used[arc] for arc in arcs)
