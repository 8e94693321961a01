"""The shared network as Stable-Baselines3 policies for the compact view.

Both need ``policy_kwargs={"travel_time_s": env.unwrapped.travel_time_s}``. No weight depends
on the number of regions, so a ``state_dict`` loads into the policy of any city. Saved models
find these classes by this module's name, so it stays where it is.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.sac.policies import LOG_STD_MAX, LOG_STD_MIN, Actor, SACPolicy
from torch import Tensor, nn

from amod_gym import InputError
from amod_gym.arrays import Floats
from amod_gym.views.compact.view import FEATURES
from controllers.learning.compact.network import RegionNetwork

_CRITIC_HIDDEN = 32
_LOG_STD = -1.5


class _InACity(BasePolicy):
    def __init__(
        self, *args: Any, travel_time_s: Floats, log_std_init: float = _LOG_STD, **kwargs: Any
    ) -> None:
        self.travel_time_s = travel_time_s
        kwargs["log_std_init"] = log_std_init
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"travel_time_s": self.travel_time_s}


def _check_fit(policy: _InACity, use_sde: bool) -> None:
    name, n = type(policy).__name__, len(policy.travel_time_s)
    if use_sde:
        raise InputError(
            f"{name} shares one noise level among regions, so it has no state-dependent "
            "exploration. Leave use_sde=False, or take MlpPolicy."
        )
    shapes = policy.observation_space.shape, policy.action_space.shape
    if shapes != ((n * len(FEATURES),), (n,)):
        raise InputError(
            f"{name} has travel times for {n} regions, but the observation and action have shapes "
            f"{shapes}. Train it on a Compact id, with that environment's travel_time_s."
        )


class _ActorAndCritic(nn.Module):
    def __init__(self, travel_time_s: Floats) -> None:
        super().__init__()
        self.actor = RegionNetwork(travel_time_s)
        self.critic = RegionNetwork(travel_time_s, _CRITIC_HIDDEN)

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_actor(self, flat: Tensor) -> Tensor:
        return self.actor.action(self.actor.by_region(flat))

    def forward_critic(self, flat: Tensor) -> Tensor:
        value: Tensor = self.critic(self.critic.by_region(flat)).mean(dim=-1, keepdim=True)
        return value


class RegionPolicy(_InACity, ActorCriticPolicy):
    """For PPO and A2C. A state's value is the mean of its regions' values."""

    def _build(self, lr_schedule: Schedule) -> None:
        _check_fit(self, self.use_sde)
        self.mlp_extractor = _ActorAndCritic(self.travel_time_s)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.tensor([self.log_std_init], dtype=torch.float32))
        options: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _Actor(Actor):
    def __init__(self, travel_time_s: Floats, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.latent_pi = self.mu = self.log_std = nn.Sequential()  # type: ignore[assignment]
        self.network = RegionNetwork(travel_time_s)
        self.noise = nn.Parameter(torch.tensor([kwargs["log_std_init"]], dtype=torch.float32))

    def get_action_dist_params(self, obs: PyTorchObs) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        mean = self.network(self.network.by_region(self.extract_features(obs, nn.Flatten())))  # type: ignore[arg-type]
        return mean, self.noise.clamp(LOG_STD_MIN, LOG_STD_MAX).expand_as(mean), {}


class _Critic(ContinuousCritic):
    def __init__(self, travel_time_s: Floats, **kwargs: Any) -> None:
        count, kwargs["n_critics"] = kwargs["n_critics"], 0
        super().__init__(**kwargs)
        self.networks = nn.ModuleList(
            RegionNetwork(travel_time_s, _CRITIC_HIDDEN, len(FEATURES) + 1) for _ in range(count)
        )

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        inputs = torch.cat([obs.float().reshape(*actions.shape, -1), actions[..., None]], dim=-1)
        return tuple(network(inputs).mean(dim=-1, keepdim=True) for network in self.networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return self.forward(obs, actions)[0]


class RegionSACPolicy(_InACity, SACPolicy):
    """For SAC. Each critic sees a region's action beside its features."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        _check_fit(self, bool(self.actor_kwargs["use_sde"]))
        options = self._update_features_extractor(self.actor_kwargs, features_extractor)
        return _Actor(self.travel_time_s, **options).to(self.device)

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        options = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _Critic(self.travel_time_s, **options).to(self.device)


def actor_of(policy: nn.Module) -> RegionNetwork:
    """The network that chooses a region policy's actions. It comes before the critics."""
    return next(module for module in policy.modules() if isinstance(module, RegionNetwork))
