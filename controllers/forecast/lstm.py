"""The paper's forecaster: an LSTM whose samples come from dropout."""

import numpy as np

from amod_gym import History
from amod_gym.checks import number, whole_number
from amod_gym.demand.forecast import Forecast, ForecastQuery
from controllers.forecast.baseline import usual_demand
from controllers.forecast.cache import cached_weights
from controllers.forecast.series import TrainingSeries

PERIODS_AHEAD = 24
_FADE_PERIODS = 12
# Part of the cache key: raise it with any change to the network or its training.
_RECIPE = 2


class LSTMForecaster:
    """Reads 48 periods and predicts each origin's next 24, then fades into the daily profile.

    It trains when first built, and is cached by data and settings.

    Args:
        history: At least three training days, not necessarily consecutive.
        hidden: The size of the LSTM's state.
        dropout: The share of units dropped, in training and in each sample.
        steps: The number of training batches.
        seed: Seeds the training.
    """

    def __init__(
        self,
        history: History,
        *,
        hidden: int = 32,
        dropout: float = 0.25,
        steps: int = 1_500,
        seed: int = 0,
    ) -> None:
        hidden = whole_number("hidden", hidden, 1, 2_048)
        dropout = number("dropout", dropout, 0, 0.9)
        steps, seed = whole_number("steps", steps, 1), whole_number("seed", seed)
        series = TrainingSeries.of(history, "lstm", PERIODS_AHEAD)

        from controllers.forecast.lstm_network import DemandLSTM, train

        self._history = history
        self._network = DemandLSTM(PERIODS_AHEAD, hidden, dropout, seed)
        settings = repr((_RECIPE, hidden, dropout, steps, seed))
        self._network.load(
            cached_weights(
                "lstm", history, settings, lambda: train(self._network, series, steps, seed)
            )
        )

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast:
        recent, ahead = usual_demand(self._history, query)
        log_level = self._network.predict(query.recent_departures, recent, query.samples, rng)
        lead = np.arange(query.periods)
        fade = np.exp(-np.maximum(lead - PERIODS_AHEAD + 1, 0) / _FADE_PERIODS)
        rates = ahead * np.exp(log_level[:, np.minimum(lead, PERIODS_AHEAD - 1)] * fade[:, None])
        return Forecast(rates[0], rates[1:] if query.samples else None)
