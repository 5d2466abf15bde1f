"""MaskablePPO as training runs it, and the callback that steers it between rollouts."""

import math
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv

from agents.training.checkpoint import Checkpoint
from agents.training.copies import LineCopies, Rollout
from agents.training.day_copies import DayCopies
from agents.training.days import TrainingDays
from agents.training.lines import TrainingLines
from agents.training.network import ActionScoringPolicy
from agents.training.optimizer import separate_critic, use_muon
from agents.training.recorder import Recorder
from agents.training.rewards import PricedReward
from agents.training.settings import Settings

# What the history keeps of an update, with the names that Stable-Baselines3 logs them by.
_LOGGED = {"kl": "train/approx_kl", "explained_variance": "train/explained_variance"}
_CRITIC_WEIGHT = 0.5  # in the loss, as Stable-Baselines3 has it


class _PPO(MaskablePPO):
    """Decays the actor's weights, and leaves the rate of a critic with its own group alone."""

    weight_decay = 0.0
    # Of the next update. Stable-Baselines3's own schedule is read after the rollout, and so would
    # give the last update a rate of 0.
    actor_rate = 0.0

    def train(self) -> None:
        super().train()
        assert isinstance(self.policy, ActionScoringPolicy)
        samples = self.rollout_buffer.buffer_size * self.rollout_buffer.n_envs
        updates = self.n_epochs * samples / (self.batch_size or samples)
        for weights in self.policy.actor.parameters():
            if weights.requires_grad:
                weights.detach().mul_(np.exp(-self.actor_rate * self.weight_decay * updates))

    def _update_learning_rate(self, optimizers: Any) -> None:
        self.logger.record("train/learning_rate", self.actor_rate)
        self.policy.optimizer.param_groups[0]["lr"] = self.actor_rate


class _CopiesPPO(_PPO):
    """Takes its advantages from copies of a line or of a bad day, and so trains no critic."""

    days: LineCopies | DayCopies
    vehicle_price: float
    minibatch: int  # the size that is aimed at

    def collect_rollouts(self, env: VecEnv, callback: BaseCallback, *_: Any, **__: Any) -> bool:
        assert isinstance(self.policy, ActionScoringPolicy)
        callback.on_rollout_start()
        rollout = self.days.play(self.policy, self.vehicle_price)
        self.num_timesteps += rollout.steps
        self.rollout_buffer = self._buffer_of(rollout)
        # Even minibatches, since a small last one would take as long a step on less evidence.
        samples = len(rollout.returns)
        self.batch_size = math.ceil(samples / max(round(samples / self.minibatch), 1))
        infos = [{"episode": {"r": each}} for each in rollout.episode_returns]
        callback.update_locals({"infos": infos})
        return callback.on_step()

    def train(self) -> None:
        if self.rollout_buffer.buffer_size > 1:  # a policy may be sure of everything
            super().train()

    def _buffer_of(self, rollout: Rollout) -> MaskableRolloutBuffer:
        """The decisions as the steps of one environment."""
        decisions = rollout.decisions
        buffer = _RolloutBuffer(len(rollout.returns), self.observation_space, self.action_space)
        buffer.observations[:, 0] = decisions.observations
        buffer.action_masks[:, 0] = decisions.masks
        buffer.actions[:, 0, 0] = decisions.actions
        buffer.log_probs[:, 0] = decisions.log_probabilities
        buffer.returns[:, 0] = rollout.returns
        buffer.values[:, 0] = rollout.baselines
        buffer.advantages[:, 0] = rollout.returns - rollout.baselines
        buffer.full = True
        return buffer


class _RolloutBuffer(MaskableRolloutBuffer):
    @staticmethod
    def swap_and_flatten(arr: np.ndarray) -> np.ndarray:
        """Flatten with no swap, which copies every observation. Minibatches are shuffled anyway."""
        return arr.reshape(-1, *(arr.shape[2:] or (1,)))


def new_model(run: Checkpoint, env: VecEnv) -> MaskablePPO:
    """A model with random weights, which stands at the run's step."""
    settings = run.settings
    # Advantages are normalized within a minibatch, which one sample cannot be.
    samples = settings.environments * settings.rollout_steps
    batch_size = settings.batch_size
    while samples % batch_size == 1:
        batch_size += 1
    algorithm = _CopiesPPO if settings.copies > 1 else _PPO
    model = algorithm(
        ActionScoringPolicy,
        env,
        learning_rate=settings.learning_rate[0],
        n_steps=settings.rollout_steps,
        batch_size=batch_size,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        vf_coef=0.0 if settings.copies > 1 else _CRITIC_WEIGHT,
        rollout_buffer_class=_RolloutBuffer,
        policy_kwargs={"width": settings.width, "depth": settings.depth},
        # Slot i gets this plus i, so runs need seeds far apart, and a resumed run new ones.
        seed=int(np.random.default_rng([settings.seed, run.steps]).integers(2**31)),
        device="cpu",
    )
    model.num_timesteps = run.steps
    model.weight_decay = settings.weight_decay
    assert isinstance(model.policy, ActionScoringPolicy)
    model.policy.use_half_precision()
    if settings.critic_learning_rate is not None:
        separate_critic(model.policy, settings.critic_learning_rate)
        model.max_grad_norm = np.inf
    if settings.optimizer == "muon":
        use_muon(model.policy)
    return model


def run_ppo(
    model: MaskablePPO, settings: Settings, source: TrainingLines | TrainingDays, recorder: Recorder
) -> None:
    """Train from the model's step to the run's last."""
    if isinstance(model, _CopiesPPO):
        if isinstance(source, TrainingDays):
            model.days = DayCopies(settings, source, model.num_timesteps)
        else:
            model.days = LineCopies(settings, source, model.num_timesteps)
        model.minibatch = settings.batch_size
    model.set_logger(recorder.logger)
    callback = _RolloutCallback(settings, recorder)
    model.learn(settings.steps - model.num_timesteps, callback, reset_num_timesteps=False)


class _RolloutCallback(BaseCallback):
    """Between rollouts: move the schedules on, and record."""

    model: _PPO

    def __init__(self, settings: Settings, recorder: Recorder) -> None:
        super().__init__()
        self._settings = settings
        self._recorder = recorder

    def _on_rollout_start(self) -> None:
        settings = self._settings
        steps = self.model.num_timesteps
        done = steps / settings.steps
        self.model.actor_rate = settings.along(settings.learning_rate, done)
        self.model.ent_coef = settings.along(settings.entropy, done)
        for payer in (self.model, self.training_env):
            if isinstance(payer, _CopiesPPO | PricedReward):
                payer.vehicle_price = settings.along(settings.vehicle_price, done)
        assert isinstance(self.model.policy, ActionScoringPolicy)
        has_critic = settings.copies == 1
        is_warming_up = has_critic and settings.along([0, 1], done) < settings.critic_warmup
        self.model.policy.actor.requires_grad_(not is_warming_up)
        self._record_update()
        self._recorder.record_steps(steps)

    def _on_training_end(self) -> None:
        self._record_update()
        self._recorder.record_steps(self.model.num_timesteps, ends_stage=True)

    def _on_step(self) -> bool:
        self._recorder.record_episodes(self.locals["infos"])
        return True

    def _record_update(self) -> None:
        logged = self.logger.name_to_value
        if logged.keys() >= set(_LOGGED.values()):
            self._recorder.record_update({name: logged[key] for name, key in _LOGGED.items()})
