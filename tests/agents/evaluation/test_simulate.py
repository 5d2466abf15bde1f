"""Dispatchers: simulating, ranking and training them."""

import json
import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.evaluation.dispatch_day import DayFigures
from agents.evaluation.results.dispatch_records import DayRow
from agents.policies.dispatchers import Rule
from agents.training.checkpoint import Checkpoint
from agents.training.day_copies import advantages_of
from metro_env import Conditions, Incident, Incidents, InputError, InvalidPlanError, save_line
from metro_env.io.conditions_file import save_conditions
from metro_env.runtime.features import DISPATCH_V1
from metro_env.simulator.branches import Sampled, new_branch, play_branch
from metro_env.simulator.controllers.compiled import compile_policy
from metro_env.simulator.scenario import Scenario
from tests.helpers.bad_days import HOUR, SIX, closed, even_plan, storm, two_vehicles
from tests.helpers.drawn_plans import ending_at, short_turn_plan
from tests.helpers.odd_lines import DATA, short_day

SMALL = {"task": "dispatch", "suite": "dispatch-validation-v1", "family": "small"}


@pytest.fixture(scope="module")
def plan():
    return agents.solve(short_day(2), "graph").plan


def untimed(simulation):
    return [replace(row.figures, seconds=0) for row in simulation.rows]


def in_python(policy, conditions):
    def act(seen, mask):
        return policy.act(seen, mask)

    act.environment = "MetroDispatch-v0" if conditions == "v0" else "MetroDispatch-v1"
    return act


@pytest.mark.parametrize("conditions", [None, "v0"])
def test_the_compiled_rule_and_follow_are_what_the_environment_gives(plan, conditions):
    policies = ["rule", "follow", in_python(Rule(), conditions), lambda seen, mask: 0]
    figures = untimed(agents.simulate(plan, policies, days=12, conditions=conditions))
    assert figures[:24] == figures[24:]
    assert figures[:12] != figures[12:24]


@pytest.mark.parametrize("conditions", [None, "v0"])
def test_the_compiled_network_is_what_the_environment_gives(plan, conditions):
    ppo = agents.load_policy("ppo", task="dispatch")
    policies = [ppo, in_python(ppo, conditions), "rule"]
    figures = untimed(agents.simulate(plan, policies, days=12, conditions=conditions))
    assert figures[:12] == figures[12:24] != figures[24:]


def test_a_seed_gives_every_plan_the_same_days(plan):
    once, again, other = (agents.simulate([plan, plan], days=3, seed=seed) for seed in (1, 1, 2))
    assert untimed(once)[:3] == untimed(once)[3:] == untimed(again)[:3] != untimed(other)[:3]
    assert [each.label for each in once.plans] == ["graph 1", "graph 2"]
    assert once.pairs()[0]["added_minutes_interval"] == (0, 0)


def test_shares_and_pairs_are_those_of_the_sums():
    def row(policy, day, minutes):
        figures = DayFigures(minutes, 0, minutes + 100, 1, *[0] * 6, 1.0)
        return DayRow(policy, "", "line", "own", day, None, 0, figures)

    minutes = {"follow": (100, 300), "rule": (100, 200), "ppo": (50, 150)}
    rows = [row(name, *each) for name, own in minutes.items() for each in enumerate(own)]
    simulation = agents.Simulation(None, 0, True, True, (), tuple(rows))
    assert [each["removed"] for each in simulation.summary()] == [0, 0.25, 0.5]
    last = simulation.pairs()[-1]
    assert (last["first"], last["second"], last["added_minutes"]) == ("ppo", "rule", -50)
    assert (last["removed"], last["cost_removed"]) == pytest.approx((0.25, 100 / 600))
    assert last["removed_interval"] == pytest.approx((50 / 300, 50 / 100))


