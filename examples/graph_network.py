"""Train a graph network on the regions' graph, by backpropagation.

python examples/graph_network.py --updates 300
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


class GraphLayer(nn.Module):
    """Attention over incoming edges. A layer of PyTorch Geometric takes the same arguments."""

    def __init__(self, width: int, message: int = 16) -> None:
        super().__init__()
        self.message, self.of_edge = nn.Linear(width, message + 1), nn.Linear(1, 1)
        self.update = nn.Sequential(nn.Linear(width + message, width), nn.ReLU())

    def forward(
        self, nodes: torch.Tensor, edge_index: torch.Tensor, edge_attr: torch.Tensor
    ) -> torch.Tensor:
        source, target = edge_index
        sent = self.message(nodes).index_select(-2, source)
        weight = torch.sigmoid(sent[..., :1] + self.of_edge(edge_attr))
        weighted = torch.cat([weight, weight * sent[..., 1:]], -1)
        sums = nodes.new_zeros(*nodes.shape[:-1], sent.shape[-1]).index_add(-2, target, weighted)
        return nodes + self.update(torch.cat([nodes, sums[..., 1:] / (sums[..., :1] + 1e-6)], -1))


class GraphPolicy(nn.Module):
    def __init__(self, features: int, graph: tuple, width: int = 64) -> None:
        super().__init__()
        self.features = features
        self.edge_index, self.edge_attr = map(torch.from_numpy, graph)
        self.own, self.bids = nn.Linear(features, width), nn.Linear(width, 4)
        self.layers = nn.ModuleList(GraphLayer(width) for _ in range(2))
        nn.init.zeros_(self.bids.weight)
        # Prices that trade only between neighbours. Where every bid is met, they have no gradient.
        self.bids.bias.data = torch.tensor([0.0, 0.0, 1.5, -1.5])

    def forward(self, obs: torch.Tensor) -> torch.Tensor:
        nodes = torch.relu(self.own(2 * obs.unflatten(-1, (-1, self.features))))
        for layer in self.layers:
            nodes = layer(nodes, self.edge_index, self.edge_attr)
        return self.bids(nodes).flatten(-2) / 6


def main(updates: int = 300, days: int = 4, test_days: int = 5, seed: int = 0) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    envs = amod_gym.differentiable_env(ID, days, hours=HOURS)
    features = envs.single_observation_space.shape[0] // envs.region_count
    policy = GraphPolicy(features, amod_gym.region_graph(envs, neighbours=8))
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
