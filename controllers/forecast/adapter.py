"""Adapting a forecaster to a controller: from an observation to checked demand."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from amod_gym import History, InputError, Observation, clock
from amod_gym.arrays import Floats
from amod_gym.demand.forecast import Forecaster, ForecastQuery, checked_forecast, forecaster_of
from amod_gym.observation import read_clock
from controllers.base import Env, city_of
from controllers.forecast.calibrated import CalibratedForecaster
from controllers.forecast.lstm import LSTMForecaster
from controllers.forecast.profile import ProfileForecaster
from controllers.loading.options import check_options, split_options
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


def find_forecaster(label: str) -> Factory:
    """A name may have options, as ``calibrated:covariates=weather.csv``."""
    name, options = split_options(label)
    factory = _factory_of(name)
    if not options:
        return factory
    check_options(name, factory, (None,), options)
    return partial(factory, **options)


def _factory_of(name: str) -> Factory:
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
    return forecaster_of(find_forecaster(choice) if isinstance(choice, str) else choice, history)


def name_of(choice: object) -> str:
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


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