def test_the_shipped_dispatcher_beats_the_rule_on_the_validation_suite():
    options = {"task": "dispatch", "suite": "dispatch-validation-v2", "family": "paper"}
    follow, rule, ppo = agents.evaluate(["rule", "ppo"], **options).summary()
    assert follow["cost_removed"] == 0 < 0.2 < rule["cost_removed"] < ppo["cost_removed"]


def test_a_users_policy_is_ranked_on_cores_and_from_the_journal(tmp_path, monkeypatch):
    (tmp_path / "orders.py").write_text("def act(seen, mask): return 6\ndef bad(seen, mask): 1 / 0")
    policies = [f"{tmp_path}/orders.py:{name}" for name in ("act", "bad")]
    journal = tmp_path / "log"
    first = agents.evaluate(policies, jobs=2, journal=journal, **SMALL)
    assert [each["days"] for each in first.summary()] == [2, 2, 0]
    assert first.summary()[1]["masked_actions"] > 0
    assert "ZeroDivisionError" in first.rows[-1].error
    monkeypatch.setattr("agents.evaluation.workers.run_task", None)
    assert agents.evaluate(policies[:1], journal=journal, **SMALL).rows == first.rows[:4]


def test_a_cluster_gives_the_same_days():
    distributed = pytest.importorskip("distributed")
    local = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", **local
    ) as own:
        there = agents.evaluate(["ppo"], cluster=own.scheduler_address, **SMALL)
    assert untimed(there) == untimed(agents.evaluate(["ppo"], **SMALL))


def test_own_lines_get_a_plan_and_days():
    simulation = agents.evaluate(["rule"], [short_day(1)], task="dispatch")
    assert [(each["policy"], each["days"]) for each in simulation.summary()] == [
        ("follow", 20),
        ("rule", 20),
    ]


