"""Planning that makes crowding no worse than with no short turns."""

from dataclasses import replace

import pytest

import agents
from metro_env import InputError, NoPlanError, generate_demand
from tests.helpers.odd_lines import short_day


def crowded(seed):
    """A line whose fullest train would be full with no short turns."""
    line = short_day(seed)
    line = replace(line, demand=generate_demand(line))
    fullest = agents.solve(line, full_length_only=True).journeys.loads.max()
    return replace(line, capacity=round(0.9 * fullest))


def test_no_more_are_left_behind_and_for_no_longer():
    mended = 0
    for line in map(crowded, range(6)):
        whole = agents.solve(line, full_length_only=True)
        free, limited = agents.solve(line), agents.solve(line, limit_crowding=True)
        for name in ("left_behind", "crowding_minutes"):
            assert getattr(limited.journeys, name) <= getattr(whole.journeys, name) + 0.5
        assert free.plan.vehicles <= limited.plan.vehicles <= whole.plan.vehicles
        assert limited.plan.line == line
        if free.journeys.left_behind > whole.journeys.left_behind + 1:
            assert limited.status == "feasible"
            mended += 1
    assert mended


def test_too_few_vehicles_for_that_are_named():
    for line in map(crowded, range(6)):
        fewest = agents.solve(line).plan.vehicles
        if agents.solve(line, limit_crowding=True).plan.vehicles > fewest:
            break
    with pytest.raises(NoPlanError, match=r"makes crowding no worse.*Allow more vehicles"):
        agents.solve(line, vehicles=fewest, limit_crowding=True)


def test_it_needs_a_demand_and_a_capacity():
    with pytest.raises(InputError, match="needs a demand and a capacity"):
        agents.solve(replace(crowded(0), capacity=None), limit_crowding=True)
