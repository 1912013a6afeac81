"""Stable-Baselines3 policies that score every row of the observation with the same small network."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from wbba_agents.inference.agent import MOST_NATS
from wbba_env.problems.observations.columns import AVAILABLE

_NOT_OFFERED = -1e8
# Small last layers start the policy near uniform, and the values near 0.
_FIRST_ACTOR_GAIN = 0.01
_FIRST_CRITIC_GAIN = 0.1


class RowScorer(nn.Module):
    """Maps each row, joined to the macro's row, to one number. `Agent` repeats this in NumPy."""

    def __init__(self, in_nats: Sequence[bool], hidden: Sequence[int], last_gain: float) -> None:
        super().__init__()
        self.nats: Tensor
        self.register_buffer("nats", torch.tensor(in_nats, dtype=torch.float32), persistent=False)
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise([2 * len(self.nats), *hidden, 1]))
        for layer in self.modules():
            if isinstance(layer, nn.Linear):
                nn.init.orthogonal_(layer.weight, last_gain if layer is self.layers[-1] else 2**0.5)
                nn.init.zeros_(layer.bias)

    def forward(self, observations: Tensor, first_row: int = 0, absent: float = 0.0) -> Tensor:
        """(batch, rows from ``first_row`` on), with ``absent`` for rows that offer nothing."""
        rows = observations.unflatten(1, (-1, len(self.nats)))
        rows = rows / (1 - self.nats * rows.abs()).clamp_min(1 / (1 + MOST_NATS))
        scored = rows[:, first_row:]
        x = torch.cat([scored, rows[:, :1].expand_as(scored)], dim=2).flatten(0, 1)
        for i, layer in enumerate(self.layers):
            x = layer(x.relu_() if i else x)
        return x.view(scored.shape[:2]).masked_fill(scored[..., AVAILABLE] == 0, absent)


class RowHeads(nn.Module):
    """Logits by row, and a value that is a sum over the small cells' rows, or over all of them."""

    def __init__(self, in_nats: Sequence[bool], num_actions: int, hidden: Sequence[int], first_value_row: int) -> None:
        super().__init__()
        self.actor = RowScorer(in_nats, hidden, _FIRST_ACTOR_GAIN)
        self.critic = RowScorer(in_nats, hidden, _FIRST_CRITIC_GAIN)
        self.latent_dim_pi = num_actions
        self.latent_dim_vf = 1
        self.first_value_row = first_value_row

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(observations, absent=_NOT_OFFERED)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(observations, self.first_value_row).sum(dim=1, keepdim=True)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class RowActorCritic(ActorCriticPolicy):
    """For PPO and A2C."""

    def __init__(
        self, *args: Any, in_nats: Sequence[bool], hidden: Sequence[int], first_value_row: int, **kwargs: Any
    ) -> None:
        self._shape = in_nats, hidden, first_value_row
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        in_nats, hidden, first_value_row = self._shape
        self.mlp_extractor: Any = RowHeads(in_nats, self.features_dim // len(in_nats), hidden, first_value_row)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    @property
    def actor(self) -> RowScorer:
        return self.mlp_extractor.actor


class _Dueling(nn.Module):
    """Q is the state's value plus the row's score, less the macro's."""

    def __init__(self, in_nats: Sequence[bool], hidden: Sequence[int]) -> None:
        super().__init__()
        self.actor = RowScorer(in_nats, hidden, _FIRST_ACTOR_GAIN)
        self.critic = RowScorer(in_nats, hidden, _FIRST_CRITIC_GAIN)

    def forward(self, observations: Tensor) -> Tensor:
        scores = self.actor(observations)
        return self.critic(observations).sum(dim=1, keepdim=True) + scores - scores[:, :1]


class RowQPolicy(DQNPolicy):
    """For DQN."""

    def __init__(self, *args: Any, in_nats: Sequence[bool], hidden: Sequence[int], **kwargs: Any) -> None:
        self._shape = in_nats, hidden
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = _Dueling(*self._shape)
        return network

    @property
    def actor(self) -> RowScorer:
        dueling: Any = self.q_net.q_net
        return dueling.actor
