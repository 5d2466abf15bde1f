"""What every id promises: seeding, copies, snapshots and batches."""

import copy
import multiprocessing
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from metro_env import InputError
from metro_env.generator import FIRST_TRAINING_SEED
from tests.helpers.episodes import IDS, SHORT, V1
from tests.helpers.odd_lines import DATA, short_day

MODES = [*((env_id, {}) for env_id in IDS), (V1, {"guide": True})]
every_mode = pytest.mark.parametrize(("env_id", "options"), MODES)


def rest_of_day(env):
    steps = [env.step(1)]
    while not steps[-1][2]:
        steps.append(env.step(len(steps) % 2))
    return [(seen.tobytes(), reward) for seen, reward, *_ in steps]


@every_mode
def test_passes_both_libraries_checks(env_id, options):
    from stable_baselines3.common import env_checker

    check_env(gym.make(env_id, generator=SHORT, **options).unwrapped)
    env_checker.check_env(gym.make(env_id, generator=SHORT, **options))


@pytest.mark.parametrize("env_id", IDS)
def test_a_seed_fixes_later_unseeded_resets_too(env_id):
    def names(seed):
        env = gym.make(env_id, generator=SHORT).unwrapped
        return [(env.reset(seed=own), env.line.name)[1] for own in (seed, None, None)]

    assert names(5) == names(5)
    assert len({*names(5), *names(6)}) == 6
    assert all(int(name.split("-")[-1]) >= FIRST_TRAINING_SEED for name in names(5))


@pytest.mark.parametrize("env_id", IDS)
def test_reset_and_step_give_the_same_info_keys(env_id):
    env = gym.make(env_id, generator=SHORT)
    assert env.reset(seed=0)[1].keys() == env.step(0)[4].keys() == {"action_mask", "illegal_action"}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@every_mode
def test_a_copy_goes_on_alike(env_id, options, duplicate):
    env = gym.make(env_id, generator=SHORT, **options)
    env.reset(seed=1)
    env.step(1)
    clone = duplicate(env)
    assert rest_of_day(env) == rest_of_day(clone)
    assert np.array_equal(env.reset()[0], clone.reset()[0])


def test_a_deep_copy_shares_the_lines():
    env = gym.make(V1, line=[short_day(0), short_day(1)]).unwrapped
    env.reset(seed=0)
    assert copy.deepcopy(env).line is env.line


@every_mode
def test_a_snapshot_is_restored_any_number_of_times_and_after_a_reset(env_id, options):
    env = gym.make(env_id, generator=SHORT, objective="fleet", **options).unwrapped
    env.reset(seed=1)
    observation, *_, info = env.step(1)
    snapshot, expected = env.snapshot(), observation.copy()
    observation[:] = 0
    future = rest_of_day(env)
    for _ in range(2):
        seen, restored = env.restore(snapshot)
        assert np.array_equal(seen, expected)
        assert np.array_equal(restored["action_mask"], info["action_mask"])
        assert rest_of_day(env) == future
        env.reset()
    other = gym.make(env_id, generator=SHORT, shaped=False, **options).unwrapped
    with pytest.raises(InputError, match="another id or other options"):
        other.restore(snapshot)


@pytest.mark.parametrize("env_id", IDS)
def test_the_day_agrees_with_the_plan(env_id):
    env = gym.make(env_id, line=short_day(2)).unwrapped
    env.reset()
    day = env.day()
    assert not day.decided[day.train]
    while not (stepped := env.step(1))[2]:
        assert env.day().decided.sum() > day.decided.sum()
    day, plan = env.day(), stepped[4]["plan"]
    assert (day.train, day.decided.all()) == (None, True)
    assert (day.starts.tolist(), day.ends.tolist()) == (plan.starts.tolist(), plan.ends.tolist())
    takers = np.flatnonzero(day.vehicle_from >= 0)
    assert {(day.vehicle_from[t], t) for t in takers} == {c[:2] for c in plan.connections}


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name in (name for name in ours if name[0] != "_"):
        assert np.array_equal(ours[f"_{name}"], theirs[f"_{name}"])
        if name == "final_info":
            assert_same_info(ours[name], theirs[name])
            continue
        for slot in np.flatnonzero(ours[f"_{name}"]):
            one, other = (getattr(i[name][slot], "starts", i[name][slot]) for i in (ours, theirs))
            assert np.array_equal(one, other)


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("shaped", [True, False])
@every_mode
def test_the_batch_equals_single_environments(env_id, options, shaped, autoreset):
    options = {"generator": SHORT, "shaped": shaped, "objective": "fleet", **options}
    batch = gym.make_vec(env_id, 3, autoreset_mode=autoreset, **options)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": autoreset}, **options)
    assert type(batch).__name__.endswith("Batch")
    assert batch.metadata["autoreset_mode"] == autoreset
    assert np.array_equal(batch.reset(seed=4)[0], singles.reset(seed=4)[0])
    finished = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(4, size=(130, 3))):
        if step == 100:
            batch = pickle.loads(pickle.dumps(batch))
        (*ours, info), (*theirs, expected) = batch.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert_same_info(info, expected)
        finished += ours[2].sum()
        if autoreset is AutoresetMode.DISABLED and ours[2].any():
            with pytest.raises(gym.error.ResetNeeded):
                batch.step(actions)
            fresh = (each.reset(options={"reset_mask": ours[2]})[0] for each in (batch, singles))
            assert np.array_equal(*fresh)
    assert finished >= 6


