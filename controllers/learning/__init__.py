"""Learned agents: a network shared across regions, imitation and training. Imports PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controllers.learning.policies import RegionPolicy, RegionSACPolicy
    from controllers.learning.recipe import Recipe
    from controllers.learning.region_ppo import RegionPPO
    from controllers.learning.training import train

__all__ = ["Recipe", "RegionPPO", "RegionPolicy", "RegionSACPolicy", "train"]

_MODULES = {
    "Recipe": "recipe",
    "RegionPPO": "region_ppo",
    "RegionPolicy": "policies",
    "RegionSACPolicy": "policies",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that running an agent's network needs no Stable-Baselines3."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
