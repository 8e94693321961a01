"""The protocol that every forecaster follows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import amounts
from amod_gym.errors import InputError

_MAX_RATE = 1_000_000


@dataclass(frozen=True, eq=False)
class ForecastQuery:
    """What is known, and what is wanted.

    Attributes:
        now: The start of the first period to forecast, on the local clock.
        recent_departures: (48, n) requests by origin in the periods before, oldest first.
        recent_destinations: (48, n) the same requests by destination.
        periods: How many periods to forecast.
        samples: How many rate samples are wanted; 0 for the mean alone.
    """

    now: datetime
    recent_departures: Ints
    recent_destinations: Ints
    periods: int
    samples: int = 0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Demand ahead. Counts are Poisson around a rate, which may itself be uncertain.

    Attributes:
        departures: (periods, n) expected requests by origin.
        rate_samples: (samples, periods, n) equally likely values of that expectation.
            None means that it is certain.
        destination_share: (periods, n, n) where they go. None takes the training days' shares.
    """

    departures: Floats
    rate_samples: Floats | None = None
    destination_share: Floats | None = None


@runtime_checkable
class Forecaster(Protocol):
    """A model of the demand ahead. A class given by name is built from the ``History``."""

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast: ...


def forecaster_of(choice: object, history: object) -> Forecaster:
    """A forecaster, or what a class or function makes of the training days' ``History``."""
    is_maker = isinstance(choice, type) or not isinstance(choice, Forecaster)
    made = choice(history) if callable(choice) and is_maker else choice
    if not isinstance(made, Forecaster):
        raise InputError(
            f"{choice!r} is not a forecaster. Give it a forecast(query, rng) method, or give a "
            "class such as controllers.CalibratedForecaster."
        )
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
