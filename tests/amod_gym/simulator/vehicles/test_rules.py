import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amod_gym import AMoDEnv, Playback, Requests, Scenario
from amod_gym.routing.network import Network
from amod_gym.routing.streets import Streets
from tests.amod_gym.simulator.vehicles import towns
from tests.amod_gym.simulator.vehicles.towns import choices, random_case, using_landmarks
from tests.cities import DAY, DAY_START_S

SEEDS, CORNERS = st.integers(0, 2**32), st.sampled_from([12, 5, 70, 30, 140, 2, 1])
TOTALS = ["served", "tasks_executed", "tasks_diverted", "pickup_hours", "rebalancing_hours"]


def play_beside_plain(case, env, plain, values_s=None):
    total_s = 0
    for period, action in enumerate(case.actions):
        given = action if values_s is None else {"tasks": action, "values": values_s[period]}
        obs, reward, _, ended, info = env.step(given)
        costs_s = plain.step(action.tolist())
        assert env.waits_s().tolist() == plain.waits_s
        assert -3600 * info["region_rewards"] == pytest.approx(costs_s, abs=1e-6)
        assert -3600 * reward == pytest.approx(sum(costs_s), abs=1e-6)
        assert obs["idle"].tolist() == plain.idle()
        waiting, bound = np.zeros_like(obs["waiting"]), np.zeros_like(obs["idle"])
        for request in plain.queue:
            waiting[tuple(plain.region[end] for end in plain.trips[request][1:3])] += 1
        for one in plain.vehicles:
            end = plain.trips[one.request][2] if one.activity == "pickup" else one.corner
            end = plain.trips[one.following[0]][2] if one.following else end
            bound[plain.region[end]] += 1
        assert np.array_equal(obs["waiting"], waiting)
        assert np.array_equal(obs["idle"] + obs["arriving"].sum(axis=0), bound)
        assert env.observation_space.contains(obs)
        empty = [one.activity in ("pickup", "rebalancing") for one in plain.vehicles]
        assert env.driving_empty() == sum(empty)
        total_s -= 3600 * reward
    assert ended
    metrics = info["metrics"]
    for name in [*TOTALS, "lost", "ride_km", "pickup_km", "rebalancing_km"]:
        assert metrics.get(name, 0) == pytest.approx(plain.totals[name], abs=1e-9), name
    assert metrics["cost_per_request_s"] * len(case.trips) == pytest.approx(total_s, abs=1e-6)


def assert_no_vehicle_jumps(env, first_corners):
    """Each leg starts where the last one ended, and no sooner."""
    at = {number: (corner, 0) for number, corner in enumerate(first_corners)}
    for leg in env.legs().iter_rows(named=True):
        corner, free_s = at[leg["vehicle"]]
        assert leg["origin_node"] == corner
        assert free_s <= leg["start_s"] <= leg["end_s"]
        at[leg["vehicle"]] = leg["destination_node"], leg["end_s"]


@pytest.mark.parametrize("landmarks", [False, True])
@settings(max_examples=150)
@given(SEEDS, CORNERS)
def test_agrees_with_the_plain_simulator(landmarks, seed, corners):
    """Wait for wait, in each region's cost and in km. No vehicle jumps, and none is lost."""
    case = random_case(seed, corners)
    with using_landmarks(landmarks):
        env = case.env()
        assert bool(len(env.running()._roads(0).neighbourhood.landmark_times)) == landmarks
        plain = case.plain(env, choices(env, case.actions)[0])
        first_corners = [one.corner for one in plain.vehicles]
        placed = np.repeat(plain.regions, case.settings["placement"])
        assert np.array_equal(case.streets.region[first_corners], placed)
        play_beside_plain(case, env, plain)
    assert_no_vehicle_jumps(env, first_corners)


def best_by_brute_force(pickups):
    """The most customers served, and their least total time, over every set of vehicles."""
    least = {frozenset(): 0}
    for times in pickups.values():
        for used, total in list(least.items()):
            for number in times.keys() - used:
                more = used | {number}
                least[more] = min(least.get(more, np.inf), total + times[number])
    return min((-len(used), total) for used, total in least.items())


