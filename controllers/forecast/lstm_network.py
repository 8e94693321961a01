"""The LSTM in PyTorch, and its training."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from amod_gym.arrays import Floats, Ints
from amod_gym.observation import RECENT_PERIODS
from controllers.forecast.cache import Weights
from controllers.forecast.series import TrainingSeries

_BATCH = 64
_CHECK_EVERY = 50
_VALIDATION_SHARE = 0.15
_VALIDATION_WINDOWS = 400
_LEVEL_JITTER = 0.12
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


def _inputs(seen: Floats, expected: Floats) -> Floats:
    """log1p of the counts less that of the profile: for each region, and for the city."""
    # A quiet region's difference is mostly noise, so it is turned down.
    regions = (np.log1p(seen) - np.log1p(expected)) * expected / (expected + 10)
    city_seen, city_expected = seen.sum(-1, keepdims=True), expected.sum(-1, keepdims=True)
    city = (np.log1p(city_seen) - np.log1p(city_expected)) * city_expected / (city_expected + 10)
    return np.concatenate([2 * regions, 5 * city], axis=-1, dtype=np.float32)


class DemandLSTM(torch.nn.Module):
    """Maps recent demand to the logarithm of each region's level against the profile."""

    def __init__(self, regions: int, periods: int, hidden: int, dropout: float, seed: int) -> None:
        super().__init__()
        self.periods, self.dropout = periods, dropout
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.lstm = torch.nn.LSTM(regions + 1, hidden, batch_first=True)
            self.head = torch.nn.Linear(hidden, periods * (regions + 1))
        torch.nn.init.zeros_(self.head.weight)
        torch.nn.init.zeros_(self.head.bias)

    def forward(self, inputs: Floats, rng: np.random.Generator | None = None) -> torch.Tensor:
        """(batch, periods, n) log levels. With ``rng``, dropout is on."""

        def dropped(values: torch.Tensor) -> torch.Tensor:
            if rng is None:
                return values
            kept = rng.random(tuple(values.shape), np.float32) >= self.dropout
            return values * torch.from_numpy(kept) / (1 - self.dropout)

        states, _ = self.lstm(dropped(torch.from_numpy(inputs)))
        parts = self.head(dropped(states[:, -1])).reshape(len(inputs), self.periods, -1)
        log_level = 0.1 * parts[..., :-1] + 0.3 * parts[..., -1:]
        return torch.clamp(log_level, -_MAX_LOG_LEVEL, _MAX_LOG_LEVEL)

    def predict(
        self, seen: Ints, expected: Floats, samples: int, rng: np.random.Generator
    ) -> Floats:
        """One pass without dropout, followed by ``samples`` passes with it."""
        inputs = _inputs(seen.astype(float), expected)[None]
        with one_thread(), torch.no_grad():
            passes = [self(inputs)]
            if samples:
                passes.append(self(inputs.repeat(samples, axis=0), rng))
            return torch.cat(passes).numpy()

    def load(self, weights: Weights) -> None:
        self.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def train(network: DemandLSTM, series: TrainingSeries, steps: int, seed: int) -> Weights:
    """Minimise the Poisson loss, and return the weights that did best on the latest rows."""
    rng = np.random.default_rng(seed)
    split = int(len(series.rows) * (1 - _VALIDATION_SHARE))
    training = series.rows[: max(1, split - network.periods)]
    validation = series.rows[split :: 1 + (len(series.rows) - split) // _VALIDATION_WINDOWS]
    offsets = np.arange(-RECENT_PERIODS, network.periods)

    def loss(rows: Ints, noise: np.random.Generator | None) -> torch.Tensor:
        seen, expected = (s[rows[:, None] + offsets] for s in (series.seen, series.expected))
        if noise is not None:
            # A few weeks hold too few busy and quiet days to learn that a level lasts.
            expected *= np.exp(_LEVEL_JITTER * noise.standard_normal((len(rows), 1, 1)))
        past, ahead = slice(RECENT_PERIODS), slice(RECENT_PERIODS, None)
        log_level = network(_inputs(seen[:, past], expected[:, past]), noise)
        target, usual = torch.from_numpy(seen[:, ahead]), torch.from_numpy(expected[:, ahead])
        return torch.mean(usual * torch.exp(log_level) - target * log_level)

    optimiser = torch.optim.AdamW(network.parameters(), lr=3e-3, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    best_loss, best = np.inf, {}
    with one_thread(), torch.enable_grad():
        for step in range(1, steps + 1):
            optimiser.zero_grad()
            torch.autograd.backward(loss(rng.choice(training, _BATCH), rng))
            optimiser.step()
            schedule.step()
            if step % _CHECK_EVERY == 0 or step == steps:
                with torch.no_grad():
                    checked = float(loss(validation, None))
                if checked < best_loss:
                    best_loss = checked
                    best = {k: v.numpy().copy() for k, v in network.state_dict().items()}
    return best
