"""The methods ``exact`` and ``hybrid``, which use the MILP."""

from dataclasses import replace
from typing import TYPE_CHECKING

from agents.methods.request import Request
from agents.registry import METHODS
from exact.result import Result, checked
from exact.solver import KnownBounds, solve_with_bounds
from metro_env.model.line import Line

if TYPE_CHECKING:
    from agents.methods.graph_run import GraphRun

# Of hybrid's time: for widening graphs that reach their cap, and for searching whole ones.
_WIDENING_SHARE, _SEARCH_SHARE = 0.02, 0.5
# Edges that the fleet's proof may visit. The first, short try finds a plan for the second to beat.
_PROOF_EFFORTS = (100e6, 600e6)
_TIE_BREAK_EFFORT = 20e6
_NO_BOUNDS = KnownBounds()


def solve_alone(line: Line, name: str, request: Request, known: KnownBounds = _NO_BOUNDS) -> Result:
    """The method ``exact``: the MILP alone, from any bounds that are already known."""
    return solve_with_bounds(
        line,
        known,
        full_length_only=request.full_length_only,
        vehicles=request.vehicles,
        time_limit=request.seconds_for(METHODS[name].seconds),
        start=request.start,
        solver=request.solver,
        threads=request.threads,
        progress=request.progress,
    )


def prove_two_terms(line: Line, request: Request) -> Result:
    """``hybrid``, without proving the fleet objective's last term, the pull-outs."""
    return prove_graph_plan(line, "hybrid", request, skips_last_term=True)


def prove_graph_plan(
    line: Line, name: str, request: Request, *, skips_last_term: bool = False
) -> Result:
    """The method ``hybrid``: the graph proves what it can, and the MILP goes on from there."""
    from agents.methods.policy import run_from_policy  # late: it loads Numba
    from metro_env.graph.min_fleet import NARROW_WIDTH
    from metro_env.graph.planner import WIDTH

    seconds = request.seconds_for(METHODS[name].seconds)
    # With passengers' prices a wider first beam is ranked by the duals, which outlast the proof.
    is_priced_fleet = line.objective == "fleet" and line.minimise == "waiting"
    run = run_from_policy(line, request.policy, request, NARROW_WIDTH if is_priced_fleet else WIDTH)
    incumbent = run.incumbent
    if line.objective == "fleet":
        _prove_fleet(run, seconds, in_full=not skips_last_term)
    else:
        _prove_pullouts(run, seconds)
    if request.vehicles is not None:  # without a limit, the objective itself breaks ties
        run.break_ties(_TIE_BREAK_EFFORT, _SEARCH_SHARE * seconds)
    is_done = incumbent.is_optimal or (skips_last_term and incumbent.is_settled)
    if is_done or run.is_refuted or run.interrupted or incumbent.is_infeasible:
        return run.result(name)
    spent = run.seconds
    known = KnownBounds(
        vehicles=incumbent.vehicles_bound or 0,
        price=round(incumbent.price_bound or 0),
        skips_last_term=skips_last_term,
        seconds=spent,
    )
    rest = replace(request, start=run.plan, time_limit=max(seconds - spent, 1e-3))
    result = solve_alone(line, name, rest, known)
    return checked(replace(result, method=name, warnings=run.warnings + result.warnings))


def _prove_pullouts(run: "GraphRun", seconds: float) -> None:
    run.plan_once(seconds)
    if run.incumbent.price_bound is None:
        run.improve(_WIDENING_SHARE * seconds)
    while run.incumbent.price_bound is not None and run.improve(_SEARCH_SHARE * seconds):
        pass


def _prove_fleet(run: "GraphRun", seconds: float, *, in_full: bool) -> None:
    run.plan_rounds(1, seconds)
    for effort in _PROOF_EFFORTS:
        if not run.prove(effort, _SEARCH_SHARE * seconds, in_full=in_full):
            break
    incumbent = run.incumbent
    if not (incumbent.price_bound or incumbent.is_settled or run.interrupted):
        # The graphs are too wide, but their beams can give the MILP a better start.
        run.plan_once(_SEARCH_SHARE * seconds)
        run.improve(_WIDENING_SHARE * seconds)
