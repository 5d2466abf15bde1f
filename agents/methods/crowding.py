"""Plan short turns that make crowding no worse than it is with every train full-length.

Crowding depends on all the trains together, so no planner can price it. Instead the line is planned
again and again, and each time the shortened trains that do most harm are protected.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agents.methods.request import Request, labelled_progress
from agents.methods.runner import run_method
from exact.result import Result, checked
from metro_env.arrays import BoolArray, FloatArray
from metro_env.errors import InputError, NoPlanError
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.passengers import count_journeys

_QUICK_ROUNDS = 60
_FULL_ROUNDS = 4
_ROUNDING = 0.5  # passengers or minutes


def without_more_crowding(
    line: Line, request: Request, plan: Callable[[Line, Request], Result]
) -> Result:
    """A result of ``plan`` that leaves no more behind, and for no longer, than no short turns do.

    Raises ``NoPlanError`` if none is found within the limit on vehicles.
    """
    if not (line.demand and line.capacity):
        raise InputError("a limit on crowding needs a demand and a capacity; give both")
    began = time.monotonic()
    first = result = plan(line, request)
    if _is_no_worse(first.plan):
        return first
    protected = line
    again = replace(request, start=None, progress=labelled_progress(request.progress, "crowding"))
    try:
        for _ in range(_FULL_ROUNDS):
            if result.interrupted:
                raise KeyboardInterrupt
            protected = _protected_enough(_with_culprits_protected(protected, result.plan), again)
            result = plan(protected, again)
            if _is_no_worse(result.plan):
                break
        else:
            result = plan(line, replace(again, full_length_only=True))
    except NoPlanError:
        left_behind, minutes = _crowding(first.plan)
        raise NoPlanError(
            f"{line.name}: no plan within the limits was found that makes crowding no worse. The "
            f"best without that rule leaves {left_behind:,.0f} behind for {minutes:,.0f} minutes. "
            "Allow more vehicles, or let metro design change the timetable"
        ) from None
    unproven = Result(
        replace(result.plan, line=line),
        result.method,
        "feasible",
        time.monotonic() - began,
        vehicles_bound=first.vehicles_bound,
        interrupted=result.interrupted,
        vehicle_limit=request.vehicles,
    )
    return checked(unproven)


def _protected_enough(line: Line, request: Request) -> Line:
    """Protect more trains until a quick plan is no worse."""
    for _ in range(_QUICK_ROUNDS):
        if request.progress:
            request.progress(f"{len(line.protect)} trains protected")
        try:
            quick = run_method(line, "graph", request)
        except NoPlanError:  # the method that was asked for may still find one
            break
        if quick.interrupted:
            raise KeyboardInterrupt
        if _is_no_worse(quick.plan):
            break
        line = _with_culprits_protected(line, quick.plan)
    return line


def _with_culprits_protected(line: Line, plan: Plan) -> Line:
    """Protect the shortened trains that would relieve most, until that makes up for the excess."""
    crowding = _crowding(plan)
    excess = crowding - _crowding(plan, restored=~plan.is_full_length)
    trains = np.flatnonzero(~plan.is_full_length)
    reliefs = np.array([crowding - _crowding(plan, np.arange(plan.trains) == t) for t in trains])
    shares = (reliefs[:, excess > _ROUNDING] / excess[excess > _ROUNDING]).mean(axis=1)
    order = np.argsort(-shares, stable=True)
    count = np.searchsorted(shares[order].clip(min=0).cumsum(), 1) + 1
    culprits = trains[order[: min(count, max((shares > 0).sum(), 1))]]
    return replace(line, protect=(*line.protect, *(plan.timetable.ids[t] for t in culprits)))


def _is_no_worse(plan: Plan) -> bool:
    excess = _crowding(plan) - _crowding(plan, restored=~plan.is_full_length)
    return bool((excess <= _ROUNDING).all())


def _crowding(plan: Plan, restored: BoolArray | bool = False) -> FloatArray:
    """Those left behind and their minutes, if the ``restored`` trains ran full-length."""
    starts = np.where(restored, plan.timetable.first, plan.starts)
    ends = np.where(restored, plan.timetable.last, plan.ends)
    journeys = count_journeys(replace(plan, starts=starts, ends=ends))
    return np.array([journeys.left_behind, journeys.crowding_minutes])
