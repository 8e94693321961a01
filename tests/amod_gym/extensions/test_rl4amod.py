import json
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from amod_gym import AMoDEnv, InputError, Scenario, Window
from amod_gym.demand.stepped import SteppedDemand
from amod_gym.extensions.rl4amod import CITIES as RL4AMOD_CITIES
from benchmarks.study.source import Source
from benchmarks.tools.inspection.check import check
from benchmarks.tools.inspection.days import Days

PARAMETERS = "calibrated_parameters.json"


def write(folder, content=None, name="town", **changes):
    """Three regions with demand around 08:00, and other drives and fleets in each hour."""
    rng, pairs = np.random.default_rng(0), [(o, d) for o in range(3) for d in range(3)]
    rides = [
        {"time_stamp": minute, "origin": o, "destination": d, "demand": rng.random() / (1 + 2 * o)}
        | {"travel_time": int(rng.integers(1, 16)), "price": round(rng.uniform(3, 30), 2)}
        for minute in range(470, 590)
        for o, d in pairs
        if rng.random() < 0.6
    ]
    drives = [
        {"time_stamp": hour, "origin": o, "destination": d, "reb_time": rng.uniform(1, 14)}
        for hour in (7, 8, 9)
        for o, d in pairs
    ]
    fleets = [{"hour": 8, "acc": 26.0}, {"hour": 9, "acc": 35.5}]
    city = {"nlat": 3, "nlon": 1, "demand": rides, "rebTime": drives, "totalAcc": fleets}
    (path := folder / f"scenario_{name}.json").write_text(json.dumps(city | (content or {})))
    town = {"demand_ratio": 1.5, "json_hr": 8, "beta": 0.3} | changes
    town = {key: value for key, value in town.items() if value is not None}
    (folder / PARAMETERS).write_text(json.dumps({"town": town}))
    return path


