import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.studies.calibration.figures import running_figures
from agents.studies.calibration.fit import simulated_times
from agents.studies.calibration.measure import Running, spread_of
from metro_env import Conditions, Connection, InputError, Plan, generate_line, load_conditions
from metro_env.clock import format_clock
from metro_env.graph.quick_plan import quick_plan
from metro_env.model.actual_times import ActualTimes
from metro_env.model.conditions import DEFAULT_CONDITIONS
from metro_env.simulator.scenario import Scenario
from tests.helpers.drawn_plans import shuttle
from tests.helpers.shaped_lines import drawn_line

KNOWN = Conditions(
    starts=(-20, -15, -10, -5, 0, 10, 25, 50, 70, 100, 120),
    runs=(-12, -10, -8, -6, -3, 0, 4, 8, 12, 20, 30),
    dwells=(-8, -7, -6, -5, -2, 0, 3, 7, 10, 18, 25),
    start_likeness=0.3,
    drift=-0.04,
    pace=0.025,
    spells=0.035,
    dwell_per_gap=0,
    incident_rate=0,
)


@cache
def scenario():
    return Scenario(quick_plan(generate_line(0), full_length_only=True))


def write_days(path, conditions, days=4, events=("arrival", "departure"), step=1, run=None):
    """Write simulated days as a plain table, with times that are rounded down to ``step``."""
    run = run or scenario()
    line = run.plan.line
    times = simulated_times(run, conditions, days, seed=5)
    both = {"arrival": times.arrivals, "departure": times.departures}
    rows = [f"date,train,station,{','.join(events)}"]
    for day, train, column in np.argwhere(np.isfinite(times.arrivals)).tolist():
        clocks = (format_clock(both[each][day, train, column] // step * step) for each in events)
        names = f"2025-03-{day + 1:02},{line.timetable.ids[train]},{line.station_names[column]}"
        rows.append(f"{names},{','.join(clocks)}")
    path.write_text("\n".join(rows))
    return path


def write_log(path, minutes):
    rows = [f"2025-03-{1 + n % 10:02},{each}" for n, each in enumerate(minutes)]
    path.write_text("\n".join(["date,minutes", *rows]))
    return path


def require_alike(calibration):
    assert len(calibration.figures) == 6
    for figure in calibration.figures:
        assert figure.simulated == pytest.approx(figure.real, abs=0.06), figure.label


def test_known_conditions_are_found_again(tmp_path):
    actuals = write_days(tmp_path / "a.csv", KNOWN)
    calibration = agents.calibrate(scenario().plan, actuals=actuals, days=10)
    found = calibration.conditions
    for key in ("drift", "pace", "spells", "dwell_per_gap"):
        assert getattr(found, key) == pytest.approx(getattr(KNOWN, key), abs=0.01), key
    for key, error in (("starts", 12), ("runs", 3), ("dwells", 3)):
        assert getattr(found, key)[2:-2] == pytest.approx(getattr(KNOWN, key)[2:-2], abs=error), key
    assert found.start_likeness == pytest.approx(0.3, abs=0.15)
    assert (found.timing_points, found.incident_rate) == ((), 0)
    require_alike(calibration)


@pytest.mark.parametrize(
    "table", [{"events": ("departure",)}, {"events": ("arrival",)}, {"step": 60}], ids=str
)
def test_coarse_tables_still_give_days_like_the_real_ones(table, tmp_path):
    actuals = write_days(tmp_path / "a.csv", KNOWN, **table)
    calibration = agents.calibrate(scenario().plan, actuals=actuals, days=10)
    on_time = next(each for each in calibration.figures if each.key == "on_time")
    assert on_time.simulated == pytest.approx(on_time.real, abs=0.05)
    for figure in calibration.figures:
        if figure.key.endswith("_last"):
            assert figure.simulated == pytest.approx(figure.real, abs=0.08), figure.label
    assert ("starts" in calibration.measured) == (table != {"events": ("arrival",)})


@pytest.mark.parametrize("timing_points", [(), ("S6", "S20"), "all"])
def test_timing_points_are_found(timing_points):
    conditions = replace(KNOWN, drift=-0.08, timing_points=timing_points)
    actual = simulated_times(scenario(), conditions, 1, seed=0)
    assert Running(scenario().plan, actual).timing_points() == timing_points


def test_a_start_that_waited_for_its_vehicle_is_not_a_late_start():
    """Every train down reaches C 200 s late, and its vehicle has 60 s to spare there."""
    line = shuttle(range(0, 6000, 600), range(780, 6780, 600))
    times = line.timetable
    plan = Plan.from_connections(line, times, [Connection(n, 10 + n, 2) for n in range(10)])
    late = np.array([[0, 100, 200]] * 10 + [[140, 140, 140]] * 10)
    starts = Running(plan, ActualTimes(*[(times.arrivals + late)[None]] * 2)).starts()
    np.testing.assert_array_equal(starts[0], [0] * 10 + [np.nan] * 10)


def test_an_incident_among_missing_times_is_not_a_slow_driver():
    line = shuttle(range(0, 18_000, 600), [])
    times = line.timetable.arrivals.astype(float)
    times[7] += [0, np.nan, 900]
    plan = Plan.from_connections(line, line.timetable, [])
    assert Running(plan, ActualTimes(times[None], times[None])).moments() == (0, 0, 0, 0)


@pytest.mark.parametrize("names", ["ABCDEA", "ABCDBA"], ids=["circle", "loop"])
def test_a_line_that_comes_back_to_a_station_is_fitted(names, tmp_path):
    trains = {f"D{n}": (range(6), format_clock(6 * 3600 + 600 * n)) for n in range(90)}
    line = drawn_line(names, trains, balanced=False)
    actuals = write_days(tmp_path / "a.csv", KNOWN, run=Scenario(quick_plan(line)))
    calibration = agents.calibrate(line, actuals=actuals, days=10)
    assert calibration.counts["actuals"]["missing_times"] == 0
    assert calibration.conditions.drift == pytest.approx(KNOWN.drift, abs=0.015)


def test_figures_can_be_checked_on_paper():
    """Every other train is 200 s late, so headways of 600 s become 400 s and 800 s."""
    line = shuttle(range(3600, 9000, 600), [])
    times = line.timetable
    late = np.where(np.arange(9) % 2, 200, 0)[:, None]
    real, calm = (ActualTimes(*[(times.arrivals + each)[None] * 1.0] * 2) for each in (late, 0))
    figures = running_figures(Plan.from_connections(line, times, []), real, calm)
    assert {each.key: (each.real, each.simulated) for each in figures} == {
        "headways_down_first": (pytest.approx(1 / 3), 0),
        "headways_down_last": (pytest.approx(1 / 3), 0),
        "on_time": (pytest.approx(5 / 9), 1),
        "early": (0, 0),
    }


def test_one_extreme_value_does_not_set_a_spreads_end():
    assert spread_of(np.r_[np.zeros(999), 1000])[-2:] == (0, 200)
    assert spread_of(np.zeros(19)) is None


def test_a_log_alone_gives_the_incidents_and_the_file_says_so(tmp_path):
    line = shuttle(range(0, 36_000, 600), [])  # ten train-hours
    calibration = agents.calibrate(line, delay_log=write_log(tmp_path / "log.csv", [4, 0] * 30))
    expected = replace(DEFAULT_CONDITIONS, incident_rate=30, incident_minutes=(4,) * 11)
    assert calibration.conditions == expected
    assert calibration.figures[0].simulated == pytest.approx(3, rel=0.05)
    calibration.save(tmp_path / "c.toml")
    assert load_conditions(tmp_path / "c.toml") == expected
    text = (tmp_path / "c.toml").read_text()
    order = ["Defaults: Boston", "starts =", "Measured from log.csv: 30 delays in 10 days"]
    order += ["incident_rate =", "Assumed", "slow_share ="]
    assert sorted(order, key=text.index) == order


def test_too_little_or_too_much_is_refused(tmp_path):
    line = shuttle([0], [780])
    (tmp_path / "a.csv").write_text("train,station,arrival\nD1,B,06:05\nD1,C,06:10")
    with pytest.raises(InputError, match=r"a\.csv: there are too few times"):
        agents.calibrate(line, actuals=tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"log\.csv: there are 3.0 delays for each train-hour"):
        agents.calibrate(line, delay_log=write_log(tmp_path / "log.csv", [5] * 10))


def test_the_command_takes_a_plan_and_both_files(metro):
    scenario().plan.save("plan.json")
    write_days(Path("a.csv"), KNOWN, days=1)
    write_log(Path("log.csv"), [3] * 5)
    files = "--actuals", "a.csv", "--delay-log", "log.csv", "--days", 3
    code, printed, _ = metro("calibrate", "plan.json", *files, "--out", "c.toml", "--json")
    result = json.loads(printed)
    assert (code, result["actuals"]["days"], result["delay_log"]["delays"]) == (0, 1, 5)
    assert result["conditions"]["pace"] == load_conditions("c.toml").pace
    assert {"runs", "incident_rate"} <= set(result["measured"])
    assert "incident_minutes" not in result["measured"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give --actuals, --delay-log or both"),
        (("--actuals", "none.csv"), "none.csv"),
        (("--actuals", "log.csv", "--log-line", "A"), "give --delay-log too"),
        (("--delay-log", "log.csv", "--out", "c.json"), ".toml"),
        (("--actuals", "log.csv"), "log.csv: no column is headed train"),
    ],
)
def test_the_command_refuses_bad_input(metro, arguments, message):
    write_log(Path("log.csv"), [3])
    code, _, errors = metro("calibrate", "shanghai-line8", *arguments)
    assert (code, message in errors) == (2, True), errors
