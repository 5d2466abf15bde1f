"""Trains that fill: a case on paper, and a separate count of each passenger."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents
from metro_env import Plan, count_journeys
from metro_env.analysis.journey_warnings import journey_warnings
from metro_env.passengers.last_journeys import NO_JOURNEY, last_journeys
from tests.helpers.brute_force_journeys import count_with_full_trains
from tests.helpers.demands import demand_of, random_demand
from tests.helpers.odd_lines import odd_lines
from tests.helpers.shaped_lines import drawn_line, shaped_lines

DOWN = (0, 1, 2)
THREE = drawn_line("ABC", {"1": (DOWN, "7:10"), "2": (DOWN, "7:20"), "3": (DOWN, "7:30")})
ANY_LINE = odd_lines(4, 14) | shaped_lines(4, 14)


def plan_of(line, capacity, *rows):
    line = replace(line, capacity=capacity, demand=demand_of(line, *rows))
    return Plan.from_connections(line, line.timetable, [])


def test_the_case_on_paper():
    """Train 1 leaves 50 at A and 70 at B. Train 2 takes the 50, and 50 of the 70."""
    plan = plan_of(THREE, 100, ("A", "C", "7:00", "7:10", 150), ("B", "C", "7:00", "7:10", 70))
    journeys = count_journeys(plan)
    assert (journeys.left_behind, journeys.crowding_minutes) == pytest.approx((120, 1400))
    assert journeys.loads == pytest.approx(np.array([[100, 100, 0], [50, 100, 0], [0, 20, 0]]))
    assert journeys.left_behind_by_train[0] == pytest.approx([50, 70, 0])
    assert journeys.waiting_minutes == pytest.approx(150 * 5 + 70 * 10)
    assert (
        "Full trains leave 120 passengers behind, who arrive 1,400 minutes later in all. "
        "The most are at B (down) in the hour from 07:00: 70."
    ) in journey_warnings(plan, journeys)


def test_those_whom_the_last_train_leaves_are_counted_and_named():
    plan = plan_of(THREE, 100, ("A", "C", "7:20", "7:30", 130))
    journeys = count_journeys(plan)
    figures = journeys.left_behind, journeys.crowded_out, journeys.crowding_minutes
    assert figures == pytest.approx((30, 30, 0))
    assert "30 find no room on their last train" in " ".join(journey_warnings(plan, journeys))


def with_no_two_at_once(line):
    times = line.timetable
    later = np.where(times.arrivals < 0, 0, 3 * np.arange(len(times))[:, None])
    moved = replace(times, arrivals=times.arrivals + later, departures=times.departures + later)
    return replace(line, given_timetable=moved)


@given(ANY_LINE, st.integers(0, 1000), st.integers(5, 80))
def test_every_figure_equals_a_count_of_each_passenger(line, seed, capacity):
    line = with_no_two_at_once(line)
    demand = random_demand(line, seed)
    plan = agents.solve(line, "graph").plan
    journeys = count_journeys(replace(plan, line=replace(line, capacity=capacity)), demand)
    figures, loads = count_with_full_trains(plan, demand, capacity)
    for name in ("waiting_minutes", "left_behind", "crowding_minutes", "crowded_out"):
        assert getattr(journeys, name) == pytest.approx(figures[name], rel=0.002, abs=0.1), name
    for section, load in loads.items():
        assert journeys.loads[section] == pytest.approx(load, abs=0.2)
    assert journeys.loads.max() <= capacity


@given(ANY_LINE, st.integers(0, 1000))
def test_with_room_for_all_every_figure_is_as_without_a_capacity(line, seed):
    demand, plan = random_demand(line, seed), agents.solve(line, "graph").plan
    plain = count_journeys(plan, demand)
    roomy = count_journeys(replace(plan, line=replace(line, capacity=10_000)), demand)
    nobody = {"left_behind": 0, "crowding_minutes": 0, "crowded_out": 0}
    assert roomy.summary() == plain.summary() | nobody
    assert (roomy.loads == plain.loads).all()


def test_a_last_journey_needs_the_train_before_its_change():
    trains = {"1": ((0, 1), "7:00"), "2": ((0, 1), "7:10"), "3": ((0, 1), "7:30")}
    last = last_journeys(drawn_line("ABC", trains | {"4": ((1, 2), "7:20")}))
    assert last.is_needed.tolist() == [False, True, True, True]
    assert (last.departures[0, 2], last.departures[2, 0]) == (7 * 3600 + 600, NO_JOURNEY)
