"""Requests for trips, as columns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amod_gym.arrays import Immutable, Ints
from amod_gym.checks import MAX_DRIVE_S, MAX_REGIONS, amounts
from amod_gym.errors import InputError


class Requests(Immutable):
    """Trip requests in order of time. Ties keep the order in which they were given.

    Args:
        time_s: When each request is made.
        origin: Index of the region where it starts.
        destination: Index of the region where it ends.
        duration_s: How long the ride lasts.

    A single value stands for every request.
    """

    def __init__(
        self, time_s: ArrayLike, origin: ArrayLike, destination: ArrayLike, duration_s: ArrayLike
    ) -> None:
        try:
            times = np.atleast_1d(np.asarray(time_s, dtype=np.float64))
            origins, destinations, durations = (
                np.broadcast_to(column, times.shape) for column in (origin, destination, duration_s)
            )
        except (TypeError, ValueError):
            raise InputError("Requests need four columns of numbers of equal length.") from None
        if times.ndim != 1 or not np.isfinite(times).all():
            raise InputError("The time_s of requests must be one column of finite numbers.")
        durations = amounts("duration_s", durations, None, high=MAX_DRIVE_S)
        is_sorted = (times[1:] >= times[:-1]).all()
        order = slice(None) if is_sorted else np.argsort(times, kind="stable")
        self.time_s = np.array(times[order])
        self.origin = _region_indices("origin", origins[order])
        self.destination = _region_indices("destination", destinations[order])
        self.duration_s = np.array(durations[order], dtype=np.float64)
        for column in (self.time_s, self.origin, self.destination, self.duration_s):
            column.flags.writeable = False

    def __len__(self) -> int:
        return len(self.time_s)

    def between(self, from_s: float, until_s: float, *, zero_s: float = 0.0) -> "Requests":
        """The requests in [from_s, until_s), with times counted from ``zero_s``."""
        part = slice(*self.time_s.searchsorted((from_s, until_s)))
        time_s = self.time_s[part] - zero_s if zero_s else self.time_s[part]
        return unchecked_requests(
            time_s, self.origin[part], self.destination[part], self.duration_s[part]
        )

    def every(self, step: int) -> "Requests":
        """Each ``step``-th request."""
        columns = (self.time_s, self.origin, self.destination, self.duration_s)
        return Requests(*(column[::step] for column in columns))

    @staticmethod
    def concatenate(parts: "list[Requests]") -> "Requests":
        columns = [(p.time_s, p.origin, p.destination, p.duration_s) for p in parts]
        return Requests(*(np.concatenate(column) for column in zip(*columns, strict=True)))

    def check_regions(self, region_count: int) -> None:
        highest = max(self.origin.max(initial=0), self.destination.max(initial=0))
        if highest >= region_count:
            raise InputError(
                f"A request names region index {highest}, but the city has {region_count} "
                "regions. Use positions in scenario.regions, counted from 0, rather than ids."
            )


def unchecked_requests(
    time_s: NDArray[Any], origin: Ints, destination: Ints, duration_s: NDArray[Any]
) -> Requests:
    """From columns that are valid, in order and of the right types. Nothing is copied."""
    requests = object.__new__(Requests)
    requests.time_s, requests.origin = time_s, origin
    requests.destination, requests.duration_s = destination, duration_s
    return requests


def _region_indices(name: str, values: Ints) -> Ints:
    if values.size and not (
        values.dtype.kind in "iuf"
        and values.min() >= 0
        and values.max() < MAX_REGIONS
        and (values.dtype.kind != "f" or (values % 1 == 0).all())
    ):
        raise InputError(
            f"The {name} of requests must be region indices from 0 to {MAX_REGIONS - 1}."
        )
    return values.astype(np.int16)
