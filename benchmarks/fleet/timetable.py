"""An episode's rides in the simulator's ticks, each picked up the moment it is requested."""

from dataclasses import dataclass

import numpy as np

from amod_gym import AMoDEnv, Requests
from amod_gym.arrays import Floats, Ints
from amod_gym.simulator.settings import Settings


@dataclass(frozen=True, eq=False)
class Timetable:
    """Columns by ride, and (n, n) ``empty_ticks``. A vehicle is free again in ``dropoff_tick``."""

    pickup_tick: Ints
    dropoff_tick: Ints
    origin: Ints
    destination: Ints
    empty_ticks: Ints

    @classmethod
    def of(cls, env: AMoDEnv, seed: int) -> "Timetable":
        env.reset(seed=seed)
        return cls.of_requests(env.future_requests(), env.travel_time_s, env.settings)

    @classmethod
    def of_requests(
        cls, requests: Requests, travel_time_s: Floats, settings: Settings
    ) -> "Timetable":
        pickup_tick = (requests.time_s / settings.tick_s).astype(np.int64)
        empty_ticks = settings.drive_ticks(travel_time_s).astype(np.int64)
        np.fill_diagonal(empty_ticks, 0)
        return cls(
            pickup_tick,
            pickup_tick + settings.drive_ticks(requests.duration_s),
            requests.origin.astype(np.int64),
            requests.destination.astype(np.int64),
            empty_ticks,
        )

    def __len__(self) -> int:
        return len(self.pickup_tick)

    def peak_rides(self) -> int:
        """The most rides under way at once."""
        ended = np.searchsorted(np.sort(self.dropoff_tick), np.sort(self.pickup_tick), "right")
        return int((np.arange(1, len(self) + 1) - ended).max(initial=0))
