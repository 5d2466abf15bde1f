"""The guide to passengers, command by command."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

import exact
from agents.studies.whatif.changes import single_changes
from agents.studies.whatif.curves import QuickPlanner
from metro_env import export_gtfs, generate_demand, load_line
from tests.helpers.odd_lines import short_day

GUIDE = Path(__file__).parents[2] / "docs" / "passengers.md"


def write_inputs():
    """A feed of the route PURPLE with no turnback, and ridership by the hour of exit."""
    line = short_day(3, turnbacks_a_side=(0, 0), stations=(9, 9), peak_headway=(120, 120))
    names = ["Nayandahalli", "Majestic", *(f"Stop {n}" for n in range(7))]
    stations = (
        replace(s, name=names[n], lat=13 + n / 100, lon=77.5) for n, s in enumerate(line.stations)
    )
    depot = replace(line.depots[0], access=dict.fromkeys((names[0], names[-1]), 0))
    line = replace(line, name="PURPLE", stations=tuple(stations), depots=(depot,))
    export_gtfs(exact.solve(line).plan, "feed.zip", "2027-01-04", timezone="Asia/Kolkata")
    demand, names[0] = generate_demand(line), "Pantharapalya - Nayandahalli"
    rows = [
        "Date;Hour;Origin Station;Destination Station;Ridership",
        "2025-08-06;7;Lalbagh;Stop 3;40",
    ]
    for origin, destination, start, _, count in zip(*demand.columns, strict=True):
        rows.append(f"2025-08-06;{start // 3600};{names[origin]};{names[destination]};{count:.0f}")
    Path("ridership.csv").write_text("\n".join(rows), "utf-8")


def test_the_guide_leads_from_a_feed_and_ridership_to_a_report(metro):
    write_inputs()
    said = ""
    for kind, block in re.findall(
        r"^```(sh|toml)\n(.*?)^```", GUIDE.read_text("utf-8"), re.S | re.M
    ):
        if kind == "toml":
            with Path("purple.toml").open("a", encoding="utf-8") as file:
                file.write(f"\n{block}")
            continue
        for command in block.replace("\\\n", "").splitlines():
            code, out, errors = metro(*shlex.split(command, comments=True)[1:])
            assert code == 0, errors
            said += out + errors
    assert "metro whatif purple.toml" in said  # the import points to it
    assert "Did you mean 'Nayandahalli'?" in said
    assert load_line("changed.toml").minimise == "waiting"
    page = Path("report.html").read_text("utf-8")
    assert all(
        part in page for part in ("Who waits longer", "Load by section", "Inputs that differ")
    )
    assert "Synthetic" not in page


def test_solve_and_check_give_the_same_figures_and_label_synthetic_demand(metro):
    asked = "shanghai-line8", "--demand", "synthetic", "--json"
    solved = json.loads(
        metro("solve", *asked, "-m", "graph", "--minimise", "waiting", "--out", "p.json")[1]
    )
    checked = json.loads(metro("check", asked[0], "p.json", *asked[1:])[1])
    assert solved["added_minutes"] == checked["added_minutes"] > 0
    assert solved["stranded"] == checked["stranded"]
    assert (solved["status"], checked["synthetic_demand"]) == ("feasible", True)
    assert metro("report", "p.json")[0] == 0
    assert "Synthetic demand" in Path("report.html").read_text("utf-8")


def test_whatif_as_json_has_what_programs_need(metro):
    metro("generate", "--family", "small", "--trains", "40", "--out", "line.toml")
    found = json.loads(metro("whatif", "line.toml", "--json", "--time-limit", "0.5")[1])
    needed = {"kind", "vehicles", "full_length", "train_minutes_lost"}
    assert all(change.keys() >= needed for change in [found["base"], *found["changes"]])
    assert all(
        c.keys() >= {"station", "turns_to"} for c in found["changes"] if c["kind"] == "turnback"
    )


@pytest.mark.parametrize("options", [(), ("--objective", "fleet", "--demand", "synthetic")])
def test_the_command_of_a_leader_gives_its_row(metro, options):
    metro("generate", "--family", "small", "--trains", "40", "--out", "a line.toml")
    found = json.loads(metro("whatif", "a line.toml", *options, "--json")[1])
    leaders = [change for change in found["changes"] if change["leads"]]
    assert leaders
    for row in (found["base"], *leaders):
        solved = json.loads(metro(*shlex.split(row["command"])[1:], "--json")[1])
        assert solved[solved["objective"]] == row["vehicles"]
        for key in ("full_length", "train_minutes_lost", "added_minutes"):
            assert solved.get(key) == row.get(key)


def test_an_unknown_change_is_refused_with_the_nearest(metro):
    code, _, errors = metro("solve", "shanghai-line8", "--change", "Every least turnaround 61 s")
    assert (code, "Every least turnaround 60 s" in errors) == (2, True)
    own = next(each for each in load_line("shanghai-line8").stations if each.turns_to)
    words = f"A turnback at {own.name} ({own.turns_to[0]})"
    code, _, errors = metro("solve", "shanghai-line8", "--change", words)
    assert (code, f"already has a turnback at {own.name}" in errors) == (2, True)


def test_an_interrupted_whatif_claims_nothing_of_what_it_did_not_try(metro, monkeypatch):
    def stop_at_the_third(change, known):
        if change.words == third:
            raise KeyboardInterrupt
        return QuickPlanner(change, known)

    metro("generate", "--family", "small", "--trains", "40", "--out", "line.toml")
    monkeypatch.setattr("agents.studies.whatif.study.QuickPlanner", stop_at_the_third)
    third = single_changes(load_line("line.toml"))[2].words
    code, out, _ = metro("whatif", "line.toml")
    assert (code, "2 changes tried" in out, "more to try" in out) == (130, True, True)
    assert "No change" not in out
    found = json.loads(metro("whatif", "line.toml", "--json")[1])
    assert (len(found["changes"]), found["untried"][0]) == (2, third)


def test_a_fleet_plan_that_meets_its_bounds_says_what_is_left_unproven(metro):
    metro(
        "generate", "--family", "small", "--trains", "40", "--objective", "fleet", "--out", "l.toml"
    )
    assert "Only the last term" in metro("solve", "l.toml", "-m", "graph")[1]
    assert "optimal" in metro("solve", "l.toml")[1]


def test_options_that_need_a_demand_file_say_so(metro):
    code, _, errors = metro("solve", "shanghai-line8", "--demand-times", "exit")
    assert (code, "--demand-times says how to read --demand FILE" in errors) == (2, True)
    code, _, errors = metro("whatif", "shanghai-line8", "--out", "table.xlsx")
    assert (code, "must end in" in errors) == (2, True)
