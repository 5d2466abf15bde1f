import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from metro_env import FAMILIES, load_line, load_plan, save_line
from tests.helpers.odd_lines import DATA, short_day


@pytest.fixture
def line(metro):
    save_line(short_day(2, frequencies=((1, 2),)), "line.toml")
    return "line.toml"


def test_help_loads_nothing_heavy():
    code = "import metro_cli, sys; print({'numpy', 'gymnasium', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_solved_plan_checks_with_the_same_counts(metro, line):
    code, out, _ = metro("solve", line, "--out", "plans/plan.json", "--json")
    solved = json.loads(out)
    assert (code, solved["method"], solved["status"]) == (0, "hybrid", "optimal")
    code, out, _ = metro("check", line, "plans/plan.json", "--json")
    names = ("pullouts", "fleet", "trains", "full_length", "train_hours", "empty_hours")
    counts = {name: solved[name] for name in names}
    assert (code, json.loads(out)) == (
        0,
        {"valid": True, "violations": [], "warnings": [], **counts},
    )


def test_a_plan_that_is_named_like_a_page_is_warned_of(metro, line):
    code, _, err = metro("solve", line, "-m", "greedy", "--out", "plan.html")
    assert (code, "plan.html is JSON" in err) == (0, True)
    assert load_plan("plan.html").method == "greedy"


def test_table_7_is_accepted(metro):
    code, out, _ = metro("check", "shanghai-line8", DATA / "table7-plan.json")
    assert code == 0
    assert all(text in out for text in ("pull-outs    63", "fleet        54", "492 of 620"))


def test_an_invalid_plan_exits_with_1_and_names_the_train(metro):
    plan = json.loads((DATA / "table7-plan.json").read_text())
    plan["trains"][0]["arrivals"][3] += 7
    Path("plan.json").write_text(json.dumps(plan))
    code, out, _ = metro("check", "shanghai-line8", "plan.json", "--json")
    assert code == 1
    assert ["D1"] in [violation["trains"] for violation in json.loads(out)["violations"]]


def test_no_plan_exits_with_1_and_leaves_the_old_file(metro, line):
    Path("plan.json").write_text("earlier")
    code, out, err = metro(
        "solve", line, "--vehicles", "S1 depot=0", "--out", "plan.json", "--json"
    )
    assert (code, out, Path("plan.json").read_text()) == (1, "", "earlier")
    assert "0 pull-outs at S1 depot are too few" in err


def test_what_a_policy_prints_stays_out_of_the_json(metro, line):
    Path("noisy.py").write_text(
        "def act(observation, mask):\n    print('thinking')\n    return 0\n"
    )
    _, out, err = metro("solve", line, "--method", "noisy.py:act", "--json")
    assert json.loads(out)["method"] == "noisy.py:act"
    assert "thinking" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "shanghai-line9"], "did you mean 'shanghai-line8'"),
        (["solve", "line.toml", "--vehicles", "many"], "one whole number"),
        (["solve", "line.toml", "--out", "line.toml"], "also an input"),
        (["solve", "line.toml", "--out", "line.toml/plan.json"], "cannot be written"),
        (["solve", "line.toml", "--write-model", "model.txt"], ".lp or .mps"),
        (["check", "line.toml", "line.toml"], "line.toml"),
        (["compare", "line.toml", "--out", "report.doc"], "report.doc"),
        (["compare", "line.toml", "-m", "exact", "-m", "gredy"], "did you mean 'greedy'"),
        (["generate", "--out", "x.toml", "--family", "wdie"], "did you mean 'wide'"),
        (["evaluate", "--policy", "ppo", "--out", "x.txt"], "must end in one of"),
        (["evaluate", "--policy", "ppo", "--suite", "test-v1", "line.toml"], "not both"),
        (["train", "--out", "nowhere", "--resume"], "no readable checkpoint"),
    ],
)
def test_bad_input_exits_with_2(metro, line, arguments, cause):
    code, out, err = metro(*arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_compare_prints_every_method_and_writes_a_report(metro, line):
    code, out, _ = metro("compare", line, "-m", "greedy", "-m", "ppo", "-m", "exact")
    assert code == 0
    assert [row.split()[0] for row in out.splitlines()[3:]] == ["greedy", "ppo", "exact"]
    assert "Not checked" not in Path("compare.html").read_text("utf-8")


def test_tradeoff_writes_its_plot_and_plans(metro, line):
    code, out, _ = metro("tradeoff", line, "-m", "exact", "--plans", "plans", "--json")
    assert code == 0
    assert Path("tradeoff.png").exists()
    for row in json.loads(out)["results"]:
        assert load_plan(f"plans/vehicles-{row['pullouts']}.json").full_length == row["full_length"]


@pytest.mark.parametrize("family", FAMILIES)
def test_generate_writes_a_line_that_loads(metro, family):
    assert metro("generate", "--family", family, "--trains", 40, "--out", "line.toml")[0] == 0
    assert len(load_line("line.toml").timetable) == 40
    assert family in metro("generate", "--help")[1].replace("-\n", "-").replace(" ", "")


def test_evaluate_prints_a_table_and_leaves_only_its_outputs(metro, line):
    code, out, _ = metro("evaluate", "-p", "greedy", "-p", "ppo", line, "--out", "results.csv")
    assert code == 0
    assert "proven optimal on 1 of 1 lines" in out
    assert {path.name for path in Path().iterdir()} == {"line.toml", "results.csv"}


def test_names_stay_text_in_the_terminal(metro, line):
    text = Path(line).read_text("utf-8").replace("custom-2", "[red]x\\u001b[2J")
    Path(line).write_text(text, "utf-8")
    assert metro("solve", line, "-m", "greedy")[1].startswith("[red]x\\x1b[2J: feasible")


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_a_closed_pipe_loses_no_file(command, tmp_path):
    out = tmp_path / ("plan.json" if command == "solve" else "report.html")
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [command, "shanghai-line8", "-m", "greedy", "--out", out]
    ended = subprocess.run([sys.executable, "-m", "metro_cli", *arguments], stdout=writer)
    os.close(writer)
    assert ended.returncode == 0
    assert out.stat().st_size > 10_000
