"""Random towns with streets, and a way to watch the simulator's choices."""

import copy
import math
from collections import defaultdict
from contextlib import contextmanager
from typing import NamedTuple
from unittest import mock

import numpy as np

from amod_gym import AMoDEnv, Playback, Requests, Scenario
from amod_gym.routing import neighbourhood as neighbourhood
from amod_gym.routing.router import router_of
from amod_gym.routing.streets import SLOTS, Streets
from amod_gym.simulator.dispatch import matcher, nearby
from amod_gym.simulator.vehicles import simulator as simulators
from amod_gym.simulator.vehicles.state import REBALANCING
from tests.amod_gym.routing.networks import random_network
from tests.amod_gym.simulator.vehicles.plain_streets import PlainStreets
from tests.cities import DAY, DAY_START_S, commuter_city, line_times_s


class Case(NamedTuple):
    streets: Streets
    trips: list
    settings: dict
    start_s: int
    actions: np.ndarray

    def env(self, **settings):
        time_s, start, end, duration_s = np.array(self.trips, float).T
        start, end, region = start.astype(int), end.astype(int), self.streets.region
        requests = Requests(
            time_s + DAY_START_S + self.start_s,
            region[start],
            region[end],
            np.nan_to_num(duration_s, nan=50),
            origin_corner=start,
            destination_corner=end,
            routed=np.isnan(duration_s),
        )
        n = self.streets.region_count
        city = Scenario(
            regions=range(n),
            travel_time_s=line_times_s(n),
            recorded=Playback(requests),
            streets=self.streets,
        )
        start = f"{self.start_s // 3600:02}:{self.start_s // 60 % 60:02}"
        env = AMoDEnv(city, day=DAY, start=start, **self.settings | settings)
        env.reset(seed=0)
        return env

    def plain(self, env, sends, **options):
        corners = router_of(self.streets.network).tree.corner[env.running().first_vertices].tolist()
        given = self.streets, self.trips, corners, sends, self.settings, self.start_s
        return PlainStreets(*given, **options)


def random_streets(rng, corners, regions, hours=24, unit_s=3.0):
    region = rng.permutation(corners) % regions
    ends = rng.integers(0, 4, (2, SLOTS, corners)) ** 4
    return Streets(random_network(rng, corners, hours, unit_s), region, ends)


def random_settings(rng, tick_s, per_period, ticks, fleet, n):
    return {
        "tick_s": tick_s,
        "period_s": tick_s * per_period,
        "hours": ticks * tick_s / 3600,
        "placement": rng.multinomial(fleet, np.ones(n) / n),
        "empty_weight": rng.random(),
    }


def random_case(seed, corners, most_vehicles=40):
    """Most cross an hour's end. Whole seconds give ties, and drives that end just on a tick."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    n, tick_s, ticks = min(one_of(1, 2, 3, 5), corners), one_of(1, 6, 7, 30), rng.integers(1, 130)
    unit_s = tick_s * one_of(0.25, 0.5, 1, 1, 1.37)
    streets = random_streets(rng, corners, n, one_of(1, 24, 24), unit_s)
    count, busy = rng.integers(1, 120), rng.integers(0, corners, one_of(3, 200))
    columns = (
        rng.integers(0, ticks * tick_s, count).tolist(),
        rng.choice(busy, count).tolist(),
        rng.integers(0, corners, count).tolist(),
        [one_of(None, int(s)) for s in rng.integers(0, 12 * tick_s, count)],
    )
    fleet = min(one_of(0, 1, 3, 3, 8, 8, 8, 20, 20, 40), most_vehicles)
    per_period = one_of(1, 4, 11, 50)
    settings = random_settings(rng, tick_s, per_period, ticks, fleet, n) | {
        "reach_s": one_of(0, 2 * tick_s, 5 * tick_s, 12.5 * tick_s, math.inf),
        "divert": one_of(True, True, False),
    }
    if one_of(True, False):
        settings |= {"patience_s": tick_s * one_of(0, 1, 4.5, 20), "lost_cost_s": 9_000}
    start_s = one_of(3, 10, 20) * 3600 - ticks * tick_s // 120 * 60
    shape = (-(-ticks // per_period), n, n)
    actions = rng.integers(0, 4, shape) * (rng.random(shape) < one_of(0.1, 0.5, 1))
    return Case(streets, list(zip(*columns, strict=True)), settings, int(start_s), actions)


def street_town(corners=90, hours=0.5):
    """Generated demand, whose corners are drawn."""
    fields = vars(commuter_city(fleet_size=20))
    kept = {name: fields[name] for name in ("regions", "travel_time_s", "fleet_size", "model")}
    streets = random_streets(np.random.default_rng(0), corners, 4, unit_s=9.0)
    return Scenario(**kept, start="08:45", hours=hours, streets=streets)


def using_landmarks(landmarks):
    """As on a network too large for lists."""
    return mock.patch.object(
        neighbourhood, "_MOST_LISTED", 0 if landmarks else neighbourhood._MOST_LISTED
    )


def choices(env, actions, values_s=None):
    """Who is sent where in each (tick, region), and who gets whom in each tick.

    A copy runs tick by tick, since a diverted leg no longer tells where it was bound.
    """
    twin, sends, pairs = copy.deepcopy(env.running()), defaultdict(list), defaultdict(list)
    corner, run, seen = router_of(twin.streets.network).tree.corner, twin._run_in, set()

    def by_tick(hour, pending, _end_tick, pauses):
        tick, first = twin.tick, twin.state.counts["legs"][0]
        run(hour, pending, tick + 1, pauses)
        for leg in twin.state.legs[first : twin.state.counts["legs"][0]]:
            if leg["activity"] == REBALANCING:
                region = twin.streets.region[corner[leg["start"]]]
                sends[tick, region].append((leg["vehicle"], int(corner[leg["end"]])))
            elif leg["request"] not in seen:
                seen.add(leg["request"])
                pairs[tick].append((int(leg["request"]), int(leg["vehicle"])))
        # The next customer of a vehicle that is still busy has no leg yet.
        for request, number in enumerate(twin.rides().vehicle.tolist()):
            if number >= 0 and request not in seen:
                seen.add(request)
                pairs[tick].append((request, number))

    twin._run_in = by_tick
    for period, action in enumerate(actions):
        twin.values_s = None if values_s is None else values_s[period]
        twin.step(action.copy())
    return sends, pairs


@contextmanager
def with_little_room():
    with (
        mock.patch.object(simulators, "_SPARE_STEPS", 0),
        mock.patch.object(matcher, "_FIRST_PAIRS", 1),
        mock.patch.object(nearby, "_ENTRIES_A_VERTEX", 1),
    ):
        yield
