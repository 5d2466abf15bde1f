"""Plan a line with one pass of a policy."""

import time
from dataclasses import replace

from agents.methods.graph_run import GraphRun, found_too_many
from agents.methods.request import MethodOrPolicy, Request
from agents.methods.warm_up import warm_up
from agents.policies.episode import play
from agents.policies.loading import as_policy, load_policy
from exact.result import Result, checked
from metro_env.engine.network import build_network, plan_from_arcs
from metro_env.errors import NoPlanError
from metro_env.goal import excess, rank
from metro_env.line import Line


def play_policy(line: Line, method: MethodOrPolicy, request: Request) -> Result:
    if isinstance(method, str):
        name, policy = method, load_policy(method, request.seed)
    else:
        name, policy = getattr(method, "__name__", type(method).__name__), as_policy(method)
    interrupted = warm_up(request.progress, engine=True)

    began = time.monotonic()
    network = build_network(line, full_length_only=request.full_length_only)
    arcs, illegal = play(policy, line, network)
    plan = plan_from_arcs(line, network, arcs)
    result = Result(plan, name, "feasible", time.monotonic() - began, interrupted=interrupted)
    if illegal:
        warning = f"{name} played {illegal} masked actions, each taken as the default"
        result = replace(result, warnings=(warning,), masked_actions=illegal)
    return checked(result if request.vehicles is None else _within_limit(result, request))


def _within_limit(played: Result, request: Request) -> Result:
    """A policy plans for the fewest vehicles, so it takes the graph to spend a given number."""
    line, limit = played.plan.line, request.vehicles
    run = GraphRun(line, request, spent=played.seconds)
    run.offer(played.plan)
    run.plan_once()
    plan = min(played.plan, run.plan or played.plan, key=lambda each: rank(each, limit)[:2])
    if excess(plan, limit):
        refusal = found_too_many(
            played.method, line, run.standings.limit or 0, played.plan.vehicles
        )
        raise NoPlanError(f"{line.name}: {refusal}")
    note = f"{played.method} plans for no limit on vehicles, so the choice graph changed its plan"
    return replace(
        played,
        plan=plan,
        seconds=run.seconds,
        warnings=played.warnings + (note,) * (plan is not played.plan),
        interrupted=played.interrupted or run.interrupted,
    )
