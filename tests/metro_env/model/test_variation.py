"""Days that are drawn under conditions: their everyday variation, and their incidents."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from metro_env import Conditions, generate_incidents, load_line
from metro_env.generator.incidents import timetabled_hours
from metro_env.io.incident_file import require_known
from metro_env.model.conditions import DEFAULT_CONDITIONS, PERCENTILES
from metro_env.model.variation import draw_variation
from tests.helpers.drawn_plans import shuttle
from tests.helpers.shaped_lines import SHAPES, drawn_line, shaped_line

LINE = load_line("shanghai-line8")
TIMES = LINE.timetable
NONE = (0,) * len(PERCENTILES)
STILL = Conditions(starts=NONE, runs=NONE, dwells=NONE, drift=0, pace=0, spells=0)
SPREAD = (-12, -10, -8, -6, -3, 0, 4, 10, 20, 40, 60)


def test_draws_have_the_spreads_percentiles():
    drawn = draw_variation(replace(STILL, runs=SPREAD, dwells=SPREAD), TIMES, 1)
    runs, dwells = drawn.runs[:, 1:-1].ravel(), drawn.dwells[:, 1:-1].ravel()
    assert np.percentile(runs, PERCENTILES) == pytest.approx(SPREAD, abs=2)
    assert np.percentile(dwells, PERCENTILES) == pytest.approx(SPREAD, abs=2)
    assert abs(np.corrcoef(runs, dwells)[0, 1]) < 0.03


def test_pace_is_a_trains_own_and_a_spell_is_shared_with_the_next():
    line = shuttle(range(0, 60_000, 120), [])

    def shares(**keys):
        conditions = replace(STILL, drift=0.1, **keys)
        days = [draw_variation(conditions, line.timetable, seed) for seed in range(40)]
        return np.array([day.runs.sum(axis=1) for day in days]) / 600

    for drawn, likeness in ((shares(pace=0.05), 0), (shares(spells=0.05), 1)):
        assert (drawn.mean(), drawn.std()) == pytest.approx((0.1, 0.05), abs=0.005)
        found = np.corrcoef(drawn[:, 1:].ravel(), drawn[:, :-1].ravel())[0, 1]
        assert found == pytest.approx(likeness, abs=0.03)


def test_a_trip_four_times_as_long_swings_by_half_the_share():
    def share(sections):
        trains = {f"D{n}": (range(sections + 1), "06:00") for n in range(400)}
        times = drawn_line([f"S{n}" for n in range(sections + 1)], trains).timetable
        return draw_variation(replace(STILL, pace=0.1), times, 0).runs.sum(axis=1).std() / sections

    assert share(16) == pytest.approx(share(4) / 2, rel=0.01)


@pytest.mark.parametrize("likeness", [0, 0.8])
def test_late_starts_come_together_and_keep_their_spread(likeness):
    times = shuttle(range(0, 60_000, 120), []).timetable
    conditions = replace(STILL, starts=SPREAD, start_likeness=likeness)
    starts = np.array([draw_variation(conditions, times, seed).starts for seed in range(200)])
    assert np.percentile(starts, PERCENTILES[:-2]) == pytest.approx(SPREAD[:-2], abs=2)
    found = np.corrcoef(starts[:, 1:].ravel(), starts[:, :-1].ravel())[0, 1]
    assert found == pytest.approx(likeness, abs=0.06)


def test_the_draws_never_change():
    """Suites and weights depend on them."""
    day = generate_incidents(LINE, 1, 2, conditions=DEFAULT_CONDITIONS)
    assert [int(abs(each).sum()) for each in day.variation(TIMES)] == [24680, 119643, 122344]
    assert (len(day.listed), str(day.listed[0])) == (8, "U281 is held for 271 s at Siping Road")


def test_what_a_dwell_cannot_lose_comes_off_the_next_run():
    drawn = draw_variation(replace(STILL, dwells=(-9,) * 11), shuttle([0], []).timetable, 0)
    assert (drawn.dwells.tolist(), drawn.runs.tolist()) == ([[0, 0, 0]], [[0, -9, 0]])


def test_no_run_is_halved_and_no_train_starts_before_midnight():
    quick = replace(STILL, runs=(-1800,) * 11, starts=(-1800,) * 11)
    drawn = draw_variation(quick, shuttle([60 - 6 * 3600], []).timetable, 0)
    assert (drawn.starts.tolist(), drawn.runs.tolist()) == ([-60], [[-150, -150, 0]])


def test_incidents_come_at_the_conditions_rates():
    conditions = Conditions(incident_rate=2, slow_share=0.2, withdrawal_share=0.5)
    days = [generate_incidents(LINE, 0, day, conditions=conditions) for day in range(150)]
    listed = [each for day in days for each in day.listed]
    kinds = Counter(each.kind for each in listed)
    delays = kinds["hold"] + kinds["closure"]
    assert delays == pytest.approx(150 * 0.02 * timetabled_hours(TIMES), rel=0.07)
    assert kinds["slow"] / delays == pytest.approx(0.2, abs=0.04)
    assert kinds["withdrawal"] / kinds["hold"] == pytest.approx(0.5, abs=0.04)
    longest_hold = max(each.seconds for each in listed if each.kind == "hold")
    least_closure = min(each.until - each.begins for each in listed if each.kind == "closure")
    assert longest_hold <= 60 * conditions.closure_minutes <= least_closure


def test_a_rate_of_nothing_leaves_the_same_variation_and_no_incident():
    usual = generate_incidents(LINE, 3, conditions=DEFAULT_CONDITIONS)
    quiet = generate_incidents(LINE, 3, conditions=Conditions(incident_rate=0))
    assert (quiet.listed, quiet.delays) == ((), usual.delays)
    assert usual.conditions == DEFAULT_CONDITIONS


@pytest.mark.parametrize("shape", [*SHAPES, "Line 8"])
def test_the_worst_conditions_give_days_that_the_simulator_takes(shape):
    line = LINE if shape == "Line 8" else shaped_line(1, shape, 12, "fleet")
    minutes = (0, 1, 5, 119, 119, 119, 119, 119, 1440, 1440, 1440)
    worst = Conditions(
        incident_rate=100,
        incident_minutes=minutes,
        closure_minutes=120,
        slow_share=1,
        withdrawal_share=1,
    )
    days = [generate_incidents(line, 0, day, conditions=worst) for day in range(3)]
    for day in days:
        require_known(day, line)
    assert any(day.listed for day in days)
