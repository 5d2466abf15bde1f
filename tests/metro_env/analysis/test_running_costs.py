"""Train-hours and train-km, on lines that can be worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest

from metro_env import Plan, import_gtfs
from metro_env.analysis.input_warnings import input_warnings
from metro_env.analysis.running_costs import running_costs
from tests.helpers.gtfs_feeds import there_and_back, write_feed
from tests.helpers.shaped_lines import drawn_line

TRAINS = {"1": ((0, 1, 2), "6:00"), "2": ((2, 1, 0), "6:15")}


def test_hours_and_km_include_the_empty_runs_but_no_turnaround():
    """Two trains of ten minutes and 5 km, and two empty runs of ten minutes."""
    line = drawn_line("ABC", TRAINS, A={"km": 0}, B={"km": 2}, C={"km": 5})
    plan = Plan.from_connections(line, line.timetable, [(0, 1, 2)])
    assert running_costs(plan) == pytest.approx((40 / 60, 20 / 60, 20, 10))
    short = replace(plan, starts=np.array([0, 1]), ends=np.array([1, 0]))
    assert running_costs(short) == pytest.approx((30 / 60, 20 / 60, 12, 8))


def test_a_slip_in_the_km_is_doubted():
    line = drawn_line("ABC", TRAINS, A={"km": 0}, B={"km": 2}, C={"km": 50})
    assert input_warnings(line) == ("By their km, B and C are 48 km apart, but 300 s.",)


def test_without_distances_there_are_no_km():
    line = drawn_line("ABC", TRAINS, A={"km": 0})
    summary = running_costs(Plan.from_connections(line, line.timetable, [])).summary()
    assert summary == {"train_hours": 1.0, "empty_hours": 0.67}


@pytest.mark.parametrize(("unit", "km"), [(1.2, 1.2), (1200, 1.2), (0.75, 1.207), (50, None)])
def test_a_feed_gives_its_distances_in_any_unit(tmp_path, unit, km):
    """The stops are a kilometre apart as the crow flies, which stands in for an unlikely length."""
    trips = there_and_back()
    calls = [f"{call}{n * unit}" for _, own in trips for n, call in enumerate(own)]
    heading = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,,shape_dist_traveled"
    feed = write_feed(tmp_path, trips, stop_times="\n".join([heading, *calls]))
    line = import_gtfs(feed, "R").line
    assert line.stations[1].km == km
    costs = running_costs(Plan.from_connections(line, line.timetable, []))
    assert costs.train_km - costs.empty_km == pytest.approx(6 * (km or 1), rel=0.002)
