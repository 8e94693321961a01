"""A copy of a user's object for another environment: its own state, and the same models."""

import copy
import gc
import inspect
import sys
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import gymnasium

from amod_gym.arrays import Immutable
from amod_gym.errors import InputError

T = TypeVar("T")

# By module, since an instance can only exist where its library has been imported.
_SHARED_CLASSES = {
    "torch.nn": "Module",
    "torch.optim": "Optimizer",
    "stable_baselines3.common.base_class": "BaseAlgorithm",
    "stable_baselines3.common.vec_env": "VecEnv",
}


def own_copy(original: T, *shared: object) -> T:
    """A deep copy that shares environments, forecasters, models and what cannot be copied."""
    if isinstance(original, Immutable):
        return original
    try:
        return copy.deepcopy(original, _shared_parts(original, shared))
    except (TypeError, RuntimeError, copy.Error) as error:
        raise InputError(
            f"{type(original).__name__} cannot be copied for each environment ({error}). "
            "Give it a __deepcopy__ method, or make one for each."
        ) from error


def _shared_parts(original: object, given: tuple[object, ...]) -> dict[int, Any]:
    """The objects to share, by id, however deep they lie."""
    loaded = (getattr(sys.modules.get(m), name, None) for m, name in _SHARED_CLASSES.items())
    heavy = (gymnasium.Env, gymnasium.vector.VectorEnv, *filter(None, loaded))
    shared: dict[int, Any] = {id(part): part for part in given}
    seen, parts = {id(original), *shared}, gc.get_referents(original)
    while parts:
        part = parts.pop()
        if id(part) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, (type, FunctionType, ModuleType, *heavy)):
            shared[id(part)] = part
        elif hasattr(type(part), "__deepcopy__"):
            continue
        elif _is_forecaster(type(part)):
            shared[id(part)] = part
        elif _can_be_copied(part):
            parts += gc.get_referents(part)
        else:
            shared[id(part)] = part
    return shared


def _is_forecaster(kind: type) -> bool:
    """Whether it has ``forecast(self, query, rng)``, and is no controller as well."""
    method = getattr(kind, "forecast", None)
    if not isinstance(method, FunctionType) or hasattr(kind, "act"):
        return False
    return len(inspect.signature(method).parameters) == 3


def _can_be_copied(part: object) -> bool:
    """False for an open file, a lock or a solver's handle."""
    try:
        part.__reduce_ex__(4)
    except Exception:
        return False
    return True
