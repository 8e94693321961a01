"""The protocol that every source of demand follows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

import numpy as np

from amod_gym.arrays import Immutable
from amod_gym.errors import InputError
from amod_gym.requests import Requests


@dataclass(frozen=True)
class Window(Immutable):
    """The stretch of time for which requests are wanted.

    Attributes:
        start: The episode's first moment, on the local clock.
        duration_s: The episode's length.
        lead_in_s: How far before ``start`` requests are welcome. Those are never served; they
            fill the first observation's recent demand.
    """

    start: datetime
    duration_s: float
    lead_in_s: float = 0.0


@runtime_checkable
class DemandProcess(Protocol):
    """A source of requests."""

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        """Return requests timed from ``window.start``, in [-lead_in_s, duration_s)."""
        ...


def checked_process(demand: object) -> DemandProcess:
    if isinstance(demand, type) or not isinstance(demand, DemandProcess):
        raise InputError(
            f"demand must be an object with a sample(window, rng) method, not {demand!r}."
        )
    return demand


def checked_sample(
    demand: DemandProcess, window: Window, region_count: int, rng: np.random.Generator
) -> Requests:
    """Draw from a process that may be a user's, refusing what could not be simulated."""
    requests = demand.sample(window, rng)
    name = type(demand).__name__
    if not isinstance(requests, Requests):
        raise InputError(f"{name}.sample must return Requests, not {type(requests).__name__}.")
    requests.check_regions(region_count)
    outside = len(requests) - len(requests.between(-window.lead_in_s, window.duration_s))
    if outside:
        raise InputError(
            f"{name}.sample returned {outside} requests outside the window. Keep time_s at "
            f"least {-window.lead_in_s:g} and under {window.duration_s:g}."
        )
    return requests