class Rules:
    """RL4AMOD's rules in plain Python, from the JSON."""

    def __init__(self, path):
        city = json.loads(path.read_text())
        given = json.loads((path.parent / PARAMETERS).read_text())[path.stem[len("scenario_") :]]
        self.s, self.beta, hour = given.get("test_tstep", 3), given["beta"], given["json_hr"]
        self.n, cells = int(city["nlat"] * city["nlon"]), defaultdict(list)
        for ride in city["demand"]:
            step = (ride["time_stamp"] - 60 * hour) // self.s
            if 0 <= step < 20 and ride["demand"]:
                cells[step, ride["origin"], ride["destination"]].append(ride)
        self.rate, self.fare, self.ride = {}, {}, {}
        for cell, rides in cells.items():
            total = sum(Fraction(r["demand"]) for r in rides)
            minutes = sum(Fraction(r["demand"]) * Fraction(r["travel_time"]) for r in rides) / total
            self.rate[cell] = given["demand_ratio"] * float(total)
            self.fare[cell] = sum(r["demand"] * r["price"] for r in rides) / float(total)
            self.ride[cell] = max(1, round(round(minutes / self.s, 9)))
        self.empty = {
            (drive["origin"], drive["destination"]): max(1, round(drive["reb_time"] / self.s))
            for drive in city["rebTime"]
            if drive["time_stamp"] == hour
        }
        fleet = {entry["hour"]: entry["acc"] for entry in city["totalAcc"]}
        self.each = int(fleet[hour + round(self.s / 6)] // self.n)

    def play(self, requests, rng):
        """The profit, and each decision: the idle vehicles, and where they were sent at random."""
        idle, due, profit, decisions = [self.each] * self.n, defaultdict(int), 0.0, []
        for t in range(20):
            idle = [count + due[t, i] for i, count in enumerate(idle)]
            asked = [cell for cell in requests if cell[0] == t]
            for cell in sorted(asked, key=lambda cell: (-round(self.fare[cell], 9), cell)):
                if idle[cell[1]]:
                    idle[cell[1]] -= 1
                    due[t + self.ride[cell] + 1, cell[2]] += 1
                    profit += self.fare[cell] - self.beta * self.s * self.ride[cell]
            if t == 19:
                break
            seen, sent = list(idle), np.zeros((self.n, self.n))
            for i in range(self.n):
                for j in rng.integers(self.n, size=rng.binomial(idle[i], 0.4)):
                    if j != i:
                        idle[i] -= 1
                        sent[i, j] += 1
                        due[t + self.empty[i, j] + 1, j] += 1
                        profit -= self.beta * self.s * self.empty[i, j]
            decisions.append((seen, sent))
        return profit, decisions


def assert_plays_by_the_rules(path, seeds):
    rules, env = Rules(path), gym.make("AMoD-RL4AMOD-v0", scenario=path).unwrapped
    expected = np.zeros((20, rules.n, rules.n))
    for cell, rate in rules.rate.items():
        expected[cell] = rate
    assert np.allclose(env.demand.rate, expected)
    for seed in seeds:
        env.reset(seed=seed)
        drawn = env.future_requests()
        steps = (drawn.time_s // (60 * rules.s)).astype(int)
        cells = zip(steps.tolist(), drawn.origin.tolist(), drawn.destination.tolist(), strict=True)
        profit, decisions = rules.play(list(cells), np.random.default_rng(seed))
        assert any(sent.any() for _, sent in decisions)
        obs, total, *_ = env.step(np.ones((rules.n, rules.n)))
        for number, (seen, sent) in enumerate(decisions, 2):
            assert obs["idle"].tolist() == seen
            obs, reward, terminated, truncated, info = env.step(sent)
            total += reward
            assert (terminated or truncated) == (number == 20)
        assert info["metrics"]["profit"] == pytest.approx(profit, abs=0.005)
        assert total == pytest.approx(profit, abs=0.005)


@pytest.mark.parametrize("step_min", [None, 1, 4, 5])
def test_profit_is_that_of_the_rules(tmp_path, step_min):
    """Rates, idle vehicles, rewards and profit match plain Python; the first action is void."""
    assert_plays_by_the_rules(write(tmp_path, test_tstep=step_min), range(3))


@pytest.mark.parametrize("name", [*RL4AMOD_CITIES.values(), "rome"])
def test_its_own_cities_play_by_the_rules(shared_data, name):
    """To the cent, under random rebalancing."""
    assert_plays_by_the_rules(shared_data / "rl4amod" / f"scenario_{name}.json", [0])


def assert_same(city, other):
    for name in ("regions", "fleet_size", "start", "hours", "settings", "travel_time_s"):
        assert np.array_equal(getattr(city, name), getattr(other, name))
    for name in ("first_s", "step_s", "rate", "fare", "duration_s"):
        assert np.array_equal(getattr(city.model, name), getattr(other.model, name))


@pytest.mark.parametrize("name", RL4AMOD_CITIES)
def test_built_ins_equal_their_files(shared_data, name):
    """Nothing is lost in the compact form."""
    path = shared_data / "rl4amod" / f"scenario_{RL4AMOD_CITIES[name]}.json"
    assert_same(Scenario.load(name), Scenario.from_trips(path, rules="rl4amod"))


def test_every_way_in_gives_the_same_city(tmp_path):
    """A path, a saved file, a Scenario and --rules, through each id."""
    path = write(tmp_path)
    city = Source(str(path), rules="rl4amod").open()
    city.save(saved := tmp_path / "town.amod")
    assert_same(Source(str(saved), rules="rl4amod").open(), city)
    for view, given in (("", str(path)), ("-Compact", saved), ("-Regional", city)):
        assert_same(gym.make(f"AMoD-RL4AMOD{view}-v0", scenario=given).unwrapped.scenario, city)
    assert gym.make("AMoD-RL4AMOD-v0").unwrapped.scenario.name == "rl4amod-brooklyn"
    assert not any(finding.warning for finding in check(city, Days.of(city)))


def test_the_vector_env_matches_single_ones(tmp_path):
    """Environment k plays seed + k."""
    options = {"id": "AMoD-RL4AMOD-Regional-v0", "scenario": write(tmp_path)}
    batch, single = gym.make_vec(num_envs=2, **options), gym.make(**options)
    batch.reset(seed=4)
    single.reset(seed=5)
    for action in np.random.default_rng(0).uniform(-1, 1, (20, 2, 3, 3)).astype(np.float32):
        assert batch.step(action)[1][1] == pytest.approx(single.step(action[1])[1], rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "copy"}, "has no city 'copy'.*: town"),
        ({"beta": None}, "Add its 'beta'"),
        ({"test_tstep": 0}, "test_tstep"),
        ({"json_hr": 7}, "totalAcc has no fleet at hour 7"),
        ({"json_hr": 20}, "rebTime has no drive from 0 to 1 at hour 20"),
        ({"content": {"totalAcc": 3}}, "cannot be played"),
        ({"content": {"demand": []}}, "no entry gives"),
    ],
)
def test_a_file_that_the_rules_cannot_play_is_refused(tmp_path, changes, message):
    """The error names what is missing."""
    with pytest.raises(InputError, match=message):
        gym.make("AMoD-RL4AMOD-v0", scenario=write(tmp_path, **changes))


