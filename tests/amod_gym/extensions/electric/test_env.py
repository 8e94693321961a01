"""An electric fleet as an environment: its forms, its copies and its errors."""

import copy
import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from amod_gym import AMoDEnv, Electric
from amod_gym.errors import DataWarning, InputError
from amod_gym.extensions.electric.stations import Stations
from amod_gym.extensions.electric.tariff import Tariff
from tests.amod_gym.extensions.electric.fleets import commuters, finish, on_a_line
from tests.cities import DAY, commuter_city, street_city

STATION = {"region": [0], "plugs": 1, "power_kw": 50}
each_rule = pytest.mark.parametrize("charging", ["threshold", "off-peak", "action"])


@each_rule
@pytest.mark.filterwarnings("ignore:.*WARN")
def test_gymnasium_s_checks_pass(charging):
    """With a Box for the rules, and a Dict for charging by action."""
    env = commuters(charging=charging)
    check_env(env, skip_render_check=True)
    assert isinstance(env.action_space.sample(), dict) == (charging == "action")


@each_rule
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(charging, clone):
    """The copy runs to the end first, which must leave the original's batteries alone."""
    env = commuters(charging=charging)
    env.reset(seed=1)
    env.action_space.seed(1)
    actions = [env.action_space.sample() for _ in range(env.episode_periods)]
    for action in actions[:5]:
        env.step(action)
    ends = [[one.step(action) for action in actions[5:]] for one in (clone(env), env)]
    assert data_equivalence(*ends, exact=True)
    assert ends[0][-1][-1]["metrics"]["energy_charged_kwh"] > 0


@each_rule
def test_reset_options_change_one_episode(charging):
    """Some of the fleet's settings may be given, and the others stay."""
    env, bills = commuters(charging=charging), []
    for options in ({"tariff": 1}, None, {"tariff": 2}, None):
        env.reset(seed=0, options=options and {"electric": options})
        bills.append(finish(env, {"charge": [1] * 4})["energy_bill"])
    assert bills[2] == pytest.approx(2 * bills[0])
    assert bills[1] == bills[3] != bills[0]
    other = "threshold" if charging == "action" else "action"
    for options in ({"electric": {"stations": STATION}}, {"charging": other}):
        with pytest.raises(InputError, match="change the spaces"):
            env.reset(options=options)


def test_batteries_leave_the_customers_as_they_are():
    """Drawing a tariff's date takes nothing from the stream of later episodes."""
    tariff = Tariff(
        np.arange(9.0).repeat(24).reshape(9, 24), [date(2020, 1, d) for d in range(1, 10)]
    )
    envs = commuters(electric=None), commuters(electric={"stations": STATION, "tariff": tariff})
    prices = set()
    for seed in (3, None, None, None, None):
        _, (obs, _) = (env.reset(seed=seed) for env in envs)
        assert np.array_equal(*(env.future_requests().time_s for env in envs))
        prices.add(obs["prices"][0])
    assert len(prices) > 1


def test_a_played_day_has_its_own_prices():
    """The prices ahead run on into the next date's."""
    dates = date(2024, 3, 6), date.fromisoformat(DAY), date(2024, 3, 8)
    tariff = Tariff(np.arange(72.0).reshape(3, 24), dates)
    env = on_a_line([1], electric={"tariff": tariff}, start="22:00")
    assert env.observation()["prices"].tolist() == list(range(46, 70))


def test_plugs_are_shared_out_in_proportion():
    """7 of 10, 20 and 30 are 1.17, 2.33 and 3.5."""
    env = on_a_line([1], {"region": [0] * 3, "plugs": [10, 20, 30]}, electric={"plugs": 7})
    assert env.observation()["free_plugs"].tolist() == [1, 2, 4]


