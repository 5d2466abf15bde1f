"""Small plans and days for the tests of the simulator."""

from dataclasses import replace

import numpy as np

import agents
from agents.evaluation.dispatch_day import play_checked_day, play_day
from metro_env import (
    Conditions,
    Connection,
    Demand,
    Depot,
    Incident,
    Incidents,
    Plan,
    generate_incidents,
)
from metro_env.simulator.scenario import BadDay, Scenario
from tests.helpers.drawn_plans import shuttle
from tests.helpers.shaped_lines import drawn_line

HOUR = 3600
SIX = 6 * HOUR
_NO_SPREAD = (0,) * 11
# Conditions with nothing that varies, so that a day can be worked out on paper.
STILL = Conditions(*(_NO_SPREAD,) * 3, drift=0, pace=0, spells=0, recovery=0, dwell_per_gap=0)


def two_vehicles():
    """D1 leaves A at 06:00 and D2 at 06:10. Each stands three minutes at C, and goes back.

    Sixty passengers come to A for C in the ten minutes before D1.
    """
    one = np.array([0]), np.array([2]), np.array([SIX - 600]), np.array([SIX]), np.array([60.0])
    line = replace(shuttle([0, 600], [780, 1380]), demand=Demand(("A", "B", "C"), *one))
    return Plan.from_connections(line, line.timetable, [Connection(0, 2, 2), Connection(1, 3, 2)])


def run(plan, *listed, policy="follow", **rules):
    dispatcher = agents.load_policy(policy, task="dispatch")
    return play_day(dispatcher, BadDay(Scenario(plan), Incidents(listed, **rules))).day


def storm(line, seed, days=12):
    """The incidents of many days, all on one."""
    listed = [each for day in range(days) for each in generate_incidents(line, seed, day).listed]
    return Incidents(tuple(listed), (0, 90, 200)[seed % 3], seed % 2, seed)


def even_plan(headway=600, crossovers="", **keys):
    """Six stations, five minutes apart, with a train each way from 06:00 until 13:00."""
    trains = {}
    for direction, columns in ("D", range(6)), ("U", range(5, -1, -1)):
        for number, leaves in enumerate(range(SIX, SIX + 7 * HOUR, headway), 1):
            trains[f"{direction}{number}"] = columns, f"{leaves // HOUR}:{leaves // 60 % 60:02}"
    depots = Depot("West", {"A": 0}), Depot("East", {"F": 0})
    line = drawn_line("ABCDEF", trains, **{"depots": depots} | keys)
    return agents.solve(with_crossovers(line, crossovers), "graph").plan


def with_crossovers(line, names):
    stations = (replace(each, crossover=each.name in tuple(names)) for each in line.stations)
    return replace(line, stations=tuple(stations))


def closed(one, other, begins, until):
    """Between two hours after 06:00."""
    times = {"begins": SIX + round(begins * HOUR), "until": SIX + round(until * HOUR)}
    return Incident("closure", between=(one, other), **times)


def run_checked(plan, *listed, policy="follow", conditions=STILL, **rules):
    dispatcher = agents.load_policy(policy, task="dispatch")
    incidents = Incidents(listed, conditions=conditions, **rules)
    return play_checked_day(dispatcher, BadDay(Scenario(plan), incidents)).day


def long_storm(line, seed, days=12):
    """A storm with conditions, some of whose closures last an hour, and some the whole day."""
    day, rng = storm(line, seed, days), np.random.default_rng(seed)
    listed = (
        replace(each, until=each.until + int(rng.choice([0, HOUR, 12 * HOUR])))
        if each.kind == "closure"
        else each
        for each in day.listed
    )
    conditions = Conditions(
        timing_points=((), "all")[seed % 5 == 0], cancel_after=(7200, 900)[seed % 4 == 0]
    )
    return replace(day, listed=tuple(listed), conditions=conditions)
