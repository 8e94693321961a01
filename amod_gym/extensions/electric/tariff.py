"""The price of a kilowatt-hour, by hour and perhaps by date."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from amod_gym.arrays import Floats, Immutable
from amod_gym.checks import MAX_FARE
from amod_gym.errors import InputError


@dataclass(frozen=True, eq=False)
class Tariff(Immutable):
    """``prices`` are (1, 24) for every day, or (dates, 24). They may be negative."""

    prices: Floats
    dates: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        try:
            prices = np.array(self.prices, float, ndmin=2)
        except (TypeError, ValueError):
            prices = np.zeros((0, 0))
        prices = prices.repeat(24, axis=1) if prices.shape == (1, 1) else prices
        if prices.shape != (len(self.dates) or 1, 24) or not (np.abs(prices) <= MAX_FARE).all():
            raise InputError(
                "tariff must be a file, one price for a kWh, or 24 finite ones, not "
                f"{self.prices!r:.60}."
            )
        object.__setattr__(self, "prices", prices)

    def from_day(self, day: date | None, days: int, rng: np.random.Generator) -> Floats:
        """Hourly prices from midnight. Without ``day`` among the dates, one of them is drawn.

        A missing later date repeats the one before it.
        """
        if not self.dates:
            return np.tile(self.prices[0], days)
        row = {one: index for index, one in enumerate(self.dates)}
        first = day if day in row else self.dates[rng.integers(len(row))]
        rows = [row[first]]
        for later in range(1, days):
            rows.append(row.get(first + timedelta(days=later), rows[-1]))
        return self.prices[rows].ravel()
