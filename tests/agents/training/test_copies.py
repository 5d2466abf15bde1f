"""PPO with copies of a line as its baseline."""

import numpy as np
import pytest
import torch

import agents
from agents.training import ActionScoringPolicy, MetroVecEnv, Settings, train
from agents.training.checkpoint import Checkpoint
from agents.training.copies import LineCopies, mean_of_copies, returns_by_train
from agents.training.lines import TrainingLines
from metro_env import InputError, save_line
from tests.helpers.episodes import V1
from tests.helpers.odd_lines import short_day
from tests.helpers.tiny_training import TINY

COPIES = {name: value for name, value in TINY.items() if name != "rollout_steps"}
COPIES |= {"task": "raw", "imitation_share": 0, "environments": 8, "copies": 4}


def untrained():
    torch.manual_seed(0)
    env = MetroVecEnv(1, V1, outlook=True, shaped=False)
    return ActionScoringPolicy(env.observation_space, env.action_space, float, width=8)


def test_returns_are_discounted_by_train_and_compared_within_a_line():
    rewards = np.array([[1.0, 0, 4], [3, 2, 0], [0, 0, 8], [0, 0, 0]])
    returns = returns_by_train(rewards, gamma=0.5)
    assert returns.tolist() == [[2, 2, 4], [4, 2, 0], [2, 4, 8], [0, 0, 0]]
    assert mean_of_copies(returns, 2).tolist() == 2 * [[3, 2, 2]] + 2 * [[1, 2, 4]]


@pytest.mark.parametrize("objective", ["pullouts", "fleet"])
@pytest.mark.parametrize("reward", ["shaped", "true"])
def test_a_first_advantage_is_how_much_less_the_day_cost_than_its_copies(objective, reward):
    settings = Settings(**COPIES | {"objective": objective}, reward=reward, gamma=1)
    lines = TrainingLines(settings, [short_day(0, objective), short_day(1, objective)])
    lines.begin_stage(ends_alone=True)
    days = LineCopies(settings, lines, first_step=0)
    rollout = days.play(untrained(), vehicle_price=1000)

    plans = [days._episodes.result(slot) for slot in range(8)]
    assert all(plan.line is plans[slot // 4 * 4].line for slot, plan in enumerate(plans))
    costs = np.array([1000 * plan.vehicles - plan.full_length for plan in plans]).reshape(2, 4)
    savings = (costs.mean(axis=1, keepdims=True) - costs).ravel()
    # An untrained policy is in doubt at once, so each slot's first decision comes first.
    advantages = 10 * (rollout.returns - rollout.baselines)[:8]
    assert savings.any()
    assert advantages == pytest.approx(savings, abs=0.5)  # the fleet's third term is a fraction


def test_copies_learn_a_line_from_its_true_cost(tmp_path):
    save_line(short_day(0), tmp_path / "mine.toml")
    sizes = {"environments": 32, "steps": 20_000, "validate_every": 4000, "batch_size": 128}
    rates = {"width": 32, "learning_rate": [0.02, 0], "entropy": [0.02, 0]}
    own = {"lines": [str(tmp_path / "mine.toml")], "reward": "true"}
    train(tmp_path / "run", Settings(**COPIES | sizes | rates | own))
    first, *later = Checkpoint.load(tmp_path / "run").history
    assert later[-1]["score"] < first["score"] / 2
    assert all(entry["kl"] > 0 and 0 < entry["explained_variance"] <= 1 for entry in later[:-1])


def test_a_policy_that_is_sure_of_everything_is_left_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.training.copies.CERTAIN", 1e-9)
    settings = Settings(
        task="raw",
        start_from="ppo-raw",
        environments=4,
        copies=2,
        steps=64,
        generator=TINY["generator"],
    )
    trained, start = train(tmp_path, settings), agents.load_policy("ppo-raw")
    assert all(np.array_equal(trained.weights[name], start.weights[name]) for name in start.weights)


def test_a_run_with_copies_repeats_and_resumes(tmp_path):
    first, again = (train(tmp_path / name, Settings(**COPIES, steps=300)) for name in "ab")
    assert all(np.array_equal(first.weights[name], again.weights[name]) for name in first.weights)
    train(tmp_path / "a", Settings(steps=900), resume=True)
    assert Checkpoint.load(tmp_path / "a").steps >= 900


def test_a_critics_setting_turns_copies_off_and_other_tasks_refuse_them():
    assert Settings(task="raw").copies > 1
    assert Settings(task="raw", gae_lambda=0.5).copies == 1
    with pytest.raises(InputError, match="copies is for"):
        agents.training.load_settings(task="dispatch-v0", copies=4)


def test_copies_that_do_not_fit_are_refused_and_a_critics_keys_are_warned_of(tmp_path):
    assert Settings(task="raw", environments=4).copies == 4
    with pytest.raises(InputError, match="copies is 512, but environments only 256"):
        agents.training.load_settings(task="raw", copies=512)
    with pytest.warns(UserWarning, match="no use for gae_lambda"):
        train(tmp_path, Settings(**COPIES, gae_lambda=0.1, steps=1))


@pytest.mark.parametrize("copies", [1, 4])
def test_a_run_of_one_update_learns(tmp_path, copies):
    def actor(name, rate):
        settings = Settings(**COPIES | {"copies": copies}, steps=1, learning_rate=[rate, 0])
        train(tmp_path / name, settings)
        return Checkpoint.load(tmp_path / name).tensors[
            "policy/mlp_extractor.forward_actor.own.bias"
        ]

    assert not torch.equal(actor("still", 0), actor("moving", 0.01))