def test_stations_stand_at_the_nearest_corner():
    """One 5 km away is left out and counted. Without streets, their regions serve."""
    city = street_city()
    network = replace(city.streets.network, middle=(40.0, -74.0))
    city = replace(city, streets=replace(city.streets, network=network))
    stations = {"lat": [40, 40.05], "lon": [-74, -74], "plugs": [2, 3], "power_kw": 50}
    with pytest.warns(DataWarning, match="1 of 2 stations are over 500 m"):
        env = AMoDEnv(city, electric={"stations": stations})
    assert network.km[env.world.extensions["electric"].infrastructure.corner].tolist() == [[0, 0]]
    with pytest.raises(InputError, match="lat and lon swapped"):
        AMoDEnv(city, electric={"stations": stations | {"lat": [-74, -74], "lon": [40, 40]}})
    with pytest.raises(InputError, match="no streets in degrees"):
        commuters(electric={"stations": stations})
    env = commuters(electric={"stations": stations | {"region": [3, 1]}})
    assert env.world.extensions["electric"].infrastructure.region.tolist() == [3, 1]


def test_what_is_left_out_or_beyond_range_is_counted():
    """A station in no region; and a ride of 3 hours, which takes 18 of 10 kWh."""
    with pytest.warns(DataWarning, match="1 of 2 stations are in regions that the city lacks"):
        on_a_line([1], {"region": [0, 9]})
    trips = [(0, 0, 0, 10_800), (3_600, 0, 0, 60)]
    with pytest.warns(DataWarning, match="1 of 2 rides need more"):
        env = on_a_line([1], trips=trips, electric={"battery_kwh": 10})
    metrics = finish(env)
    assert (metrics["beyond_range"], metrics["served"]) == (1, 1)


@pytest.mark.parametrize(
    ("electric", "message"),
    [
        ({"stations": None}, "needs stations"),
        ({"stations": STATION | {"region": []}}, "from 1 to"),
        ({"stations": STATION | {"plugs": 0}}, "No station has a plug"),
        ({"stations": STATION | {"plugs": 1.5}}, "whole numbers"),
        ({"stations": STATION | {"region": ["Atlantis"]}}, "regions that the city lacks"),
        ({"stations": {"plugs": 1, "power_kw": 5}}, "need a place"),
        ({"stations": "nowhere.csv"}, "Cannot read nowhere.csv"),
        ({"battery_kwh": 0.5}, "battery is too small"),
        ({"start_charge": 0.001}, "at start_charge"),
        ({"start_charge": 50}, "at most 1"),
        ({"charge_below": 0.9, "charge_to": 0.8}, "under charge_to"),
        ({"tariff": [0.1] * 23}, "24 finite"),
        ({"tariff": np.nan}, "24 finite"),
        ({"grid_limit_kw": -1}, "not negative"),
        ({"curve": ((0, 1), (0.5, 0))}, "some power"),
        ({"battery": 50}, "It takes battery_kwh"),
    ],
)
def test_bad_settings_are_refused(electric, message):
    """Before any episode, with the cause."""
    with pytest.raises(InputError, match=message):
        commuters(electric={"stations": STATION} | electric)


def test_settings_and_actions_that_need_batteries_say_so():
    """And the region simulator has none."""
    fleet = Electric(stations=Stations(**STATION))
    with pytest.raises(InputError, match="has no batteries"):
        commuters(electric=fleet, simulator="regions")
    with pytest.raises(InputError, match="without batteries"):
        commuters(electric=None, charging="off-peak")
    plain = AMoDEnv(commuter_city())
    plain.reset(seed=0)
    with pytest.raises(InputError, match=r"only the keys tasks\.$"):
        plain.step({"charge": [0] * 4})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"charge": [1], "relase": [1]}, "keys tasks, charge"),
        (
            {"charge": [1], "release": [1, 1]},
            r"release has shape \(2,\), but must have shape \(1,\)",
        ),
        ({"charge": [np.nan]}, "NaN"),
    ],
)
def test_a_bad_order_changes_nothing(action, message):
    """Not even its sound parts are carried out."""
    env = on_a_line([1], electric={"start_charge": 0.5})
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert finish(env)["station_visits"] == 0
