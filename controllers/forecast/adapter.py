"""Adapting a forecaster to a controller: from an observation to checked demand."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np

from amod_gym import History, InputError, Observation, clock
from amod_gym.arrays import Floats
from amod_gym.checks import amounts
from amod_gym.observation import read_clock
from controllers.base import Env, city_of
from controllers.forecast.calibrated import CalibratedForecaster
from controllers.forecast.forecaster import Forecast, Forecaster, ForecastQuery
from controllers.forecast.lstm import LSTMForecaster
from controllers.forecast.profile import ProfileForecaster
from controllers.loading.user_code import load_object
from controllers.solvers.rounding import carry_round

if TYPE_CHECKING:
    from controllers.forecast.demand_steps import DemandSteps

Factory = Callable[[History], Forecaster]
ForecasterChoice = str | Forecaster | Factory

DEFAULT_FORECASTER = "lstm"
_BUILT_IN: dict[str, Factory] = {
    "calibrated": CalibratedForecaster,
    "lstm": LSTMForecaster,
    "profile": ProfileForecaster,
}
_MAX_RATE = 1_000_000


def find_forecaster(name: str) -> Factory:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if ":" in name:
        return cast(Factory, load_object(name))
    raise InputError(
        f"There is no forecaster {name!r}. Choose from {', '.join(_BUILT_IN)}, or give your own "
        "as my_module:MyForecaster."
    )


@lru_cache(maxsize=3)
def _fitted(name: str, history: History) -> Forecaster:
    """Built-in forecasters keep no state between forecasts, so controllers can share them."""
    return _BUILT_IN[name](history)


def build_forecaster(choice: ForecasterChoice, history: History) -> Forecaster:
    if isinstance(choice, str) and choice in _BUILT_IN:
        return _fitted(choice, history)
    made: object = find_forecaster(choice) if isinstance(choice, str) else choice
    if callable(made) and (isinstance(made, type) or not isinstance(made, Forecaster)):
        made = made(history)
    if not isinstance(made, Forecaster):
        raise InputError(f"{choice!r} is not a forecaster. Give it a forecast(query, rng) method.")
    return made


def checked_forecast(
    forecaster: Forecaster, query: ForecastQuery, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats | None]:
    """The mean, the rate samples and the shares from a forecaster that may be a user's."""
    forecast, name = forecaster.forecast(query, rng), type(forecaster).__name__
    if not isinstance(forecast, Forecast):
        raise InputError(f"{name}.forecast must return a Forecast, not {type(forecast).__name__}.")
    shape = (query.periods, query.recent_departures.shape[1])
    mean = amounts(f"{name}'s departures", forecast.departures, *shape, high=_MAX_RATE)
    rates = np.broadcast_to(mean, (query.samples, *shape))
    if query.samples and forecast.rate_samples is not None:
        rates = amounts(
            f"{name}'s rate_samples", forecast.rate_samples, *rates.shape, high=_MAX_RATE
        )
    share = forecast.destination_share
    if share is not None:
        share = amounts(f"{name}'s destination_share", share, *shape, shape[1])
        if not np.allclose(share.sum(axis=2)[mean > 0], 1, atol=1e-3):
            raise InputError(f"Every row of {name}'s destination_share must sum to 1.")
    return mean, rates, share


class ForecastAdapter:
    """Forecasts ``periods`` ahead from observations, having seen only the training days."""

    def __init__(self, env: Env, forecaster: ForecasterChoice, periods: int) -> None:
        city = city_of(env)
        self.history = city.history()
        self._forecaster = build_forecaster(forecaster, self.history)
        self.name = forecaster if isinstance(forecaster, str) else type(self._forecaster).__name__
        self._periods = periods
        self._first_day = city.window.start.date()

    def period_middles_s(self, obs: Observation) -> Floats:
        now_s = clock.to_seconds(read_clock(obs["clock"], self._first_day))
        return now_s + (np.arange(self._periods) + 0.5) * self.history.period_s

    def forecast(
        self, obs: Observation, samples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Mean departures (periods, n), rate samples (samples, periods, n) and shares."""
        query = ForecastQuery(
            read_clock(obs["clock"], self._first_day),
            # A user's forecaster may change what it is given, and the planner reads these next.
            obs["recent_departures"].copy(),
            obs["recent_destinations"].copy(),
            self._periods,
            samples,
        )
        mean, rates, share = checked_forecast(self._forecaster, query, rng)
        if share is None:
            share = self.history.profile.shares_at(self.period_middles_s(obs))
        return mean, rates, share

    def point_steps(self, obs: Observation, rng: np.random.Generator) -> "DemandSteps":
        from controllers.forecast.demand_steps import DemandSteps

        mean, _, share = self.forecast(obs, 0, rng)
        return DemandSteps.from_samples(carry_round(mean[:, :, None] * share)[None])

    def sampled_steps(
        self, obs: Observation, samples: int, rng: np.random.Generator
    ) -> "DemandSteps":
        from controllers.forecast.sampling import sample_steps

        _, rates, share = self.forecast(obs, samples, rng)
        return sample_steps(rates, share, rng)
