from dataclasses import replace

import pytest

import controllers
from amod_gym import AMoDEnv
from benchmarks.study.episode import run_episode
from tests.cities import commuter_city

# Names that HTML, Plotly or Matplotlib would each read as more than text.
REGIONS = ["<script>window.ran=1</script>", "<b>a&amp;b</b>", "</script><!--", r"$\nope$"]
IDLER = "_<i>idler</i> $^$"


def make_run(env, name, seed=0):
    controller = controllers.make("none" if name == IDLER else name, env)
    return {
        "controller": name,
        "seed": seed,
        "causal": name != IDLER,
        **run_episode(env, controller, seed, traced=True),
        "settings": {"scenario": "<u>town</u>", "day": None, "fleet_size": env.fleet_size},
    }


@pytest.fixture(scope="session")
def runs():
    """Two fleets, two seeds and two controllers."""
    city = replace(commuter_city(), region_names=REGIONS)
    return [
        make_run(AMoDEnv(city, fleet_size=fleet_size), name, seed)
        for fleet_size in (20, 40)
        for seed in (0, 1)
        for name in (IDLER, "reactive")
    ]
