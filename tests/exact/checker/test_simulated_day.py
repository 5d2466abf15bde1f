"""Each rule of a simulated day, broken on its own."""

from dataclasses import replace

import numpy as np
import pytest

import exact
from metro_env import Depot, Incident, Incidents
from tests.helpers.bad_days import (
    HOUR,
    SIX,
    STILL,
    closed,
    even_plan,
    run,
    run_checked,
    two_vehicles,
    with_crossovers,
)

D1, D2, U1, U2 = range(4)


def rules(day):
    return {violation.rule for violation in exact.check_day(day).violations}


def moved(day, train, arrivals, departures):
    own = day.arrivals.copy(), day.departures.copy()
    own[0][train], own[1][train] = SIX + np.array([arrivals, departures])
    return replace(day, arrivals=own[0], departures=own[1])


@pytest.mark.parametrize(
    ("train", "arrivals", "departures", "broken"),
    [
        (D2, [600, 1100, 1490], [600, 1190, 1490], set()),
        (D2, [590, 1100, 1490], [590, 1190, 1490], {"early"}),
        (D2, [600, 1100, 1490], [600, 1191, 1490], {"run-time"}),
        (D2, [600, 1099, 1490], [600, 1190, 1490], {"platform"}),
        (D2, [600, 1100, 1490], [600, 1189, 1490], {"departure-headway"}),
        (D1, [0, 300, 1400], [0, 1099, 1400], {"dwell"}),
        (U1, [2130, 1821, 1520], [2130, 1821, 1520], {"arrival-headway", "departure-headway"}),
        (U1, [2119, 1819, 1519], [2119, 1819, 1519], {"turnaround"}),
        (U1, [2300, 1820, 1520], [2300, 1820, 1520], {"order"}),
    ],
)
def test_times(train, arrivals, departures, broken):
    day = run(two_vehicles(), Incident("hold", "D1", "B", 800))
    assert rules(moved(day, train, arrivals, departures)) == broken


@pytest.mark.parametrize(
    ("incident", "broken"),
    [
        (Incident("closure", between=("A", "B"), begins=SIX, until=SIX + 1), "closure"),
        (Incident("slow", seconds=1, between=("A", "B"), begins=SIX, until=SIX + 1), "run-time"),
        (Incident("hold", "U2", "C", 1), "dwell"),
        (Incident("withdrawal", "D1"), "vehicle"),
    ],
)
def test_an_incident_that_the_day_ignores(incident, broken):
    assert rules(replace(run(two_vehicles()), incidents=Incidents((incident,)))) == {broken}


@pytest.mark.parametrize(
    "vehicles",
    [
        lambda a, b: (a, a, a, a),  # in two places
        lambda a, b: (a, "Spare 1 of West", a, "Spare 1 of West"),  # from nothing
        lambda a, b: (a, b, b, a),  # before it has come
        lambda a, b: (a, b, None, b),  # a train that runs with none
    ],
)
def test_vehicles(vehicles):
    day = run(two_vehicles())
    assert rules(replace(day, vehicles=vehicles(*day.vehicles[:2])))


def under(day, conditions=STILL):
    return replace(day, incidents=day.incidents.under(conditions))


def test_a_day_by_the_first_rules_breaks_each_of_the_later_ones():
    assert rules(under(run(even_plan(), closed("E", "F", 1, 2)))) == {"room"}
    assert rules(under(run(two_vehicles(), closed("A", "B", 0, 2.1)))) >= {"day-end"}
    one_depot = even_plan(depots=(Depot("Yard", {"A": 0, "F": 1200}),))
    assert rules(under(run(one_depot, closed("C", "D", -1, 0)))) == {"vehicle"}


def test_a_train_is_early_or_quick_only_as_far_as_the_conditions_allow():
    quick = replace(STILL, drift=-0.1)
    day = run_checked(even_plan(), conditions=quick, delays=1)
    assert rules(under(day, replace(quick, timing_points=("C",)))) == {"early"}
    assert rules(under(day, replace(quick, drift=-0.09))) == {"run-time"}
    hold = Incident("hold", "D1", "A", 300)
    day = run_checked(even_plan(), hold, conditions=replace(STILL, recovery=0.1), delays=1)
    assert rules(under(day, replace(STILL, recovery=0.09))) == {"run-time"}


@pytest.fixture(scope="module")
def cut_day():
    return run_checked(even_plan(crossovers="CD"), closed("C", "D", 1, 3), policy="rule")


def test_vehicles_stand_aside_and_reverse_only_where_there_is_a_crossover(cut_day):
    plan = replace(cut_day.plan, line=with_crossovers(cut_day.plan.line, ""))
    assert rules(replace(cut_day, plan=plan)) >= {"stand-aside", "vehicle"}
    assert "stand-aside" in rules(under(cut_day, None))


def test_a_vehicle_takes_up_a_train_only_where_and_when_it_stands(cut_day):
    one = cut_day.taken_up[0]
    other = next(each for each in cut_day.taken_up if each.station != one.station)
    moved_over = [one._replace(vehicle=other.vehicle), *cut_day.taken_up[1:]]
    assert "vehicle" in rules(replace(cut_day, taken_up=tuple(moved_over)))
    later = tuple(each._replace(time=each.time + HOUR) for each in cut_day.stood_aside)
    assert rules(replace(cut_day, stood_aside=later)) >= {"vehicle", "platform"}
    assert rules(replace(cut_day, taken_up=())) == {"trains"}
