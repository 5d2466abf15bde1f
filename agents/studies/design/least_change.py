"""Find limits that a service can keep: the ones asked for, or else the least change to them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from agents.studies.design.search import Search
from metro_env.arrays import Records
from metro_env.clock import HOUR
from metro_env.design.problem import Limits
from metro_env.errors import NoPlanError

# If no longest gap is asked for, the published ones give way by the first of these that will do.
_GAP_FACTORS = (1.0, 1.25, 1.5, 2.0, math.inf)
_GAP_STEP = 30


class _Limit(NamedTuple):
    """One of the limits, which can be raised in whole steps."""

    raised: Callable[[Limits, int], Limits]
    in_words: Callable[[Limits], str]
    most_steps: int


def fitting_service(search: Search, asked: Limits) -> tuple[Limits, Records] | None:
    """A service within the limits, and those limits with the ``gap_factor`` that it takes."""
    search.progress("looking for a timetable within the limits")
    for factor in _GAP_FACTORS if asked.longest_gap is None else _GAP_FACTORS[:1]:
        limits = replace(asked, gap_factor=factor)
        service = search.fit(limits)
        if service is not None:
            return limits, service
    return None


def why_no_design(search: Search, asked: Limits) -> NoPlanError:
    """The error that names the limits in the way, and the least change that was found to do."""
    line = search.problem.line
    asked = replace(asked, gap_factor=math.inf)
    limits = list(_limits_of(asked, len(line.timetable)))
    within = ", ".join(limit.in_words(asked) for limit in limits)
    failure = f"{line.name}: no timetable was found that keeps {within}"
    remedies = [
        limit.in_words(limit.raised(asked, steps))
        for limit in limits
        if (steps := _fewest_steps(search, limit, asked)) is not None
    ]
    if remedies:
        return NoPlanError(f"{failure}. The least change that will do is {', or '.join(remedies)}")
    together = asked
    for number, limit in enumerate(limits):
        later = limits[number + 1 :]
        lifted = reduce(lambda so_far, each: each.raised(so_far, each.most_steps), later, together)
        steps = _fewest_steps(search, limit, lifted)
        if steps is None:
            return NoPlanError(
                f"{line.name}: no timetable with even headways was found, whatever the limits. "
                "Where no depot serves a terminal, every vehicle must turn there within the "
                "turnaround window and the tracks. Widen those, or add the terminal to a depot's "
                "access. With several depots, balanced = false may also help"
            )
        together = limit.raised(together, steps)
    changes = [words for each in limits if (words := each.in_words(together)) not in within]
    return NoPlanError(f"{failure}. No one change will do, but {' with '.join(changes)} will")


def _fewest_steps(search: Search, limit: _Limit, limits: Limits) -> int | None:
    """By bisection. None if raising this limit is not enough."""

    def will_do(steps: int) -> bool:
        search.progress(f"no timetable fits; seeking the least change to {limit.in_words(limits)}")
        return search.fit(limit.raised(limits, steps)) is not None

    too_few, enough = -1, limit.most_steps
    if not will_do(enough):
        return None
    while enough - too_few > 1:
        steps = (too_few + enough) // 2
        too_few, enough = (too_few, steps) if will_do(steps) else (steps, enough)
    return enough


def _limits_of(asked: Limits, trains: int) -> Iterator[_Limit]:
    yield _Limit(
        lambda limits, steps: replace(limits, vehicles=limits.vehicles + steps),
        lambda limits: f"--vehicles {limits.vehicles:.0f}",
        trains,
    )
    yield _Limit(_more_hours, lambda limits: f"--train-hours {limits.train_hours:.6g}", 4 * trains)
    if asked.longest_gap is not None:
        most = 24 * HOUR // _GAP_STEP
        yield _Limit(_longer_gap, lambda limits: f"--longest-gap {limits.longest_gap:.0f}", most)
    for depot in asked.by_depot:
        yield _Limit(partial(_more_room, depot), partial(_room_in_words, depot), trains)


def _more_hours(limits: Limits, steps: int) -> Limits:
    return replace(limits, train_hours=math.floor(limits.train_hours) + steps) if steps else limits


def _longer_gap(limits: Limits, steps: int) -> Limits:
    return replace(limits, longest_gap=(limits.longest_gap or 0) + steps * _GAP_STEP)


def _more_room(depot: str, limits: Limits, steps: int) -> Limits:
    return replace(limits, by_depot={**limits.by_depot, depot: limits.by_depot[depot] + steps})


def _room_in_words(depot: str, limits: Limits) -> str:
    return f"capacity = {limits.by_depot[depot]} at {depot}"
