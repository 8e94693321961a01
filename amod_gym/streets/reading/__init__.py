"""From OpenStreetMap, GraphML or tables of nodes and edges to a ``Network``."""

from amod_gym.streets.reading.cleaning import ReadNetwork
from amod_gym.streets.reading.formats import read_network

__all__ = ["ReadNetwork", "read_network"]
