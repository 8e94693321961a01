"""A scenario and settings, resolved into all that an environment's episodes share."""

import math
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Immutable, Ints
from amod_gym.demand.disturbances import check_disturbed_regions
from amod_gym.demand.process import DemandProcess, Window, checked_sample
from amod_gym.errors import InputError
from amod_gym.observation import RECENT_PERIODS, RecentDemand
from amod_gym.requests import Requests
from amod_gym.scenario.hourly import hourly_times_s
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.placement import checked_placement, even_placement
from amod_gym.simulator.protocol import Episode, Simulator
from amod_gym.simulator.settings import Settings


class Begun(NamedTuple):
    requests: Requests
    recent: RecentDemand
    simulator: Simulator


class World(Immutable):
    """Settings that do not fit the scenario are refused here.

    Attributes:
        given: The settings as the user gave them.
        settings: The same, with what they left open filled in.
        training: The scenario as it could be known before the day that is played.
    """

    def __init__(self, scenario: Scenario, given: Settings) -> None:
        self.scenario, self.given = scenario, given
        self.day = None if given.day is None else clock.parse_day(given.day)
        self.window = self._window(self.day or scenario.nominal_day(given.day_type))
        self.ticks = int(self.window.duration_s) // given.tick_s
        self.periods = math.ceil(self.window.duration_s / given.period_s)

        recorded = scenario.playback if self.day and given.demand is None else None
        if recorded is not None:
            recorded.check_covers(self.window)
        self.training = scenario if self.day is None else scenario.before(self.day)
        self.demand = recorded or (self.training.demand if given.demand is None else given.demand)
        check_disturbed_regions(self.demand, len(scenario.regions))
        self.travel_time_by_hour_s = (
            hourly_times_s(self.training)
            if given.hourly_travel_times
            else self.training.travel_time_s[None]
        )
        self.placement = self._placement()
        self.settings = replace(
            given.with_lost_cost(float(self.travel_time_by_hour_s.max())),
            start=self.window.start.time(),
            hours=self.window.duration_s / clock.HOUR_S,
            fleet_size=int(self.placement.sum()),
        )

    def begin(self, demand: DemandProcess, placement: Ints, rng: np.random.Generator) -> Begun:
        """Draw an episode, and start it."""
        from amod_gym.simulator.regions.simulator import RegionSimulator

        n, window = len(placement), self.window
        drawn = checked_sample(demand, window, n, rng)
        requests = drawn.between(0, window.duration_s)
        start_s = int(clock.to_seconds(window.start)) % clock.DAY_S
        times_s = self.travel_time_by_hour_s
        episode = Episode(requests, times_s, start_s, self.ticks, placement, self.settings)
        recent = RecentDemand(drawn, n, self.settings.period_s, self.periods)
        return Begun(requests, recent, RegionSimulator(episode))

    def _window(self, day: date) -> Window:
        given, scenario = self.given, self.scenario
        start = clock.parse_time_of_day(scenario.start if given.start is None else given.start)
        moment = datetime.combine(day, start)
        hours = scenario.hours if given.hours is None else given.hours
        if hours is None:
            hours = 24 - clock.to_seconds(moment) % clock.DAY_S / clock.HOUR_S
        ticks = math.floor(round(hours * clock.HOUR_S / given.tick_s, 6))
        if ticks == 0:
            raise InputError(f"hours must be at least one tick of {given.tick_s} s, not {hours:g}.")
        return Window(moment, ticks * given.tick_s, RECENT_PERIODS * given.period_s)

    def _placement(self) -> Ints:
        given, n = self.given, len(self.scenario.regions)
        if given.placement is not None:
            return checked_placement(given.placement, given.fleet_size, n)
        fleet_size = self.scenario.fleet_size if given.fleet_size is None else given.fleet_size
        if fleet_size is None:
            raise InputError("The scenario has no fleet. Give fleet_size (--fleet).")
        return even_placement(fleet_size, n)
