"""The protocol that every forecaster follows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

import numpy as np

from amod_gym.arrays import Floats, Ints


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
