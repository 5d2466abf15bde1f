"""Steps a second, and planning time by size: ``python -m experiments.engine_speed``.

One core of a quiet machine, for about two minutes. Resets count, and actions are random legal ones.
"""

import time
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

import agents
from experiments.line_8 import longer_day
from experiments.tables import RESULTS, markdown_table
from metro_env import generate_line
from metro_env.files.atomic import write_text

SECONDS = 3.0
BATCH = 256
_COINS = np.random.default_rng(0).random((1000, BATCH))


def single_rate(env_id: str, **options: Any) -> float:
    env = gym.make(env_id, **options)
    _, info = env.reset(seed=0)
    steps, began = 0, time.perf_counter()
    while time.perf_counter() - began < SECONDS:
        for coin in _COINS[:, 0].tolist():
            legal = np.count_nonzero(info["action_mask"]) if info else 2
            _, _, ended, truncated, info = env.step(int(coin * legal))
            if ended or truncated:
                _, info = env.reset()
        steps += len(_COINS)
    return steps / (time.perf_counter() - began)


def batch_rate(env_id: str, **options: Any) -> float:
    envs = gym.make_vec(env_id, BATCH, **options)
    _, info = envs.reset(seed=0)
    began = time.perf_counter()
    for coins in _COINS:
        legal = info["action_mask"].sum(axis=1) if info else 2
        *_, info = envs.step((coins * legal).astype(int))
    return _COINS.size / (time.perf_counter() - began)


def rates() -> str:
    cart_pole = single_rate("CartPole-v1")
    rows = [
        ["`CartPole-v1`", "", "", f"{cart_pole:,.0f}", "1.00", f"{batch_rate('CartPole-v1'):,.0f}"]
    ]
    given = [generate_line(seed) for seed in range(100)]
    for env_id in ("MetroShortening-v0", "MetroLine-v0"):
        for lookahead in (True, False):
            for label, lines in (("100 given", given), ("new each episode", None)):
                single = single_rate(env_id, line=lines, lookahead=lookahead)
                batch = batch_rate(env_id, line=lines, lookahead=lookahead)
                figures = [f"{single:,.0f}", f"{single / cart_pole:.2f}", f"{batch:,.0f}"]
                rows.append([f"`{env_id}`", "on" if lookahead else "off", label, *figures])
    headings = ["Environment", "Look-ahead", "Lines", "`gym.make`", "Against CartPole"]
    return markdown_table([*headings, f"Batch of {BATCH}"], rows)


def planning_times() -> str:
    rows = []
    for times in (1, 2, 5, 10):
        line = longer_day(times)
        seconds = median(agents.solve(line, "ppo").seconds for _ in range(5))
        trains = len(line.timetable)
        rows.append([f"{trains:,}", f"{seconds * 1e3:.0f} ms", f"{seconds / trains * 1e6:.0f} µs"])
    return markdown_table(["Trains", "`ppo`", "A train"], rows)


if __name__ == "__main__":
    text = f"# The engine\n\n## Steps a second\n\n{rates()}\n## Planning time\n\n{planning_times()}"
    write_text(RESULTS / "engine_speed.md", text)
    print(text)
