"""Passengers' journeys: cases that can be worked out on paper, and a count of each passenger."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import exact
from metro_env import InputError, Plan, Range, count_journeys, generate_demand, load_line
from metro_env.analysis.journey_warnings import journey_warnings
from metro_env.passengers.short_turn_costs import cut_prices
from metro_env.planning.problem import PRICE_UNITS_PER_MINUTE, Problem
from tests.helpers.brute_force_journeys import count_one_by_one
from tests.helpers.demands import demand_of, random_demand
from tests.helpers.odd_lines import odd_lines
from tests.helpers.shaped_lines import drawn_line, shaped_lines

DOWN = (0, 1, 2)
# Down trains leave A every ten minutes, and take five to B and five more to C.
THREE = drawn_line("ABC", {"1": (DOWN, "6:10"), "2": (DOWN, "6:20"), "3": (DOWN, "6:30")})
ANY_LINE = odd_lines(4, 14) | shaped_lines(4, 14)


def cut(line, starts=(0, 0, 0), ends=(2, 2, 2)):
    plan = Plan.from_connections(line, line.timetable, [])
    return replace(plan, starts=np.array(starts), ends=np.array(ends))


def test_those_who_wanted_a_cut_train_take_the_next():
    """Sixty come in half an hour. The twenty for train 2 arrive ten minutes later."""
    journeys = count_journeys(
        cut(THREE, ends=(2, 1, 2)), demand_of(THREE, ("A", "C", "6:00", "6:30", 60))
    )
    assert (journeys.added_minutes, journeys.delayed, journeys.changes) == pytest.approx(
        (200, 20, 0)
    )
    assert journeys.loads == pytest.approx(np.array([[20, 20, 0], [0, 0, 0], [40, 40, 0]]))
    assert journeys.added_by_hour[0, 6] == journeys.added_by_pair[0, 2] == pytest.approx(200)


def test_a_cut_last_train_strands_and_those_after_it_have_no_train_either_way():
    journeys = count_journeys(
        cut(THREE, ends=(2, 2, 1)), demand_of(THREE, ("A", "C", "6:00", "6:45", 90))
    )
    assert (journeys.added_minutes, journeys.stranded, journeys.unserved) == pytest.approx(
        (0, 20, 30)
    )
    assert journeys.lost_minutes == pytest.approx(20 * 60)


def test_a_change_takes_no_time_beyond_the_wait():
    plan = cut(THREE, starts=(0, 1, 0), ends=(1, 2, 2))
    journeys = count_journeys(plan, demand_of(THREE, ("A", "C", "6:00", "6:10", 10)))
    assert (journeys.added_minutes, journeys.changes) == pytest.approx((100, 10))


def test_nobody_rides_away_to_catch_an_express():
    trains = {"back": ((1, 0), "6:00"), "express": (DOWN, "6:06"), "local": (DOWN, "5:00")}
    line = drawn_line("ABC", trains)
    line = replace(line, given_timetable=replace(line.timetable, passes=frozenset({(1, 1)})))
    plan = Plan.from_connections(line, line.timetable, [])
    assert count_journeys(
        plan, demand_of(line, ("B", "C", "5:50", "6:00", 5))
    ).unserved == pytest.approx(5)


def test_on_a_circle_passengers_stay_on_a_vehicle_that_runs_on():
    laps = {"1": ((0, 1, 2, 3), "6:00"), "2": ((0, 1, 2, 3), "6:15")}
    line = drawn_line("ABCA", laps, A={"run_on": Range(0, 60)})
    demand = demand_of(line, ("C", "B", "6:00", "6:10", 7))
    for connections, changes in (([(0, 1, 3)], 0), ([], 7)):
        journeys = count_journeys(Plan.from_connections(line, line.timetable, connections), demand)
        assert (journeys.served, journeys.changes) == pytest.approx((7, changes))


@given(ANY_LINE, st.integers(0, 10**6))
def test_it_equals_a_count_of_each_passenger(line, seed):
    problem, rng = Problem(line), np.random.default_rng(seed)
    plan = problem.plan(problem.first_in_first_out())
    for train in np.flatnonzero(rng.random(plan.trains) < 0.4):
        if all(train not in each[:2] for each in plan.connections):
            span = plan.timetable.span(train)
            low, high = sorted(rng.permutation(len(span))[:2])
            plan.starts[train], plan.ends[train] = span[low], span[high]
    demand = random_demand(line, seed)
    journeys, (figures, loads) = count_journeys(plan, demand), count_one_by_one(plan, demand)
    for name in ("added_minutes", "stranded", "unserved", "changes"):
        assert getattr(journeys, name) == pytest.approx(figures[name], abs=1e-6), name
    assert journeys.loads.sum() == pytest.approx(sum(loads.values())) or line.track.has_repeats
    departures = np.sort(plan.timetable.departures, axis=0)
    if (
        not line.track.has_repeats
        and not ((np.diff(departures, axis=0) == 0) & (departures[1:] > 0)).any()
    ):
        assert {place: journeys.loads[place] for place in loads} == pytest.approx(loads)


@given(ANY_LINE, st.integers(0, 10**6))
def test_a_cuts_price_is_what_it_costs_alone(line, seed):
    problem, demand = Problem(line), random_demand(line, seed)
    prices = cut_prices(problem, demand)
    for arc in np.flatnonzero(problem.is_turn)[:12]:
        for side, is_cut in enumerate((problem.cuts_start[arc], problem.cuts_end[arc])):
            plan = Plan.from_connections(line, line.timetable, [])
            if side:
                plan.ends[problem.arriving[arc]] = problem.station[arc]
            else:
                plan.starts[problem.leaving[arc]] = problem.start[arc]
            alone = count_journeys(plan, demand).lost_minutes * PRICE_UNITS_PER_MINUTE
            assert prices[side, arc] == pytest.approx(alone + is_cut, abs=0.501)


def test_a_short_turn_that_fills_a_train_is_named():
    line = replace(THREE, capacity=30, demand=demand_of(THREE, ("A", "C", "6:00", "6:30", 60)))
    plan = cut(line, ends=(2, 1, 2))
    assert list(journey_warnings(plan, count_journeys(plan)))[1:] == [
        "The short turn that ends train 2 at B takes train 3 over its capacity of 30: 40 want to "
        "be on it from A at 06:30:00, in place of 20."
    ]
    assert list(journey_warnings(cut(line), count_journeys(cut(line)))) == []


def test_synthetic_demand_repeats_is_labelled_and_nearly_all_can_travel():
    line = load_line("shanghai-line8")
    demand = generate_demand(line, 1)
    assert demand == generate_demand(line, 1) != generate_demand(line, 2)
    result = exact.solve(replace(line, demand=demand), full_length_only=True)
    assert result.summary()["synthetic_demand"]
    assert any("synthetic" in warning for warning in result.warnings)
    assert result.journeys.unserved < 0.001 * result.journeys.served
    assert 400 < result.journeys.loads.max() < 2500


def test_demand_that_is_missing_or_for_another_line_is_refused():
    with pytest.raises(InputError, match="has no demand"):
        count_journeys(cut(THREE))
    with pytest.raises(InputError, match="unknown station in the demand"):
        count_journeys(cut(THREE), generate_demand(load_line("shanghai-line8")))
