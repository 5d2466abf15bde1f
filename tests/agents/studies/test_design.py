"""``design``: what every result keeps, the emergencies, and the refusals."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import agents
import exact
from agents.studies.design import search
from metro_env import (
    Depot,
    InputError,
    NoPlanError,
    generate_demand,
    load_line,
    load_plan,
    save_line,
)
from metro_env.analysis.running_costs import running_costs
from metro_env.clock import format_clock
from metro_env.design.even_demand import even_demand
from tests.helpers.odd_lines import short_day
from tests.helpers.shaped_lines import SHAPES, drawn_line, shaped_line


@pytest.fixture(autouse=True)
def _short_search(monkeypatch):
    monkeypatch.setattr(search, "_BATCHES", 30)


def regular(names="ABCDEF", paths=((0, 1, 2, 3, 4, 5),), headway=600, up_later=0, **keys):
    """Four hours of trains each way, on the paths in turn."""
    trains = {}
    for number, leaves in enumerate(range(6 * 3600, 10 * 3600 + 1, headway)):
        path = paths[number % len(paths)]
        trains[f"d{number}"] = path, format_clock(leaves)
        trains[f"u{number}"] = path[::-1], format_clock(leaves + up_later)
    return drawn_line(names, trains, **keys)


def with_demand(line):
    return replace(line, demand=generate_demand(line))


def departures_by_section(plan):
    times = plan.timetable
    return {
        (each.start, each.end): times.departures[each.trains, each.entries]
        for each in plan.track.sections()
    }


def require_the_limits(designed):
    before, after, limits = designed.before, designed.after, designed.limits
    assert exact.check(designed.plan).valid
    assert after.plan.fleet <= limits.vehicles
    assert running_costs(after.plan).train_hours <= limits.train_hours + 1e-6
    assert after.journeys.unserved <= before.journeys.unserved + 1e-6
    published = departures_by_section(before.plan)
    for section, leaves in departures_by_section(after.plan).items():
        old = published.pop(section)
        assert (leaves[0], leaves[-1]) == (old[0], old[-1])
        assert np.diff(leaves).min() >= min(designed.least_headway, np.diff(old).min())
        assert np.diff(leaves).max() <= (
            limits.longest_gap or limits.gap_factor * np.diff(old).max()
        )
    assert not published
    if designed.periods:
        assert 0 < designed.waiting_bound <= after.journeys.waiting_minutes


LINES = {
    "straight": lambda: regular(C={"turns_to": ("down",)}, E={"turns_to": ("up",)}),
    "a branch": lambda: regular("ABCDY", SHAPES["branch"][1], 300),
    "two branches": lambda: regular("XABCDY", SHAPES["two branches"][1], 300),
    "pieces": lambda: regular("ABCXYZ", SHAPES["pieces"][1], 300),
    "no depot at one end": lambda: regular(up_later=1800, depots=(Depot("Depot", {"A": 60}),)),
    "one track": lambda: regular(A={"tracks": 1}, F={"tracks": 1}),
    "two depots": lambda: short_day(1, depots=2),
    "irregular": lambda: short_day(2, depots=1, irregular=True),
}


@pytest.mark.parametrize("kind", LINES)
def test_a_design_keeps_its_limits_and_waits_no_longer(kind):
    line = LINES[kind]()
    designed = agents.design(with_demand(line))
    require_the_limits(designed)
    assert designed.after.journeys.waiting_minutes <= designed.before.journeys.waiting_minutes
    thinner = agents.design(with_demand(line), vehicles=designed.before.plan.fleet - 1)
    require_the_limits(thinner)
    assert thinner.periods


def test_the_periods_describe_every_new_train():
    line = with_demand(LINES["straight"]())
    designed = agents.design(line, vehicles=5, longest_gap=1200)
    require_the_limits(designed)
    times, names = designed.plan.timetable, line.station_names
    described = {
        (
            period.direction,
            period.first + n * period.headway,
            *period.pattern[n % len(period.pattern)],
        )
        for period in designed.periods
        for n in range(period.trains)
    }
    at = {period.direction: names.index(period.station) for period in designed.periods}
    assert described == {
        (way, times.departures[t, at[way]], names[times.first[t]], names[times.last[t]])
        for t, way in enumerate(map(times.direction, range(len(times))))
        if times.ids[t] not in line.timetable.ids
    }


def test_new_trains_take_the_lines_own_times_and_protected_ones_stay():
    line = replace(with_demand(short_day(1)), protect=("last", short_day(1).timetable.ids[20]))
    old, new = line.timetable, agents.design(line, vehicles=100).plan.timetable
    kept = new.ids.index(old.ids[20])
    assert (new.departures[kept] == old.departures[20]).all()
    assert set(new.ids) - set(old.ids)
    for train in range(len(new)):
        for a, b in pairwise(new.span(train)):
            published = (old.arrivals[:, b] - old.departures[:, a])[old.following[:, a] == b]
            taken = new.arrivals[train, b] - new.departures[train, a]
            assert published.min() <= taken <= published.max()


def test_a_capacity_moves_trains_to_where_they_fill():
    line = with_demand(short_day(1))
    plain = agents.design(line)
    capacity = round(0.7 * plain.after.journeys.loads.max())
    crowded = agents.solve(replace(plain.line, capacity=capacity), full_length_only=True).journeys
    aware = agents.design(line, capacity=capacity).after.journeys
    assert aware.crowding_minutes < crowded.crowding_minutes


def test_a_seed_gives_one_design():
    line = with_demand(LINES["straight"]())
    assert agents.design(line, vehicles=5).line == agents.design(line, vehicles=5).line


def test_two_vehicles_fewer_with_no_turnback_and_no_ridership():
    line = replace(regular(), objective="fleet")
    fleet = agents.solve(line).plan.fleet - 2
    with pytest.raises(NoPlanError, match="too few"):
        agents.solve(line, vehicles=fleet)
    designed = agents.design(line, vehicles=fleet)
    require_the_limits(designed)
    assert designed.line.demand is None
    warnings = " ".join(designed.after.warnings)
    assert "the demand is taken to be even" in warnings
    assert "longest gaps could not be kept" in warnings


def test_even_demand_has_nobody_come_in_a_break_in_service():
    leaving = ["0:10", "0:30", "5:00", "5:20"]
    demand = even_demand(drawn_line("AB", {time: ((0, 1), time) for time in leaving}))
    periods = zip(map(format_clock, demand.starts), map(format_clock, demand.ends), strict=True)
    assert list(periods) == [("00:10:00", "00:30:00"), ("05:00:00", "05:20:00")]


def sides_of_each_vehicle(plan):
    sides = {}
    for train, vehicle in enumerate(plan.train_vehicles):
        sides.setdefault(vehicle, set()).update(s > 2 for s in plan.timetable.span(train))
    return {frozenset(each) for each in sides.values()}


@pytest.mark.parametrize(
    ("depots", "warning"),
    [
        ([{"A": 60}, {"F": 60}], r"Depot 0 has the \d vehicles"),
        ([{"A": 60, "F": 1500}], "vehicles for D to F must be brought there"),
    ],
)
def test_a_closure_has_a_service_on_each_side(depots, warning, tmp_path):
    line = regular(depots=tuple(Depot(f"Depot {n}", each) for n, each in enumerate(depots)))
    designed = agents.design(with_demand(line), closed=("c", "D"), capacity=300)
    designed.save(tmp_path / "works.html")
    assert "no trains" in (tmp_path / "works.html").read_text("utf-8")
    assert sides_of_each_vehicle(designed.plan) == {frozenset([False]), frozenset([True])}
    assert designed.after.journeys.unserved > designed.before.journeys.unserved
    assert re.search(warning, " ".join(designed.after.warnings))
    designed.save(tmp_path / "works.toml")
    assert exact.check(replace(designed.plan, line=load_line(tmp_path / "works.toml"))).valid


def test_a_side_with_no_depot_has_no_trains(tmp_path):
    designed = agents.design(LINES["no depot at one end"](), closed=("C", "E"))
    assert sides_of_each_vehicle(designed.plan) == {frozenset([False])}
    assert "No depot serves E to F" in " ".join(designed.after.warnings)
    designed.save(tmp_path / "works.toml")
    designed.save(tmp_path / "works.html")
    assert load_line(tmp_path / "works.toml").timetable == designed.line.timetable


@pytest.mark.parametrize(
    "asked",
    [{"vehicles": 3, "longest_gap": 600}, {"train_hours": 5}, {"vehicles": 1, "train_hours": 1}],
)
def test_limits_that_cannot_be_kept_get_a_change_that_does(asked):
    line = with_demand(regular())
    asked = {"longest_gap": 1800} | asked
    with pytest.raises(NoPlanError, match="no timetable was found") as refusal:
        agents.design(line, **asked)
    advice = str(refusal.value).partition(". ")[2]
    for remedy in advice.split(", or "):
        changes = {k.replace("-", "_"): int(v) for k, v in re.findall(r"--(\S+) (\d+)", remedy)}
        assert changes
        require_the_limits(agents.design(line, **asked | changes))


def test_a_depots_capacity_is_kept():
    line = with_demand(regular(depots=(Depot("Depot", {"A": 60, "F": 60}, capacity=9),)))
    assert agents.design(line, vehicles=30, train_hours=100).plan.fleet == 9


def test_a_depot_that_is_too_small_for_the_published_timetable_gets_a_thinner_one():
    line = with_demand(regular(depots=(Depot("Depot", {"A": 60, "F": 60}, capacity=5),)))
    designed = agents.design(line)
    assert (designed.before.plan.fleet, designed.plan.fleet) == (6, 5)
    assert designed.line.depots == line.depots


@pytest.mark.parametrize(("shape", "name"), [("circle", "a circle"), ("loop", "a loop")])
def test_other_shapes_are_refused_by_name(shape, name):
    with pytest.raises(InputError, match=f"has {name}, and a design is only"):
        agents.design(shaped_line(0, shape, 12, "fleet"), vehicles=5)


def test_branches_that_meet_again_are_refused_by_name():
    with pytest.raises(InputError, match="branches that part and meet again"):
        agents.design(regular("ABCD", [(0, 1, 3), (0, 2, 3)]), vehicles=5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no ridership to design for"),
        ({"train_hours": float("nan")}, "train_hours is nan"),
        ({"vehicles": 4, "longest_gap": 0}, "longest_gap is 0"),
        ({"closed": ("C", "C")}, "C is given twice"),
        ({"closed": ("C", "Z")}, "station"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        agents.design(regular(), **arguments)


def test_ctrl_c_gives_the_best_so_far():
    def interrupt(text):
        if text.endswith("10%"):
            raise KeyboardInterrupt

    designed = agents.design(with_demand(regular()), vehicles=5, progress=interrupt)
    assert designed.after.interrupted
    require_the_limits(designed)


def test_the_command_writes_what_the_others_take(metro, tmp_path):
    save_line(LINES["straight"](), "old.toml")
    outs = ["--out", "new.toml", "--out", "plan.json", "--out", "report.html"]
    options = ["--demand", "synthetic", "--capacity", 400, "--vehicles", 5]
    code, printed, _ = metro("design", "old.toml", *options, *outs, "--json")
    summary = json.loads(printed)
    solved = json.loads(metro("solve", "new.toml", "--full-length-only", "--json")[1])
    assert code == 0
    assert summary["before"].keys() == summary["after"].keys() == solved.keys()
    for name in ("waiting_minutes", "left_behind", "trains"):
        assert solved[name] == pytest.approx(summary["after"][name], abs=0.01)
    assert solved["fleet"] <= summary["after"]["fleet"] == load_plan("plan.json").fleet
    assert metro("check", "new.toml", "plan.json")[0] == 0
    assert metro("simulate", "plan.json", "--days", 1)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    for heading in ("The designed service", "Load against capacity", "Passengers left behind"):
        assert heading in page
    code, _, errors = metro("design", "old.toml", *options, "--out", "old.toml")
    assert (code, "also an input" in errors) == (2, True)
