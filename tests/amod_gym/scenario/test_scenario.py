import json
import zipfile
from dataclasses import fields, replace

import gymnasium as gym
import numpy as np
import pytest

from amod_gym import AMoDEnv, DailyProfile, Drift, DriftingDemand, InputError, Scenario
from amod_gym.scenario.built_in import BUILT_IN_FOLDER
from benchmarks.reproduce.cities import HANGZHOU, MANHATTAN
from tests.cities import DAY, commuter_city, line_times_s, recorded_city

RECORDED = recorded_city([(0.5, 0, 1, 60), (900, 1, 0, 70.25)], line_times_s(2), 2)
COMMUTERS = commuter_city()
NUMPY_DRIFT = Drift(day_sd=np.float32(0.5), hour_memory_s=np.int64(60), region_sd=np.float32(0.25))


def episode(city, seed=0, **settings):
    env = AMoDEnv(city, **settings)
    env.reset(seed=seed)
    return vars(env.future_requests()) | {"times": env.travel_time_s, "fleet": env.placement}


@pytest.mark.parametrize(
    ("city", "day"),
    [
        (replace(RECORDED, regions=["Süd", "=A1"], skipped_rows={"no duration": 2}), DAY),
        (RECORDED.without_trips(), None),
        (COMMUTERS, None),
        (replace(COMMUTERS, model=DriftingDemand(COMMUTERS.model.profile, NUMPY_DRIFT)), None),
    ],
)
def test_saved_scenario_plays_the_same(city, day, tmp_path):
    """One file brings back the fields and the very same episodes."""
    city.save(tmp_path / "city")
    loaded = Scenario.load(tmp_path / "city")
    for name in ("regions", "skipped_rows", "start", "hours", "fitted_until", "days"):
        assert getattr(loaded, name) == getattr(city, name)
    np.testing.assert_equal(episode(tmp_path / "city", day=day), episode(city, day=day))


def test_damaged_file_is_refused_or_reads_right(tmp_path):
    """No cut and no changed byte crashes the reader or changes the city unnoticed."""
    path = tmp_path / "city.amod"
    RECORDED.save(path)
    whole = path.read_bytes()
    for size in range(0, len(whole), 97):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged"):
            Scenario.load(path)
    for at in range(0, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x0C]) + whole[at + 1 :])
        try:
            loaded = Scenario.load(path)
        except InputError:
            continue
        np.testing.assert_equal(vars(loaded.recorded.trips), vars(RECORDED.recorded.trips))
        np.testing.assert_equal(loaded.travel_time_s, RECORDED.travel_time_s)


def test_damaged_name_does_not_lose_an_optional_array(tmp_path):
    """Positions and trips may be absent, but a damaged index is not taken for their absence."""
    path = tmp_path / "city.amod"
    replace(RECORDED, positions=np.eye(2)).save(path)
    front, _, back = path.read_bytes().rpartition(b"positions")
    path.write_bytes(front + b"pos_tions" + back)
    with pytest.raises(InputError, match="damaged"):
        Scenario.load(path)


@pytest.mark.parametrize(
    ("header", "arrays", "cause"),
    [
        ({"format": 3}, {}, "format 3.*Upgrade"),
        ({"fleet_size": -1}, {}, "damaged.*fleet_size"),
        ({}, {"travel_time_s": np.zeros((3, 3))}, "damaged.*shape"),
        ({}, {"travel_time_s": np.array([{}], object)}, "damaged.*pickle"),
    ],
)
def test_edited_file(header, arrays, cause, tmp_path):
    """A newer format asks for an upgrade; wrong contents are refused, and never unpickled."""
    path = tmp_path / "city.npz"
    RECORDED.save(path)
    with np.load(path) as archive:
        stored = dict(archive)
    text = json.dumps(json.loads(stored["header"].tobytes()) | header)
    np.savez(path, **stored | arrays | {"header": np.frombuffer(text.encode(), "u1")})
    with pytest.raises(InputError, match=cause):
        Scenario.load(path)


@pytest.mark.parametrize("member", ["header.npy", "notes.txt"])
def test_other_archive(member, tmp_path):
    """A zip file of something else is not a scenario."""
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr(member, "text")
    with pytest.raises(InputError, match="not a scenario file"):
        Scenario.load(tmp_path / "other.zip")


