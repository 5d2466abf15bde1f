"""Run a registered method, or a user's policy, on the line's own timetable."""

from pkgutil import resolve_name

from agents.methods.depot_capacity import within_depots
from agents.methods.request import MethodOrPolicy, Request
from agents.methods.turnaround_limit_cost import with_longest_turnaround_warning
from agents.registry import method_of
from exact.result import Result
from metro_env.model.line import Line


def run_method(line: Line, method: MethodOrPolicy, request: Request) -> Result:
    """Look up a method's planner, import it, and call it."""
    entry = method_of(method)

    def plan(line: Line) -> Result:
        return with_longest_turnaround_warning(resolve_name(entry.planner)(line, method, request))

    return plan(line) if entry.knows_depot_capacity else within_depots(line, request, plan)
