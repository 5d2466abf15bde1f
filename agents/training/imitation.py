"""Learn from the environment's regrets, in the states that the learner itself reaches (DAgger)."""

from collections.abc import Iterator

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from agents.training.network import ActionScoringPolicy
from agents.training.rewards import vehicles_and_trains
from metro_env.engine.games import Games
from metro_env.graph.layers import FloatArray
from metro_env.timetable import IntArray

_MEMORY, _LESSON = 500_000, 512  # states kept, and states in one update
_LESSONS_A_STEP = 0.6  # states learned from, for each state visited
# A vehicle is at stake in few states. All are kept in which the learner might lose it.
_AT_RISK, _OTHERS_KEPT = 0.01, 0.15
_VEHICLE_WEIGHT = 3.0
_STRAYING = 0.06  # random actions in every other episode, so that it learns to recover
_TEMPERATURE = 0.5
_NEVER = -1e4  # the logit of a masked action
_RATE, _DECAY = 2e-3, 0.1


class _Memory:
    def __init__(self, size: int, features: int, actions: int) -> None:
        self._observations = torch.zeros(size, features, dtype=torch.bfloat16)
        self._regrets = torch.zeros(size, 2, actions)
        self.added = 0

    def add(self, observations: Tensor, regrets: Tensor) -> None:
        places = (self.added + torch.arange(len(regrets))) % len(self._regrets)
        self._observations.index_copy_(0, places, observations.bfloat16())
        self._regrets.index_copy_(0, places, regrets)
        self.added += len(regrets)

    def sample(self) -> tuple[Tensor, Tensor]:
        places = torch.randint(min(self.added, len(self._regrets)), (_LESSON,))
        return self._observations.index_select(0, places), self._regrets.index_select(0, places)


def imitate(
    policy: ActionScoringPolicy, env: VecEnv, games: Games, softness: float, steps: range
) -> Iterator[list[dict[str, object]]]:
    """Train over ``steps`` of a stage that began at 0. Yields the infos of each batch step."""
    rng, count = np.random.default_rng(int(torch.randint(1 << 31, ()))), env.num_envs
    observations, owed = np.asarray(env.reset()), 0.0
    memory = _Memory(min(_MEMORY, len(steps) + count), observations.shape[1], games.actions)
    for step in steps[::count]:
        done, regrets = step / steps.stop, games.regrets()
        masks, seen = np.isfinite(regrets), torch.from_numpy(observations)
        parts = vehicles_and_trains(np.where(masks, regrets, 0), games.trains[:, None])
        parts[0][~masks] = np.inf
        with torch.no_grad():
            logits = _logits(policy, seen, torch.from_numpy(masks))
        risk = (logits.softmax(dim=1).numpy() * (parts[0] > 0)).sum(axis=1)
        risk *= games.reports["is_exact"]  # or it would dwell on the teacher's guesses
        kept = np.flatnonzero((risk > _AT_RISK) | (rng.random(count) < _OTHERS_KEPT))
        memory.add(seen[kept], torch.from_numpy(np.stack(parts, axis=1)[kept]).float())
        stepped = env.step(_actions(rng, logits.numpy(), regrets, done))
        observations, owed = np.asarray(stepped[0]), owed + _LESSONS_A_STEP * count
        while owed >= _LESSON and memory.added:
            owed -= _LESSON
            _learn(
                policy, *memory.sample(), softness, _RATE * min(1, 0.05 + 30 * done) * (1 - done)
            )
        yield stepped[3]


def _actions(
    rng: np.random.Generator, logits: FloatArray, regrets: FloatArray, done: float
) -> IntArray:
    """The teacher plays every episode at first, and soon half of them."""
    count = len(regrets)
    own = (logits + rng.gumbel(0, _TEMPERATURE, logits.shape)).argmax(axis=1)
    is_taught = np.arange(count) < count * max(0.5, 1 - 5 * done)
    strays = rng.random(count) < _STRAYING * (np.arange(count) % 2)
    any_legal = rng.integers(np.isfinite(regrets).sum(axis=1))
    usual = np.where(is_taught, regrets.argmin(axis=1), own)
    actions: IntArray = np.where(strays, any_legal, usual)
    return actions


def _learn(
    policy: ActionScoringPolicy, observations: Tensor, regrets: Tensor, softness: float, rate: float
) -> None:
    """Put all the weight on actions that lose no vehicle, and share it by the trains they lose."""
    vehicles, trains = regrets.unbind(dim=1)
    chances = _logits(policy, observations, vehicles.isfinite()).log_softmax(dim=1)
    wanted = (-trains / softness).masked_fill(vehicles > 0, -torch.inf).softmax(dim=1)
    safe = chances.masked_fill(vehicles > 0, _NEVER).logsumexp(dim=1)
    loss = -(_VEHICLE_WEIGHT * safe + (wanted * chances).sum(dim=1)).mean()
    policy.optimizer.zero_grad()
    loss.backward()  # type: ignore[no-untyped-call]
    torch.nn.utils.clip_grad_norm_(policy.actor.parameters(), 1.0)
    policy.optimizer.param_groups[0]["lr"] = rate
    policy.optimizer.step()
    with torch.no_grad():
        for weights in policy.actor.parameters():
            weights.mul_(1 - rate * _DECAY)


def _logits(policy: ActionScoringPolicy, observations: Tensor, masks: Tensor) -> Tensor:
    """Half precision takes half the time on a processor that has it, and longer on others."""
    is_quick = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    with torch.autocast("cpu", enabled=is_quick):
        logits: Tensor = policy.actor(observations.bfloat16() if is_quick else observations.float())
    return logits.masked_fill(~masks, _NEVER)
