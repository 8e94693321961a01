"""PPO and SAC on the attention network."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, SupportsFloat

from gymnasium.wrappers import TransformReward
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from amod_gym import AMoDEnv
from amod_gym.wrappers import RegionFeatures, RewardPerRequest, WantedStock
from controllers.learning.policies import RegionPolicy, RegionSACPolicy, actor_of
from controllers.learning.recipe import Recipe
from controllers.learning.sb3_training import learn_anew

# An empty drive has paid off, or not, within an hour or so.
_DISCOUNT = 0.9
_ROLLOUT_STEPS = 2_000
_USUAL_REWARD = 0.05


def _learning_view(env: AMoDEnv, algorithm: str) -> Any:
    view = RewardPerRequest(RegionFeatures(WantedStock(env)))
    if env.world.objective.prices.fare:
        # An average period earns about 1, and the critics learn values of about that size best.
        return TransformReward(view, lambda reward: (1 - _DISCOUNT) * float(reward))
    return TransformReward(view, _compressed) if algorithm == "ppo" else view


def _compressed(reward: SupportsFloat) -> float:
    """A few rush hours would otherwise drown PPO's advantages. Validation uses the true cost."""
    return math.copysign(0.1 * math.log1p(abs(float(reward)) / _USUAL_REWARD), float(reward))


def build_model(recipe: Recipe, envs: Sequence[AMoDEnv]) -> BaseAlgorithm:
    """Fine-tuning explores less, and takes smaller steps, than learning from scratch."""
    from_scratch = recipe.imitate is None
    shared: dict[str, Any] = {
        "env": VecMonitor(
            DummyVecEnv([partial(_learning_view, env, recipe.algorithm) for env in envs])
        ),
        "gamma": _DISCOUNT,
        "learning_rate": 1e-3 if from_scratch else 1e-4,
        "policy_kwargs": {
            "travel_time_s": envs[0].travel_time_s,
            "log_std_init": -1.9 if from_scratch else -2.5,
        },
        "seed": recipe.seed,
        "device": "cpu",
    }
    if recipe.algorithm == "sac":
        return SAC(
            RegionSACPolicy,
            buffer_size=30_000,
            batch_size=64,
            learning_starts=0,
            # Entropy sums over regions, and would swamp the reward at its usual weight.
            ent_coef=1e-3 / envs[0].region_count,
            **shared,
        )
    longest_round = max(size * (phase == "ppo") for phase, size in recipe.rounds())
    # The clip holds for all regions together, so an update moves the policy only a little.
    # Going far takes many updates.
    rollout_steps = 400 if from_scratch else _ROLLOUT_STEPS
    steps = max(2, min(rollout_steps, longest_round) // len(envs))
    batch = steps * len(envs) // (len(envs) * 2 if steps % 2 == 0 and steps > 100 else 1)
    return PPO(
        RegionPolicy,
        n_steps=steps,
        batch_size=batch,
        n_epochs=3,
        gae_lambda=0.8,
        target_kl=None if from_scratch else 0.05,
        **shared,
    )


def reinforce(
    model: BaseAlgorithm, steps: int, seed: int, critic_only: bool, on_step: Callable[[], None]
) -> None:
    """Learn from new episodes. ``critic_only`` keeps an untrained critic from undoing imitation."""

    actor_of(model.policy).requires_grad_(not critic_only)
    learn_anew(model, steps, seed, model.n_envs, on_step)
    actor_of(model.policy).requires_grad_(True)
