"""How much the whole city's requests in each period vary from day to day."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from amod_gym import AMoDEnv, Scenario, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.demand.process import Window, checked_sample

# Days are drawn until they hold this many requests, within these limits.
_REQUESTS, _LEAST_DRAWS, _MOST_DRAWS = 2_000_000, 12, 60
# The spawn key keeps this stream apart from those of episodes and of the generated history.
_SEED = np.random.SeedSequence(0, spawn_key=(2,))
_drawn: WeakKeyDictionary[Scenario, dict[tuple[Window, int], Floats]] = WeakKeyDictionary()


def day_to_day(env: AMoDEnv) -> dict[str, Any]:
    """The trace's keys for it, or none with under two training days of the episode's type."""
    city, period_s = env.world.training, env.settings.period_s
    is_counted = city.counted is not None and city.counted.by_period(period_s) is not None
    if city.recorded is None and not is_counted:
        window = Window(env.window.start, env.episode_periods * period_s)
        return _keys(_over_draws(city, window, period_s), 0)

    history = env.history()
    middle_s = clock.to_seconds(env.window.start) + period_s * (
        np.arange(env.episode_periods) + 0.5
    )
    slot = (middle_s % clock.DAY_S // period_s).astype(np.int64)
    on_weekend = clock.day_type(middle_s).astype(bool)
    weekends = np.array([day.weekday() >= 5 for day in history.days], bool)
    variance, days = np.zeros(len(slot)), 0
    for weekend in np.unique(on_weekend):
        requests = history.departures.sum(axis=2)[weekends == weekend]
        if len(requests) < 2:
            return {}
        periods = on_weekend == weekend
        variance[periods] = requests.var(axis=0, ddof=1)[slot[periods]]
        days += len(requests)
    return _keys(variance, days)


def _over_draws(city: Scenario, window: Window, period_s: int) -> Floats:
    """Drawing only the episode's hours, once, costs far less than generating a history."""
    known = _drawn.setdefault(city, {})
    if (window, period_s) not in known:
        rng, edges_s = np.random.default_rng(_SEED), np.arange(0, window.duration_s + 1, period_s)
        counts: list[Ints] = []
        while len(counts) < (_MOST_DRAWS if np.sum(counts) < _REQUESTS else _LEAST_DRAWS):
            day = checked_sample(city.demand, window, len(city.regions), rng)
            counts.append(np.diff(np.searchsorted(day.time_s, edges_s)))
        known[window, period_s] = np.var(counts, axis=0, ddof=1)
    return known[window, period_s]


def _keys(variance: Floats, training_days: int) -> dict[str, Any]:
    return {"day_to_day_variance": variance.round(2).tolist(), "training_days": training_days}
