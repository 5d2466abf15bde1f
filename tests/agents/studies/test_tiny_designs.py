"""On tiny lines, every timetable is tried, and counted apart from the design's own score."""

import math
from itertools import product

import numpy as np
import pytest

import exact
from agents.studies.design.least_change import fitting_service
from agents.studies.design.search import Search
from metro_env import Demand, Depot, Plan, Range, count_journeys
from metro_env.analysis.running_costs import running_costs
from metro_env.clock import format_clock
from metro_env.design.bound import waiting_bound
from metro_env.design.problem import DesignProblem, Limits, Style
from metro_env.design.timetable import designed_plan
from tests.helpers.shaped_lines import drawn_line

STEP, FREE_SLOTS, OPENS = 300, 4, 6 * 3600
SPANS = {"D": [(0, 1, 2), (0, 1)], "U": [(2, 1, 0), (1, 0)]}
ACCESS = {"A": 120, "B": 420, "C": 720}
# With a period for each train, any choice of slots and spans can be written down.
STYLE = Style(STEP, max_periods=FREE_SLOTS, max_pattern=2, period_price=0.0)


def trains_of(way, spans):
    """The first and last train, and those between: a span or None for each slot."""
    whole = SPANS[way][0]
    return {
        f"{way}{slot}": (span, format_clock(OPENS + STEP * (slot + whole.index(span[0]))))
        for slot, span in enumerate([whole, *spans, whole])
        if span
    }


def line_of(down, up, demand):
    trains = trains_of("D", down) | trains_of("U", up)
    rules = {"turnaround": Range(200, 700), "min_headway": STEP, "objective": "fleet"}
    depots = (Depot("Depot", ACCESS, 500),)
    return drawn_line("ABC", trains, B={"turns_to": ("up",)}, depots=depots, demand=demand, **rules)


def random_demand(rng):
    pairs = [(a, b) for a, b in product(range(3), repeat=2) if a != b] * 2
    starts = OPENS + 60 * rng.integers(0, 20, len(pairs))
    ends = starts + 60 * rng.integers(3, 20, len(pairs))
    return Demand(
        tuple("ABC"), *np.array(pairs).T, starts, ends, rng.uniform(0, 10, len(pairs)) ** 2
    )


def waiting_of(line):
    return count_journeys(Plan.from_connections(line, line.timetable, [])).waiting_minutes


def brute_force(demand, limits):
    """The least waiting within the limits. The two directions' waiting adds up."""
    none = (None,) * FREE_SLOTS
    downs, ups = (list(product([None, *SPANS[way]], repeat=FREE_SLOTS)) for way in "DU")
    down_waits = np.array([waiting_of(line_of(down, none, demand)) for down in downs])
    up_waits = np.array([waiting_of(line_of(none, up, demand)) for up in ups]) - down_waits[0]
    waits = down_waits[:, None] + up_waits
    for down, up in zip(*np.unravel_index(np.argsort(waits, axis=None), waits.shape), strict=True):
        line = line_of(downs[down], ups[up], demand)
        if any(keeps(plan, limits) for plan in plans_of(line)):
            return waits[down, up]
    return None


def plans_of(line):
    """Every plan with full-length trains only."""
    times = line.timetable

    def extend(connections, leaving):
        if leaving == len(times):
            yield Plan.from_connections(line, times, connections)
            return
        for arriving in set(range(len(times))) - {each[0] for each in connections}:
            stand = times.first_departures[leaving] - times.last_arrivals[arriving]
            meets = times.last[arriving] == times.first[leaving]
            if meets and line.turnaround.min <= stand <= line.turnaround.max:
                yield from extend(
                    [*connections, (arriving, leaving, times.last[arriving])], leaving + 1
                )
        yield from extend(connections, leaving + 1)

    return extend([], 0)


def keeps(plan, limits):
    return plan.fleet <= limits.vehicles and running_costs(plan).train_hours <= limits.train_hours


@pytest.mark.parametrize("seed", range(8))
def test_the_design_equals_brute_force_and_its_bound_holds(seed, monkeypatch):
    monkeypatch.setattr("agents.studies.design.search._BATCHES", 40)
    rng = np.random.default_rng(seed)
    demand = random_demand(rng)
    published = line_of(*([SPANS[way][0], None, SPANS[way][1], None] for way in "DU"), demand)
    limits = Limits(int(rng.integers(4, 7)), rng.uniform(2.2, 3.0), longest_gap=math.inf)
    problem = DesignProblem(published, STYLE)
    search = Search(problem, seed, lambda _: None)
    _, fitting = fitting_service(search, limits)
    services = search.improve(limits, fitting, math.inf)
    plans = [designed_plan(problem, search.network, service)[0] for service in services]
    assert all(exact.check(plan).valid and keeps(plan, limits) for plan in plans)
    least = brute_force(demand, limits)
    assert min(count_journeys(plan).waiting_minutes for plan in plans) == pytest.approx(least)
    assert 0.4 * least < waiting_bound(problem, limits) <= least + 1e-6
