"""Fares, and what each objective charges for."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.checks import MAX_FARE, number
from amod_gym.errors import InputError

OBJECTIVES = ("cost", "profit")
# Assumed: 0.30 a minute, in the fares' currency.
DRIVING_COST_PER_HOUR = 18.0


class FareTariff(NamedTuple):
    """A ride's fare is ``base``, plus so much for each of its minutes and kilometres."""

    base: float = 0.0
    per_minute: float = 0.0
    per_km: float = 0.0

    def fares(self, duration_s: Floats, km: Floats) -> Floats:
        """Of rides that last so long, and go so far."""
        fares: Floats = self.base + self.per_minute / 60 * duration_s + self.per_km * km
        return fares


class Prices(NamedTuple):
    """A step's reward is minus the sum of these charges, over 3,600.

    So with the cost objective they are seconds waited, and with profit 3,600 make a unit of money.

    Attributes:
        wait, empty, ride: For each second waited, driven empty, and driven with a customer.
        lost: For each customer who leaves.
        fare: What is paid back for each unit of a fare.
        money: For each unit of an energy bill.
    """

    wait: float
    empty: float
    lost: float
    ride: float = 0.0
    fare: float = 0.0
    money: float = 0.0

    def per_tick(self, tick_s: int) -> "Prices":
        return self._replace(
            wait=self.wait * tick_s, empty=self.empty * tick_s, ride=self.ride * tick_s
        )


def checked_tariff(given: object) -> FareTariff:
    """Also from three numbers, or from their text with commas between."""
    parts = given.split(",") if isinstance(given, str) else given
    try:
        values = np.asarray(parts, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (3,):
        raise InputError(
            "fares must be a FareTariff, or its base and its prices for a minute and a kilometre, "
            f"as 2.5,0.5,1.5; not {given!r}."
        )
    names = (f"The fares' {name}" for name in FareTariff._fields)
    return FareTariff(
        *(number(*one, 0, MAX_FARE) for one in zip(names, values.tolist(), strict=True))
    )