def test_the_suites_demand_and_delays_are_as_released():
    case = agents.load_suite("dispatch-test-v1")[0]
    demand, delays = case.line.demand, case.days[0].dwell_delays(case.line.timetable)
    assert float(demand.passengers @ demand.origins) == pytest.approx(8649153.5)
    assert delays.sum() == 21116


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: agents.simulate(p, days=2, incidents=Incidents()), "not both"),
        (lambda p: agents.simulate(p, days=0), "days is 0"),
        (
            lambda p: agents.simulate(p, incidents=Incidents((Incident("hold", "D1", "B", -5),))),
            "seconds",
        ),
        (lambda p: agents.simulate(p, incidents=Incidents((Incident("closure"),))), "between"),
        (lambda p: agents.simulate(p, incidents=Incidents(spares=-1)), "spares"),
        (lambda p: agents.simulate(p, "greedy"), "dispatcher"),
        (lambda p: agents.simulate(p, agents.load_policy("ppo")), "plays MetroShortening-v1"),
        (lambda p: agents.simulate([p, short_turn_plan()]), "other stations or trains"),
        (lambda p: agents.simulate(p, incidents=Incidents((Incident("withdrawal", "D9"),))), "D9"),
        (
            lambda p: agents.solve(p.line, agents.load_policy("ppo", task="dispatch")),
            "a dispatcher",
        ),
        (lambda p: agents.evaluate(["rule"], task="dispatch", suite="test-v1"), "dispatch-test-v1"),
        (lambda p: agents.evaluate(["greedy"], suite="dispatch-test-v1"), "suite"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call(two_vehicles())


def test_an_invalid_plan_is_not_run():
    with pytest.raises(InvalidPlanError, match="not valid"):
        agents.simulate(ending_at(two_vehicles(), 0, 1))


@pytest.mark.parametrize("name", ["day.json", "days.json"])
def test_stored_simulations_open_whole(name):
    stored = json.loads((DATA / "days" / name).read_text())
    again = json.loads(json.dumps(agents.Simulation.load(DATA / "days" / name).as_json()))
    assert again["rows"] == stored["rows"] != []
    assert again["plans"] == stored["plans"]


@pytest.fixture
def one_validation_line(monkeypatch):
    cases = agents.load_suite("dispatch-validation-v1")[:1]
    monkeypatch.setattr("agents.training.validation.load_suite", lambda *_: cases)


def test_training_imitates_then_runs_ppo_and_resumes(tmp_path, plan, one_validation_line):
    from agents.training import Settings, train

    sizes = {"environments": 4, "rollout_steps": 50, "batch_size": 100, "width": 16}
    settings = Settings(
        task="dispatch", steps=800, imitation_share=0.75, families={"small": 1}, **sizes
    )
    train(tmp_path, settings)
    train(tmp_path, Settings(steps=1000), resume=True)
    steps = [row.split(",")[0] for row in (tmp_path / "validation.csv").read_text().split()]
    assert steps[:4] == ["steps", "0", "600", "800"]
    assert int(steps[-1]) >= 1000
    assert agents.simulate(plan, [tmp_path / "imitation"], days=1).days[0].cost > 0


def test_a_dispatcher_is_fitted_to_one_line_by_ppo_from_the_shipped_one(tmp_path, monkeypatch):
    from agents.training import Settings, train

    monkeypatch.setattr("agents.training.validation._OWN_DAYS", 4)
    save_line(short_day(2), tmp_path / "line.toml")
    save_conditions(Conditions(incident_rate=9), tmp_path / "busy.toml")
    files = {"lines": [str(tmp_path / "line.toml")], "conditions": str(tmp_path / "busy.toml")}
    settings = Settings(task="dispatch", steps=1500, environments=16, **files)
    assert (settings.start_from, settings.imitation_steps, settings.copies) == ("ppo", 0, 4)
    policy = train(tmp_path / "run", settings)
    (tmp_path / "busy.toml").unlink()
    train(tmp_path / "run", Settings(steps=3000), resume=True)
    history = Checkpoint.load(tmp_path / "run").history
    assert history[-1]["steps"] >= 3000
    assert "kl" in history[-1]  # which only an update of PPO records

    env = gym.make("MetroDispatch-v0", line=short_day(2), incidents=storm(short_day(2), 1))
    observation, info = env.reset()
    assert info["action_mask"][policy.act(observation, info["action_mask"])]


def test_a_copys_advantage_is_what_it_saved_against_the_others():
    small, large = (advantages_of(np.array([0.0, 2 * stake])) for stake in (20, 198_000))
    assert small == pytest.approx([0.01, -0.01], rel=0.01)
    assert large == pytest.approx([9.9, -9.9])


def test_branches_meet_the_real_future_and_leave_the_day_as_it_is():
    incidents = Incidents((closed("C", "D", 1, 3),), conditions=Conditions(), delays=1)
    episode = Scenario(even_plan(crossovers="CD")).new_episode(incidents, DISPATCH_V1)
    policy = compile_policy(agents.load_policy("ppo", task="dispatch").actor)
    before = [array.tobytes() for array in episode.mutable_arrays()]

    def play(seed):
        log = Sampled.drawn(np.random.default_rng(seed), 50)
        return play_branch(episode, new_branch(episode), policy, SIX + HOUR * np.array([3, 5]), log)

    assert play(0) == play(0)
    assert len({play(seed).cost for seed in range(4)}) > 1
    assert play(0).cost > 100_000  # which the closure has cost, though it had not begun
    assert [array.tobytes() for array in episode.mutable_arrays()] == before


def test_a_stored_run_dispatches_and_resumes(tmp_path, plan, one_validation_line):
    from agents.training import Settings, train

    shutil.copytree(DATA / "days" / "training", tmp_path, dirs_exist_ok=True)
    assert agents.simulate(plan, [tmp_path], days=1).days[0].cost > 0
    train(tmp_path, Settings(steps=1000), resume=True)
    assert (tmp_path / "validation.csv").read_text().split()[-1].startswith("1000,")


def test_weights_for_another_observation_are_refused():
    dispatcher = agents.load_policy("ppo", task="dispatch")
    with pytest.raises(InputError, match="do not fit the network"):
        type(dispatcher)(dispatcher.weights)
