"""Wrappers that give each region a few features and actions: the regional and compact views."""

from amod_gym.wrappers.features import RegionFeatures
from amod_gym.wrappers.regional import Regional
from amod_gym.wrappers.reward import RewardPerRequest
from amod_gym.wrappers.stock import WantedStock

__all__ = ["RegionFeatures", "Regional", "RewardPerRequest", "WantedStock"]
