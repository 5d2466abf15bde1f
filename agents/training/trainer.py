"""Train MaskablePPO on generated lines."""

import csv
import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from agents.policies.learned import WEIGHTS_FILE, LearnedPolicy
from agents.training import checkpoint
from agents.training.checkpoint import Checkpoint
from agents.training.network import ActionScoringPolicy
from agents.training.rewards import PricedReward
from agents.training.settings import Settings
from agents.training.validation import Validator, save_learning_curve
from agents.training.vec_env import MetroVecEnv
from metro_env.errors import InputError
from metro_env.files.atomic import write_text
from metro_env.generator import FAMILIES, generate_line
from metro_env.line import OBJECTIVES, Line, Objective

# Called with the steps done, the steps in all and the latest validation.
Progress = Callable[[int, int, Mapping[str, float]], None]


def train(
    out: str | PathLike[str],
    settings: Settings | None = None,
    *,
    resume: bool = False,
    progress: Progress | None = None,
) -> LearnedPolicy:
    """Train into a folder, and return the policy that validation chose.

    A resumed run keeps its own settings, but for ``steps`` if that was set.
    """
    folder = Path(out)
    run = _resumed(folder, settings) if resume else _new(folder, settings or Settings())
    settings = run.settings
    validator = Validator(settings.validation_suite, _objectives(settings))
    threads_before = torch.get_num_threads()
    torch.set_num_threads(settings.threads)
    try:
        model = _model(run)
        monitor = _Monitor(folder, run, validator, progress)
        monitor.init_callback(model)
        if not run.history:
            monitor.validate()
        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        try:
            if run.steps < settings.steps:
                model.learn(settings.steps - run.steps, monitor, reset_num_timesteps=False)
        finally:
            model.logger.close()
    finally:
        torch.set_num_threads(threads_before)
    return LearnedPolicy.load(folder)


def _new(folder: Path, settings: Settings) -> Checkpoint:
    if (folder / checkpoint.FILE).exists() or (folder / WEIGHTS_FILE).exists():
        raise InputError(f"{folder} already holds a run; resume it, or choose another folder")
    return Checkpoint(settings)


def _resumed(folder: Path, asked: Settings | None) -> Checkpoint:
    run = Checkpoint.load(folder)
    for name in asked.model_fields_set if asked else ():
        wanted, own = getattr(asked, name), getattr(run.settings, name)
        if name == "steps":
            run.settings.steps = wanted
        elif wanted != own:
            raise InputError(
                f"{folder} was begun with {name} = {own}, and cannot go on with {wanted}"
            )
    return run


def _objectives(settings: Settings) -> tuple[Objective, ...]:
    return OBJECTIVES if settings.objective == "both" else (settings.objective,)


def _line_maker(settings: Settings) -> Callable[[int], Line]:
    families = [FAMILIES[name].changed(settings.generator) for name in settings.families]
    shares = np.array(list(settings.families.values())) / sum(settings.families.values())
    objectives = _objectives(settings)

    def make(seed: int) -> Line:
        rng = np.random.default_rng([seed, 1])
        family = families[rng.choice(len(families), p=shares)]
        objective = objectives[rng.integers(len(objectives))]
        return generate_line(seed, replace(family, objective=objective))

    return make


def _model(run: Checkpoint) -> MaskablePPO:
    settings = run.settings
    lines = MetroVecEnv(settings.environments, generator=_line_maker(settings))
    first_rate, last_rate = settings.learning_rate
    model = MaskablePPO(
        ActionScoringPolicy,
        PricedReward(lines, settings.vehicle_price[0]),
        learning_rate=lambda left: last_rate + (first_rate - last_rate) * max(left, 0),
        n_steps=settings.rollout_steps,
        batch_size=settings.batch_size,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        policy_kwargs={"width": settings.width},
        # Slot i gets this plus i, so runs need seeds far apart, and a resumed run new ones.
        seed=int(np.random.default_rng([settings.seed, run.steps]).integers(2**31)),
        device="cpu",
    )
    run.restore(_policy(model))
    model.num_timesteps = run.steps
    return model


def _policy(model: MaskablePPO) -> ActionScoringPolicy:
    assert isinstance(model.policy, ActionScoringPolicy)
    return model.policy


class _Monitor(BaseCallback):
    """Between rollouts: move the schedules on, validate, and write the folder."""

    model: MaskablePPO

    def __init__(
        self, folder: Path, run: Checkpoint, validator: Validator, progress: Progress | None
    ) -> None:
        super().__init__()
        self._folder, self._run = folder, run
        self._validator, self._progress = validator, progress

    def validate(self) -> dict[str, float]:
        run, steps = self._run, self.model.num_timesteps
        policy = LearnedPolicy(_policy(self.model).actor_weights())
        scores = {"steps": steps, **self._validator(policy)}
        # Training goes on gaining by less than one line's luck, so the later of near equals wins.
        if all(scores["score"] <= past["score"] + self._validator.noise for past in run.history):
            policy.save(self._folder, {"validation": scores, "settings": run.settings.model_dump()})
        run.history.append(scores)
        run.save(self._folder, _policy(self.model), steps)
        table = io.StringIO()
        writer = csv.DictWriter(table, list(scores), lineterminator="\n")
        writer.writeheader()
        writer.writerows(run.history)
        write_text(self._folder / "validation.csv", table.getvalue())
        save_learning_curve(run.history, self._folder / "learning-curve.png")
        return scores

    def _on_rollout_start(self) -> None:
        settings, steps = self._run.settings, self.model.num_timesteps
        done = steps / settings.steps
        self.model.ent_coef = float(np.interp(done, (0, 1), settings.entropy))
        assert isinstance(self.training_env, PricedReward)
        self.training_env.vehicle_price = float(np.interp(done, (0, 1), settings.vehicle_price))
        if steps // settings.validate_every > self._run.steps // settings.validate_every:
            self._validate_and_log()
        self._report()

    def _on_training_end(self) -> None:
        self._validate_and_log()
        self.logger.dump(self.model.num_timesteps)
        self._report()

    def _on_step(self) -> bool:
        return True

    def _validate_and_log(self) -> None:
        for name, value in self.validate().items():
            self.logger.record(f"validation/{name}", value)

    def _report(self) -> None:
        if self._progress:
            total = self._run.settings.steps
            self._progress(min(self.model.num_timesteps, total), total, self._run.history[-1])
