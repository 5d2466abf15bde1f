"""Plan a line again under each change, quickly, and then in full where it leads."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike

from agents.methods.depot_capacity import within_depots
from agents.methods.line_overrides import DemandOrPath, LineOrName, line_with_overrides
from agents.methods.milp import prove_two_terms
from agents.methods.request import Request
from agents.methods.warm_up import warm_up
from agents.studies.whatif.changes import Change, single_changes, with_turnbacks
from agents.studies.whatif.curves import QuickPlanner, curve_of, fleets_to_compare
from agents.studies.whatif.outcomes import Outcome, ranked, with_curve
from exact.result import Result
from exact.solver import require_time_limit
from metro_env.errors import NoPlanError
from metro_env.model.line import Line, Minimise, Objective
from metro_env.model.timetable import DIRECTIONS
from metro_env.planning.objective import with_passengers
from metro_env.runtime.threads import default_threads
from metro_env.viz.plots.whatif import Curve, CurvePoint, save_whatif

_DEFAULT_SECONDS = 4.0
_MIN_SOLVE_SECONDS = 2.0  # for a plan that leads, however late it is
_NEAR_LEADER_SHARE = 0.8  # a change is tried harder if it would lead with this share of its loss
_MAX_PAIRED = 3  # of the turnbacks that face each way


@dataclass(frozen=True)
class WhatIf:
    """The result of ``whatif``: the outcome for the line as it is, and for each change."""

    base: Outcome  # the line as it is, with its fewest vehicles
    changes: list[Outcome]  # the leaders first
    warnings: tuple[str, ...]
    interrupted: bool = False
    published_vehicles: int | None = None  # with no short turns; None if that is no valid plan
    untried: tuple[Change, ...] = ()  # since it was interrupted

    def summary(self) -> dict[str, object]:
        """As ``metro whatif --json`` prints it."""
        line = self.base.change.line
        return {
            "line": line.name,
            "objective": line.objective,
            "minimise": line.minimise,
            "base": self.base.summary(self.base),
            "changes": [each.summary(self.base) for each in self.changes],
            "warnings": list(self.warnings),
            "interrupted": self.interrupted,
            "published_vehicles": self.published_vehicles,
            "untried": [change.words for change in self.untried],
        }

    def save_picture(self, path: str | PathLike[str]) -> None:
        """What a turnback would save and lose at each station, as .png, .svg or .pdf."""
        base = self.base

        def curve(each: Outcome, row: int) -> Curve:
            points = [CurvePoint(own.vehicles, own.loss, own.leads) for own in each.curve]
            fair = [
                p for p, own in zip(points, each.curve, strict=True) if not own.cancels_trains(base)
            ]
            return Curve(each.change.words, row, fair)

        curves = [curve(each, row) for row, each in enumerate([base, *self.changes])]
        save_whatif(base.change.line, curves, self.published_vehicles, len(self.untried), path)


def whatif(
    line: LineOrName,
    *,
    objective: Objective | None = None,
    demand: DemandOrPath | None = None,
    minimise: Minimise | None = None,
    time_limit: float | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> WhatIf:
    """Set the vehicles that each change to a line saves against the service that it loses.

    With demand, waiting is minimised unless ``minimise`` says otherwise. Once every change has
    been tried, the leaders are solved in full. So are those close behind, until ``time_limit``,
    which is 4 s from the start by default. Raises ``NoPlanError`` if the line itself has no plan.
    """
    line = line_with_overrides(line, objective, demand, minimise)
    if line.demand and minimise is None:
        line = with_passengers(line, None, "waiting")
    if time_limit is not None:
        require_time_limit(time_limit)
    if warm_up(line):
        raise KeyboardInterrupt
    deadline = time.monotonic() + (time_limit or _DEFAULT_SECONDS)
    study = _Study(line, progress or (lambda *_: None))
    try:
        study.try_all(single_changes(line))
        study.try_all(list(study.pairs()))
        study.improve_leaders(deadline)
    except KeyboardInterrupt:
        study.interrupted = True
    warnings = (*study.base.result.warnings, *study.refusals)
    changes = ranked(study.base, study.outcomes)
    return WhatIf(
        study.base, changes, warnings, study.interrupted, study.published, tuple(study.untried)
    )


class _Study:
    """An outcome's ``effort`` is 1 after its quick try, and 2 once it is solved in full."""

    def __init__(self, line: Line, progress: Callable[[int, int, str], None]) -> None:
        self._line = line
        self._progress = progress
        self._total = 0
        self.outcomes: list[Outcome] = []
        self.untried: list[Change] = []
        self.refusals: list[str] = []  # a warning for each change that has no plan
        self.interrupted = False

        unchanged = Change("base", "The line as it is", line, {})
        planner = QuickPlanner(unchanged, [])
        try:
            leanest = planner(None)
        except NoPlanError:  # the graph may have missed one, and the MILP says why not
            leanest = _solved(line, Request())
        self.base = Outcome(unchanged, leanest, effort=1)
        try:
            published = [Outcome(unchanged, _solved(line, Request(full_length_only=True)), 2)]
        except NoPlanError:  # only short turns give this line a plan
            published = []
        self.published = published[0].vehicles if published else None
        self._fleets = fleets_to_compare(self.base.vehicles, self.published)
        own = curve_of(unchanged, self.base, self._fleets, lambda n: planner(n) if n else leanest)
        self.base = with_curve([*own.curve, *published])

    def try_all(self, changes: list[Change]) -> None:
        """Give each change its curve, with the least effort, several side by side."""
        self._total += len(changes)
        self.untried = list(changes)
        known = [point.result.plan for point in self.base.curve]

        def quick_curve(change: Change) -> Outcome:
            return curve_of(change, self.base, self._fleets, QuickPlanner(change, known))

        pool = ThreadPoolExecutor(default_threads())
        try:
            curves = [pool.submit(quick_curve, change) for change in changes]
            for change, curve in zip(changes, curves, strict=True):
                self._progress(self._total - len(self.untried), self._total, change.words)
                try:
                    self.outcomes.append(curve.result())
                except NoPlanError:
                    self.refusals.append(f"{change.words}: no plan was found, so it is left out.")
                del self.untried[0]
        finally:
            pool.shutdown(cancel_futures=True)

    def pairs(self) -> Iterator[Change]:
        """Changes that add two turnbacks: one of the best that face each way."""
        best = []
        for direction in DIRECTIONS:
            own = [
                each for each in self.outcomes if each.change.details.get("turns_to") == direction
            ]
            best.append([each.change.turnbacks[0] for each in ranked(self.base, own) if each.leads])
        for pair in product(*(own[:_MAX_PAIRED] for own in best)):
            yield with_turnbacks(self._line, *sorted(pair))

    def improve_leaders(self, deadline: float) -> None:
        """Solve the plans that lead as ``hybrid`` does, and until the deadline those close behind.

        A new plan may make another change lead, so they are ranked again after each.
        """
        while waiting := self._worth_solving(close_too=time.monotonic() < deadline):
            old = waiting[0]
            self._progress(self._total, self._total, f"Improving: {old.change.words}")
            seconds = max((deadline - time.monotonic()) / min(len(waiting), 4), _MIN_SOLVE_SECONDS)
            self._replace(old, _solved_again(old, seconds))

    def _worth_solving(self, *, close_too: bool) -> list[Outcome]:
        """The base's plans and those that lead, and then unproven ones close behind them."""
        base = self.base
        points = [point for each in ranked(base, self.outcomes) for point in each.curve]
        front = [*base.curve, *(point for point in points if point.leads)]
        close = [
            each
            for each in points
            if close_too
            and not (each.is_proven or each.cancels_trains(base))
            and all(
                o.vehicles > each.vehicles or o.loss > _NEAR_LEADER_SHARE * each.loss for o in front
            )
        ]
        return [each for each in (*front, *close) if each.effort == 1]

    def _replace(self, old: Outcome, new: list[Outcome]) -> None:
        def updated(each: Outcome) -> Outcome:
            if each.change is not old.change:
                return each
            return with_curve([*new, *(own for own in each.curve if own.result is not old.result)])

        self.base = updated(self.base)
        self.outcomes = list(map(updated, self.outcomes))


def _solved_again(old: Outcome, seconds: float) -> list[Outcome]:
    """Plan as the row's own command does. If fewer vehicles may do, also look for those."""
    limits: list[int | None] = [old.vehicles]
    if old.result.vehicle_limit is None and old.result.vehicles_bound != old.vehicles:
        limits.append(None)
    solved = []
    for limit in limits:
        with suppress(NoPlanError):
            result = _solved(old.change.line, Request(vehicles=limit, time_limit=seconds))
            solved.append(Outcome(old.change, result, effort=2))
    again = [each for each in solved if each.vehicles == old.vehicles][:1]
    if not again or (not again[0].is_proven and again[0].loss > old.loss):
        again = [replace(old, effort=2)]
    return [*again, *(each for each in solved if each.vehicles < old.vehicles)]


def _solved(line: Line, request: Request) -> Result:
    result = within_depots(line, request, lambda line: prove_two_terms(line, request))
    if result.interrupted:
        raise KeyboardInterrupt
    return result
