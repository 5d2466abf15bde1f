"""Run a training: by imitation, if the settings ask for that, and then with MaskablePPO."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from agents.policies.learned import WEIGHTS_FILE, LearnedPolicy
from agents.policies.loader import load_policy
from agents.policies.policy_names import PolicySource
from agents.training import checkpoint
from agents.training.checkpoint import Checkpoint
from agents.training.days import TrainingDays
from agents.training.imitation import imitate
from agents.training.lines import TrainingLines, read_own_lines, store_own_lines, stored_own_lines
from agents.training.network import ActionScoringPolicy
from agents.training.ppo import new_model, run_ppo
from agents.training.recorder import IMITATION_FOLDER, Recorder, TrainingProgress
from agents.training.rewards import PricedReward, ScaledMinutes
from agents.training.settings import CRITIC_KEYS, Settings
from agents.training.teachers import GraphTeacher, RolloutTeacher, Teacher
from agents.training.validation import validator_for
from agents.training.vec_env import MetroVecEnv
from agents.training_presets import PRESETS
from metro_env.engine.batch import PlanningBatch
from metro_env.errors import InputError
from metro_env.io.conditions_file import load_conditions, save_conditions
from metro_env.messages import listed
from metro_env.model.conditions import DEFAULT_CONDITIONS, Conditions
from metro_env.runtime.batch import EpisodeBatch
from metro_env.runtime.features import DISPATCH_V1
from metro_env.simulator.batch import DayBatch

_CONDITIONS_FILE = "conditions.toml"  # within a run's folder


def train(
    out: str | PathLike[str],
    settings: Settings | None = None,
    *,
    resume: bool = False,
    progress: TrainingProgress | None = None,
) -> LearnedPolicy:
    """Train into a folder, and return the policy that validation chose.

    ``progress`` is called with the steps done, the steps in all and the latest validation.
    A resumed run keeps its own settings, but for ``steps`` if that was set. Raises
    ``InputError`` if a new run would replace one, or a resumed one is asked to change.
    """
    folder = Path(out)
    run = _resumed_run(folder, settings) if resume else _new_run(folder, settings or Settings())
    threads_before = torch.get_num_threads()
    torch.set_num_threads(run.settings.threads)
    try:
        _train_from(folder, run, progress)
    finally:
        torch.set_num_threads(threads_before)
    return LearnedPolicy.load(folder)


def _train_from(folder: Path, run: Checkpoint, progress: TrainingProgress | None) -> None:
    """Train from where ``run`` stands to its last step."""
    settings = run.settings
    own_lines = stored_own_lines(settings, folder)
    conditions = _stored_conditions(settings, folder)
    source: TrainingLines | TrainingDays
    if settings.job == "dispatch":
        source = TrainingDays(settings, conditions, own_lines)
    else:
        source = TrainingLines(settings, own_lines)
    env, episodes = _training_env(settings, source)
    model = new_model(run, env)
    policy = model.policy
    assert isinstance(policy, ActionScoringPolicy)
    if settings.start_from and not run.tensors:
        policy.load_actor(_starting_policy(settings))
        policy.sharpen(1 if settings.imitation_steps else settings.sharpening)
    run.restore(policy)
    validator = validator_for(settings, own_lines, conditions)
    recorder = Recorder(folder, run, policy, validator, progress)
    try:
        steps = range(run.steps, settings.imitation_steps)
        if steps and not (folder / IMITATION_FOLDER).exists():
            teacher = _teacher(episodes, policy, PRESETS[settings.task].softness)
            for infos in imitate(policy, env, episodes, teacher, steps, settings.optimizer):
                model.num_timesteps += env.num_envs
                recorder.record_episodes(infos)
                if model.num_timesteps < steps.stop:
                    recorder.record_steps(model.num_timesteps)
            policy.sharpen(settings.sharpening)
            policy.optimizer.state.clear()  # its moments are those of another loss
            recorder.record_steps(model.num_timesteps, ends_stage=True)
            recorder.save_imitation_policy()
        if run.steps < settings.steps:
            if isinstance(source, TrainingLines):
                source.begin_stage(ends_alone=settings.ends_alone)
            run_ppo(model, settings, source, recorder)
    finally:
        recorder.logger.close()


def _stored_conditions(settings: Settings, folder: Path) -> Conditions | None:
    """The conditions that the run's days have, if they have any."""
    if settings.layout != DISPATCH_V1:
        return None
    return load_conditions(folder / _CONDITIONS_FILE) if settings.conditions else DEFAULT_CONDITIONS


