"""What planning returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from exact.checker import check
from metro_env.analysis.plan_warnings import result_warnings
from metro_env.analysis.provenance import SOLVED, aim_in_words, fingerprint
from metro_env.analysis.running_costs import running_costs
from metro_env.errors import InvalidPlanError
from metro_env.model.plan import Plan
from metro_env.passengers import Journeys, count_journeys
from metro_env.planning.objective import VehicleLimit
from metro_env.planning.problem import PRICE_UNITS_PER_MINUTE, Problem
from metro_env.planning.vehicle_assignment import assign_vehicles, empty_moves

Status = Literal["optimal", "feasible"]


@dataclass(frozen=True)
class Result:
    """A checked plan, and what is proven about it."""

    plan: Plan
    method: str
    status: Status  # "optimal" only when every stage is proven
    seconds: float  # planning alone
    vehicles_bound: int | None = None  # no plan has fewer vehicles, in the objective's count
    full_length_bound: int | None = None  # no plan within these vehicles has more
    warnings: tuple[str, ...] = ()
    masked_actions: int = 0  # that a policy played, each taken as the default action
    interrupted: bool = False  # by Ctrl-C
    # What the status and the bounds hold under, beside the plan's line and shift.
    vehicle_limit: VehicleLimit | None = None
    full_length_only: bool = False
    journeys: Journeys | None = None  # if the line has demand
    # Where waiting is minimised: the sum of its cuts, each priced alone, and the least possible.
    priced_minutes: float | None = None
    priced_minutes_bound: float | None = None

    @property
    def has_two_terms_proven(self) -> bool:
        """Whether the vehicles, and the full-length trains or priced minutes, meet their bounds."""
        if self.vehicles_bound != self.plan.vehicles:
            return False
        if self.priced_minutes is None:
            return self.full_length_bound == self.plan.full_length
        return self.priced_minutes_bound == self.priced_minutes

    def summary(self) -> dict[str, object]:
        """The headline figures, as ``metro solve --json`` prints them."""
        plan = self.plan
        return {
            "line": plan.line.name,
            "method": self.method,
            "objective": plan.line.objective,
            "status": self.status,
            "pullouts": plan.pullouts,
            "fleet": plan.fleet,
            "trains": plan.trains,
            "full_length": plan.full_length,
            "vehicles_bound": self.vehicles_bound,
            "full_length_bound": self.full_length_bound,
            "pullouts_by_depot": plan.pullouts_by_depot,
            "fleet_by_depot": plan.fleet_by_depot,
            "empty_moves": [move._asdict() for move in empty_moves(plan)],
            "max_shift": plan.max_shift,
            "seconds": round(self.seconds, 4),
            "warnings": list(self.warnings),
            "holds": aim_in_words(plan),
            "interrupted": self.interrupted,
            "train_minutes_lost": round(plan.train_minutes_lost, 1),
            **running_costs(plan).summary(),
            **_passenger_figures(self),
        }


def with_price_bound(result: Result, problem: Problem, bound: int | None) -> Result:
    """The result with a bound on its price, as full-length trains or as passenger minutes.

    Cuts that are priced alone prove nothing of the true minutes, so a plan with any is not optimal.
    """
    plan = result.plan
    if problem.prices is None:
        return replace(result, full_length_bound=None if bound is None else plan.trains - bound)
    price = problem.price(problem.arcs_of(plan))
    return replace(
        result,
        status="feasible" if price else result.status,
        priced_minutes=price / PRICE_UNITS_PER_MINUTE,
        priced_minutes_bound=None if bound is None else bound / PRICE_UNITS_PER_MINUTE,
    )


def _passenger_figures(result: Result) -> dict[str, object]:
    if result.journeys is None:
        return {}
    priced = {name: getattr(result, name) for name in ("priced_minutes", "priced_minutes_bound")}
    return {"minimise": result.plan.line.minimise, **result.journeys.summary(), **priced}


def checked(result: Result, *, keep_vehicles: bool = False) -> Result:
    """Assign the plan's vehicles, check it, and store the result's figures and warnings in it.

    Every method's result passes through here. Raises ``InvalidPlanError`` if the check fails.
    """
    plan = result.plan if keep_vehicles else assign_vehicles(result.plan)
    verdict = check(plan)
    if not verdict.valid:
        raise InvalidPlanError(
            f"{result.method} made a plan that the checker rejects: {verdict.violations[0]}"
        )
    result = replace(result, journeys=count_journeys(plan) if plan.line.demand else None)
    warnings = result_warnings(plan, result.journeys, result.warnings)
    limit = result.vehicle_limit
    details = {
        "seconds": round(result.seconds, 4),
        "vehicles_bound": result.vehicles_bound,
        "full_length_bound": result.full_length_bound,
        "vehicle_limit": dict(limit) if isinstance(limit, Mapping) else limit,
        "full_length_only": result.full_length_only,
        SOLVED: fingerprint(plan.line),
        "warnings": list(warnings),
        **_passenger_figures(result),
    }
    labelled = replace(plan, method=result.method, status=result.status, details=details)
    return replace(result, plan=labelled, warnings=warnings)
