"""Compile a plan into the arrays that ``arrays`` describes."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from metro_env.arrays import FloatArray, IntArray, Records
from metro_env.clock import HOUR
from metro_env.model.demand import Demand
from metro_env.model.empty_runs import empty_run
from metro_env.model.line import Station
from metro_env.model.plan import Plan
from metro_env.model.timetable import OUTSIDE_SPAN
from metro_env.model.topology import Section
from metro_env.passengers.boarding_rules import boarding_rules_of
from metro_env.simulator.arrays import (
    CALL,
    CROSSING,
    EMPTY_RUN,
    FAR_FUTURE,
    INWARD,
    LINK,
    LINK_ENTRY,
    LINK_PAIR,
    LONG_AGO,
    NONE,
    OUTWARD,
    SITE,
    TIME_BIN,
    TRAIN,
    CompiledPlan,
)
from metro_env.simulator.link_flows import link_flows

_DEPOT_HORIZON = 2 * HOUR  # within which a depot's planned pull-outs count against its stock


def link_sections(plan: Plan) -> list[Section]:
    """The plan's sections, in the order that numbers the links."""
    return sorted(plan.track.sections(), key=lambda section: (section.start, section.end))


def link_numbers(sections: Sequence[Section]) -> dict[tuple[int, int], int]:
    """Each link's number, by its two sites."""
    return {(section.start, section.end): link for link, section in enumerate(sections)}


def compile_plan(plan: Plan, demand: Demand, vehicles: Sequence[str]) -> CompiledPlan:
    """Compile a plan whose vehicles are all named. They are numbered as ``vehicles`` lists them."""
    sections = link_sections(plan)
    links, link_entries = _links_and_entries(plan, sections)
    flows = link_flows(plan, sections, demand)
    link_pairs = _link_pairs(plan, sections)
    link_pairs["share"] = flows.pair_shares
    boarding_from_zero = np.pad(flows.boarding, ((0, 0), (1, 0)))
    empty_runs, crossings = _empty_runs(plan, sections)
    return CompiledPlan(
        calls=_calls(plan, sections, flows.boarding / HOUR),
        trains=_trains(plan, vehicles),
        links=links,
        link_entries=link_entries,
        sites=_sites(plan, sections),
        link_pairs=link_pairs,
        cumulative_arrivals=np.cumsum(boarding_from_zero, axis=1, dtype=np.float32),
        through_share=flows.through_share,
        depot_needs=_depot_needs(plan),
        empty_runs=empty_runs,
        crossings=crossings,
    )


def _trains(plan: Plan, vehicles: Sequence[str]) -> Records:
    times = plan.timetable
    vehicle_numbers = {name: number for number, name in enumerate(vehicles)}
    trains = np.zeros(plan.trains, TRAIN)
    trains["first"] = times.first
    trains["last"] = times.last
    trains["end"] = plan.ends
    trains["direction"] = np.where(times.down, 1, -1)
    trains["vehicle"] = [vehicle_numbers[str(name)] for name in plan.train_vehicles]
    trains["next_train"] = NONE
    for arriving, leaving, _ in plan.connections:
        trains["next_train"][arriving] = leaving
    return trains


def _links_and_entries(plan: Plan, sections: Sequence[Section]) -> tuple[Records, Records]:
    bounds = np.cumsum([0, *(len(section.trains) for section in sections)])
    entries = np.zeros(bounds[-1], LINK_ENTRY)
    entries["train"] = np.concatenate([section.trains for section in sections])
    entries["column"] = np.concatenate([section.entries for section in sections])
    entries["leaves"] = plan.timetable.departures[entries["train"], entries["column"]]
    links = np.zeros(len(sections), LINK)
    links["entries_begin"] = bounds[:-1]
    links["entries_end"] = bounds[1:]
    links["service_ends"] = entries["leaves"][bounds[1:] - 1]
    links["room"] = [_room(plan, section) for section in sections]
    numbers = link_numbers(sections)
    links["opposite"] = [numbers.get((end, start), NONE) for start, end in numbers]
    return links, entries


