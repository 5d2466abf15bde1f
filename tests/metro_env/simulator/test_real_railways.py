"""The rules of a day with conditions: room, closures that cut the line, and the day's end."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import exact
from metro_env import (
    Conditions,
    Demand,
    Depot,
    Incident,
    Incidents,
    NoPlanError,
    Range,
    day_features,
)
from metro_env.generator.railways import DISPATCH_FAMILIES, generate_railway
from metro_env.simulator.batch import run_day
from metro_env.simulator.scenario import BadDay, Scenario
from metro_env.simulator.step import estimated_cost
from tests.helpers.bad_days import (
    HOUR,
    SIX,
    STILL,
    closed,
    even_plan,
    long_storm,
    run_checked,
    two_vehicles,
    with_crossovers,
)
from tests.helpers.odd_lines import any_lines
from tests.helpers.shaped_lines import drawn_line, shaped_lines

A, B, C, D, E, F = range(6)


def departures(day, column, down):
    times = day.run_times
    return np.sort(
        times.departures[(times.down == down) & (times.following[:, column] >= 0), column]
    )


def most_in_a_section(day):
    times = day.run_times
    most = 0
    for column in range(5):
        own = times.down & (times.following[:, column] >= 0)
        leaves, arrives = times.departures[own, column], times.arrivals[own, column + 1]
        most = max(most, *(((leaves <= time) & (time < arrives)).sum() for time in leaves))
    return most


def test_a_section_holds_one_train_and_the_others_wait_at_platforms():
    plan, closure = even_plan(), closed("E", "F", 1, 2)
    assert most_in_a_section(run_checked(plan, closure)) == 1
    assert most_in_a_section(run_checked(plan, closure, conditions=None)) > 2


def test_a_section_holds_as_many_as_the_plan_has_there():
    assert most_in_a_section(run_checked(even_plan(headway=180), closed("E", "F", 1, 2))) == 2


@pytest.mark.parametrize("policy", ["rule", "ppo", "rollout"])
def test_each_side_of_a_closure_is_worked_and_the_vehicles_find_their_way_back(policy):
    plan = even_plan(crossovers="CD")
    day = run_checked(plan, closed("C", "D", 1, 3), policy=policy)
    for column, down in (A, True), (B, True), (D, True), (E, True), (C, False), (F, False):
        leaves = departures(day, column, down)
        assert (
            np.diff(leaves[(leaves > SIX + 1.5 * HOUR) & (leaves < SIX + 3 * HOUR)]).max() <= 1200
        )
    crossing = np.r_[departures(day, C, True), departures(day, D, False)]
    assert not ((crossing >= SIX + HOUR) & (crossing < SIX + 3 * HOUR)).any()
    assert len(day.runs) > plan.trains
    assert day.recovered
    assert (day.arrivals[plan.timetable.first_departures > SIX + 5 * HOUR] >= 0).all()
    assert day.cost < run_checked(plan, closed("C", "D", 1, 3)).cost / 2


def test_one_order_cuts_the_line_in_its_direction_until_that_closure_ends():
    def once(observation, mask):
        is_first = mask[7] and day_features(observation)["is_closed_ahead"] and not given
        given.extend([1] if is_first else [])
        return 7 if is_first else 0

    given, once.environment = [], "MetroDispatch-v1"
    incidents = Incidents((closed("C", "D", 1, 2), closed("C", "D", 4, 4.5)), conditions=STILL)
    day = agents.simulate(even_plan(crossovers="CD"), once, incidents=incidents).days[0]
    cut = [each for each in day.stood_aside if each.station in (C, D)]
    assert len(day.orders) == 1 < len(cut)
    assert {each.station for each in cut} == {day.orders[0].station}
    assert max(each.time for each in cut) < SIX + 2 * HOUR


def test_with_no_crossover_no_train_turns_short_of_its_terminal():
    day = run_checked(even_plan(), closed("C", "D", 1, 2), policy="rule")
    assert {run.start for run in day.runs} | {run.end for run in day.runs} == {A, F}


def test_a_closure_of_the_whole_day_strands_those_who_must_cross_it_and_no_others():
    places = (
        np.array([A, A, D]),
        np.array([F, B, F]),
        np.full(3, SIX + HOUR),
        np.full(3, SIX + 3 * HOUR),
    )
    plan = even_plan(
        crossovers="CD", demand=Demand(tuple("ABCDEF"), *places, np.array([70.0, 5, 3]))
    )
    last_train = plan.timetable.departures.max()
    all_day = Incident("closure", between=("C", "D"), begins=0, until=last_train + 60)
    day = run_checked(plan, all_day, policy="rule")
    assert day.stranded == 70
    assert not day.recovered
    assert run_checked(plan, all_day).departures.max() < last_train + 2 * HOUR
    assert run_checked(plan, all_day, conditions=None).stranded == 0


def test_no_vehicle_comes_from_a_depot_across_a_closure():
    plan = even_plan(crossovers="CD", depots=(Depot("Yard", {"A": 0, "F": 1200}),))
    closure = Incident("closure", between=("C", "D"), begins=0, until=SIX + HOUR)
    assert departures(run_checked(plan, closure), F, False).min() >= SIX + HOUR
    assert departures(run_checked(plan, closure, conditions=None), F, False).min() == SIX


def test_an_empty_run_that_has_set_out_waits_where_it_meets_a_closure():
    plan = even_plan(depots=(Depot("Yard", {"A": 0, "F": 1200}),))
    closure = Incident("closure", between=("C", "D"), begins=SIX - 900, until=SIX - 500)
    # It sets out 1200 s before six, and would reach C after two fifths of that.
    assert departures(run_checked(plan, closure), F, False).min() == SIX + 220


def test_a_day_that_loses_half_its_fleet_does_not_recover():
    plan = even_plan()
    day = run_checked(plan, *(Incident("withdrawal", name) for name in ("D1", "D2", "U1")))
    assert not day.recovered
    assert day.recovery_minutes > 5 * 60
    once = run_checked(plan, Incident("hold", "D5", "B", 600))
    assert once.recovered
    assert 0 < once.recovery_minutes < 120


def test_lateness_and_orders_have_their_prices():
    day = run_checked(two_vehicles(), Incident("hold", "D1", "B", 400))
    assert day.lateness.tolist() == [[0, 0, 400], [0, 0, 100], [340, 340, 0], [40, 40, 0]]
    assert day.late_minutes == pytest.approx((340 + 40 + 280 + 280) / 60)
    assert day.cost == pytest.approx(400 + 5 * day.late_minutes)
    cancelled = run_checked(two_vehicles(), Incident("withdrawal", "D1"))
    assert cancelled.late_minutes == 2 * (15 - 1)

    dear = replace(STILL, late_price=0, order_price=7)
    day = run_checked(
        even_plan(), Incident("hold", "D5", "B", 900), policy="random", conditions=dear
    )
    others = day.added_minutes + 60 * day.stranded + 1000 * day.spares_used
    assert day.cost - others - 2000 * day.in_wrong_depot == pytest.approx(7 * len(day.orders))
    assert day.orders


def test_the_running_estimate_prices_the_same_lateness_as_the_finished_day():
    plan = even_plan(crossovers="CD")
    scenario = Scenario(plan)
    for seed in range(5):
        incidents = long_storm(plan.line, seed)
        episode = run_day(BadDay(scenario, incidents), None)
        day = scenario.day_of(episode, incidents)
        assert episode.sim.state.clock["late_seconds"][0] == round(60 * day.late_minutes) > 0
        assert np.isfinite(estimated_cost(episode))


def test_a_late_last_train_before_a_break_saves_no_synthetic_passenger_hours():
    trains = {f"D{hour}": (range(3), f"{hour}:00") for hour in (6, 7, 8, 9, 16, 17)}
    trains |= {f"U{hour}": (range(2, -1, -1), f"{hour}:30") for hour in range(6, 18)}
    plan = agents.solve(drawn_line("ABC", trains), "graph").plan
    hold = Incident("hold", "D9", "A", 600)
    assert run_checked(plan, hold, conditions=None).added_minutes < 0
    assert run_checked(plan, hold).added_minutes >= 0
    assert run_checked(plan, Incident("hold", "D6", "A", 120)).added_minutes != 0


def test_a_full_train_leaves_passengers_behind():
    evenly = np.array([A]), np.array([F]), np.array([SIX]), np.array([SIX + 2 * HOUR])
    demand = Demand(tuple("ABCDEF"), *evenly, np.array([720.0]))  # 60 for each train
    hold = Incident("hold", "D3", "A", 500)  # so that it finds 110
    day = run_checked(even_plan(demand=demand, capacity=100), hold)
    roomy = run_checked(even_plan(demand=demand), hold)
    assert (day.left_behind, roomy.left_behind) == (pytest.approx(10), 0)
    assert day.added_minutes == roomy.added_minutes
    assert day.cost - roomy.cost == pytest.approx(day.crowding_minutes)
    assert day.crowding_minutes > 0


def test_a_dwell_grows_with_the_passengers_who_board():
    hold, plan = Incident("hold", "D9", "A", 500), even_plan()
    train = plan.timetable.ids.index("D9")
    dwells = [
        (day.departures - day.arrivals)[train, B]
        for day in (
            run_checked(plan, hold, conditions=replace(STILL, dwell_per_gap=each))
            for each in (0, 0.02, 0.04)
        )
    ]
    assert dwells[0] == 0 < dwells[1] == pytest.approx(dwells[2] / 2, abs=1)


@pytest.mark.parametrize(
    ("timing_points", "early_at"), [((), "BCDE"), (("C",), "BDE"), ("all", "")]
)
def test_trains_keep_to_the_timetable_only_where_the_conditions_say(timing_points, early_at):
    plan = even_plan()
    quick = replace(STILL, drift=-0.1, timing_points=timing_points)
    day = run_checked(plan, conditions=quick, delays=1)
    is_early = (day.departures < plan.timetable.departures)[plan.timetable.down, :F]
    assert "".join(np.array(list("ABCDE"))[is_early.any(axis=0)]) == early_at
    assert not is_early[-1].any()  # nobody misses the last train


def test_a_late_train_makes_up_time_until_it_is_a_minute_late():
    conditions = replace(STILL, recovery=0.1)
    day = run_checked(
        even_plan(), Incident("hold", "D1", "A", 130), conditions=conditions, delays=1
    )
    assert day.lateness[0].tolist() == [0, 100, 70, 60, 60, 60]


def test_a_ring_that_is_full_is_cleared():
    laps = {f"T{n}": (range(7), f"{6 + n // 3}:{n % 3 * 20:02}") for n in range(10)}
    line = drawn_line("ABCABCA", laps, A={"run_on": Range(0, 60)})
    plan = agents.solve(line, "graph").plan
    patient = replace(STILL, cancel_after=12 * HOUR)
    day = run_checked(plan, Incident("hold", "T0", "C", 3 * HOUR), conditions=patient, spares=9)
    assert day.stood_aside
    assert day.cancelled == 0
    assert day.departures.max() < SIX + 7 * HOUR  # long before any train is too late to run


def assert_calm_is_the_plan(plan):
    day = run_checked(plan, policy="random", conditions=Conditions())
    assert (day.orders, day.cost, day.stood_aside, day.punctuality) == ((), 0, (), 1)
    assert not day.lateness.any()
    assert list(day.vehicles) == plan.train_vehicles


@settings(max_examples=150)
@given(any_lines() | shaped_lines(4, 60), st.integers(0, 10**6))
def test_on_any_line_calm_is_the_plan_and_random_orders_keep_the_rules(line, seed):
    with suppress(NoPlanError):
        line = replace(with_crossovers(line, line.station_names[seed % 3 :: 3]), capacity=400)
        plan = agents.solve(line, "graph").plan
        assert_calm_is_the_plan(plan)
        storm = long_storm(line, seed)
        day = agents.simulate(plan, "random", incidents=storm, seed=seed).days[0]
        assert exact.check_day(day).violations == ()
        assert np.isfinite(day.cost)


@pytest.mark.parametrize("family", DISPATCH_FAMILIES)
def test_whole_days_keep_the_rules_in_every_family(family):
    line = generate_railway(6, family)
    plan = agents.solve(line, "graph").plan
    assert_calm_is_the_plan(plan)
    for seed in range(2):
        day = agents.simulate(plan, "random", incidents=long_storm(line, seed, 2)).days[0]
        assert "stand aside" in {order.action for order in day.orders}


@pytest.mark.parametrize("policy", ["rule", "rollout", "ppo"])
def test_no_dispatcher_sees_when_a_closure_ends_or_how_trains_will_vary(policy, monkeypatch):
    plan = even_plan(crossovers="CD", depots=(Depot("Yard", {"A": 0, "F": 1200}),))
    moment = SIX + 2 * HOUR
    first = run_checked(
        plan, closed("C", "D", 0.2, 2), policy=policy, conditions=Conditions(), delays=3
    )
    variation = first.incidents.variation(plan.timetable)
    later = variation._replace(runs=variation.runs + 40 * (first.departures > moment))
    original = Incidents.variation
    monkeypatch.setattr(
        Incidents, "variation", lambda own, times: later if own.delays else original(own, times)
    )
    second = run_checked(
        plan, closed("C", "D", 0.2, 4), policy=policy, conditions=Conditions(), delays=3
    )
    before = [[order for order in day.orders if order.time < moment] for day in (first, second)]
    assert before[0] == before[1] != []
    assert first.orders != second.orders
