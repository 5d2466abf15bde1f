import csv
import json
import shutil
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import agents
from agents.policies.learned import SHIPPED
from agents.training import ActionScoringPolicy, MetroVecEnv, Settings, load_settings, train
from agents.training.checkpoint import Checkpoint
from agents.training_presets import PRESETS
from metro_env import InputError
from tests.helpers.episodes import IDS, SHORT, V1
from tests.helpers.odd_lines import DATA, short_day
from tests.helpers.tiny_training import TINY

make = partial(gym.make, "metro_env:MetroShortening-v0", generator=SHORT)


@pytest.mark.parametrize("env_id", IDS[1:])
def test_the_vec_env_equals_stable_baselines_own(env_id):
    ours = MetroVecEnv(3, env_id, generator=SHORT)
    theirs = DummyVecEnv([partial(gym.make, env_id, generator=SHORT)] * 3)
    for envs in (ours, theirs):
        envs.seed(2)
        envs.set_options([{"line": short_day(0)}, {}, {"line": short_day(1)}])
    assert np.array_equal(ours.reset(), theirs.reset())
    assert np.array_equal(ours.reset_infos[2]["action_mask"], theirs.reset_infos[2]["action_mask"])
    finished = 0
    for actions in np.random.default_rng(0).integers(3, size=(140, 3)):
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


@pytest.mark.parametrize("task", PRESETS.values(), ids=PRESETS)
def test_the_compiled_network_and_torch_give_the_same_logits(task):
    envs = MetroVecEnv(70, task.environment, line=short_day(0), **task.options)
    policy = ActionScoringPolicy(envs.observation_space, envs.action_space, lambda _: 0.1, depth=2)
    envs.reset()
    for actions in np.random.default_rng(0).integers(2, size=(5, 70)):
        observations, *_ = envs.step(actions)
    expected = policy.actor(torch.tensor(observations)).detach().numpy()
    for seen, mask, logits in zip(
        observations, envs.env_method("action_masks"), expected, strict=True
    ):
        assert policy.in_numpy().logits(seen, np.flatnonzero(mask)) == pytest.approx(
            logits[mask], abs=1e-5
        )


@pytest.mark.parametrize("is_older", [False, True])
def test_the_network_loads_at_any_width(tmp_path, is_older):
    env, depth = make(), 0 if is_older else 1
    policy = ActionScoringPolicy(
        env.observation_space, env.action_space, float, width=9, depth=depth
    )
    policy.save(tmp_path / "policy.pt")
    if is_older:
        saved = torch.load(tmp_path / "policy.pt", weights_only=False)
        del saved["data"]["width"], saved["data"]["depth"]
        torch.save(saved, tmp_path / "policy.pt")
    loaded = ActionScoringPolicy.load(tmp_path / "policy.pt")
    assert torch.equal(loaded.value_net.weight, policy.value_net.weight)


@pytest.mark.parametrize("task", ["shortening", "raw"])
def test_imitation_and_then_ppo_both_leave_a_policy_and_resume(tmp_path, task):
    def kill(done, total, scores):
        if done > 1400:
            raise KeyboardInterrupt

    sizes = {"environments": 16, "validate_every": 1024, "steps": 3200, "imitation_share": 0.8}
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, Settings(**TINY | sizes, task=task), progress=kill)
    policy = train(tmp_path, resume=True)
    rows = list(csv.DictReader((tmp_path / "validation.csv").read_text().splitlines()))
    assert [int(row["steps"]) for row in rows] == [0, 1024, 2048, 2560, 3072, 3328]
    assert float(rows[-1]["episode_return"]) < 0
    assert (policy.environment, policy.guide) == (V1, task == "shortening")
    assert agents.solve(short_day(0), tmp_path / "imitation").masked_actions == 0


def test_a_little_imitation_learns_to_follow_the_guide(tmp_path):
    sizes = {"environments": 64, "steps": 60_000, "validate_every": 60_000, "width": 16}
    train(tmp_path, Settings(**TINY | sizes, task="shortening", imitation_share=1.0, line_uses=30))
    first, last = (entry["score"] for entry in Checkpoint.load(tmp_path).history)
    assert last < first / 5


def test_a_run_starts_from_given_weights_of_its_own_task(tmp_path):
    sizes = {name: value for name, value in TINY.items() if name != "width"}
    settings = Settings(**sizes, task="raw", start_from="ppo-raw", steps=64, learning_rate=[0, 0])
    trained, shipped = train(tmp_path / "a", settings), agents.load_policy("ppo-raw")
    assert all(np.array_equal(trained.weights[n], w) for n, w in shipped.weights.items())
    for changes, cause in (
        ({"task": "v0"}, "is for the task raw"),
        ({"width": 7}, "has width"),
        ({"start_from": "greedy"}, "no training folder"),
    ):
        with pytest.raises(InputError, match=cause):
            train(tmp_path / "b", Settings(**{"task": "raw", "start_from": "ppo-raw", **changes}))


def test_a_last_minibatch_of_one_sample_does_no_harm(tmp_path):
    policy = train(tmp_path, Settings(**TINY | {"batch_size": 21}, steps=192))
    assert all(tensor.isfinite().all() for tensor in Checkpoint.load(tmp_path).tensors.values())
    assert policy.environment == "MetroShortening-v0"


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="it reads Linux's list of maps")
def test_a_loaded_checkpoint_leaves_its_file_unmapped(tmp_path):
    shutil.copytree(DATA / "format-1" / "training", tmp_path, dirs_exist_ok=True)
    run = Checkpoint.load(tmp_path)
    assert run.tensors
    assert str(tmp_path) not in Path("/proc/self/maps").read_text()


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


@pytest.mark.parametrize("version", ["format-1", "observation-2", "observation-4"])
def test_a_stored_run_plays_and_resumes(tmp_path, version):
    shutil.copytree(DATA / version / "training", tmp_path, dirs_exist_ok=True)
    assert agents.solve(short_day(0), tmp_path).status == "feasible"
    train(tmp_path, load_settings(steps=192), resume=True)
    assert [entry["steps"] for entry in Checkpoint.load(tmp_path).history][-2:] == [128, 192]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stepz = 3", "did you mean 'steps'"),
        ("steps = ", "not valid TOML"),
        ("families = { papr = 1 }", "did you mean 'paper'"),
        ("generator = { trains = [9, 3] }", "trains must be a range"),
        ("generator = { depots = 5 }", "depots"),
        ('task = "rwa"', "did you mean 'raw'"),
        ("imitation_share = 0.5", "the task v0"),
        ("format = 2", "upgrade metro-env"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=f"run.toml.*{cause}"):
        load_settings(tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((preset.shipped, {"task": task}) for task, preset in PRESETS.items()),
        ("ppo-scratch", {"task": "raw", "imitation_share": 0}),
    ],
)
def test_the_shipped_weights_were_trained_with_the_default_settings(name, options):
    card = json.loads((SHIPPED / name / "policy.json").read_text())
    default = Settings(**options)
    trained = Settings(**card["settings"] | {"task": default.task})  # dispatch-v0 had another name
    unused = set() if default.imitation_share else {"sharpening"}
    assert trained.model_dump(exclude=unused) == default.model_dump(exclude=unused)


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
    shutil.copytree(SHIPPED / "ppo-v0", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        agents.load_policy(str(tmp_path))
