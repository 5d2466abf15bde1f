"""Plan a changed line with each number of vehicles, so that changes compare at equal fleets."""

from collections.abc import Callable, Sequence
from math import inf

from agents.methods.depot_capacity import within_depots
from agents.methods.graph_run import GraphRun
from agents.methods.request import Request
from agents.methods.tie_break import ties_differ_in_minutes
from agents.studies.whatif.changes import Change
from agents.studies.whatif.outcomes import Outcome, with_curve
from exact.result import Result
from metro_env.errors import NoPlanError
from metro_env.graph.planner import WIDTH
from metro_env.model.plan import Plan
from metro_env.passengers.priced_problem import priced_problem
from metro_env.planning.depot_moves import without_depot_capacities

PlanWithin = Callable[[int | None], Result]  # a number of vehicles, or with None the fewest

_MAX_FLEETS_ABOVE_BASE = 3  # each costs a plan for every change, and says little that is new
# These widths are within a limit. The fewest vehicles get the planner's own.
_QUICK_WIDTH = 100
_QUICK_PULLOUTS_WIDTH = 40  # its beams are ranked by a bound, and so can be narrower
_QUICK_PASSES = 60
_QUICK_PROOF_EFFORT = 1e6
_SAVER_PROOF_EFFORT = 15e6
_QUICK_MILP_SECONDS = 2.0  # for a plan that overfills a depot


def fleets_to_compare(fewest: int, published: int | None) -> list[int]:
    """The numbers of vehicles for a curve, from the most down, given the unchanged line's."""
    span = (published or fewest) - fewest
    step = max(1, -(-span // (_MAX_FLEETS_ABOVE_BASE + 1)))
    return [*range(fewest, fewest + span, step)[::-1], *range(fewest - 1, 0, -1)]


def curve_of(change: Change, base: Outcome, fleets: Sequence[int], plan: PlanWithin) -> Outcome:
    """The change with its fewest vehicles, and with each of ``fleets`` that is more.

    Once a plan all but cancels trains, the fleets below it are left out.
    """
    points = [Outcome(change, plan(None), effort=1)]
    for vehicles in fleets:
        if vehicles <= points[0].vehicles:
            break
        try:
            points.append(Outcome(change, plan(vehicles), effort=1))
        except NoPlanError:  # a search may miss what it found before
            continue
        if points[-1].cancels_trains(base):
            break
    return with_curve(points)


class QuickPlanner:
    """Plans a changed line on the graph alone, with a small effort, from the plans known so far."""

    def __init__(self, change: Change, known: Sequence[Plan]) -> None:
        self._changed_line = change.line
        self._line = without_depot_capacities(change.line)
        self._problem = priced_problem(self._line)
        self._has_ties = ties_differ_in_minutes(self._problem)
        self._known = [self._problem.arcs_of(plan) for plan in known]
        self._fewest_known = min((plan.vehicles for plan in known), default=0)
        self._vehicles_bound: int | None = None

    def __call__(self, vehicles: int | None) -> Result:
        """Raises ``KeyboardInterrupt`` if it was cut short."""
        request = Request(vehicles=vehicles, time_limit=_QUICK_MILP_SECONDS, threads=1)
        return within_depots(self._changed_line, request, lambda _: self._plan(vehicles))

    def _plan(self, vehicles: int | None) -> Result:
        run = self._with_fewest() if vehicles is None else self._within(vehicles)
        run.break_ties(0, inf)
        if run.interrupted:
            raise KeyboardInterrupt
        if vehicles is None and run.incumbent.best:
            self._known.append(run.incumbent.best.used)
            self._vehicles_bound = run.incumbent.vehicles_bound
        return run.result("graph")

    def _with_fewest(self) -> GraphRun:
        run = self._new_run(None, WIDTH)
        if not run.incumbent.is_settled:
            run.plan_rounds(2)
        if run.incumbent.best and run.incumbent.best.vehicles < self._fewest_known:
            # A change that saves one vehicle may save another, which beams often miss.
            run.prove(_SAVER_PROOF_EFFORT, inf, in_full=False)
        return run

    def _within(self, vehicles: int) -> GraphRun:
        width = _QUICK_WIDTH if self._problem.counts_fleet else _QUICK_PULLOUTS_WIDTH
        run = self._new_run(vehicles, width)
        incumbent = run.incumbent
        incumbent.vehicles_bound = self._vehicles_bound
        run.prove(_QUICK_PROOF_EFFORT, inf, in_full=False)  # with vehicles to spare, it is short
        # Breaking ties searches too, so its round does for both if there is a plan to start from.
        will_search = self._has_ties and incumbent.best and not incumbent.best.excess
        if not (incumbent.is_settled or run.interrupted or will_search):
            run.plan_rounds(1)
        return run

    def _new_run(self, vehicles: int | None, width: int) -> GraphRun:
        run = GraphRun(self._line, Request(vehicles=vehicles), width=width, problem=self._problem)
        run.incumbent.passes = _QUICK_PASSES
        for used in self._known:
            run.incumbent.offer(used)
        return run
