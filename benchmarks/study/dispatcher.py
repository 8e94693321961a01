"""A dispatcher as written on the command line, such as ``my_module:MyDispatcher``."""

import copy
from typing import Any

from amod_gym import InputError
from controllers.loading.user_code import load_object


def is_reference(dispatcher: object) -> bool:
    return isinstance(dispatcher, str) and ":" in dispatcher


def with_dispatcher(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings for one environment. A user's dispatcher is new, so no run learns from another."""
    if (given := settings.get("dispatcher")) is None:
        return settings
    if not is_reference(given):
        return settings | {"dispatcher": copy.deepcopy(given)}
    build = load_object(given)
    try:
        dispatcher = build()
    except Exception as error:
        raise InputError(
            f"Cannot build the dispatcher {given} ({type(error).__name__}: {error}). It is called "
            "with no arguments."
        ) from error
    if not callable(getattr(dispatcher, "assign", None)):
        raise InputError(f"The dispatcher {given} needs a method assign(offer). Add it.")
    return settings | {"dispatcher": dispatcher}
