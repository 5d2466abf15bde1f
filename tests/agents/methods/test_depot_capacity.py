"""A depot's capacity, in the checker and in every method."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents
import exact
from metro_env import Circulation, Depot, NoPlanError, Plan, load_line, save_line
from metro_env.planning.objective import rank
from tests.helpers.odd_lines import odd_lines, short_day, valid_plans
from tests.helpers.shaped_lines import drawn_line


def with_capacities(line, *capacities):
    depots = (replace(d, capacity=c) for d, c in zip(line.depots, capacities, strict=False))
    return replace(line, depots=tuple(depots))


def there_and_back(*capacities):
    """Two vehicles go from West to East, wait there in the depot, and come back."""
    trains = {"1": ((0, 1), "6:00"), "2": ((0, 1), "6:10"), "3": ((1, 0), "8:00")}
    depots = Depot("West", {"A": 60}), Depot("East", {"B": 60})
    line = drawn_line("AB", trains | {"4": ((1, 0), "8:10")}, depots=depots)
    line = with_capacities(line, *capacities)
    return Plan.from_connections(line, line.timetable, [])


def test_the_checker_counts_a_depot_at_night_and_by_day():
    assert exact.check(there_and_back(2, 2)).valid
    at_night, by_day = exact.check(there_and_back(1, 1)).violations
    assert at_night.message == "2 vehicles stand in West overnight, but it holds 1"
    assert str(by_day) == "depot-capacity at B, 06:16:00: 2 vehicles stand in East, but it holds 1"


def test_every_vehicle_that_a_plan_names_needs_a_place():
    line = drawn_line("AB", {"1": ((0, 1), "6:00"), "2": ((1, 0), "9:00")})
    plan = Plan.from_connections(with_capacities(line, 1), line.timetable, [])
    assert exact.check(plan).valid
    named = replace(plan, circulations=(Circulation((0,), "X"), Circulation((1,), "Y")))
    assert [each.rule for each in exact.check(named).violations] == ["depot-capacity"]


@given(odd_lines(3, 7), st.lists(st.integers(1, 3), min_size=3, max_size=3))
def test_exact_and_hybrid_equal_brute_force(line, capacities):
    line = with_capacities(line, *capacities)
    best = min(map(rank, valid_plans(line)), default=None)
    for method in ("exact", "hybrid"):
        if best is None:
            with pytest.raises(NoPlanError, match=r"no plan keeps within .* but it holds"):
                agents.solve(line, method)
        else:
            result = agents.solve(line, method)
            assert (rank(result.plan), result.status) == (best, "optimal")


@pytest.mark.parametrize("method", ["random", "greedy", "ppo", "graph", "ppo-search"])
def test_every_method_keeps_it(method):
    line = short_day(4, "fleet", depots=1)
    fewest = agents.solve(line).plan.fleet
    result = agents.solve(with_capacities(line, fewest), method)
    assert result.plan.fleet == result.plan.line.depots[0].capacity == fewest
    was_mended = agents.solve(line, method).plan.fleet > fewest
    assert result.method == method + "+exact" * was_mended
    assert was_mended == any("So the MILP planned anew" in each for each in result.warnings)
    assert was_mended or method != "random"


def test_retiming_and_whatif_keep_it():
    line = short_day(3, "fleet", depots=1)
    fewest = agents.solve(line).plan.fleet
    line = with_capacities(line, fewest)
    plans = [agents.solve(line, max_shift=30, time_limit=2).plan]
    plans += [point.result.plan for each in agents.whatif(line).changes for point in each.curve]
    assert {plan.line.depots[0].capacity for plan in plans} == {fewest}
    assert all(exact.check(plan).valid for plan in plans)


def test_it_is_saved_with_the_line(tmp_path):
    save_line(there_and_back(2, None).line, tmp_path / "line.toml")
    assert [depot.capacity for depot in load_line(tmp_path / "line.toml").depots] == [2, None]