def test_rules_are_refused_where_they_do_not_apply(tmp_path):
    """No city is played by other rules than those asked for."""
    path, table = write(tmp_path), tmp_path / "trips.csv"
    table.write_text("request_time,origin,destination\n")
    for source, message in (
        (Source(str(table), rules="rl4amod"), "not one of RL4AMOD's JSON files"),
        (Source("hangzhou", rules="rl4amod"), "not read by RL4AMOD's rules"),
        (Source(str(path), rules="paper"), "must be 'rl4amod'"),
        (Source(str(path), rules="rl4amod", regions=2), "no other file or column"),
    ):
        with pytest.raises(InputError, match=message):
            source.open()
    (tmp_path / PARAMETERS).unlink()
    with pytest.raises(InputError, match="Put it beside"):
        Scenario.from_trips(path, rules="rl4amod")


def test_the_plain_reader_carries_prices(tmp_path):
    """They change no request, and a file without them still reads."""
    ride = {"time_stamp": 480, "origin": 0, "destination": 1, "demand": 3, "travel_time": 5}
    rides = [ride | {"price": 10}, ride | {"time_stamp": 481, "demand": 1, "price": 30}]
    drawn = []
    for demand in (rides, [rides[0], rides[1] | {"price": None}]):
        env = AMoDEnv(Scenario.from_trips(write(tmp_path, {"demand": demand})))
        env.reset(seed=0)
        drawn.append(env.future_requests())
    assert set(drawn[0].fare) == {15}
    assert drawn[1].fare is None
    assert np.array_equal(drawn[0].time_s, drawn[1].time_s)


def test_stepped_demand_runs_over_midnight():
    """Counts follow the rates, on every day that the window touches, highest fares first."""
    rate = np.array([[[0, 400], [900, 0]], [[100, 0], [0, 0]]])
    demand = SteppedDemand(86_100, 300, rate, rate / 10, np.full((2, 2, 2), 60))
    window = Window(datetime(2024, 1, 2), 86_400, 600)
    drawn = demand.sample(window, np.random.default_rng(0))
    time_s, counts = np.unique(drawn.time_s, return_counts=True)
    assert time_s.tolist() == [-300, 0, 86_100]
    assert (np.abs(counts - [1300, 100, 1300]) < 4 * np.sqrt(counts)).all()
    assert (np.diff(drawn.between(-300, 0).fare) <= 0).all()
    assert demand.profile.departures[0].sum() == pytest.approx(1400)
    with pytest.raises(InputError, match="fare"):
        replace(demand, fare=-rate)
