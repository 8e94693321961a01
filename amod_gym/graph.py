"""The regions as a graph, for graph neural networks."""

from typing import Any

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_REGIONS, whole_number
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError


def region_graph(env: Any, neighbours: int = 8) -> tuple[Ints, Floats]:
    """``edge_index`` (2, edges) and ``edge_attr`` (edges, 1), in PyTorch Geometric's layout.

    Each region is the target of one edge from each of the ``neighbours`` others with the shortest
    drives to it, or from all if there are fewer. An edge's attribute is that drive, in periods.
    ``env`` is a single or a vector environment.
    """
    city: Any = getattr(env, "unwrapped", None)
    # Each kind of vector environment keeps a single one under another name.
    city = getattr(city, "batch", city)
    city = city.envs[0].unwrapped if hasattr(city, "envs") else getattr(city, "city", city)
    if not isinstance(city, AMoDEnv):
        raise InputError(f"region_graph needs an amod-gym environment, not {env!r:.80}.")
    times_s, n = city.travel_time_s, city.region_count
    count = min(whole_number("neighbours", neighbours, 1, MAX_REGIONS), n - 1)
    inward_s = np.where(np.eye(n, dtype=bool), np.inf, times_s.T)
    source = np.argsort(inward_s, axis=1, kind="stable")[:, :count].ravel()
    target = np.arange(n).repeat(count)
    periods = times_s[source, target] / city.settings.period_s
    return np.array([source, target], np.int64), periods[:, None].astype(np.float32)
