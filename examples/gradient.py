"""Train a policy by backpropagation through the differentiable environment.

python examples/gradient.py --updates 300
"""

import torch
import typer
from torch import nn

import amod_gym
from benchmarks import Study, run_study

CITY, ID = "nyc", "AMoD-NYC-Regional-v1"
# Training plays an hour past the two that are scored, so the policy cannot exploit their end.
HOURS, LEARNING_PERIODS = 3, 24
# Above the seeds that anyone tests with.
FIRST_SEED = 2**21


class Policy(nn.Module):
    """Each region sees its own features, and the city's mean of what it makes of them."""

    def __init__(self, features: int, width: int = 64) -> None:
        super().__init__()
        self.features = features
        self.own = nn.Sequential(nn.Linear(features, width), nn.ReLU())
        self.bids = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 4))
        nn.init.zeros_(self.bids[-1].weight)
        # Prices that trade only between neighbours. Where every bid is met, they have no gradient.
        self.bids[-1].bias.data = torch.tensor([0.0, 0.0, 1.5, -1.5])

    def forward(self, obs: torch.Tensor) -> torch.Tensor:
        own = self.own(2 * obs.unflatten(-1, (-1, self.features)))
        city = own.mean(-2, keepdim=True).expand_as(own)
        return self.bids(torch.cat([own, city], -1)).flatten(-2) / 6


def main(updates: int = 300, days: int = 4, test_days: int = 5, seed: int = 0) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    envs = amod_gym.differentiable_env(ID, days, hours=HOURS)
    policy = Policy(envs.single_observation_space.shape[0] // envs.region_count)
    optimiser = torch.optim.Adam(policy.parameters(), lr=3e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    for update in range(updates):
        obs, info = envs.reset(seed=FIRST_SEED + (seed * updates + update) * days)
        cost, period = 0, 0
        while "metrics" not in info:
            # The last periods only show what the earlier decisions have led to.
            policy.requires_grad_(period < LEARNING_PERIODS)
            obs, rewards, _, _, info = envs.step(policy(obs))
            cost, period = cost - rewards.mean(), period + 1
        policy.requires_grad_(True)
        optimiser.zero_grad()
        torch.log(cost).backward()
        nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if update % 25 == 0:
            print(f"{update:4} {info['metrics']['cost_per_request_s'].mean():6.2f} s a request")

    # The real simulator has the last word.
    study = Study(CITY, [policy, "mpc-pooled"], range(test_days))
    for row in run_study(study).summary():
        print(f"{row.controller:12} {row.figures['cost_per_request_s']:.2f} s a request")


if __name__ == "__main__":
    typer.run(main)
