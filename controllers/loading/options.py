"""A name with options, as on the command line: ``mpc-saa:samples=10``."""

import inspect
import json
import re
from collections.abc import Callable
from typing import Any

from amod_gym import InputError


def split_options(label: str) -> tuple[str, dict[str, Any]]:
    name, *pieces = re.split(r"\s*[:,]\s*(?=[\w-]+\s*=)", label.strip())
    options = {}
    for piece in pieces:
        key, _, text = (part.strip() for part in piece.partition("="))
        if (key := key.replace("-", "_")) in options:
            raise InputError(f"{label} gives {key} twice. Keep one, or list it twice.")
        options[key] = value_of(text)
    return name, options


def option_names(factory: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(factory).parameters)[1:]


def check_options(
    name: str, factory: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
) -> None:
    try:
        inspect.signature(factory).bind(*arguments, **options)
    except TypeError as error:
        known = ", ".join(option_names(factory)) or "none"
        raise InputError(f"{name}: {error}. Its options are: {known}.") from None


def value_of(text: str) -> Any:
    """A number, numbers with commas between, JSON, none, true or false; or else the text."""
    if text.lower() in (words := {"none": None, "true": True, "false": False}):
        return words[text.lower()]
    for read in (int, float, json.loads, lambda text: [float(one) for one in text.split(",")]):
        try:
            return read(text)
        except ValueError:
            continue
    return text
