"""Showing the fleet as a picture, in a window or as text. Drawing libraries load on first use."""

from amod_gym.rendering.region_map import layout, positions
from amod_gym.rendering.snapshot import Snapshot

__all__ = ["Snapshot", "layout", "positions"]