@pytest.mark.parametrize("env_id", IDS)
def test_a_batch_plays_the_lines_that_reset_is_given(env_id):
    lines, single = [short_day(0), short_day(1)], gym.make(env_id)
    first, second = (single.reset(options={"line": line})[0] for line in lines)
    batch = gym.make_vec(env_id, 2, generator=SHORT)
    assert np.array_equal(batch.reset(options={"line": lines[0]})[0], [first, first])
    assert np.array_equal(batch.reset(options={"line": lines})[0], [first, second])
    with pytest.raises(InputError, match="one for each of 2 slots"):
        batch.reset(options={"line": lines * 2})
    for env in (single, batch):
        with pytest.warns(UserWarning, match="did you mean 'line'"):
            env.reset(options={"lines": lines[0]})


@pytest.mark.parametrize("path", sorted(DATA.glob("observation-*/*.npz")), ids=lambda p: p.stem)
def test_a_stored_episode_replays_exactly(path):
    stored = np.load(path)
    names = {"generator", "objective", "shaped", "outlook"} & stored.keys()
    env = gym.make(stored["environment"].item(), **{name: stored[name].item() for name in names})
    first, _ = env.reset(seed=stored["seed"].item())
    observations, rewards, *_ = zip(*map(env.step, stored["actions"]), strict=True)
    assert np.array_equal([first, *observations], stored["observations"])
    assert np.array_equal(rewards, stored["rewards"])


@pytest.mark.parametrize("env_id", [V1, "MetroDispatch-v0", "MetroDispatch-v1"])
def test_any_kind_of_integer_seeds_every_slot(env_id):
    def first_observations(seed):
        return gym.make_vec(env_id, 3, generator=SHORT).reset(seed=seed)[0]

    expected = first_observations(0)
    for seed in (np.int64(0), np.arange(3), [np.int32(0), 1, 2], range(3)):
        assert np.array_equal(first_observations(seed), expected)
    single, _ = gym.make(env_id, generator=SHORT).unwrapped.reset(seed=np.int64(1))
    assert np.array_equal(single, expected[1])
    for seeds in ([], [0, 1], [0, 1, 2, 3]):
        with pytest.raises(InputError, match=f"one for each of 3 slots, and not {len(seeds)}"):
            first_observations(seeds)
    with pytest.raises(gym.error.Error, match="whole number"):
        first_observations(0.5)


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", [*IDS, "MetroDispatch-v0", "MetroDispatch-v1"])
def test_threads_and_a_reused_array_change_no_result(env_id, autoreset):
    options = {"line": short_day(0), "autoreset_mode": autoreset}  # one line, which all slots share
    plain = gym.make_vec(env_id, 7, threads=1, **options)
    quick = gym.make_vec(env_id, 7, threads=3, copy=False, **options)
    first, _ = plain.reset(seed=0)
    reused, _ = quick.reset(seed=0)
    rng = np.random.default_rng(0)
    finished = 0
    while finished < 10:
        actions = rng.integers(3, size=7)
        (*ours, info), (*theirs, expected) = quick.step(actions), plain.step(actions)
        assert ours[0] is reused
        assert theirs[0] is not first
        assert all(map(np.array_equal, ours, theirs))
        assert all(map(np.array_equal, info.get("final_obs", ()), expected.get("final_obs", ())))
        finished += ours[2].sum()
    for threads in (0, 1.5):
        with pytest.raises(InputError, match=f"threads is {threads}"):
            gym.make_vec(env_id, 7, threads=threads)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")
def test_a_forked_process_can_step_on_threads_too():
    batch = gym.make_vec(V1, 4, generator=SHORT, threads=2)
    batch.reset(seed=0)
    child = multiprocessing.get_context("fork").Process(target=batch.step, args=([0] * 4,))
    child.start()
    child.join(timeout=60)
    child.kill()
    assert child.exitcode == 0
