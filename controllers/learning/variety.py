"""Many cities, fleets and demand levels, for an agent that is to run anywhere."""

from collections.abc import Callable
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
from amod_gym.views.regional.features import FEATURES
from amod_gym.views.regional.view import RegionalView

MakeEnv = Callable[..., AMoDEnv]

_GENERATED_CITIES = 8
# Fleets as shares of the city's own, and the chance of each in all.
_GIVEN = {1.0: 0.27, 0.8: 0.25, 0.9: 0.04, 1.3: 0.04}
_MANHATTAN = {1.0: 0.11, 0.85: 0.05}


def variants_of(given: MakeEnv, rng: np.random.Generator) -> list[tuple[MakeEnv, float]]:
    """Each variant, and how often it is drawn: the given city, Manhattan, and generated cities."""
    variants: list[tuple[MakeEnv, float]] = []
    # The other cities lack an extension's features, and a user's may fit the given one alone.
    env = given()
    is_alone = env.settings.extensions or RegionalView(env).feature_names != FEATURES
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
