"""Nested dissection: the corners that cut a network in two come last, and so on in each half."""

from typing import Any

import numpy as np

from amod_gym.arrays import Bools, Floats, Ints

_SMALLEST_PART = 8
_SHARES = (0.35, 0.5, 0.65)


def dissection_ranks(first: Ints, others: Ints, km: Floats | None) -> Ints:
    """Each corner's rank, from its neighbours in compressed rows.

    Any order gives the same routes. That of METIS gives smaller tables, but it has no wheels for
    some platforms.
    """
    try:
        import pymetis
    except ImportError:
        return _by_cuts(first, others, km)
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(first, others))[1], np.int32)


def _by_cuts(first: Ints, others: Ints, km: Floats | None) -> Ints:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count = len(first) - 1
    whole = csr_array((np.ones(len(others)), others, first), shape=(count, count))
    parts, highest_first = [(np.arange(count), whole)], []
    while parts:
        corners, graph = parts.pop()
        pieces, piece = connected_components(graph, directed=False)
        if len(corners) <= _SMALLEST_PART or pieces == len(corners):
            highest_first.append(corners[np.argsort(-np.diff(graph.indptr), kind="stable")])
            continue
        if pieces > 1:
            sides = [piece < pieces // 2, piece >= pieces // 2]
        else:
            separator = _separator(graph, None if km is None else km[corners])
            highest_first.append(corners[separator])
            sides = [~separator]
        parts += [(corners[side], graph[side][:, side]) for side in sides if side.any()]
    return np.argsort(np.concatenate(highest_first)[::-1]).astype(np.int32)


def _separator(graph: Any, km: Floats | None) -> Bools:
    """The best of some cuts: across the map, and across the paths between far corners."""
    from scipy.sparse.csgraph import shortest_path

    hops = [shortest_path(graph, indices=0, unweighted=True)]
    for _ in range(3):
        farthest = np.min(hops[1:] or hops, axis=0).argmax()
        hops.append(shortest_path(graph, indices=farthest, unweighted=True))
    axes = [*hops[1:], hops[1] - hops[2]]
    for angle in np.arange(0 if km is None else 8) * np.pi / 8:
        axes.append(km @ np.array([np.cos(angle), np.sin(angle)]))
    ranks = np.argsort(np.argsort(axes, axis=1, kind="stable"), axis=1).T
    shares = np.repeat(_SHARES, len(axes))
    before = np.tile(ranks, len(_SHARES)) < shares * len(ranks)
    sides = np.c_[before, ~before]
    separators = sides & (graph @ ~sides > 0)
    size_for_balance = separators.sum(axis=0) / np.tile(shares * (1 - shares), 2)
    best: Bools = separators[:, size_for_balance.argmin()]
    return best
