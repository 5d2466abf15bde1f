"""Tune the dispatching rule on training days: ``python -m experiments.dispatch_rule``.

A coordinate search, each threshold in turn, with shrinking steps, until nothing gains. It starts
from, and prints the values for, ``metro_env/simulator/controllers/rule.py``. The days are drawn as
for ``ppo``'s training.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from agents.training import Settings
from agents.training.days import TrainingDays
from metro_env.arrays import FloatArray
from metro_env.generator import FIRST_TRAINING_SEED
from metro_env.model.conditions import DEFAULT_CONDITIONS
from metro_env.simulator.batch import run_day
from metro_env.simulator.controllers.compiled import compile_policy
from metro_env.simulator.controllers.rule import TUNED_THRESHOLDS, Thresholds
from metro_env.simulator.scenario import BadDay
from metro_env.simulator.step import estimated_cost

DAYS = 400
FACTORS = (3.0, 1.8, 1.35)
_MIN_GAIN = 0.0005  # as a share of the cost
_THREADS = 2
# Set free, it puts off cutting the line. That gains 0.2 points, and leaves over 20 minutes' gaps.
_KEPT = ("min_closed_ahead",)


def training_days() -> list[BadDay]:
    settings = Settings(task="dispatch", line_uses=2, environments=2)
    draw = TrainingDays(settings, DEFAULT_CONDITIONS)
    return [draw(FIRST_TRAINING_SEED + number) for number in range(DAYS)]


def quick_costs(days: list[BadDay], thresholds: Thresholds | None) -> FloatArray:
    """Each day's cost by the simulator's own count. Without thresholds, the plan is followed."""

    def cost(day: BadDay) -> float:
        return estimated_cost(run_day(day, compile_policy(thresholds) if thresholds else None))

    with ThreadPoolExecutor(_THREADS) as pool:
        return np.array(list(pool.map(cost, days)))


def tune(days: list[BadDay], thresholds: Thresholds, factor: float) -> Thresholds:
    """One round of the search: every threshold in turn, up and else down, while that gains."""
    followed = quick_costs(days, None)
    # Between the plain mean, which a few closures decide, and a mean share, which quiet days do.
    weights = 1 / np.sqrt(followed.clip(0) + np.median(followed) / 10)

    def share_left(tried: Thresholds) -> float:
        return float(quick_costs(days, tried) @ weights / (followed @ weights))

    least = share_left(thresholds)
    for name in (each for each in thresholds._fields if each not in _KEPT):
        before = thresholds
        for step in (factor, 1 / factor):
            while True:
                rounded = float(f"{getattr(thresholds, name) * step:.3g}")
                tried = thresholds._replace(**{name: rounded})
                if (left := share_left(tried)) > least - _MIN_GAIN:
                    break
                thresholds, least = tried, left
            if thresholds != before:
                break
    print(f"{1 - least:.1%} of the weighted cost removed: {thresholds}", flush=True)
    return thresholds


if __name__ == "__main__":
    training = training_days()
    best = TUNED_THRESHOLDS
    while True:
        start = best
        for factor in FACTORS:
            best = tune(training, best, factor)
        if best == start:
            break
