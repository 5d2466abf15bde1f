"""The simulator: days that can be worked out on paper, and any day at all."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import exact
from agents.evaluation.dispatch_day import play_day
from agents.policies.baselines import Random
from metro_env import FAMILIES, Incident, NoPlanError, generate_line
from metro_env.simulator.scenario import BadDay, Scenario
from tests.helpers.bad_days import SIX, run, storm, two_vehicles
from tests.helpers.odd_lines import any_lines, short_day
from tests.helpers.shaped_lines import shaped_line, shaped_lines

D1, D2, U1, U2 = range(4)


def times(day, train):
    return (day.arrivals[train] - SIX).tolist(), (day.departures[train] - SIX).tolist()


def test_a_hold_is_passed_on_less_the_slack_of_the_turnaround():
    day = run(two_vehicles(), Incident("hold", "D1", "B", 400))
    assert times(day, D1) == ([0, 300, 1000], [0, 700, 1000])
    assert times(day, U1)[1] == [1720, 1420, 1120]
    assert not day.lateness[[D2, U2]].any()
    assert (day.added_minutes, day.cost, day.punctuality) == (400, 400, 5 / 8)
    assert day.recovery_minutes == pytest.approx((1720 - 600 - 180) / 60)


def test_the_train_behind_waits_for_the_platform_and_then_the_headway():
    day = run(two_vehicles(), Incident("hold", "D1", "B", 800))
    assert times(day, D2) == ([600, 1100, 1490], [600, 1190, 1490])
    assert (day.departures[[U1, U2], 2] - SIX).tolist() == [1520, 1610]


@pytest.mark.parametrize(("direction", "lateness"), [("down", 200), (None, 200), ("up", 0)])
def test_a_closure_keeps_trains_out_until_it_ends(direction, lateness):
    closure = Incident(
        "closure", between=("C", "B"), direction=direction, begins=SIX, until=SIX + 500
    )
    assert run(two_vehicles(), closure).lateness[D1].tolist() == [0, 0, lateness]


def test_a_slow_stretch_adds_its_seconds_to_each_section():
    slow = Incident("slow", seconds=40, between=("A", "C"), begins=SIX, until=SIX + 500)
    assert run(two_vehicles(), slow).lateness[[D1, D2]].tolist() == [[0, 40, 80], [0, 0, 0]]


@pytest.mark.parametrize(("spares", "vehicle"), [(0, None), (1, "Spare 1 of East")])
def test_a_withdrawn_vehicles_next_train_takes_a_spare_or_is_cancelled(spares, vehicle):
    day = run(two_vehicles(), Incident("withdrawal", "D1"), spares=spares)
    assert (day.vehicles[U1], day.cancelled, day.spares_used) == (vehicle, 1 - spares, spares)
    assert day.cost == 1000 * spares
    assert exact.check_day(day).valid


def assert_calm_is_the_plan(plan, policy="random"):
    day, table = run(plan, policy=policy), plan.timetable
    for train in range(plan.trains):
        served = list(plan.served(train))
        assert (day.arrivals[train, served[1:]] == table.arrivals[train, served[1:]]).all()
        assert (day.departures[train, served[:-1]] == table.departures[train, served[:-1]]).all()
    assert (day.starts == plan.starts).all()
    assert (day.ends == plan.ends).all()
    assert (list(day.vehicles), day.orders, day.cost) == (plan.train_vehicles, (), 0)
    assert exact.check_day(day).valid


@pytest.mark.parametrize("family", FAMILIES)
def test_a_calm_day_is_the_plan_in_every_family(family):
    assert_calm_is_the_plan(agents.solve(generate_line(5, family), "graph").plan)


@pytest.mark.parametrize("seed", [818, 926, 962])
def test_a_train_that_comes_round_again_leaves_no_gap_to_even(seed):
    line = shaped_line(seed, "laps", 10 + seed % 50, ["pullouts", "fleet"][seed // 4 % 2])
    assert_calm_is_the_plan(agents.solve(line, "graph").plan)


def test_a_calm_day_is_the_retimed_plan():
    agents.solve(short_day(1), max_shift=120, time_limit=1)  # compiles, which would use the time up
    plan = agents.solve(short_day(1), max_shift=120, time_limit=3).plan
    assert (plan.timetable.departures != plan.line.timetable.departures).any()
    assert_calm_is_the_plan(plan, "ppo")


@settings(max_examples=150)
@given(any_lines() | shaped_lines(4, 40), st.integers(0, 10**6))
def test_on_any_line_calm_is_the_plan_and_random_orders_in_a_storm_keep_the_rules(line, seed):
    with suppress(NoPlanError):
        plan = agents.solve(line, "graph").plan
        assert_calm_is_the_plan(plan)
        day = play_day(Random(seed), BadDay(Scenario(plan), storm(line, seed))).day
        assert exact.check_day(day).violations == ()
        assert np.isfinite(day.cost)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_orders_keep_the_rules_on_whole_days(family):
    line = generate_line(6, family)
    scenario = Scenario(agents.solve(line, "graph").plan)
    days = [play_day(Random(n), BadDay(scenario, storm(line, n, 4))).day for n in range(4)]
    assert [exact.check_day(day).violations for day in days] == [()] * 4
    assert len({order.action for day in days for order in day.orders}) >= 3


LATER_INCIDENTS = {
    "hold": lambda line, moment, train: Incident("hold", train, line.station_names[2], 900),
    "closure": lambda line, moment, _: Incident(
        "closure", between=line.station_names[1:4:2], begins=moment, until=moment + 900
    ),
    "withdrawal": lambda line, moment, train: Incident("withdrawal", train),
}


@pytest.mark.parametrize("policy", ["rule", "rollout", "ppo"])
@pytest.mark.parametrize("change", [*LATER_INCIDENTS, "a later end", "other delays"])
def test_no_dispatcher_sees_the_future(policy, change, monkeypatch):
    line = short_day(4, trains=(160, 160), peak_headway=(150, 150))
    plan, table = agents.solve(line, "graph").plan, line.timetable
    moment, names = int(np.median(table.first_departures)), line.station_names
    early = int(table.first_departures.min())
    slow = Incident("slow", seconds=60, between=names[:4:3], begins=early, until=moment)
    closed = Incident("closure", between=names[3:5], begins=moment - 900, until=moment)
    first = run(plan, slow, closed, policy=policy, delays=3)
    listed = [slow, closed]
    if change in LATER_INCIDENTS:
        train = np.flatnonzero((table.first_departures > moment) & plan.is_full_length)[0]
        listed.append(LATER_INCIDENTS[change](line, moment, table.ids[train]))
    elif change == "a later end":
        listed = [replace(each, until=moment + 1200) for each in listed]
    else:
        delays = first.incidents.dwell_delays(table) + 40 * (first.arrivals > moment)
        monkeypatch.setattr("metro_env.model.incidents.small_dwell_delays", lambda *_: delays)
    second = run(plan, *listed, policy=policy, delays=3)
    before = [[order for order in day.orders if order.time < moment] for day in (first, second)]
    assert before[0] == before[1] != []
    assert (first.arrivals != second.arrivals).any() or first.vehicles != second.vehicles