def _room(plan: Plan, section: Section) -> int:
    """The most trains that the plan has in a section as one enters it, and at least one."""
    is_run = plan.runs_from(section.trains, section.entries)
    leaves = plan.timetable.departures[section.trains, section.entries][is_run]
    arrives = plan.timetable.arrivals[section.trains, section.exits][is_run]
    entered = np.searchsorted(leaves, leaves, side="right")
    arrived = np.searchsorted(np.sort(arrives), leaves, side="right")
    takes_no_time = arrives == leaves  # and so has been counted out already
    return int((entered - arrived + takes_no_time).max(initial=1))


def _empty_runs(plan: Plan, sections: Sequence[Section]) -> tuple[Records, Records]:
    line = plan.line
    numbers = link_numbers(sections)
    runs = np.zeros((len(line.depots), len(line.stations), 2), EMPTY_RUN)
    runs["seconds"] = FAR_FUTURE
    crossings: list[tuple[int, int]] = []
    for depot, site, way in product(range(len(runs)), set(plan.track.sites), (OUTWARD, INWARD)):
        found = empty_run(line, line.depots[depot], int(site), outward=way == OUTWARD)
        if found:
            begin = len(crossings)
            crossings += [(numbers[section], after) for section, after in found.crossings]
            runs[depot, site, way] = (
                found.seconds,
                line.depots[depot].layover,
                begin,
                len(crossings),
            )
    return runs, np.array(crossings, CROSSING)


