"""Does the default reward suit an untuned learner? ``python -m experiments.dispatch_plain_ppo``.

Stable-Baselines3's ``MaskablePPO`` learns with its own network and settings, and is ranked before
and after on the validation suite's days of the same family.
"""

from typing import Any

import torch
from sb3_contrib import MaskablePPO

import agents
from agents.training import MetroVecEnv
from experiments.markdown_tables import RESULTS, markdown_table
from metro_env.arrays import BoolArray
from metro_env.io.atomic import write_text
from metro_env.runtime.features import Observation

FAMILY = "small"
STEPS = 200_000


class Trained:
    environment = "MetroDispatch-v1"

    def __init__(self, model: MaskablePPO) -> None:
        self._model = model

    def act(self, observation: Observation, mask: BoolArray) -> int:
        action, _ = self._model.predict(observation, action_masks=mask, deterministic=True)
        return int(action)


def removed(policy: Any) -> str:
    ranked = agents.evaluate(
        [policy], task="dispatch", suite="dispatch-validation-v2", family=FAMILY
    )
    return f"{ranked.summary()[1]['cost_removed']:.0%}"


if __name__ == "__main__":
    torch.set_num_threads(1)
    rows = [["`rule`", removed("rule")]]
    for reward in ("saving", "cost"):
        env = MetroVecEnv(8, "MetroDispatch-v1", generator=FAMILY, reward=reward)
        model = MaskablePPO("MlpPolicy", env, seed=0)
        if reward == "saving":
            rows.append(["Untrained", removed(Trained(model))])
        model.learn(STEPS)
        rows.append([f'{STEPS:,} steps with `reward="{reward}"`', removed(Trained(model))])
        print(rows[-1], flush=True)
    table = markdown_table(["Dispatcher", "Share of `follow`'s cost removed"], rows)
    write_text(
        RESULTS / "dispatch-plain-ppo.md", f"# Plain MaskablePPO on `{FAMILY}` lines\n\n{table}"
    )
    print(table)
