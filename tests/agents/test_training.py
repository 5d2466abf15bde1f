import json
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import agents
from agents.policies.learned import SHIPPED, LearnedPolicy
from agents.training import ActionScoringPolicy, MetroVecEnv, Settings, load_settings, train
from agents.training.checkpoint import Checkpoint
from metro_env import Family, InputError
from tests.odd_lines import DATA, short_day

SHORT = Family(trains=(40, 60), stations=(7, 10))
TINY = {"environments": 4, "rollout_steps": 16, "batch_size": 32, "validate_every": 128, "width": 8}
TINY |= {"objective": "pullouts", "generator": {"trains": [40, 60]}}
make = partial(gym.make, "metro_env:MetroShortening-v0", generator=SHORT)


@pytest.fixture(autouse=True)
def two_validation_lines(monkeypatch):
    monkeypatch.setattr(
        "agents.training.validation.load_suite", lambda name: agents.load_suite(name)[:2]
    )


def test_the_vec_env_equals_stable_baselines_own():
    ours, theirs = MetroVecEnv(3, generator=SHORT), DummyVecEnv([make] * 3)
    ours.seed(2)
    theirs.seed(2)
    assert np.array_equal(ours.reset(), theirs.reset())
    finished = 0
    for actions in np.random.default_rng(0).integers(3, size=(80, 3)):
        (*got, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, got, expected))
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for slot in np.flatnonzero(got[2]):
            key = "terminal_observation"
            assert np.array_equal(infos[slot][key], expected_infos[slot][key])
            finished += 1
    assert finished >= 6


def test_masks_reach_worker_processes():
    envs = SubprocVecEnv([make] * 2, start_method="fork")
    model = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=32, n_epochs=1).learn(64)
    envs.close()
    buffer = model.rollout_buffer
    masks = buffer.action_masks.reshape(64, -1)
    assert not masks.all()
    assert masks[np.arange(64), buffer.actions.astype(int).ravel()].all()


def test_numpy_and_torch_give_the_same_logits():
    env = make()
    policy = ActionScoringPolicy(env.observation_space, env.action_space, lambda _: 0.1)
    observation, info = env.reset(seed=0)
    legal = info["action_mask"].sum()
    expected = policy.mlp_extractor.forward_actor(torch.tensor(observation[None]))[0, :legal]
    logits = LearnedPolicy(policy.actor_weights()).logits(observation, legal)
    assert logits == pytest.approx(expected.detach().numpy(), abs=1e-5)


def test_training_is_seeded_and_writes_a_usable_folder(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train(tmp_path / name, Settings(**TINY, steps=128, seed=seed))
    a, b, c = (
        Checkpoint.load(tmp_path / name).tensors["policy/value_net.weight"] for name in "abc"
    )
    assert torch.equal(a, b)
    assert not torch.equal(a, c)
    assert {"learning-curve.png", "validation.csv"} < {p.name for p in (tmp_path / "a").iterdir()}
    assert list((tmp_path / "a" / "tensorboard").glob("events.*"))
    assert agents.solve(short_day(0), tmp_path / "a").status == "feasible"
    with pytest.raises(InputError, match="already holds a run"):
        train(tmp_path / "a")


def test_a_killed_run_resumes_with_its_optimizer(tmp_path):
    def kill(done, total, scores):
        if done > 128:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, Settings(**TINY, steps=256), progress=kill)
    stopped = Checkpoint.load(tmp_path)
    with pytest.raises(InputError, match="was begun with seed = 0"):
        train(tmp_path, load_settings(seed=5), resume=True)
    train(tmp_path, resume=True)
    resumed = Checkpoint.load(tmp_path)
    assert [entry["steps"] for entry in resumed.history] == [0, 128, 256]
    assert resumed.tensors["adam/0/step"] == 2 * stopped.tensors["adam/0/step"]


def test_a_stored_run_of_format_1_resumes(tmp_path):
    shutil.copytree(DATA / "format-1" / "training", tmp_path, dirs_exist_ok=True)
    train(tmp_path, load_settings(steps=192), resume=True)
    assert [entry["steps"] for entry in Checkpoint.load(tmp_path).history] == [0, 128, 192]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stepz = 3", "did you mean 'steps'"),
        ("steps = ", "not valid TOML"),
        ("families = { papr = 1 }", "did you mean 'paper'"),
        ("generator = { trains = [9, 3] }", "trains must be a range"),
        ("generator = { depots = 5 }", "depots"),
        ("format = 2", "upgrade metro-env"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=f"run.toml.*{cause}"):
        load_settings(tmp_path / "run.toml")


def test_the_shipped_weights_were_trained_with_the_default_settings():
    assert json.loads((SHIPPED / "policy.json").read_text())["settings"] == Settings().model_dump()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("policy.json", '{"format": 1, "observation_version": 0}', "observation version 0"),
        ("policy.json", '{"format": 2, "observation_version": 1}', "upgrade metro-env"),
        ("policy.json", "[]", "not a policy card"),
        ("policy.safetensors", "cut short", "damaged"),
    ],
)
def test_weights_that_do_not_fit_are_refused(tmp_path, name, content, cause):
    shutil.copytree(SHIPPED, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        agents.load_policy(str(tmp_path))


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, partial(DQN, buffer_size=10)])
def test_a_zip_is_played_only_by_name(tmp_path, algorithm):
    algorithm("MlpPolicy", make(), seed=0).save(tmp_path / "model.zip")
    result = agents.solve(short_day(0), tmp_path / "model.zip")
    assert (result.masked_actions == 0) == (algorithm is MaskablePPO)
    with pytest.raises(InputError, match=r"policy\.json"):
        agents.solve(short_day(0), tmp_path)
