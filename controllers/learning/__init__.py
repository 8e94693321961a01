"""Learned agents: a network shared across regions, imitation and training. Imports PyTorch."""

from controllers.learning.policies import RegionPolicy, RegionSACPolicy
from controllers.learning.recipe import Recipe
from controllers.learning.training import train

__all__ = ["Recipe", "RegionPolicy", "RegionSACPolicy", "train"]
