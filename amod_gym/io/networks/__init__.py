"""From OpenStreetMap, GraphML or tables of nodes and edges to a ``Network``."""

from amod_gym.io.networks.cleaning import ReadNetwork
from amod_gym.io.networks.formats import read_network

__all__ = ["ReadNetwork", "read_network"]
