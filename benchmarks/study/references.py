"""A user's dispatcher and extensions as written on the command line: ``my_module:MyClass``."""

import copy
from collections.abc import Mapping
from typing import Any

from amod_gym import InputError
from controllers.loading.user_code import load_object


def references(settings: Mapping[str, Any]) -> list[str]:
    """The names of the settings that refer to a user's code."""
    named = {"dispatcher": [settings.get("dispatcher")], "extensions": _extensions(settings)}
    return [name for name, values in named.items() if any(map(_is_reference, values))]


def with_objects(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings for one environment. A user's dispatcher is new, so no run learns from another."""
    found = dict(settings)
    if _is_reference(given := settings.get("dispatcher")):
        found["dispatcher"] = _built("dispatcher", str(given))
        if not callable(getattr(found["dispatcher"], "assign", None)):
            raise InputError(f"The dispatcher {given} needs a method assign(offer). Add it.")
    elif given is not None:
        found["dispatcher"] = copy.deepcopy(given)
    if listed := _extensions(settings):
        found["extensions"] = [_built("extension", e) if _is_reference(e) else e for e in listed]
    return found


def _extensions(settings: Mapping[str, Any]) -> list[Any]:
    given = settings.get("extensions") or []
    return list(given) if isinstance(given, list | tuple) else [given]


def _is_reference(value: object) -> bool:
    return isinstance(value, str) and ":" in value


def _built(kind: str, reference: str) -> Any:
    build = load_object(reference)
    try:
        return build()
    except Exception as error:
        raise InputError(
            f"Cannot build the {kind} {reference} ({type(error).__name__}: {error}). It is called "
            "with no arguments."
        ) from error
