"""What planning returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from exact.checker import check
from exact.diagnosis import plan_warnings
from metro_env.claims import SOLVED, aim_in_words, fingerprint
from metro_env.errors import InvalidPlanError
from metro_env.goal import VehicleLimit
from metro_env.plan import Plan
from metro_env.vehicles import deal_vehicles, empty_moves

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
        }


def checked(result: Result, *, keep_vehicles: bool = False) -> Result:
    """The one way out for a plan: deal it to vehicles, check it, and label it."""
    plan = result.plan if keep_vehicles else deal_vehicles(result.plan)
    verdict = check(plan)
    if not verdict.valid:
        raise InvalidPlanError(
            f"{result.method} made a plan that the checker rejects: {verdict.violations[0]}"
        )
    warnings = tuple(dict.fromkeys([*plan_warnings(plan), *result.warnings]))
    limit = result.vehicle_limit
    details = {
        "seconds": round(result.seconds, 4),
        "vehicles_bound": result.vehicles_bound,
        "full_length_bound": result.full_length_bound,
        "vehicle_limit": dict(limit) if isinstance(limit, Mapping) else limit,
        "full_length_only": result.full_length_only,
        SOLVED: fingerprint(plan.line),
        "warnings": list(warnings),
    }
    labelled = replace(plan, method=result.method, status=result.status, details=details)
    return replace(result, plan=labelled, warnings=warnings)
