"""What a solve proved about a plan, and on which line.

A plan's *proof* is its status, its bounds, and the conditions that they hold under. It is stored
with a fingerprint of the line that was solved, and dropped when the plan is put on another line.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.planning.objective import count_in_words

SOLVED = "solved"  # the key in a plan's details of the solved line's fingerprint
_PROOF_KEYS: tuple[str, ...] = (
    SOLVED,
    "vehicles_bound",
    "full_length_bound",
    "vehicle_limit",
    "full_length_only",
    "priced_minutes",
    "priced_minutes_bound",
)


def fingerprint(line: Line) -> str:
    """A hash of all that decides which plans are valid and best. Names and places do not count."""
    times = line.timetable
    stations = range(len(line.stations))
    rules = [
        [line.objective, line.balanced, line.frequency, line.min_headway, sorted(line.protect)],
        [[period.headway, period.arrival_headway] for period in line.periods],
        [
            [sorted(line.stations[s].turns_to), line.turnaround_at(s), line.dwell_at(s)]
            for s in stations
        ],
        [[[d.access.get(name) for name in line.station_names], d.layover] for d in line.depots],
        sorted(times.passes),
        [[s.tracks, s.run_on] for s in line.stations],
        line.track.sites.tolist(),
    ]
    capacities = [depot.capacity for depot in line.depots]
    if set(capacities) - {None}:  # else stored fingerprints would no longer match
        rules.append(capacities)
    digest = hashlib.sha256(json.dumps(rules, default=int).encode())
    if line.minimise == "waiting" and line.demand:
        digest.update(np.array(line.demand.columns, dtype="<f8").tobytes())
    for array in (times.down, times.arrivals, times.departures):
        digest.update(np.asarray(array, dtype="<i8").tobytes())
    return digest.hexdigest()[:16]


def without_stale_proof(plan: Plan) -> Plan:
    """The plan, without its proof if that was made on another line."""
    solved = plan.details.get(SOLVED)
    return plan if solved is None or solved == fingerprint(plan.line) else without_proof(plan)


def without_proof(plan: Plan) -> Plan:
    """The plan without its proof. Its warnings go too, as they were about another line."""
    kept = {
        key: value for key, value in plan.details.items() if key not in (*_PROOF_KEYS, "warnings")
    }
    return replace(plan, status=None, details=kept)


def aim_in_words(plan: Plan) -> str:
    """What a plan's status is about, such as "for the fewest pull-outs"."""
    aim = "the smallest fleet" if plan.line.objective == "fleet" else "the fewest pull-outs"
    is_waiting = plan.line.minimise == "waiting"
    if limit := _limit_in_words(plan):
        is_waiting |= plan.method == "design"
        aim = f"the {'least waiting' if is_waiting else 'most full-length trains'} within {limit}"
    elif is_waiting:
        aim += ", and then the least waiting"
    if plan.details.get("full_length_only"):
        aim += ", with every train full-length"
    return f"for {aim}" if SOLVED in plan.details else ""


def bounds_in_words(plan: Plan) -> list[str]:
    """One sentence for each of the plan's bounds, which names what it holds under.

    An older file does not store those conditions, so its bounds are worded to hold under any.
    """
    sentences = (_vehicles_bound(plan), _full_length_bound(plan), _priced_minutes_bound(plan))
    return [sentence for sentence in sentences if sentence]


def _vehicles_bound(plan: Plan) -> str | None:
    bound = plan.details.get("vehicles_bound")
    if not isinstance(bound, int) or not bound:
        return None
    where = "Within the shift allowed" if plan.max_shift else "On this timetable"
    no_plan = "no plan"
    if plan.details.get("full_length_only", plan.full_length == plan.trains):
        no_plan += " with every train full-length"
    if plan.line.objective == "fleet":
        return f"{where}, {no_plan} has a fleet below {bound}."
    return f"{where}, {no_plan} has fewer than {bound} pull-outs."


def _full_length_bound(plan: Plan) -> str | None:
    bound = plan.details.get("full_length_bound")
    if not isinstance(bound, int) or bound >= plan.trains:
        return None
    within = _limit_in_words(plan) or count_in_words(plan.line, plan.vehicles)
    if SOLVED not in plan.details and len(plan.line.depots) > 1:
        within += ", shared between the depots as here"
    return f"Within {within}, at most {bound} trains can be full-length."


def _priced_minutes_bound(plan: Plan) -> str | None:
    minutes = plan.details.get("priced_minutes")
    bound = plan.details.get("priced_minutes_bound")
    if not isinstance(minutes, float) or not isinstance(bound, float) or not bound:
        return None
    within = _limit_in_words(plan) or count_in_words(plan.line, plan.vehicles)
    less = "fewer" if bound >= minutes else f"under {bound:,.0f}"
    return (
        f"With each cut priced alone it costs {minutes:,.0f} passenger minutes, and within "
        f"{within} no plan costs {less}."
    )


def _limit_in_words(plan: Plan) -> str | None:
    limit = plan.details.get("vehicle_limit")
    if isinstance(limit, Mapping):
        return " and ".join(f"{count_in_words(plan.line, n)} at {d}" for d, n in limit.items())
    return count_in_words(plan.line, limit) if isinstance(limit, int) else None
