import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import agents
import exact
from metro_env import Incidents, InputError, action_features, day_features
from metro_env.io.conditions_file import save_conditions
from tests.helpers.bad_days import STILL, closed, even_plan, long_storm
from tests.helpers.episodes import SHORT
from tests.helpers.odd_lines import DATA

ID = "MetroDispatch-v1"
STAND_ASIDE = 7


@pytest.fixture(scope="module")
def plan():
    return even_plan(crossovers="CD")


def rest_of_day(env, choose=lambda mask: np.flatnonzero(mask)[-1]):
    steps = []
    while not (steps and steps[-1][2]):
        steps.append(env.step(choose(env.unwrapped.action_masks())))
    return np.array([step[1] for step in steps]), steps[-1][4]["day"]


def test_passes_both_libraries_checks():
    from stable_baselines3.common import env_checker

    check_env(gym.make(ID, generator=SHORT).unwrapped)
    env_checker.check_env(gym.make(ID, generator="few-vehicles"))


def test_the_cost_as_a_reward_sums_to_the_days_cost(plan):
    env = gym.make(ID, plan=plan, incidents=long_storm(plan.line, 1), reward="cost")
    env.reset()
    rewards, day = rest_of_day(env)
    assert rewards.sum() == pytest.approx(-day.cost)
    assert exact.check_day(day).valid


def test_the_default_reward_is_small_and_pays_what_an_order_saves(plan):
    env = gym.make(ID, plan=plan, incidents=Incidents((closed("C", "D", 1, 3),)))
    env.reset()
    followed, _ = rest_of_day(env, lambda mask: 0)
    assert len(followed) > 10
    assert not followed.any()

    observation, info = env.reset()
    while not (info["action_mask"][STAND_ASIDE] and day_features(observation)["closed_for"] > 6):
        observation, *_, info = env.step(0)
    assert action_features(observation)["stands_aside"].tolist() == [0] * 7 + [1]
    rewards, _ = rest_of_day(env)
    assert rewards.min() < 0 < rewards.max()
    assert abs(rewards).max() < 10


def test_copies_and_snapshots_go_on_alike(plan):
    env = gym.make(ID, plan=plan, incidents=long_storm(plan.line, 1)).unwrapped
    env.reset()
    for _ in range(20):
        env.step(np.flatnonzero(env.action_masks())[-1])
    clones, snapshot = (copy.deepcopy(env), pickle.loads(pickle.dumps(env))), env.snapshot()
    assert (np.isfinite(env.regrets()) == env.action_masks()).all()
    rewards = rest_of_day(env)[0].tolist()
    env.restore(snapshot)
    assert [rest_of_day(each)[0].tolist() for each in (env, *clones)] == [rewards] * 3


@pytest.mark.parametrize("reward", ["saving", "cost"])
def test_the_batch_equals_single_environments(reward):
    modes = "vector_entry_point", "sync"
    envs = [gym.make_vec(ID, 3, mode, generator=SHORT, reward=reward) for mode in modes]
    (seen, info), (other, _) = (env.reset(seed=1) for env in envs)
    rng, ended = np.random.default_rng(0), 0
    while ended < 4:
        assert (seen == other).all()
        actions = (info["action_mask"] * rng.random((3, 8))).argmax(axis=1)
        (seen, paid, done, _, info), (other, other_paid, *_) = (env.step(actions) for env in envs)
        assert paid == pytest.approx(other_paid)
        ended += done.sum()


@pytest.mark.parametrize(("given", "spares"), [(None, 1), (0, 0), (3, 3)])
def test_spares_replace_those_of_given_incidents(plan, given, spares):
    env = gym.make(ID, plan=plan, incidents=Incidents(spares=1), spares=given)
    env.reset()
    assert rest_of_day(env)[1].incidents.spares == spares


def test_conditions_come_from_a_file(plan, tmp_path):
    quiet = replace(STILL, incident_rate=0)
    save_conditions(quiet, tmp_path / "quiet.toml")
    env = gym.make(ID, plan=plan, conditions=tmp_path / "quiet.toml")
    env.reset(seed=0)
    rewards, day = rest_of_day(env)
    assert (len(rewards), day.cost, day.incidents.conditions) == (1, 0, quiet)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reward": "minutes"}, "saving"),
        ({"generator": "cirle"}, "circle"),
        ({"conditions": "no"}, "no"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        gym.make(ID, **options)


def stored_episode():
    case = agents.load_suite("dispatch-validation-v2")[0]
    env = gym.make(ID, plan=case.plan, incidents=case.days[1])
    seen, rewards = [env.reset()[0]], []
    for step in range(300):
        legal = np.flatnonzero(env.unwrapped.action_masks())
        observation, reward, *_ = env.step(legal[step % len(legal)])
        seen.append(observation)
        rewards.append(reward)
    return {"observations": np.array(seen[::5]), "rewards": np.array(rewards)}


def test_observations_and_rewards_are_as_stored():
    stored = np.load(DATA / "days" / "observations-5.npz")
    for name, values in stored_episode().items():
        np.testing.assert_allclose(values, stored[name], atol=2e-3)
