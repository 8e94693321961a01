"""The LSTM in PyTorch, and its training."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from amod_gym.arrays import Floats, Ints
from amod_gym.observation import RECENT_PERIODS
from controllers.forecast.cache import Weights
from controllers.forecast.series import TrainingSeries

_BATCH = 256
_LEVEL_JITTER = 0.08
_MAX_LOG_LEVEL = 3.0


@contextmanager
def one_thread() -> Iterator[None]:
    """Sums split over threads round differently, and one seed must give one result."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _inputs(seen: Floats, expected: Floats, city_seen: Floats, city_expected: Floats) -> Floats:
    """For each period: log1p of the count less that of the profile, here and citywide."""

    def surprise(count: Floats, usual: Floats) -> Floats:
        # A quiet region's difference is mostly noise, so it is turned down.
        turned_down: Floats = (np.log1p(count) - np.log1p(usual)) * np.sqrt(usual / (usual + 10))
        return turned_down

    own, city = surprise(seen, expected), surprise(city_seen, city_expected)
    features = np.broadcast_arrays(3 * own, 5 * city, np.log1p(expected) / 3)
    return np.stack(features, axis=-1, dtype=np.float32)


class DemandLSTM(torch.nn.Module):
    """Maps an origin's recent demand to the logarithm of its coming level against the profile.

    All origins share the weights: a few weeks are too little to learn each on its own.
    """

    def __init__(self, periods: int, hidden: int, dropout: float, seed: int) -> None:
        super().__init__()
        self.periods, self.dropout = periods, dropout
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.lstm = torch.nn.LSTM(3, hidden, batch_first=True)
            self.head = torch.nn.Linear(hidden, periods)
        torch.nn.init.zeros_(self.head.weight)
        torch.nn.init.zeros_(self.head.bias)

    def forward(self, inputs: Floats, kept: Floats) -> torch.Tensor:
        """Log levels for (series, 48, 3) inputs. ``kept`` is a dropout mask, or several."""
        states, _ = self.lstm(torch.from_numpy(inputs))
        log_level = self.head(states[:, -1] * torch.from_numpy(kept))
        return torch.clamp(log_level, -_MAX_LOG_LEVEL, _MAX_LOG_LEVEL)

    def masks(self, count: int, rng: np.random.Generator) -> Floats:
        kept = rng.random((count, self.head.in_features)) >= self.dropout
        return (kept / (1 - self.dropout)).astype(np.float32)

    def predict(
        self, seen: Ints, expected: Floats, samples: int, rng: np.random.Generator
    ) -> Floats:
        """(1 + samples, periods, n): one pass without dropout, then those with it."""
        counts = seen.astype(float)
        inputs = _inputs(counts.T, expected.T, counts.sum(axis=1), expected.sum(axis=1))
        kept = np.pad(self.masks(samples, rng), ((1, 0), (0, 0)), constant_values=1)
        with one_thread(), torch.no_grad():
            log_level: Floats = self(inputs, kept[:, None]).numpy()
        return log_level.transpose(0, 2, 1)

    def load(self, weights: Weights) -> None:
        self.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def train(network: DemandLSTM, series: TrainingSeries, steps: int, seed: int) -> Weights:
    """Minimise the Poisson loss on windows drawn from all origins, the busy ones more often."""
    rng = np.random.default_rng(seed)
    weight = np.sqrt(series.seen.sum(axis=0, dtype=float)) + 1e-9
    city_seen, city_expected = series.seen.sum(axis=1), series.expected.sum(axis=1)
    past, ahead = np.arange(-RECENT_PERIODS, 0), np.arange(network.periods)

    def loss() -> torch.Tensor:
        rows = rng.choice(series.rows, (_BATCH, 1))
        region = rng.choice(len(weight), (_BATCH, 1), p=weight / weight.sum())
        # A few weeks hold too few busy and quiet days to learn that a level lasts.
        level = np.exp(_LEVEL_JITTER * rng.standard_normal((_BATCH, 1), np.float32))
        inputs = _inputs(
            series.seen[rows + past, region],
            series.expected[rows + past, region] * level,
            city_seen[rows + past],
            city_expected[rows + past] * level,
        )
        log_level = network(inputs, network.masks(_BATCH, rng))
        target = torch.from_numpy(series.seen[rows + ahead, region])
        usual = torch.from_numpy(series.expected[rows + ahead, region] * level)
        scale = torch.sqrt(1 + usual.mean(dim=1, keepdim=True))
        return torch.mean((usual * torch.exp(log_level) - target * log_level) / scale)

    optimiser = torch.optim.AdamW(network.parameters(), lr=6e-3, weight_decay=0.01)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    with one_thread(), torch.enable_grad():
        for _ in range(steps):
            optimiser.zero_grad()
            torch.autograd.backward(loss())
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
    return {name: weights.numpy().copy() for name, weights in network.state_dict().items()}