def _calls(plan: Plan, sections: Sequence[Section], boarding_rates: FloatArray) -> Records:
    """Build the calls. ``boarding_rates`` is (links, hours), in passengers a second."""
    times = plan.timetable
    line = plan.line
    calls = np.zeros(times.arrivals.shape, CALL)
    calls["arrives"] = times.arrivals
    calls["leaves"] = times.departures
    calls["min_dwell"] = _min_dwells(plan)
    calls["stops"] = times.stops
    calls["picks_up"] = boarding_rules_of(line, times).picks_up
    calls["site"] = plan.track.sites
    calls["next_column"] = times.following
    calls["is_due"] = plan.due_stops
    calls["stops_left"] = _rest_of_span(plan, times.stops) - times.stops
    stations = [line.stations[site] for site in plan.track.sites]
    can_turn = np.array([bool(each.turns_to) or each.crossover for each in stations])
    is_terminal = times.following == OUTSIDE_SPAN
    calls["is_decision_point"] = times.stops & (can_turn | is_terminal)
    calls["may_reverse"] = times.stops & is_terminal

    calls["link_out"] = NONE
    calls["link_in"] = NONE
    demand = np.zeros(calls.shape, np.float32)
    for link, (start, end, trains, entries, exits) in enumerate(sections):
        if _may_leave(line.stations[end], down=not line.track.headings[start, end]):
            calls["may_reverse"][trains, exits] = times.stops[trains, exits]
        calls["link_out"][trains, entries] = link
        calls["link_in"][trains, exits] = link
        leaves = times.departures[trains, entries]
        demand[trains, entries] = boarding_rates[link, leaves // HOUR]
        # Gaps are to the departures that the plan runs. One that it cuts has gaps all the same.
        is_run = plan.runs_from(trains, entries)
        run_departures = np.r_[LONG_AGO, leaves[is_run], FAR_FUTURE]
        ahead = is_run.cumsum() - is_run
        behind = ahead + 1 + is_run
        calls["gap_ahead"][trains, entries] = leaves - run_departures[ahead]
        calls["gap_behind"][trains, entries] = run_departures[behind] - leaves

    calls["demand"] = _rest_of_span(plan, demand)
    calls["longest_gap"] = _rest_of_span(plan, calls["gap_behind"], np.maximum)
    return calls


def _rest_of_span(plan: Plan, values: NDArray[Any], combine: np.ufunc = np.add) -> NDArray[Any]:
    """(trains, columns): each train's values combined from a column on, in its direction."""
    going_down = combine.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return np.where(plan.timetable.down[:, None], going_down, combine.accumulate(values, axis=1))


def _may_leave(station: Station, *, down: bool) -> bool:
    """Whether a train can reverse at a station short of its terminal, and leave in this way."""
    return station.crossover or ("down" if down else "up") in station.turns_to


def _min_dwells(plan: Plan) -> IntArray:
    """(trains, columns): the planned dwell, or the least of the line's range if that is less."""
    times = plan.timetable
    least = np.full(len(plan.line.stations), FAR_FUTURE)
    for column in range(len(least)):
        dwell_range = plan.line.dwell_at(column)
        if dwell_range:
            least[column], _ = dwell_range
    planned = times.departures - times.arrivals
    min_dwells: IntArray = np.minimum(planned, np.where(times.stops, least, FAR_FUTURE))
    return min_dwells


def _sites(plan: Plan, sections: Sequence[Section]) -> Records:
    line = plan.line
    link_starts = [section.start for section in sections]
    bounds = np.searchsorted(link_starts, np.arange(len(line.stations) + 1))
    sites = np.zeros(len(line.stations), SITE)
    sites["links_begin"] = bounds[:-1]
    sites["links_end"] = bounds[1:]
    sites["depot"] = NONE
    for column, (site, station) in enumerate(zip(sites, line.stations, strict=True)):
        site["tracks"] = station.tracks or 0
        depot = line.depot_at(column)
        if depot:
            site["depot"] = line.depots.index(depot)
            site["access"] = depot.access[station.name]
    return sites


def _link_pairs(plan: Plan, sections: Sequence[Section]) -> Records:
    """Find how a vehicle can connect from each link to each other. The shares are left at zero."""
    runs_down = plan.line.track.headings
    pairs = np.zeros((len(sections), len(sections)), LINK_PAIR)
    pairs["min_turnaround"] = NONE
    pairs["aside_turnaround"] = NONE
    for link_in, section_in in enumerate(sections):
        site = section_in.end
        station = plan.line.stations[site]
        arrives_down = runs_down[section_in.start, site]
        for link_out, section_out in enumerate(sections):
            if section_out.start != site:
                continue
            pair = pairs[link_in, link_out]
            leaves_down = runs_down[site, section_out.end]
            is_turnback = _may_leave(station, down=leaves_down)
            if is_turnback or leaves_down == arrives_down:
                pair["aside_turnaround"] = plan.line.turnaround_at(site).min
            if leaves_down == arrives_down:
                if station.run_on:
                    pair["min_turnaround"] = station.run_on.min
            elif is_turnback or not station.run_on:
                pair["min_turnaround"] = plan.line.turnaround_at(site).min
                pair["allows_short_turn"] = is_turnback
    return pairs


def _depot_needs(plan: Plan) -> NDArray[np.int32]:
    """(depots, time bins): how far the plan will run each depot's stock down within the horizon."""
    depots = [depot.name for depot in plan.line.depots]
    bins = plan.timetable.arrivals.max() // TIME_BIN + 2
    window = _DEPOT_HORIZON // TIME_BIN
    net_pull_outs = np.zeros((len(depots), bins + window + 1), np.int32)
    for from_depot, start, to_depot, end in plan.holds:  # each circulation's use of a vehicle
        net_pull_outs[depots.index(str(from_depot)), np.clip(start // TIME_BIN + 1, 0, bins)] += 1
        net_pull_outs[depots.index(str(to_depot)), np.clip(end // TIME_BIN + 1, 0, bins)] -= 1
    vehicles_out = net_pull_outs.cumsum(axis=1)
    peak_out = sliding_window_view(vehicles_out, window, axis=1).max(axis=2)
    return np.ascontiguousarray(peak_out[:, :bins] - vehicles_out[:, :bins], dtype=np.int32)
