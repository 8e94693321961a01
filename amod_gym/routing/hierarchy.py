"""The part of a customizable contraction hierarchy that is the same at every hour.

Corners are ranked by nested dissection (Dibbelt, Strasser and Wagner, 2016). In the elimination
tree of that order, every shortest path climbs to a common ancestor of its ends and descends again.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled
from amod_gym.routing.dissection import dissection_ranks
from amod_gym.routing.network import Network


class Hierarchy(NamedTuple):
    """A *vertex* is a corner, numbered by its position in a preorder walk of the tree.

    Near vertices are mostly near on the map.

    Attributes:
        vertex: (corners,) of each corner.
        corner: (corners,) at each vertex.
        depth: (corners,) the number of ancestors of each vertex.
        first_up, up: The ancestors that each vertex has a link or shortcut with, deepest first.
    """

    vertex: Ints
    corner: Ints
    depth: Ints
    first_up: Ints
    up: Ints


def hierarchy_of(network: Network) -> Hierarchy:
    corners = len(network.ids)
    if network.direct or corners == 1:
        vertices, none = np.arange(corners, dtype=np.int32), np.zeros(corners + 1, np.int64)
        return Hierarchy(vertices, vertices, 0 * vertices, none, vertices[:0])
    rank = dissection_ranks(*_neighbours(corners, network.source, network.target), network.km)
    first, others = _neighbours(corners, rank[network.source], rank[network.target])
    vertex_of_rank, parent, depth = _walk(_parents(first, others))
    vertex = vertex_of_rank[rank]
    first, others = _neighbours(corners, vertex[network.source], vertex[network.target])
    corner = np.argsort(vertex).astype(np.int32)
    return Hierarchy(vertex, corner, depth, *_shortcuts(first, others, parent))


def _neighbours(corners: int, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """In compressed rows, either way along a link."""
    ends = np.stack([np.r_[source, target], np.r_[target, source]]).astype(np.int64)
    pairs = np.sort((ends[0] * corners + ends[1])[ends[0] != ends[1]])
    # Many times quicker than np.unique, which hashes.
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return np.searchsorted(pairs, np.arange(corners + 1) * corners), pairs % corners


@compiled()
def _parents(first: Ints, others: Ints) -> Ints:
    """The elimination tree, by Liu's algorithm. The root's parent is -1."""
    parent, top = np.full(len(first) - 1, -1), np.full(len(first) - 1, -1)
    for node in range(len(parent)):
        for lower in others[first[node] : first[node + 1]]:
            while 0 <= lower < node:
                above, top[lower] = top[lower], node
                if above < 0:
                    parent[lower] = node
                lower = above
    return parent


@compiled()
def _walk(parent: Ints) -> tuple[Ints, Ints, Ints]:
    """The vertex of each rank; and the parent and depth of each vertex."""
    count = len(parent)
    size, taken = np.ones(count, np.int32), np.ones(count, np.int32)
    for node in range(count - 1):
        size[parent[node]] += size[node]
    vertex, above, depth = np.zeros((3, count), np.int32)
    for node in range(count - 2, -1, -1):
        vertex[node] = vertex[parent[node]] + taken[parent[node]]
        taken[parent[node]] += size[node]
        above[vertex[node]] = vertex[parent[node]]
        depth[vertex[node]] = depth[above[vertex[node]]] + 1
    return vertex, above, depth


@compiled()
def _shortcuts(first: Ints, others: Ints, parent: Ints) -> tuple[Ints, Ints]:
    """An ancestor is joined to every vertex on the way up to it from its lower neighbours."""
    count = len(parent)
    end, up = np.zeros(count + 1, np.int64), np.zeros(0, np.int32)
    for fills in (False, True):
        seen = np.full(count, -1)
        for ancestor in range(count):
            for lower in others[first[ancestor] : first[ancestor + 1]]:
                while lower > ancestor and seen[lower] != ancestor:
                    seen[lower] = ancestor
                    if fills:
                        end[lower] -= 1
                        up[end[lower]] = ancestor
                    else:
                        end[lower] += 1
                    lower = parent[lower]
        if not fills:
            end = np.cumsum(end)
            up = np.empty(end[-1], np.int32)
    return end, up
