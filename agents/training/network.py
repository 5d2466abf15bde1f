"""The policy network in torch. ``agents.policies.learned`` is the same actor in NumPy."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.policies.learned import Weights
from metro_env.engine.features import FEATURES


class _Encoder(nn.Module):
    """Embeds the legal rows alone, which are a third of all, and pools them per observation."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed, self.encode = nn.Linear(FEATURES, width), nn.Linear(width, width)

    def encoded(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        rows = observations.view(len(observations), -1, FEATURES)
        legal = rows[:, :, 0] > 0
        owner, action = legal.nonzero(as_tuple=True)
        hidden = self.encode(self.embed(rows[owner, action]).relu()).relu()
        sums = hidden.new_zeros(len(rows), hidden.shape[1]).index_add(0, owner, hidden)
        return hidden, sums / legal.sum(dim=1, keepdim=True), owner, action


class _Actor(_Encoder):
    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.own, self.context = nn.Linear(width, width), nn.Linear(width, width)
        self.score = nn.Linear(width, 1)

    def forward(self, observations: Tensor) -> Tensor:
        hidden, mean, owner, action = self.encoded(observations)
        scores = self.score((self.own(hidden) + self.context(mean).index_select(0, owner)).relu())
        logits = scores.new_zeros(len(observations), observations.shape[1] // FEATURES)
        return logits.index_put((owner, action), scores[:, 0])  # type: ignore[no-any-return]


class _Critic(_Encoder):
    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU())

    def forward(self, observations: Tensor) -> Tensor:
        features: Tensor = self.head(self.encoded(observations)[1])
        return features


class _ActorAndCritic(nn.Module):
    def __init__(self, width: int, actions: int) -> None:
        super().__init__()
        self.forward_actor, self.forward_critic = _Actor(width), _Critic(width)
        self.latent_dim_pi, self.latent_dim_vf = actions, width

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class ActionScoringPolicy(MaskableActorCriticPolicy):
    """For ``MaskablePPO``: scores each action's row with the same weights."""

    def __init__(self, *args: Any, width: int = 64, **kwargs: Any) -> None:
        self._width = width
        super().__init__(*args, **{**kwargs, "ortho_init": False})

    def actor_weights(self) -> Weights:
        actor = self.mlp_extractor.get_submodule("forward_actor")
        return {name: tensor.numpy().copy() for name, tensor in actor.state_dict().items()}

    def _build(self, lr_schedule: Schedule) -> None:
        actions = self.features_dim // FEATURES
        self.mlp_extractor = _ActorAndCritic(self._width, actions)  # type: ignore[assignment]
        self.action_net = nn.Identity()  # the actor's scores are the logits
        self.value_net = nn.Linear(self._width, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
