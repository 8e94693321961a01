"""An episode's rides in the simulator's ticks, each picked up the moment it is requested."""

from dataclasses import dataclass

import numpy as np

from amod_gym import AMoDEnv, Requests, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.simulator.settings import Settings


@dataclass(frozen=True, eq=False)
class Timetable:
    """Columns by ride. A vehicle is free again in ``dropoff_tick``.

    ``empty_ticks`` (n, n) are those of each pair's quickest hour, and ``slow_ticks`` its slowest.
    """

    pickup_tick: Ints
    dropoff_tick: Ints
    origin: Ints
    destination: Ints
    empty_ticks: Ints
    slow_ticks: Ints

    @classmethod
    def of(cls, env: AMoDEnv, seed: int) -> "Timetable":
        env.reset(seed=seed)
        start_s, by_hour_s = clock.to_seconds(env.window.start), env.travel_time_by_hour_s
        hours = np.arange(start_s // 3600, np.ceil((start_s + env.window.duration_s) / 3600))
        times_s = by_hour_s[np.unique(hours.astype(np.int64) % len(by_hour_s))]
        return cls.of_requests(env.future_requests(), times_s, env.settings)

    @classmethod
    def of_requests(
        cls, requests: Requests, travel_time_s: Floats, settings: Settings
    ) -> "Timetable":
        pickup_tick = (requests.time_s / settings.tick_s).astype(np.int64)
        n = travel_time_s.shape[-1]
        by_hour = settings.drive_ticks(travel_time_s).reshape(-1, n, n) * (1 - np.eye(n, dtype=int))
        return cls(
            pickup_tick,
            pickup_tick + settings.drive_ticks(requests.duration_s) + settings.turnaround_ticks,
            requests.origin.astype(np.int64),
            requests.destination.astype(np.int64),
            by_hour.min(axis=0),
            by_hour.max(axis=0),
        )

    def __len__(self) -> int:
        return len(self.pickup_tick)

    def peak_rides(self) -> int:
        """The most rides under way at once."""
        ended = np.searchsorted(np.sort(self.dropoff_tick), np.sort(self.pickup_tick), "right")
        return int((np.arange(1, len(self) + 1) - ended).max(initial=0))