def test_users_process_cannot_be_saved(tmp_path):
    """Saving says so, and leaves no file behind."""

    class Mine(DriftingDemand):
        pass

    with pytest.raises(InputError, match="cannot store a Mine"):
        replace(COMMUTERS, model=Mine(COMMUTERS.model.profile)).save(tmp_path / "city.amod")
    assert not list(tmp_path.iterdir())


def test_unknown_city_and_day():
    """A wrong name lists the built-in cities, and a wrong day says which there is."""
    with pytest.raises(InputError, match="hangzhou, nyc"):
        Scenario.load("paris")
    with pytest.raises(InputError, match=r"no recorded trips.*nyc-v1"):
        AMoDEnv("nyc-v0", day="2016-04-11")
    with pytest.raises(InputError, match="cover 2016-01-21"):
        AMoDEnv("hangzhou", day="2016-01-20", start="22:00")
    with pytest.raises(InputError, match="only the day 2016-01-21"):
        Scenario.load("hangzhou").before("2016-01-20")


@pytest.mark.parametrize(
    ("env_id", "size", "hour", "last_day"),
    [
        ("AMoD-Hangzhou-v0", (66, 5000, 288), 0, "2016-01-20"),
        ("AMoD-NYC-v0", (50, 5000, 24), 18, "2016-04-04"),
        ("AMoD-NYC-v1", (50, 6000, 24), 18, "2016-04-04"),
    ],
)
def test_built_in_city(env_id, size, hour, last_day):
    """It has the documented size, is under 4 MB, and was fitted before its reporting day."""
    env = gym.make(env_id).unwrapped
    assert (env.region_count, env.fleet_size, env.episode_periods) == size
    assert env.reset(seed=0)[0]["clock"][0] == hour
    assert str(env.scenario.fitted_until) == last_day
    assert (BUILT_IN_FOLDER / f"{env.scenario.name}.amod").stat().st_size < 4_000_000


@pytest.mark.parametrize(("city", "requests"), [(HANGZHOU, 330_581), (MANHATTAN, 41_008)])
def test_a_reporting_day_survives_saving(city, requests, tmp_path):
    """It has the documented requests, and forecasters get the counts of earlier days alone."""
    Scenario.load(city.name).save(tmp_path / "city.amod")
    env = AMoDEnv(tmp_path / "city.amod", day=city.reporting_day, period_s=600)
    obs, _ = env.reset(seed=0)
    assert len(env.future_requests()) == requests
    assert obs["recent_departures"][-24:].sum(axis=1).all()
    history = env.history()
    assert (history.days[-1], history.departures.shape[1]) == (env.scenario.fitted_until, 144)


@pytest.mark.parametrize("city", [HANGZHOU, MANHATTAN], ids=lambda city: city.name)
def test_a_built_in_day_is_that_of_the_trip_table(city, shared_data):
    """Requests, first observation, travel times and history: the file is up to date."""
    table, built_in = (
        AMoDEnv(s, day=city.reporting_day) for s in (city.read(shared_data), city.name)
    )
    np.testing.assert_equal(table.reset(seed=0), built_in.reset(seed=0))
    np.testing.assert_equal(vars(table.future_requests()), vars(built_in.future_requests()))
    np.testing.assert_equal(table.history().departures, built_in.history().departures)
    np.testing.assert_allclose(table.travel_time_s, built_in.travel_time_s, 1e-6)
    assert table.history().profile.fare is built_in.history().profile.fare is None
    for field in (field for field in fields(DailyProfile) if field.name != "fare"):
        profiles = (getattr(env.history().profile, field.name) for env in (table, built_in))
        np.testing.assert_allclose(*profiles, 1e-4, 1e-7)


def test_generated_history():
    """A city without trips draws three fixed weeks that end before the episode."""
    env = AMoDEnv(commuter_city())
    history = env.history()
    assert len(history.days) == 21
    assert history.days[-1] < env.window.start.date()
    assert history.departures.sum(axis=1).mean(axis=0) / 24 == pytest.approx([63, 12, 12, 12], 0.05)
    assert np.array_equal(history.departures, commuter_city().history().departures)
