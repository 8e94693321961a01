"""The shared network in PyTorch, for learning by gradients."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from controllers.learning.mlp import TRAINED, Weights

_CRITIC_HIDDEN = 48


class TorchMLP(nn.Module):
    """Its state has the names and shapes of the network's weights."""

    mean: Tensor
    whitening: Tensor
    first: Tensor
    bias: Tensor
    last: Tensor

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        for name, array in weights.items():
            if name in TRAINED:
                self.register_parameter(name, nn.Parameter(torch.tensor(array)))
            else:
                self.register_buffer(name, torch.tensor(array))

    def whitened(self, features: Tensor) -> Tensor:
        return (features - self.mean) @ self.whitening

    def forward(self, features: Tensor) -> Tensor:
        sums, outputs = self.whitened(features) @ self.first + self.bias, self.last.shape[1]
        return sums[..., :outputs] + torch.relu(sums[..., outputs:]) @ self.last

    def weights(self) -> Weights:
        return {name: value.numpy().copy() for name, value in self.state_dict().items()}


class _ActorAndCritic(nn.Module):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.actor, size = TorchMLP(weights), _CRITIC_HIDDEN
        layers = nn.Linear(len(self.actor.first), size), nn.Tanh(), nn.Linear(size, 1)
        self.critic = nn.Sequential(*layers)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        action: Tensor = self.actor(features)
        return action

    def forward_critic(self, features: Tensor) -> Tensor:
        value: Tensor = self.critic(self.actor.whitened(features))
        return value


class MLPPolicy(ActorCriticPolicy):
    """For ``RegionPPO``: the shared network, starting from ``weights``, and a critic beside it."""

    def __init__(self, *args: Any, weights: Weights, **kwargs: Any) -> None:
        self._start = weights
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _ActorAndCritic(self._start)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full(self.action_space.shape or (), self.log_std_init))
        options: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def weights(self) -> Weights:
        return next(m for m in self.modules() if isinstance(m, TorchMLP)).weights()
