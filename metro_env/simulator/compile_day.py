"""Compile a day's incidents and conditions, and the state that the day begins in."""

from collections.abc import Mapping, Sequence

import numpy as np

from metro_env.arrays import BoolArray, Records
from metro_env.io.conditions_file import timing_stations
from metro_env.model.conditions import Conditions
from metro_env.model.incidents import Incident, Incidents
from metro_env.model.plan import Plan
from metro_env.simulator.arrays import (
    AWAITING_DEPOT,
    AWAITING_TRAIN,
    CLOCK,
    FAR_FUTURE,
    LINK_STATE,
    LONG_AGO,
    NONE,
    OCCUPANCY,
    RESTRICTION,
    RULES,
    RUN,
    VEHICLE,
    CompiledPlan,
    Disruptions,
    SimulatorState,
)
from metro_env.simulator.event_queue import idle_heap

_QUEUE_LEAD = 300  # seconds before a link's first train that its queue begins


def compile_rules(plan: Plan, compiled: CompiledPlan, incidents: Incidents) -> Records:
    conditions = incidents.conditions
    rules = np.zeros(1, RULES)
    rules["cancel_after"] = FAR_FUTURE
    rules["capacity"] = np.inf
    if conditions:
        rules["has_conditions"] = True
        rules["cancel_after"] = conditions.cancel_after
        rules["day_ends"] = plan.timetable.arrivals.max() + 2 * conditions.cancel_after
        rules["capacity"] = plan.line.capacity or np.inf
        rules["seconds_per_boarder"] = conditions.dwell_per_gap / _mean_boarding_rate(compiled)
        rules["recovery"] = incidents.recovery
        rules["late_price"] = conditions.late_price
        rules["order_price"] = conditions.order_price
    return rules


def _mean_boarding_rate(compiled: CompiledPlan) -> float:
    """The passengers who come to the mean platform in a second of its service."""
    first_departures = compiled.link_entries["leaves"][compiled.links["entries_begin"]]
    seconds = (compiled.links["service_ends"] - first_departures + _QUEUE_LEAD).sum()
    return float(max(compiled.cumulative_arrivals[:, -1].sum(), 1) / seconds)


def compile_incidents(
    plan: Plan, compiled: CompiledPlan, links: Mapping[tuple[int, int], int], incidents: Incidents
) -> Disruptions:
    """Compile a day's incidents. ``links`` has each link's number by its two sites."""
    times = plan.timetable
    stalls = np.zeros(times.arrivals.shape, np.int32)
    is_withdrawn = np.zeros(plan.trains, dtype=bool)
    restrictions = []
    for incident in incidents.listed:
        if incident.kind == "hold":
            stalls[incident.row(times), incident.column(plan.line, times)] += incident.seconds
        elif incident.kind == "withdrawal":
            is_withdrawn[incident.row(times)] = True
        else:
            for link in (links[ends] for ends in incident.sections(plan.line)):
                service_ends = compiled.links["service_ends"][link]
                until = _until(incident, service_ends, incidents.conditions)
                restrictions.append((link, (incident.begins, until, incident.seconds)))
    restrictions.sort()
    restricted_links = [link for link, _ in restrictions]
    variation = incidents.variation(times)
    return Disruptions(
        dwell_delays=variation.dwells.astype(np.int32),
        run_delays=variation.runs.astype(np.int32),
        stalls=stalls,
        start_delays=variation.starts.astype(np.int32),
        timing_points=_timing_points(plan, incidents.conditions),
        is_withdrawn=is_withdrawn,
        restrictions=np.array([restriction for _, restriction in restrictions], RESTRICTION),
        restrictions_begin=np.searchsorted(restricted_links, np.arange(len(links) + 1)),
        safe_headway=int(incidents.safe_headway),
    )


def _until(incident: Incident, service_ends: int, conditions: Conditions | None) -> int:
    """When a restriction ends. A closure of hours that outlasts the service lasts the night.

    Otherwise the last train would wait for it, and carry all who had waited since it began.
    """
    if conditions and incident.kind == "closure":
        is_long = incident.begins <= service_ends - conditions.cancel_after
        if is_long and incident.until > service_ends:
            return max(incident.until, int(service_ends) + conditions.cancel_after + 1)
    return incident.until


def _timing_points(plan: Plan, conditions: Conditions | None) -> BoolArray:
    names = plan.line.station_names
    timed = timing_stations(conditions, plan.line) if conditions else set(names)
    return np.array([name in timed for name in names])


def initial_state(plan: Plan, compiled: CompiledPlan, home_depots: Sequence[int]) -> SimulatorState:
    """The state before the day, with each vehicle in its home depot and no event scheduled."""
    vehicles = np.zeros(len(home_depots), VEHICLE)
    vehicles["depot"] = home_depots
    vehicles["ready"] = LONG_AGO
    vehicles["expected_ready"] = LONG_AGO
    vehicles["aside_since"] = NONE
    depots = np.zeros(len(plan.line.depots), OCCUPANCY)
    depots["vehicles"] = np.bincount(home_depots, minlength=len(depots))
    clock = np.zeros(1, CLOCK)
    clock["is_real"] = True
    clock["next_round"] = FAR_FUTURE
    return SimulatorState(
        runs=_initial_runs(plan, compiled),
        event_heap=idle_heap(plan.trains),
        heap_positions=np.arange(plan.trains, dtype=np.int32),
        links=_initial_links(compiled),
        vehicles=vehicles,
        tracks=np.zeros(len(compiled.sites), OCCUPANCY),
        depots=depots,
        clock=clock,
    )


def _initial_runs(plan: Plan, compiled: CompiledPlan) -> Records:
    runs = np.zeros(plan.trains, RUN)
    for name in (
        "previous_train",
        "vehicle",
        "train_ahead",
        "train_behind",
        "stalled_since",
        "link",
    ):
        runs[name] = NONE
    runs["start"] = plan.starts
    runs["end"] = plan.ends
    runs["unsettled"] = plan.timetable.first
    runs["next_train"] = compiled.trains["next_train"]
    connecting = np.flatnonzero(runs["next_train"] != NONE)
    runs["previous_train"][runs["next_train"][connecting]] = connecting
    runs["phase"] = np.where(runs["previous_train"] == NONE, AWAITING_DEPOT, AWAITING_TRAIN)
    return runs


def _initial_links(compiled: CompiledPlan) -> Records:
    first_entries = compiled.links["entries_begin"]
    links = np.zeros(len(compiled.links), LINK_STATE)
    links["last_departure"] = LONG_AGO
    links["last_arrival"] = LONG_AGO
    links["cut_at"] = LONG_AGO
    links["rearmost_train"] = NONE
    links["waiting_train"] = NONE
    links["first_pending_entry"] = first_entries
    first_departures = compiled.link_entries["leaves"][first_entries]
    links["queue_time"] = np.maximum(first_departures - _QUEUE_LEAD, 0)
    return links
