import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from metro_env import load_incidents, save_line
from metro_env.io.incident_file import incident_data
from tests.helpers.bad_days import SIX, two_vehicles
from tests.helpers.odd_lines import DATA

HOLD = 'kind = "hold"\ntrain = "D1"\nstation = "B"\nseconds = 400'
CLOSURE = 'kind = "closure"\nbetween = ["A", "B"]\nfrom = "6:00"\nuntil = "6:10"'


@pytest.fixture
def simulate(metro):
    two_vehicles().save("plan.json")

    def run(incident, *options):
        Path("day.toml").write_text(f"format = 1\n[[incidents]]\n{incident}")
        return metro("simulate", "plan.json", "--incidents", "day.toml", *options)

    return run


def test_one_day_is_written_train_by_train(simulate):
    code, out, _ = simulate(HOLD, "--out", "day.json", "--json")
    assert (code, json.loads(out)["policies"][0]["added_minutes"]) == (0, 400)
    first = json.loads(Path("day.json").read_text())["trains"][0]
    assert (first["id"], first["direction"], first["from"], first["to"]) == ("D1", "down", "A", "C")
    assert first["departures"] == [SIX, SIX + 700, SIX + 1000]


def test_the_page_of_a_day_names_its_incidents(metro):
    two_vehicles().save("<b>.json")
    shutil.copy("<b>.json", "other.json")
    options = "--incidents", DATA / "days" / "incidents.toml", "-p", "rule", "--demand", "synthetic"
    code, out, _ = metro("simulate", "<b>.json", "other.json", *options, "--out", "day.html")
    page = Path("day.html").read_text("utf-8")
    for words in ("D1 is held for 400 s at B", "Synthetic: the demand.", "other, rule"):
        assert words in out
        assert words in page
    assert code == 0
    assert "<b>" not in page


def test_a_line_without_the_plans_passengers_is_warned_of(metro):
    plan = two_vehicles()
    save_line(replace(plan.line, demand=None), "bare.toml")
    replace(plan, line=replace(plan.line, capacity=900)).save("plan.json")
    code, _, err = metro("simulate", "plan.json", "--line", "bare.toml")
    assert code == 0
    assert "own demand is not used" in err
    assert "own capacity is not used" in err
    _, _, err = metro("simulate", "plan.json", "--line", "bare.toml", "--capacity", 900)
    assert "own capacity" not in err


def test_a_line_in_place_of_a_plan_is_named_as_one(metro):
    save_line(two_vehicles().line, "line.toml")
    code, _, err = metro("simulate", "line.toml")
    assert code != 0
    assert "metro solve line.toml" in " ".join(err.split())


@pytest.mark.parametrize(("drift", "is_noted"), [(0, False), (0.5, True)])
def test_a_timetable_that_cannot_be_kept_on_a_quiet_day_is_noted(metro, drift, is_noted):
    two_vehicles().save("plan.json")
    Path("slow.toml").write_text(f"format = 1\nincident_rate = 0\ndrift = {drift}")
    code, out, _ = metro("simulate", "plan.json", "--days", 5, "--conditions", "slow.toml")
    assert (code, "too little slack" in " ".join(out.split())) == (0, is_noted)


def test_the_page_lists_the_vehicles_that_turn_before_a_closure(metro):
    metro("solve", "shanghai-line8", "--method", "graph", "--out", "plan.json")
    between = '["Shiguang Road", "Nenjiang Road"]'
    closure = f'kind = "closure"\nbetween = {between}\nfrom = "9:00"\nuntil = "10:30"'
    Path("day.toml").write_text(f"format = 1\n[[incidents]]\n{closure}")
    files = "--out", "day.html", "--out", "day.json"
    metro("simulate", "plan.json", "--incidents", "day.toml", "-p", "rule", *files)
    runs = json.loads(Path("day.json").read_text())["trains"]
    taken_up = sum(run["comes_from"] == "aside" for run in runs)
    assert Path("day.html").read_text("utf-8").count(" takes up ") == taken_up > 0


def test_many_days_go_side_by_side(metro):
    two_vehicles().save("plan.json")
    files = [part for suffix in ("html", "csv", "png") for part in ("--out", f"days.{suffix}")]
    code, out, _ = metro("simulate", "plan.json", "--days", 30, "-p", "follow", "-p", "ppo", *files)
    assert code == 0
    assert "ppo less follow" in out
    assert "Synthetic: the incidents." in out
    assert len(Path("days.csv").read_text().splitlines()) == 61


@pytest.mark.parametrize(
    ("incident", "words"),
    [
        (HOLD.replace("D1", "D7"), "D7"),
        (HOLD.replace('"B"', '"Bee"'), "Bee"),
        (HOLD.replace('"B"', '"C"'), "does not leave C"),
        (HOLD.replace("seconds = 400", ""), "seconds is missing"),
        (HOLD.replace("400", "-4"), "seconds"),
        (HOLD.replace("hold", "withdrawal"), "a withdrawal has no"),
        (HOLD.replace("hold", "flood"), "kind"),
        (CLOSURE.replace("6:10", "5:10"), "until is not after from"),
        (CLOSURE.replace('"B"', '"A"'), "no train runs between A and A"),
    ],
)
def test_a_bad_incident_is_named(simulate, incident, words):
    code, _, err = simulate(incident, "--out", "day.json")
    assert code == 2
    assert words in err
    assert "day.toml" in err
    assert "incidents" in err
    assert not Path("day.json").exists()


def test_the_plan_is_never_written_over(simulate):
    assert "also an input" in simulate(HOLD, "--out", "plan.json")[2]


def test_the_stored_incident_file_opens_whole():
    stored = json.loads((DATA / "days" / "day.json").read_text())["incidents"]
    assert incident_data(load_incidents(DATA / "days" / "incidents.toml")) == stored
    assert len(stored["incidents"]) == 4


def test_evaluate_ranks_dispatchers(metro):
    options = "--suite", "dispatch-validation-v1", "--family", "small", "--out", "ranking.json"
    code, out, _ = metro("evaluate", "--task", "dispatch", "-p", "rule", *options)
    assert code == 0
    assert "rule less follow" in out
    assert len(json.loads(Path("ranking.json").read_text())["rows"]) == 4
