"""A scenario and settings, resolved into all that an environment's episodes share."""

import copy
import math
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_FLEET, amounts, whole_number
from amod_gym.demand.disturbances import check_disturbed_regions
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.process import DemandProcess, Window, checked_sample
from amod_gym.errors import InputError
from amod_gym.extensions.electric.infrastructure import Supply
from amod_gym.extensions.electric.settings import Electric
from amod_gym.extensions.profit import fares
from amod_gym.observation import RECENT_PERIODS, RecentDemand
from amod_gym.requests import Requests, unchecked_requests
from amod_gym.routing.measure import UNITS_PER_S
from amod_gym.routing.network import Network
from amod_gym.routing.streets import Streets
from amod_gym.scenario.hourly import hourly_times_s
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.protocol import Episode, Simulator
from amod_gym.simulator.settings import Settings


class Begun(NamedTuple):
    requests: Requests
    recent: RecentDemand
    simulator: Simulator


class World(Immutable):
    """Settings that do not fit the scenario are refused here.

    Attributes:
        given: The settings as the user gave them, over the scenario's.
        settings: The same, with what they left open filled in.
        training: The scenario as it could be known before the day that is played.
        streets: What vehicles drive on; None with the region simulator.
        supply: An electric fleet's stations.
    """

    def __init__(self, scenario: Scenario, given: Settings) -> None:
        given = given.over(scenario.settings).with_electric()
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
        if given.objective == "profit" and given.fares is None and fares.lacks_fares(self.demand):
            fares.refuse_profit()
        self.travel_time_by_hour_s = self._travel_times_s()
        self.placement = self._placement()
        self.settings = replace(
            given.with_simulator(scenario.streets is not None).with_lost_cost(
                float(self.travel_time_by_hour_s.max())
            ),
            start=self.window.start.time(),
            hours=self.window.duration_s / clock.HOUR_S,
            fleet_size=int(self.placement.sum()),
        )
        self.streets = self._streets() if self.settings.simulator == "vehicles" else None
        self.supply = self._supply()
        self.station_count = 0 if self.supply is None else len(self.supply.corner)

    def begin(self, demand: DemandProcess, placement: Ints, rng: np.random.Generator) -> Begun:
        """Draw an episode, and start it."""
        n, window = len(placement), self.window
        drawn = checked_sample(demand, window, n, rng)
        requests = drawn.between(0, window.duration_s)
        start_s = int(clock.to_seconds(window.start)) % clock.DAY_S
        # Drawn for either simulator, so that both meet the same customers in later episodes too.
        corner_seed = None if self.scenario.streets is None else int(rng.integers(2**63))
        # A tariff measures rides on the streets in either simulator.
        streets = self.streets or (self.settings.fares and self.training.streets)
        if streets:
            requests = _on_streets(requests, streets, start_s, corner_seed)
        requests = self._with_fares(requests, start_s)
        times_s, settings = self.travel_time_by_hour_s, self.settings
        episode = Episode(requests, times_s, start_s, self.ticks, placement, settings, self.streets)
        if self.supply is not None:
            # A stream of its own, so that later episodes have the customers of an ordinary fleet.
            own = np.random.default_rng(copy.deepcopy(rng).integers(2**63))
            days = (start_s + int(window.duration_s)) // clock.DAY_S + 2
            prices = self.supply.tariff.from_day(self.day, days, own)
            episode = replace(episode, supply=self.supply, energy_prices=prices)
        recent = RecentDemand(drawn, n, self.settings.period_s, self.periods)
        return Begun(requests, recent, _simulator(episode))

    def expected_fares(self) -> Floats:
        """(slots, n, n) the mean fare of a ride by the time of day, as far as it can be known."""
        if isinstance(model := self.training.model, PoissonDemand):
            profile = model.profile
        else:
            profile = self.training.history(self.settings.period_s).profile
        return fares.expected_fares(profile, self.settings, self.training.streets)

    def _with_fares(self, requests: Requests, start_s: int) -> Requests:
        if (tariff := self.settings.fares) is not None:
            return fares.with_tariff(requests, tariff, self.training.streets, start_s)
        if self.settings.objective != "profit" or requests.fare is not None:
            return requests
        if len(requests):
            fares.refuse_profit()
        return unchecked_requests(**requests.columns(), fare=np.zeros(0))

    def _travel_times_s(self) -> Floats:
        """A network's links settle whether times vary by hour."""
        training, by_hour = self.training, self.given.hourly_travel_times
        if training.streets is not None:
            by_hour = training.hourly_travel_time_s is not None
        return hourly_times_s(training) if by_hour else training.travel_time_s[None]

    def _streets(self) -> Streets:
        if self.training.streets is not None:
            return self.training.streets
        # Rounded up, so that each drive takes as many ticks as on regions.
        times_s = np.ceil(self.travel_time_by_hour_s * UNITS_PER_S - 1e-6) / UNITS_PER_S
        return Streets(Network.between_regions(times_s), np.arange(len(self.placement)))

    def _supply(self) -> Supply | None:
        if not isinstance(electric := self.settings.electric, Electric) or self.streets is None:
            return None
        start_s = int(clock.to_seconds(self.window.start))
        last_s = start_s + int(self.window.duration_s) - 1
        hours = range(start_s // clock.HOUR_S, last_s // clock.HOUR_S + 1)
        regions = list(self.scenario.regions)
        supply = Supply(electric, self.streets, regions, hours, self.settings.tick_s)
        supply.check_range(self.settings.period_s)
        return supply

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


def _on_streets(requests: Requests, streets: Streets, start_s: int, seed: int | None) -> Requests:
    """With no ``seed``, each region is one corner."""
    from amod_gym.routing.corner_draw import with_corners

    if seed is not None:
        return with_corners(requests, streets, start_s, seed)
    corners = {"origin_corner": requests.origin, "destination_corner": requests.destination}
    return unchecked_requests(**requests.columns() | corners)


def _simulator(episode: Episode) -> Simulator:
    if episode.streets is None:
        from amod_gym.simulator.regions.simulator import RegionSimulator

        return RegionSimulator(episode)
    if episode.supply is not None:
        from amod_gym.extensions.electric.extension import ElectricSimulator

        return ElectricSimulator(episode)
    from amod_gym.simulator.vehicles.simulator import VehicleSimulator

    return VehicleSimulator(episode)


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