@pytest.mark.parametrize(("landmarks", "dynamics"), [(False, 0), (True, 0), (False, 1)])
@given(SEEDS, CORNERS)
def test_batch_serves_the_most_at_the_least_total_time(landmarks, dynamics, seed, corners):
    """In every tick, by the plain simulator's own drives; and all else follows the rules."""
    case = random_case(seed, corners, most_vehicles=6)

    def checked(tick, pickups):
        total = sum(pickups[request][number] for request, number in pairs[tick])
        assert (-len(pairs[tick]), total) == best_by_brute_force(pickups)
        return pairs[tick]

    with using_landmarks(landmarks):
        env = case.env(dispatcher="batch", dynamics=dynamics)
        sends, pairs = choices(env, case.actions)
        play_beside_plain(case, env, case.plain(env, sends, dispatch=checked))


@pytest.mark.parametrize("dispatcher", ["nearest", "batch", "matching"])
@pytest.mark.parametrize("seed", range(6))
def test_the_state_grows_under_heavy_rebalancing(seed, dispatcher):
    """Legs and paths outgrow their arrays many times, and nothing is lost when they move."""
    case = random_case(seed, 70)
    n = case.streets.region_count
    changes = {"placement": np.full(n, 10), "divert": True, "hours": case.settings["tick_s"] / 12}
    changes["period_s"] = 10 * case.settings["tick_s"]
    case = case._replace(
        settings=case.settings | changes, actions=np.full((30, n, n), 9), trips=case.trips[:9]
    )
    with towns.with_little_room():
        env = case.env(dispatcher=dispatcher)
        sends, pairs = choices(env, case.actions)
        plain = case.plain(env, sends, dispatch=lambda tick, _: pairs[tick])
        plain.soon_s = 180
        play_beside_plain(case, env, plain)


@pytest.mark.parametrize("network", [False, True])
@given(SEEDS, st.booleans(), st.sampled_from([None, 0, 20, 200]))
def test_one_corner_a_region_is_the_region_simulator(network, seed, hourly, patience_s):
    """Waits, rewards, observations and metrics, with no reach and no diversion."""
    rng = np.random.default_rng(seed)
    n, tick_s, ticks = rng.integers(1, 7), int(rng.choice([1, 6, 7, 30])), rng.integers(1, 400)
    # No detour is quicker than the link, unless there is no network to make one.
    times_s = rng.integers(20 if network else 0, 41, (24 if hourly else 1, n, n)) * tick_s / 4
    source, target = np.nonzero(~np.eye(n, dtype=bool))
    links = {"length_m": np.ones(len(source)), "seconds": times_s[:, source, target]}
    streets = Streets(Network(ids=range(n), source=source, target=target, **links), np.arange(n))
    time_s, *others = (rng.integers(0, high, 150) for high in (ticks * tick_s, n, n, 20 * tick_s))
    city = Scenario(
        regions=range(n),
        travel_time_s=times_s[0],
        hourly_travel_time_s=times_s if hourly else None,
        recorded=Playback(Requests(time_s + DAY_START_S + 3_540, *others)),
        streets=streets if network else None,
    )
    shared = {"day": DAY, "start": "00:59", "hours": ticks * tick_s / 3600, "tick_s": tick_s}
    shared |= {"period_s": tick_s * int(rng.integers(1, 51)), "lookahead": 3}
    shared |= {"placement": rng.integers(0, 9, n), "patience_s": patience_s}
    shared |= {"hourly_travel_times": hourly}
    ours = AMoDEnv(city, simulator="vehicles", reach_s=0, divert=False, **shared)
    theirs = AMoDEnv(city, simulator="regions", **shared)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for action in rng.integers(0, 3, (ours.episode_periods, n, n)):
        one, other = ours.step(action), theirs.step(action)
        metrics, expected = one[4].pop("metrics", {}), other[4].pop("metrics", {})
        np.testing.assert_equal(one, other)
        assert {name: metrics[name] for name in expected} == expected
        assert np.array_equal(ours.waits_s(), theirs.waits_s())
        assert np.array_equal(ours.tasks_left(), theirs.tasks_left())
        assert ours.driving_empty() == theirs.driving_empty()
