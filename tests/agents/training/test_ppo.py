"""The stage of PPO: its rewards, its optimizer, and what it records."""

import csv
from itertools import groupby

import numpy as np
import pytest
import torch

import agents
from agents.training import MetroVecEnv, Settings, train
from agents.training.checkpoint import Checkpoint
from agents.training.optimizer import _orthogonalized
from agents.training.rewards import PricedReward
from metro_env import InputError
from metro_env.engine.instance import Instance
from tests.helpers.episodes import SHORT, V1
from tests.helpers.tiny_training import TINY


def test_ppo_alone_learns_to_follow_the_guide(tmp_path):
    sizes = {"environments": 64, "steps": 60_000, "validate_every": 60_000, "width": 16}
    train(tmp_path, Settings(**TINY | sizes | {"batch_size": 256}, task="shortening"))
    first, last = (entry["score"] for entry in Checkpoint.load(tmp_path).history)
    assert last < first / 5
    assert not (tmp_path / "imitation").exists()


@pytest.mark.parametrize("objective", ["pullouts", "fleet"])
def test_the_true_cost_is_paid_as_it_is_spent(objective):
    envs = MetroVecEnv(3, V1, generator=SHORT, objective=objective, shaped=False)
    priced = PricedReward(envs, envs.batch.episodes, vehicle_price=1000)
    priced.reset()
    reports = envs.batch.episodes.reports
    totals = 1000.0 * reports[objective] + reports["shortened"]  # spent before the first choice
    finished = paying_steps = 0
    for actions in np.random.default_rng(0).integers(2, size=(150, 3)):
        _, rewards, dones, infos = priced.step(actions)
        totals -= 10 * rewards
        paying_steps += np.count_nonzero(rewards[~dones])
        for slot in np.flatnonzero(dones):
            plan = infos[slot]["plan"]
            cost = 1000 * plan.vehicles + plan.trains - plan.full_length
            assert cost - 0.01 < totals[slot] < cost + 1  # the fleet's third term is a fraction
            totals[slot] = 1000.0 * reports[objective][slot] + reports["shortened"][slot]
            finished += 1
    assert paying_steps > finished > 5


def test_on_the_true_cost_no_graph_is_built(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("a graph was built")

    monkeypatch.setattr("metro_env.graph.builder._build_layers", refuse)
    train(tmp_path / "true", Settings(**TINY, task="raw", reward="true", steps=128))
    with pytest.raises(AssertionError, match="a graph was built"):
        train(tmp_path / "shaped", Settings(**TINY, task="raw", imitation_share=0, steps=128))


def test_ends_are_valued_alone_in_ppo_and_together_in_imitation(tmp_path, monkeypatch):
    valued_alone = []

    class Watched(Instance):
        def __init__(self, line, *, ends_alone):
            valued_alone.append(ends_alone)
            super().__init__(line, ends_alone=ends_alone)

    monkeypatch.setattr("agents.training.lines.Instance", Watched)
    train(tmp_path, Settings(**TINY, task="raw", steps=256, imitation_share=0.5))
    assert [alone for alone, _ in groupby(valued_alone)] == [False, True]


def test_a_suite_with_no_optima_for_the_objective_is_refused(tmp_path):
    for_fleet = TINY | {"objective": "fleet", "task": "raw", "steps": 64}
    with pytest.raises(InputError, match="validation-v2 holds no optima for the objective fleet"):
        train(tmp_path / "asked", Settings(**for_fleet, validation_suite="validation-v2"))
    train(tmp_path / "default", Settings(**for_fleet))
    assert Checkpoint.load(tmp_path / "default").settings.validation_suite == "validation-v1"


def test_while_the_critic_warms_up_the_actor_stays(tmp_path):
    def tensors(name, **changes):
        train(
            tmp_path / name, Settings(**TINY, task="raw", imitation_share=0, steps=128, **changes)
        )
        return Checkpoint.load(tmp_path / name).tensors

    untrained = tensors("a", learning_rate=[0, 0], critic_learning_rate=0)
    warmed = tensors("b", critic_warmup=1, learning_rate=[0.01, 0.01])
    trained = tensors("c", critic_warmup=0, learning_rate=[0.01, 0.01])
    for name in filter(lambda name: name.startswith("policy/") and "weight" in name, untrained):
        assert torch.equal(untrained[name], warmed[name]) == ("forward_actor" in name), name
        assert not torch.equal(untrained[name], trained[name]), name


def test_sharpening_scales_the_scores_and_old_weights_gain_the_other_end(tmp_path):
    sizes = {name: value for name, value in TINY.items() if name != "width"}
    settings = Settings(
        **sizes, task="raw", start_from="ppo-raw-0.2", steps=64, learning_rate=[0, 0], sharpening=2
    )
    trained, old = train(tmp_path, settings), agents.load_policy("ppo-raw-0.2")
    assert (trained.outlook, old.outlook) == (True, False)
    plain, more = (MetroVecEnv(1, V1, line="shanghai-line8", outlook=on) for on in (False, True))
    expected = 2 * old.logits(plain.reset()[0], 2)
    assert trained.logits(more.reset()[0], 2) == pytest.approx(expected, abs=1e-4)
    assert trained.logits(plain.reset()[0], 2) == pytest.approx(expected, abs=1e-4)


def test_the_history_shows_whether_ppo_works(tmp_path):
    # Steps large enough for half precision to show them.
    updates = {"steps": 256, "epochs": 2, "learning_rate": [0.02, 0.02]}
    train(tmp_path, Settings(**TINY, **updates, task="raw", imitation_share=0))
    first, *later = csv.DictReader((tmp_path / "validation.csv").read_text().splitlines())
    assert first["kl"] == ""
    assert first["sampled_score"] != first["score"]
    assert all(float(row["kl"]) > 0 and float(row["explained_variance"]) <= 1 for row in later)


@pytest.mark.parametrize("shape", [(16, 40), (40, 16)])
def test_muon_keeps_a_gradients_directions_and_levels_their_sizes(shape):
    torch.manual_seed(0)
    left, _, right = torch.linalg.svd(torch.randn(shape), full_matrices=False)
    gradient = left @ torch.diag(torch.logspace(-1.5, 0, 16)) @ right
    sizes = left.T @ _orthogonalized(gradient).float() @ right.T
    assert torch.allclose(sizes, torch.eye(16), atol=0.35)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"task": "shortening", "reward": "true"}, "for the task raw"),
        ({"task": "raw", "reward": "true", "imitation_share": 0.5}, "uses no graph"),
        ({"task": "raw", "generated_share": 0.5}, "name some"),
        ({"task": "raw", "conditions": "days.toml"}, "for the task dispatch"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        agents.training.load_settings(**changes)


def test_a_discounted_true_cost_and_a_finished_run_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="discounts the true cost"):
        train(tmp_path, Settings(**TINY, task="raw", reward="true", gamma=0.9, steps=64))
    with pytest.warns(UserWarning, match="has done 64 steps"):
        train(tmp_path, resume=True)
