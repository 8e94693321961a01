"""Recorded trips, played back."""

from datetime import date

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Immutable
from amod_gym.demand.process import Window
from amod_gym.errors import InputError
from amod_gym.requests import Requests


class Playback(Immutable):
    """Replays ``trips``, whose times are seconds from 1970-01-01 00:00 on the local clock.

    Attributes:
        days: The dates that hold at least one trip.
    """

    def __init__(self, trips: Requests) -> None:
        self.trips = trips
        days: list[date] = []
        position = 0
        while position < len(trips):
            day_number = int(trips.time_s[position] // clock.DAY_S)
            days.append(clock.to_date(day_number))
            position = int(np.searchsorted(trips.time_s, (day_number + 1) * clock.DAY_S))
        self.days = tuple(days)

    def before(self, day: date) -> "Playback":
        """The trips of earlier days."""
        return Playback(self.trips.between(-np.inf, clock.to_seconds(day)))

    def check_covers(self, window: Window) -> None:
        """Refuse an episode on a day with no record, which would pass for one with no demand."""
        start_s = clock.to_seconds(window.start)
        first = int(start_s // clock.DAY_S)
        for day_number in range(first, int(np.ceil((start_s + window.duration_s) / clock.DAY_S))):
            if (day := clock.to_date(day_number)) not in self.days:
                fix = "Choose one of them" if day_number == first else "Shorten the episode (hours)"
                raise InputError(
                    f"No trip is recorded on {day}. The trips cover "
                    f"{clock.describe_days(self.days)}. {fix}."
                )

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        self.check_covers(window)
        start_s = clock.to_seconds(window.start)
        return self.trips.between(
            start_s - window.lead_in_s, start_s + window.duration_s, zero_s=start_s
        )
