"""Where the fleet starts."""

import numpy as np
from numpy.typing import ArrayLike

from amod_gym.arrays import Ints
from amod_gym.checks import MAX_FLEET, amounts, whole_number
from amod_gym.errors import InputError


def even_placement(fleet_size: int, region_count: int) -> Ints:
    """Equal shares, with the remainder in the first regions."""
    share, remainder = divmod(fleet_size, region_count)
    return (share + (np.arange(region_count) < remainder)).astype(np.int32)


def checked_placement(placement: ArrayLike, fleet_size: int | None, region_count: int) -> Ints:
    vehicles = amounts("placement", placement, region_count)
    if (vehicles % 1).any():
        raise InputError("placement must hold whole numbers of vehicles.")
    total = whole_number("The sum of placement", vehicles.sum(), 0, MAX_FLEET)
    if fleet_size not in (None, total):
        raise InputError(
            f"placement holds {total} vehicles but fleet_size is {fleet_size}. Make them agree."
        )
    return vehicles.astype(np.int32)
