"""The learning view: wrappers that give each region a few features and one action."""

from amod_gym.wrappers.features import RegionFeatures
from amod_gym.wrappers.reward import RewardPerRequest
from amod_gym.wrappers.stock import WantedStock

__all__ = ["RegionFeatures", "RewardPerRequest", "WantedStock"]
