import numpy as np
import pytest

from amod_gym import AMoDEnv, InputError
from controllers import Forecast
from tests.cities import commuter_city
from tests.controllers.quick import play, quick

CITY = commuter_city(regions=2)
ONES = np.ones((8, 2))


class Persistence:
    def __init__(self, history=None):
        self.periods = 12

    def forecast(self, query, rng):
        mean = query.recent_departures[-self.periods :].mean(axis=0)
        return Forecast(np.tile(mean, (query.periods, 1)))


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def forecast(self, query, rng):
        return self.answer


@pytest.mark.parametrize("name", ["mpc-lp", "mpc-saa", "mpc-milp"])
def test_a_users_forecaster_drives_the_plan(name):
    """An object, its class and its name act alike, and unlike a forecast of no demand."""
    env = AMoDEnv(CITY, hours=0.5, placement=[0, 60])
    choices = (Persistence(), Persistence, f"{__name__}:Persistence", Fixed(Forecast(0 * ONES)))
    made, by_class, by_name, none = (play(env, quick(name, env, forecaster=c)) for c in choices)
    assert made == by_class == by_name != none


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (ONES, "must return a Forecast"),
        (Forecast(ONES.T), r"departures must have shape \(8, 2\)"),
        (Forecast(-ONES), "not negative"),
        (Forecast(ONES * np.nan), "finite"),
        (Forecast(ONES, rate_samples=ONES[None]), "rate_samples must have shape"),
        (Forecast(ONES, destination_share=np.ones((8, 2, 2))), "must sum to 1"),
    ],
)
def test_a_bad_forecast_is_refused(answer, message):
    """The error names the user's class and what is wrong."""
    env = AMoDEnv(CITY)
    with pytest.raises(InputError, match=f"Fixed.*{message}"):
        play(env, quick("mpc-saa", env, forecaster=Fixed(answer)))
