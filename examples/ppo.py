"""PPO in plain PyTorch. All regions share one policy, and each learns from its own reward.

python examples/ppo.py --updates 600
"""

import gymnasium as gym
import numpy as np
import torch
import typer
from torch import nn

import amod_gym  # noqa: F401
from benchmarks import Study, run_study

CITY, ID = "nyc", "AMoD-NYC-Regional-v1"
GAMMA, LAMBDA, CLIP, EPOCHS, MINIBATCHES = 0.9, 0.9, 0.2, 2, 4
# Above the seeds that anyone tests with.
FIRST_SEED = 2**21


def network(inputs: int, outputs: int, width: int = 64) -> nn.Sequential:
    hidden = nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh()
    return nn.Sequential(*hidden, nn.Linear(width, outputs))


class Agent(nn.Module):
    def __init__(self, features: int, actions: int) -> None:
        super().__init__()
        self.features = features
        self.actor, self.critic = network(features, actions), network(features, 1)
        nn.init.zeros_(self.actor[-1].weight)
        nn.init.zeros_(self.actor[-1].bias)
        # An action of 1 moves a region's whole fleet, so the noise is small.
        self.log_std = nn.Parameter(torch.full((actions,), -2.5))

    def distribution(self, by_region: torch.Tensor) -> torch.distributions.Normal:
        return torch.distributions.Normal(self.actor(by_region) / 4, self.log_std.exp())

    def forward(self, obs: torch.Tensor) -> torch.Tensor:
        """The action without noise, for the view's flat observation."""
        return self.distribution(obs.view(-1, self.features)).mean


@torch.no_grad()
def episode(
    envs: gym.vector.VectorEnv, agent: Agent, seed: int
) -> tuple[list[torch.Tensor], float]:
    """Features, actions, their log-probabilities, advantages and returns; and the mean cost."""
    obs, info = envs.reset(seed=seed)
    seen, actions, rewards = [torch.tensor(obs).view(-1, agent.features)], [], []
    while "metrics" not in info:
        actions.append(agent.distribution(seen[-1]).sample())
        obs, _, _, _, info = envs.step(actions[-1].view(envs.num_envs, -1).numpy())
        seen.append(torch.tensor(obs).view(-1, agent.features))
        shaped = info["shaped_region_rewards"] * info["shaped_region_rewards"].shape[1]
        rewards.append(torch.tensor(np.arcsinh(shaped).ravel(), dtype=torch.float32))
    features, actions = torch.stack(seen), torch.stack(actions)
    values = agent.critic(features)[..., 0]
    # The episode is cut off, not over, so its last value counts.
    advantages = torch.stack(rewards) + GAMMA * values[1:] - values[:-1]
    for period in reversed(range(len(advantages) - 1)):
        advantages[period] += GAMMA * LAMBDA * advantages[period + 1]
    returns = advantages + values[:-1]
    # All environments met the same customers, so what they share is no action's doing.
    by_env = advantages.view(len(advantages), envs.num_envs, -1)
    advantages = (by_env - by_env.mean(1, keepdim=True)).view_as(returns)
    log_probs = agent.distribution(features[:-1]).log_prob(actions).sum(-1)
    batch = features[:-1], actions, log_probs, advantages / (advantages.std() + 1e-8), returns
    return [part.flatten(0, 1) for part in batch], info["metrics"]["cost_per_request_s"].mean()


def main(updates: int = 600, num_envs: int = 8, test_days: int = 5, seed: int = 0) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    envs = gym.make_vec(ID, num_envs, same_day=True)
    view = envs.unwrapped.region_view
    agent = Agent(view.feature_count, view.action_count)
    optimiser = torch.optim.Adam(agent.parameters(), lr=1e-3)
    for update in range(updates):
        batch, cost_s = episode(envs, agent, FIRST_SEED + seed * updates + update)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(batch[0])).chunk(MINIBATCHES):
                features, actions, old, advantages, returns = (part[rows] for part in batch)
                ratio = (agent.distribution(features).log_prob(actions).sum(-1) - old).exp()
                gain = torch.minimum(
                    ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages
                )
                error = agent.critic(features)[:, 0] - returns
                optimiser.zero_grad()
                (error.square().mean() / 2 - gain.mean()).backward()
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimiser.step()
        if update % 50 == 0:
            print(f"{update:4} {cost_s:6.2f} s a request")

    study = Study(CITY, [agent, "mpc-pooled"], range(test_days))
    for row in run_study(study).summary():
        print(f"{row.controller:12} {row.figures['cost_per_request_s']:.2f} s a request")


if __name__ == "__main__":
    typer.run(main)
