import gymnasium as gym
import numpy as np
import pytest

from amod_gym import AMoDEnv
from tests.amod_gym.plain_simulator import PlainSimulator
from tests.cities import DAY, line_times_s, recorded_city


def play_beside_plain(env, plain, act):
    """Step both with the same actions, and compare all that can be seen at every step."""
    obs, _ = env.reset(seed=0)
    total_reward = 0.0
    while not plain.finished:
        action = act()
        obs, reward, terminated, truncated, info = env.step(action)
        assert reward == pytest.approx(-plain.step(action.tolist()) / 3600)
        assert (terminated, truncated) == (False, plain.finished)
        assert env.observation_space.contains(obs)
        assert env.waits_s().tolist() == plain.waits_s()
        assert obs["idle"].tolist() == plain.idle

        waiting, arriving = np.zeros_like(obs["waiting"]), np.zeros_like(obs["arriving"])
        for origin, queue in enumerate(plain.queues):
            for request in queue:
                waiting[origin, plain.trips[request][2]] += 1
        for tick, regions in plain.due.items():
            ahead = (tick - plain.tick) * plain.tick_s // plain.period_s
            np.add.at(arriving[min(ahead, len(arriving) - 1)], regions, 1)
        assert np.array_equal(obs["waiting"], waiting)
        if plain.tick * plain.tick_s % plain.period_s == 0:
            assert np.array_equal(obs["arriving"], arriving)

        assert obs["idle"].sum() + obs["arriving"].sum() == env.fleet_size
        assert len(plain.pickup_tick) + obs["waiting"].sum() == len(env.waits_s())
        assert len(env.waits_s()) + len(env.future_requests()) == len(plain.trips)
        total_reward += reward

    waits_s, requests = plain.waits_s(), len(plain.trips)
    origin = np.array([trip[1] for trip in plain.trips])
    assert info["metrics"] == pytest.approx(
        {
            "requests": requests,
            "served": len(plain.pickup_tick),
            "unserved": sum(map(len, plain.queues)),
            "mean_wait_s": np.mean(waits_s),
            "median_wait_s": np.median(waits_s),
            "p99_wait_s": np.percentile(waits_s, 99),
            "worst_region_wait_s": max(
                np.mean(waits_s, where=origin == one) for one in set(origin)
            ),
            "tasks_issued": plain.tasks_issued,
            "tasks_executed": plain.tasks_executed,
            "empty_hours": plain.empty_s / 3600,
            "cost_per_request_s": -total_reward * 3600 / requests,
        }
    )
    assert -total_reward * 3600 == pytest.approx(sum(waits_s) + plain.empty_weight * plain.empty_s)


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_the_plain_simulator_on_random_cities(seed):
    """Waits, states and rewards agree; vehicles and requests are conserved; rewards sum to cost."""
    rng = np.random.default_rng(seed)
    n, tick_s = int(rng.integers(1, 7)), int(rng.choice([1, 6, 30]))
    period_s, episode_s = tick_s * int(rng.integers(1, 51)), tick_s * int(rng.integers(1, 400))
    longest_s = tick_s * int(rng.choice([2, 16, 64, 1000]))
    count = int(rng.integers(1, 250))
    # Whole seconds give ties and drives that end exactly on a tick.
    columns = [rng.integers(0, high, count).tolist() for high in (episode_s, n, n, longest_s)]
    trips = list(zip(*columns, strict=True))
    times_s = rng.integers(0, 2 * longest_s, (n, n)) / 2
    placement = rng.integers(0, rng.choice([2, 5, 30]), n).tolist()
    settings = {"tick_s": tick_s, "period_s": period_s, "empty_weight": rng.random()}
    env = AMoDEnv(
        recorded_city(trips, times_s, None),
        day=DAY,
        hours=episode_s / 3600,
        placement=placement,
        lookahead=int(rng.integers(2, 10)),
        **settings,
    )
    plain = PlainSimulator(trips, times_s.tolist(), placement, episode_s, **settings)
    play_beside_plain(env, plain, lambda: rng.uniform(-2, 4, (n, n)) * (rng.random() < 0.7))


def test_agrees_with_the_plain_simulator_at_full_size():
    """The agreement holds for 66 regions and 5,000 vehicles in a generated rush hour."""
    env = gym.make("AMoD-Hangzhou-v0", start="08:00", hours=0.5).unwrapped
    env.reset(seed=0)
    drawn, rng = env.future_requests(), np.random.default_rng(0)
    columns = (drawn.time_s, drawn.origin, drawn.destination, drawn.duration_s)
    trips = zip(*(column.tolist() for column in columns), strict=True)
    plain = PlainSimulator(trips, env.travel_time_s.tolist(), env.placement.tolist(), 1800)
    play_beside_plain(env, plain, lambda: rng.poisson(0.1, (66, 66)))


