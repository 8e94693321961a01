import gc
import weakref

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from amod_gym import InputError, Scenario
from amod_gym.routing import neighbourhood as neighbourhood
from amod_gym.routing import router as routing
from amod_gym.routing.labels import HUBS_A_RUN
from amod_gym.routing.measure import UNITS_PER_S
from amod_gym.routing.network import Network
from amod_gym.routing.router import Router
from tests.amod_gym.routing.networks import random_network

SIZES = [1, 2, 3, 5, 17, 64, 65, 200]


def by_scipy(network, weights, starts=None):
    """SciPy would sum parallel links, and drop those of no weight."""
    table = np.full((len(network.ids),) * 2, np.inf)
    np.minimum.at(table, (network.source, network.target), weights)
    return dijkstra(csgraph_from_dense(table, null_value=np.inf), indices=starts)


@pytest.mark.parametrize("corners", SIZES)
@pytest.mark.parametrize("seed", range(3))
def test_routes_equal_scipys(corners, seed):
    """Between all pairs: the quickest path at that hour's times, and of several the shortest."""
    network = random_network(np.random.default_rng(seed), corners, 24)
    router, every = Router(network), np.arange(corners)
    for hour in (0, 7, 47):
        seconds, km = router.routes(every[:, None], every, hour)
        link_s, link_dm = network.seconds[hour % 24], np.maximum(10 * network.length_m, 1)
        assert np.array_equal(seconds, by_scipy(network, link_s))
        assert km == pytest.approx(by_scipy(network, link_s * 1e7 + link_dm) % 1e7 / 1e4)


def test_routes_equal_scipys_where_labels_hold_several_runs_of_hubs():
    """Links between far corners make the hierarchy deep, so that routes skip some runs."""
    rng, ring = np.random.default_rng(0), np.arange(500)
    source, target = np.c_[[ring, np.roll(ring, 1)], rng.integers(0, 500, (2, 1_500))]
    links = {"length_m": np.ones(2_000), "seconds": rng.integers(0, 99, (1, 2_000))}
    network = Network(ids=ring, source=source, target=target, **links)
    router = Router(network)
    assert router.tree.depth.max() > 2 * HUBS_A_RUN
    seconds, _ = router.routes(ring[:, None], ring, 0)
    assert np.array_equal(seconds, by_scipy(network, network.seconds[0]))


def test_manhattans_routes_equal_scipys():
    """On real streets, to within the rounding of each link's time."""
    network = Scenario.load("manhattan").streets.network
    every = np.arange(len(network.ids))
    seconds, _ = Router(network).routes(every[::200, None], every, 18)
    expected_s = by_scipy(network, network.seconds[18], every[::200])
    np.testing.assert_allclose(seconds, expected_s, atol=1e-3)


@pytest.mark.parametrize("corners", SIZES)
def test_a_path_is_a_chain_of_links_as_long_as_its_route(corners):
    """It leads from the start to the end, even where links take no time."""
    rng = np.random.default_rng(corners)
    network = random_network(rng, corners)
    router, (starts, ends) = Router(network), rng.integers(0, corners, (2, 100))
    first, links = router.paths(starts, ends, 0)
    seconds, _ = router.routes(starts, ends, 0)
    for index, path in enumerate(np.split(links, first[1:-1])):
        assert [starts[index], *network.target[path]] == [*network.source[path], ends[index]]
        assert network.seconds[0, path].sum() == seconds[index]


@pytest.mark.parametrize("corners", SIZES)
@pytest.mark.parametrize(
    ("unit_s", "reach_s"), [(3, 0), (3, 30), (0.37, 4), (70, 900), (900, 1e4), (900, 1e6)]
)
def test_the_neighbourhood_never_rules_out_a_vertex_within_reach(
    corners, unit_s, reach_s, monkeypatch
):
    """Lists hold just those, a prefix all up to its time; and landmarks give lower bounds."""
    network = random_network(np.random.default_rng(corners), corners, 1, unit_s)
    router, reach = Router(network), round(reach_s * UNITS_PER_S)
    corner = router.tree.corner
    units = by_scipy(network, np.rint(network.seconds[0] * UNITS_PER_S))[corner][:, corner]
    near = neighbourhood.neighbourhood_of(router, 0, reach)
    reaches = np.unpackbits(near.reaches.view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(reaches[:, :corners], units <= reach)
    for end, listed in enumerate(np.split(near.nearby, near.first[1:-1])):
        assert sorted(listed) == np.flatnonzero(units[:, end] <= reach).tolist()
        for limit in (0, reach // 3, reach):
            count = neighbourhood.listed_within.py_func(near, end, limit)
            assert (units[listed[count:], end] > limit).all()

    monkeypatch.setattr(neighbourhood, "lists_fit", lambda *_: False)
    times = neighbourhood.neighbourhood_of(router, 0, reach).landmark_times
    for start, end in np.random.default_rng(0).integers(0, corners, (100, 2)):
        assert neighbourhood.at_least.py_func(times, start, times, end) <= units[start, end]


def test_old_hours_are_let_go_when_not_all_fit(monkeypatch):
    """Their memory is freed, and they give the same routes when they are needed again."""
    monkeypatch.setattr(routing, "_KEPT_BYTES", 0)
    router = Router(random_network(np.random.default_rng(0), 50, 24))
    before, labels = router.routes(0, range(50), 0), weakref.ref(router.labels(0).outward)
    router.labels(1)
    gc.collect()
    assert labels() is None
    assert np.array_equal(router.routes(0, range(50), 0), before)


def test_routes_too_long_to_measure_are_refused():
    """Their lengths would spill into their times."""
    ring = np.arange(5)
    links = {"length_m": np.full(5, 9e5), "seconds": np.ones((1, 5))}
    network = Network(ids=ring, source=ring, target=np.roll(ring, 1), **links)
    with pytest.raises(InputError, match="lengths in metres"):
        Router(network).routes(0, 1, 0)


def test_labels_that_are_still_held_are_not_overwritten(monkeypatch):
    """Another thread may be driving on an hour that the router has let go."""
    monkeypatch.setattr(routing, "_KEPT_BYTES", 0)
    router = Router(random_network(np.random.default_rng(0), 50, 24))
    held = router.labels(0).inward
    before = held.copy()
    for hour in range(1, 4):
        router.labels(hour)
    assert np.array_equal(held, before)