def _training_env(
    settings: Settings, source: TrainingLines | TrainingDays
) -> tuple[VecEnv, EpisodeBatch[Any, Any]]:
    """The environment with the reward to train on, and the batch of episodes inside it."""
    preset = PRESETS[settings.task]
    options: dict[str, Any] = {**preset.options, "threads": settings.threads}
    if settings.reward == "true":
        options["shaped"] = False
    if settings.outlook:
        options["outlook"] = True
    if settings.layout == DISPATCH_V1:
        options["reward"] = "cost"
    env = MetroVecEnv(settings.environments, preset.environment, generator=source, **options)
    episodes = env.batch.episodes
    if isinstance(episodes, PlanningBatch):
        return PricedReward(VecMonitor(env), episodes, settings.vehicle_price[0]), episodes
    return ScaledMinutes(VecMonitor(env)), episodes


def _teacher(episodes: object, learner: ActionScoringPolicy, softness: float) -> Teacher:
    if isinstance(episodes, DayBatch):
        return RolloutTeacher(episodes, learner)
    assert isinstance(episodes, PlanningBatch)
    return GraphTeacher(episodes, softness)


def _new_run(folder: Path, settings: Settings) -> Checkpoint:
    if (folder / checkpoint.FILE).exists() or (folder / WEIGHTS_FILE).exists():
        raise InputError(f"{folder} already holds a run; resume it, or choose another folder")
    if settings.start_from:
        start = _starting_policy(settings)
        shape = {"width": start.width, "depth": start.depth}
        for name in settings.model_fields_set & shape.keys():
            if getattr(settings, name) != shape[name]:
                raise InputError(f"{settings.start_from} has {name} = {shape[name]}; leave it out")
        settings = settings.model_copy(update=shape)
    if settings.reward == "true" and settings.gamma < 1:
        advice = "so it pays for short turns that only put a pull-out off; leave gamma at 1"
        warnings.warn(f"gamma = {settings.gamma} discounts the true cost, {advice}", stacklevel=3)
    unused = sorted(settings.model_fields_set & CRITIC_KEYS)
    if settings.copies > 1 and unused:
        warnings.warn(
            f"with copies there is no critic, so no use for {listed(unused)}", stacklevel=3
        )
    own_lines = read_own_lines(settings)
    if settings.conditions:  # copied like the lines, so that the run resumes wherever it goes
        save_conditions(load_conditions(settings.conditions), folder / _CONDITIONS_FILE)
    store_own_lines(own_lines, folder)
    return Checkpoint(settings)


def _starting_policy(settings: Settings) -> LearnedPolicy:
    """Load ``start_from``, which must be plain weights for this task.

    A settings file may be a stranger's, so no code that it names is ever run.
    """
    name = settings.start_from or ""
    is_weights_only = PolicySource.parse(name, settings.job).kind in ("built-in", "folder")
    start = load_policy(name, task=settings.job) if is_weights_only else None
    if not isinstance(start, LearnedPolicy):
        raise InputError(f"start_from: {name} is no training folder, and no shipped policy")
    shown = start.environment, start.guide
    layouts = {task: Settings(task=task).layout for task in PRESETS}
    task = next(task for task, each in layouts.items() if (each.environment, each.guide) == shown)
    if not settings.continues(task):
        raise InputError(f"{settings.start_from} is for the task {task}, and not {settings.task}")
    return start


def _resumed_run(folder: Path, asked: Settings | None) -> Checkpoint:
    run = Checkpoint.load(folder)
    for name in asked.model_fields_set if asked else ():
        wanted = getattr(asked, name)
        stored = getattr(run.settings, name)
        if name == "steps":
            run.settings.steps = wanted
        elif wanted != stored and not (name == "task" and asked and asked.continues(stored)):
            raise InputError(
                f"{folder} was begun with {name} = {stored}, and cannot go on with {wanted}"
            )
    if run.steps >= run.settings.steps:
        warnings.warn(
            f"{folder} has done {run.steps:,} steps; to go on, ask for more", stacklevel=3
        )
    return run
