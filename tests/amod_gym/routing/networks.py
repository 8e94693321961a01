"""Small random networks, with all that makes routes awkward."""

import numpy as np

from amod_gym.routing.network import Network


def random_network(rng, corners, hours=1, unit_s=3.0):
    """A one-way ring with chords. Few times and lengths occur, so many paths tie.

    Some links take no time, some are parallel, and some end where they begin.
    """
    ring = rng.permutation(corners)
    chords = rng.integers(0, corners, rng.integers(0, 3 * corners))
    ends = (chords + rng.integers(-9, 10, len(chords))) % corners
    source, target = ring[np.r_[:corners, chords]], ring[np.r_[1:corners, 0, ends]]
    links = rng.permutation(np.r_[: len(source), rng.integers(0, len(source), corners // 3)])
    return Network(
        ids=range(corners),
        source=source[links],
        target=target[links],
        length_m=rng.choice([0, 100, 100, 200], len(links)),
        seconds=rng.integers(0, 6, (hours, len(links))) * unit_s,
    )
