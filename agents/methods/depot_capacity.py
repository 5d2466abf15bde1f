"""Keep the depots' capacities with a planner that knows nothing of them.

The line is first planned with room for all. If that plan fits, all that was proven of it still
holds. If not, the MILP plans anew, since it has the rule.
"""

from collections.abc import Callable
from dataclasses import replace

from agents.methods.milp import solve_alone
from agents.methods.request import Request
from agents.registry import method_of
from exact.checker import check
from exact.result import Result, checked
from exact.solver import KnownBounds
from metro_env.model.line import Line
from metro_env.planning.depot_moves import without_depot_capacities


def within_depots(line: Line, request: Request, plan: Callable[[Line], Result]) -> Result:
    """The result of ``plan`` if the depots can hold it, and else the MILP's."""
    roomy = without_depot_capacities(line)
    result = plan(roomy)
    if roomy is line:
        return result
    on_line = replace(result.plan, line=line)
    violations = check(on_line).violations
    if not violations:
        return checked(replace(result, plan=on_line))
    known = KnownBounds(vehicles=result.vehicles_bound or 0, seconds=result.seconds)
    mended = solve_alone(line, "exact", request, known)
    warnings = list(mended.warnings)
    if on_line.max_shift:
        mended = replace(mended, status="feasible", vehicles_bound=None, full_length_bound=None)
        warnings.append(f"With the trains moved, {violations[0].message}. So none is moved.")
    method = result.method
    if not method_of(method).uses_milp:
        method += "+exact"
        warnings.append(
            f"In {result.method}'s own plan, {violations[0].message}. So the MILP planned anew."
        )
    return checked(replace(mended, method=method, warnings=tuple(warnings)))
