"""Score a policy against the validation suite's stored optima, and draw the learning curve."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agents.evaluation.suites import load_suite
from agents.policies.episode import play
from agents.policies.protocol import Policy
from metro_env.engine.courses import Course
from metro_env.files.atomic import replacing
from metro_env.goal import with_objective

_VEHICLE_IN_PERCENT = 20  # in the score that picks the checkpoint, of full-length trains


class Validator:
    def __init__(self, suite: str, objectives: Sequence[str]) -> None:
        cases = [
            (with_objective(case.line, objective), case.references[objective])
            for case in load_suite(suite)
            for objective in objectives
        ]
        self._cases = [(Course(line), reference) for line, reference in cases]

    def __call__(self, policy: Policy) -> dict[str, float]:
        extra, gaps = np.zeros((2, len(self._cases)))
        for index, (course, reference) in enumerate(self._cases):
            plan = play(policy, course).plan
            extra[index] = plan.vehicles - reference.vehicles
            gaps[index] = 100 * (1 - plan.full_length / max(reference.full_length, 1))
        at_fewest, scores = extra <= 0, _VEHICLE_IN_PERCENT * extra + gaps
        return {
            "at_fewest": 100 * float(at_fewest.mean()),
            "gap": float(gaps[at_fewest].mean()) if at_fewest.any() else 100.0,
            "score": float(scores.mean()),
            "score_error": float(scores.std() / np.sqrt(len(scores))),
        }


def save_learning_curve(history: Sequence[Mapping[str, float]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    steps = [entry["steps"] / 1e6 for entry in history]
    titles = {
        "at_fewest": "Lines at the fewest vehicles (%)",
        "gap": "Full-length gap on those (%)",
    }
    for axes, (key, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        axes.plot(steps, [entry[key] for entry in history], marker="o", markersize=3)
        axes.set(title=title, xlabel="Million steps")
        axes.grid(alpha=0.3)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
