"""Many cities, fleets and demand levels, for an agent that is to run anywhere."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np

from amod_gym import (
    AMoDEnv,
    DailyProfile,
    DemandProcess,
    Drift,
    DriftingDemand,
    LevelShift,
    Scenario,
    Surge,
    clock,
)
from amod_gym.demand.drifting import wander
from amod_gym.views.regional.features import FEATURES
from amod_gym.views.regional.view import RegionalView

MakeEnv = Callable[..., AMoDEnv]

_GENERATED_CITIES, _MANY_GENERATED_CITIES = 8, 24
# Training by gradient validates on the first cities, in about so many cases if it took all.
VALIDATED_CITIES, VALIDATED_CASES = 6, 16
# Fleets as shares of the city's own, and the chance of each in all.
_GIVEN = {1.0: 0.27, 0.8: 0.25, 0.9: 0.04, 1.3: 0.04}
_MANHATTAN = {1.0: 0.11, 0.85: 0.05}


def variants_of(
    given: MakeEnv, rng: np.random.Generator, version: int = 0
) -> list[tuple[MakeEnv, float]]:
    """Each variant, and how often it is drawn: the given city, Manhattan, and generated cities."""
    variants: list[tuple[MakeEnv, float]] = []
    # The other cities lack an extension's features, and a user's may fit the given one alone.
    env = given()
    is_alone = env.settings.extensions or RegionalView(env).feature_names != FEATURES
    # On streets, version 1 of the view has more too.
    is_alone = is_alone or (version == 1 and env.world.streets is not None)
    for make, shares in ((given, _GIVEN), (partial(AMoDEnv, "nyc-v1"), _MANHATTAN)):
        own = make().fleet_size
        for share, chance in shares.items():
            variants.append((partial(make, fleet_size=round(own * share), placement=None), chance))
        if is_alone:
            return [(variant, chance / sum(shares.values())) for variant, chance in variants]
    chance = (1 - sum(chance for _, chance in variants)) / _GENERATED_CITIES
    return variants + [
        (partial(AMoDEnv, random_city(rng)), chance) for _ in range(_GENERATED_CITIES)
    ]


def cities_of(given: AMoDEnv, rng: np.random.Generator) -> list[tuple[AMoDEnv, float]]:
    """For training by gradient: each city, and how often it is drawn."""
    if given.world.objective.prices.fare:
        return [(given, 1.0)]
    generated = [AMoDEnv(random_city(rng)) for _ in range(_MANY_GENERATED_CITIES)]
    return [
        (given, 0.45),
        (AMoDEnv("nyc-v1"), 0.2),
        *((one, 0.35 / len(generated)) for one in generated),
    ]


def conditions(env: AMoDEnv, count: int, rng: np.random.Generator) -> dict[str, Any]:
    """Options for one episode of a batch. ``periods``, if there, is its length."""
    options: dict[str, Any] = {"placement": None}
    if not env.world.objective.prices.fare:
        options["start"] = time(int(rng.integers(4, 20)), 30 * int(rng.integers(2)))
        options["periods"] = int(rng.choice([24, 36, 60, 144], p=[0.25, 0.4, 0.2, 0.15]))
        if rng.random() < 0.15:
            options |= {"start": time(0), "periods": clock.DAY_S // env.settings.period_s}
        if rng.random() < 0.2:
            options |= {"patience_s": float(rng.choice([120, 300, 300, 600, 900]))}
        if rng.random() < 0.1:
            empty_weight = float(np.exp(rng.uniform(np.log(0.01), np.log(0.5))))
            # A given price of a loss may be too low for that.
            options |= {"empty_weight": empty_weight, "lost_cost_s": None}
        if rng.random() < 0.05:
            options["region_weights"] = rng.lognormal(0, 0.7, env.region_count)
    shares = np.exp(rng.uniform(np.log(0.76), np.log(1.3), count))
    options["fleet_size"] = np.rint(env.fleet_size * shares).astype(int).tolist()
    demand = _unlike_the_profile(env.demand, rng) if rng.random() < 0.5 else env.demand
    options["demand"] = [
        _with_surge(demand, env, options.get("start", env.window.start.time()), rng)
        if rng.random() < 0.2
        else demand
        for _ in range(count)
    ]
    return options


def _unlike_the_profile(demand: DemandProcess, rng: np.random.Generator) -> DemandProcess:
    """A real day differs from the training days in its level, its origins and its destinations."""
    if type(demand) is not DriftingDemand:
        return demand
    profile, drift = demand.profile, demand.drift
    n, slots = profile.region_count, profile.destination_share.shape[1]
    origins = rng.lognormal(0, 0.05, n).astype(np.float32)
    # On recorded days, a region's pull wanders about as far as its own requests do.
    wandering = wander(np.arange(slots) * clock.DAY_S / slots, drift.region_memory_s, n, rng)
    pull = (0.6 * rng.standard_normal(n) + 0.8 * wandering) * np.clip(drift.region_sd, 0.05, 0.25)
    share = profile.destination_share * np.exp(pull[:, None]).astype(np.float32)
    changed = replace(
        profile,
        departures=profile.departures * origins,
        destination_share=share / share.sum(axis=3, keepdims=True),
    )
    return DriftingDemand(changed, drift, scale=demand.scale * rng.lognormal(0, 0.05))


def _with_surge(
    demand: DemandProcess, env: AMoDEnv, start: time, rng: np.random.Generator
) -> DemandProcess:
    begins = datetime.combine(date.min, start) + timedelta(minutes=int(rng.integers(10, 180)))
    regions = rng.choice(env.region_count, 1 + env.region_count // 12, replace=False).tolist()
    hours, factor = rng.uniform(0.5, 1.5), rng.uniform(1.5, 3.5)
    return Surge(demand, factor, regions=regions, start=begins.time(), hours=hours)


def disturbed(env: AMoDEnv, options: dict[str, Any], rng: np.random.Generator) -> DemandProcess:
    """The demand of an episode with these options, at another level, and at times with a surge."""
    demand: DemandProcess = LevelShift(env.demand, float(rng.lognormal(0, 0.05)))
    if rng.random() < 0.15:
        start = options.get("start", env.window.start.time())
        surge_at = start.replace(hour=(start.hour + int(rng.integers(1, 3))) % 24)
        regions = rng.choice(env.region_count, 1 + env.region_count // 15, replace=False).tolist()
        demand = Surge(demand, rng.uniform(1.5, 3), regions=regions, start=surge_at, hours=1)
    return demand


def random_city(rng: np.random.Generator) -> Scenario:
    """A gravity model around a few centres, with two rush hours whose tides run opposite ways."""
    n, spread_s = int(rng.integers(12, 70)), rng.uniform(250, 800)
    centres = rng.normal(0, spread_s, (rng.integers(1, 4), 2))
    position_s = centres[rng.integers(len(centres), size=n)] + rng.normal(0, spread_s, (n, 2))
    position_s *= (rng.uniform(0.4, 1), 1)
    times_s = np.linalg.norm(position_s[:, None] - position_s, axis=2) + rng.uniform(30, 200)
    central = -np.linalg.norm(position_s - position_s.mean(axis=0), axis=1) / spread_s
    size = rng.lognormal(0, rng.uniform(0.4, 1.2), n) * np.exp(central * rng.uniform(0.3, 1))
    work = 0.5 * central + rng.normal(0, 0.7, n)

    hour = np.arange(48) / 2
    peaks = rng.normal([8.25, 17.75], 0.4), rng.uniform(0.7, 1.5, 2)
    morning, evening = (
        np.exp(-(((hour - at) / wide) ** 2) / 2) for at, wide in zip(*peaks, strict=True)
    )
    volume = (
        0.08
        + 0.4 * np.exp(-(((hour - 14.5) / 6) ** 4))
        + rng.uniform(0.3, 0.7) * (morning + evening)
    )
    tide = rng.uniform(0.15, 0.5) * (morning - evening)[:, None, None]
    weight = np.outer(size, size) * np.exp(-times_s / spread_s + tide * (work - work[:, None]))
    requests = np.exp(rng.uniform(np.log(10_000), np.log(150_000)))
    per_hour = (
        weight * (requests / 24 * volume / volume.mean() / weight.sum(axis=(1, 2)))[:, None, None]
    )
    riding = (per_hour * times_s).sum(axis=(1, 2)).max() / clock.HOUR_S
    drift = Drift(region_sd=rng.uniform(0.05, 0.2))
    return Scenario(
        name="generated",
        regions=range(n),
        travel_time_s=times_s,
        fleet_size=round(riding * rng.uniform(1.3, 2.0)) + 2 * n,
        model=DriftingDemand(DailyProfile.from_rates(per_hour, times_s), drift),
        start=str(rng.choice(["05:30", "15:00"])),
        hours=5,
    )
