"""A city's recorded days beside those that it would generate."""

from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from amod_gym import PoissonDemand, Requests, Scenario, Window, clock
from amod_gym.arrays import Floats
from amod_gym.demand.stepped import SteppedDemand
from amod_gym.fitting import calibration

_MAX_SAMPLE = 1_000_000


@dataclass(frozen=True, eq=False)
class Days:
    """All figures are for ``day_type``, the one that episodes have by default.

    Attributes:
        generated: (24, n) expected requests by hour and origin.
        recorded: (days, 24) requests on the recorded days that are fitted to, if any.
        typical: The requests of the recorded day that a typical trip belongs to.
        count: The number of recorded days.
        set_aside: Recorded days that the fit leaves out.
        sample: The recorded trips, the busiest day's if they are many, or a generated day's.
    """

    day_type: str
    generated: Floats
    sample: Requests
    recorded: Floats | None = None
    typical: float = 0.0
    count: int = 0
    set_aside: tuple[date, ...] = ()

    @classmethod
    def of(cls, city: Scenario) -> "Days":
        nominal, n = city.nominal_day(), len(city.regions)
        kind = int(calibration.day_types([nominal])[0])
        if isinstance(city.model, PoissonDemand | SteppedDemand):
            edges_s = clock.to_seconds(nominal) + np.arange(25.0) * clock.HOUR_S
            generated = city.model.profile.expected_departures(edges_s)
            generated = generated * getattr(city.model, "scale", 1)
        if city.recorded is None or not city.days:
            window = Window(datetime.combine(nominal, time()), clock.DAY_S)
            drawn = city.demand.sample(window, np.random.default_rng(0))
            return cls(clock.DAY_TYPES[kind], generated, drawn)

        counts = calibration.count_departures(city.recorded, n, calibration.SLOT_S)
        if city.model is None:
            # The whole fit would also need memory for every pair of regions.
            generated = calibration.fit_departures(city.days, counts)[kind]
            generated = generated.reshape(24, -1, n).sum(axis=1)
        usual = calibration.usual_days(city.days, counts)
        same = usual & (calibration.day_types(city.days) == kind)
        same = same if same.any() else usual
        hourly = counts.sum(axis=2).reshape(len(counts), 24, -1).sum(axis=2)
        totals, trips = hourly.sum(axis=1), city.recorded.trips
        if len(trips) > _MAX_SAMPLE:
            start_s = clock.to_seconds(city.days[int(totals.argmax())])
            trips = trips.between(start_s, start_s + clock.DAY_S)
        return cls(
            clock.DAY_TYPES[kind],
            generated,
            trips,
            hourly[same].astype(float),
            calibration.typical_total(totals[same]),
            len(city.days),
            tuple(day for day, kept in zip(city.days, usual, strict=True) if not kept),
        )
