"""Plan a line with a policy, or with the search around the shipped one."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from agents.annealing import Walk
from agents.baselines import Greedy
from agents.learned import LearnedPolicy
from agents.loading import as_policy, load_policy
from agents.playing import play
from agents.policy import Policy
from agents.search import search, within_limit
from exact.result import Result, checked
from metro_env.engine.network import build_network, plan_from_arcs
from metro_env.errors import InputError, NoPlanError
from metro_env.generator import generate_line
from metro_env.goal import VehicleLimit, count_in_words, excess
from metro_env.interrupts import interrupt_deferred
from metro_env.line import Line

_PROPOSAL_TEMPERATURE = 2.0
_WRAP_UP_SHARE = 0.02  # of the search's time, to read out the plan
_SLOW_LOAD_SECONDS = 3.0


def plan_with_agent(
    line: Line,
    method: object,
    *,
    full_length_only: bool,
    vehicles: VehicleLimit | None,
    search_seconds: float,
    seed: int,
    progress: Callable[[str], None] | None,
) -> Result:
    if isinstance(vehicles, Mapping):
        raise InputError("a limit for each depot needs the method exact or hybrid")
    searching = isinstance(method, str) and method == "ppo-search"
    name = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
    policy: Policy
    if searching:
        policy = shipped = LearnedPolicy.load()
    else:
        policy = load_policy(method, seed) if isinstance(method, str) else as_policy(method)
    illegal, interrupted = 0, False
    try:
        load_kernels(annealing=searching or vehicles is not None, progress=progress)
    except KeyboardInterrupt:  # one pass is still to be had
        searching, interrupted = False, True

    began, rng = time.monotonic(), np.random.default_rng(seed)
    network = build_network(line, full_length_only=full_length_only)
    if searching:
        proposer = LearnedPolicy(shipped.weights, rng, _PROPOSAL_TEMPERATURE)
        seconds = search_seconds * (1 - _WRAP_UP_SHARE) - (time.monotonic() - began)
        arcs, interrupted = search(line, network, shipped, proposer, seconds, rng, vehicles)
    else:
        arcs, illegal = play(policy, line, network)
        if vehicles is not None:
            arcs = within_limit(network, arcs, vehicles, rng)
    plan = plan_from_arcs(line, network, arcs)
    seconds = time.monotonic() - began

    if vehicles is not None and excess(plan, vehicles):
        raise NoPlanError(
            f"{line.name}: {name} found no plan with {count_in_words(line, vehicles)}; it needs "
            f"{plan.vehicles}. The method exact finds the least"
        )
    warnings = (
        (f"{name} played {illegal} masked actions, each taken as the default",) if illegal else ()
    )
    result = Result(plan, name, "feasible", seconds, warnings=warnings, masked_actions=illegal)
    return checked(replace(result, interrupted=interrupted))


def load_kernels(*, annealing: bool, progress: Callable[[str], None] | None = None) -> None:
    """Load the engine's machine code, compiling it on first use, before any clock starts."""
    tell = progress or (lambda _: None)
    notice = threading.Timer(_SLOW_LOAD_SECONDS, tell, ["compiling the engine, which happens once"])
    notice.start()
    try:
        with interrupt_deferred():
            _play_once(annealing)
    finally:
        notice.cancel()


@cache
def _play_once(annealing: bool) -> None:
    line = generate_line(0, "small")
    network = build_network(line)
    arcs = play(Greedy(), line, network).arcs
    if annealing:
        Walk(network, arcs)