def play(trips, fleet, first_action=None, regions=2, step_s=240, **settings):
    """Ten minutes. Returns the waits, the metrics and the last observation."""
    city = recorded_city(trips, line_times_s(regions, step_s), fleet)
    env = AMoDEnv(city, day=DAY, **{"hours": 1 / 6} | settings)
    env.reset(seed=0)
    nothing = np.zeros((regions, regions))
    obs, _, _, truncated, info = env.step(nothing if first_action is None else first_action)
    while not truncated:
        obs, _, _, truncated, info = env.step(nothing)
    return env.waits_s().tolist(), info["metrics"], obs


def test_case_worked_on_paper():
    """A vehicle sent at 0 s arrives at 240 s for a customer of tick 1: 234 + 0.05 x 240."""
    waits_s, metrics, _ = play([(11, 1, 0, 100)], 1, [[0, 1], [0, 0]])
    assert waits_s == [234]
    assert metrics["cost_per_request_s"] == pytest.approx(246)


def test_one_region_and_one_vehicle():
    """A trip within a region holds its vehicle for its duration; ties go in the file's order."""
    waits_s, _, _ = play([(0, 0, 0, 61), (0, 0, 0, 12), (0, 0, 0, 1)], 1, regions=1)
    assert waits_s == [0, 66, 78]


def test_zero_duration_takes_one_tick():
    """No vehicle serves two customers in one tick."""
    assert play([(0, 0, 0, 0)] * 3, 1)[0] == [0, 6, 12]


def test_fleet_of_none():
    """Everyone is unserved and counts with the wait until the end."""
    waits_s, metrics, _ = play([(0, 0, 1, 60), (300, 1, 0, 60)], 0, np.ones((2, 2)))
    assert waits_s == [600, 300]
    assert (metrics["unserved"], metrics["served"], metrics["cost_per_request_s"]) == (2, 0, 450)


def test_region_with_no_request_keeps_its_vehicles():
    """The fleet starts evenly spread, with the remainder in the first regions."""
    assert play([(0, 0, 1, 60)], 8, regions=3)[2]["idle"].tolist() == [2, 4, 2]


def test_episode_with_no_request():
    """Figures per request are 0, and empty driving is still reported."""
    _, metrics, _ = play([(5000, 0, 1, 60)], 2, [[0, 1], [0, 0]])
    assert metrics["requests"] == metrics["p99_wait_s"] == metrics["cost_per_request_s"] == 0
    assert metrics["empty_hours"] == pytest.approx(240 / 3600)


@pytest.mark.parametrize(("ride_s", "executed"), [(294, 1), (295, 0)])
def test_task_with_no_idle_vehicle(ride_s, executed):
    """Customers come first; a task waits for a vehicle until the period ends, and no longer."""
    _, metrics, _ = play([(0, 0, 0, ride_s)], 1, [[0, 1], [0, 0]])
    assert (metrics["tasks_issued"], metrics["tasks_executed"]) == (1, executed)


def test_more_tasks_than_vehicles():
    """Destinations take turns from the lowest index, and the diagonal is ignored."""
    action = [[9, 1e30, 100], [0, 0, 0], [0, 0, 0]]
    _, metrics, obs = play([(5000, 0, 0, 1)], 5, action, regions=3, placement=[5, 0, 0])
    assert obs["idle"].tolist() == [0, 3, 2]
    assert metrics["tasks_executed"] == 5


def test_drive_longer_than_the_horizon():
    """It is charged in full, and its vehicle stays in the last row of ``arriving``."""
    _, metrics, obs = play([(5000, 0, 0, 1)], 1, [[0, 1], [0, 0]], step_s=36_000)
    assert metrics["empty_hours"] == 10
    assert obs["arriving"][-1].tolist() == [0, 1]
    assert obs["idle"].sum() == 0


def test_episode_across_midnight():
    """Queues and vehicles carry over into the next day, and the clock turns to Friday."""
    waits_s, _, obs = play([(86_340, 0, 0, 120), (86_406, 0, 0, 6)], 1, start="23:55")
    assert waits_s == [0, 54]
    assert obs["clock"].tolist() == pytest.approx([5 / 60, 4, 1])
