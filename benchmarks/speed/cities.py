"""Generated cities of any size."""

from dataclasses import replace

import numpy as np

from amod_gym import DailyProfile, DriftingDemand, Scenario


def scaled_hangzhou(scale: float) -> Scenario:
    """The built-in city with ``scale`` times its requests and fleet."""
    city = Scenario.load("hangzhou")
    model = city.model
    assert isinstance(model, DriftingDemand)
    demand = DriftingDemand(model.profile, model.drift, scale=scale)
    return replace(city, model=demand, fleet_size=round(5000 * scale))


def gravity_city(region_count: int) -> Scenario:
    """Hangzhou's hourly totals and fleet on random regions, with a tide towards the centre."""
    rng = np.random.default_rng(0)
    position_s = rng.normal(0, 600, (region_count, 2))
    times_s = np.linalg.norm(position_s[:, None] - position_s, axis=2)
    from_centre = np.linalg.norm(position_s, axis=1) / 600
    size = rng.lognormal(0, 1, region_count) * np.exp(-from_centre)
    tide = 0.2 * np.sin(np.arange(24) * np.pi / 12)[:, None, None]
    weight = np.outer(size, size) * np.exp(
        -times_s / 300 + tide * (from_centre[:, None] - from_centre)
    )
    hangzhou = Scenario.load("hangzhou").model
    assert isinstance(hangzhou, DriftingDemand)
    hourly = hangzhou.profile.departures[0].reshape(24, -1).sum(axis=1)
    per_hour = weight * (hourly / weight.sum(axis=(1, 2)))[:, None, None]
    return Scenario(
        regions=range(region_count),
        travel_time_s=times_s,
        fleet_size=5000,
        model=DriftingDemand(DailyProfile.from_rates(per_hour, times_s + 120)),
    )
