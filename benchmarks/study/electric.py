"""An electric fleet as written on the command line and in a study."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from amod_gym import InputError

TABLES = ("stations", "tariff")


def electric_arguments(texts: Mapping[str, str | None], pairs: Sequence[str]) -> dict[str, Any]:
    """Those of ``Electric``, from its own flags' ``texts`` and each ``--electric NAME=VALUE``."""
    given = {name: text for name, text in texts.items() if text is not None}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not text or (name := name.replace("-", "_")) in given:
            raise InputError(
                f"Cannot use --electric {pair}. Give each argument once, as kwh_per_km=0.2."
            )
        given[name] = text
    return {name: text if name == "stations" else amounts(text) for name, text in given.items()}


def amounts(text: str) -> Any:
    """A number, numbers with commas between, or none. Any other text stays as it is."""
    if text.lower() == "none":
        return None
    for read in (int, float, json.loads, lambda text: [float(one) for one in text.split(",")]):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def electric_files(electric: object) -> list[Path]:
    """The tables that a command must not write over."""
    tables = map(electric.get, TABLES) if isinstance(electric, Mapping) else ()
    return [Path(one).expanduser() for one in tables if isinstance(one, str | os.PathLike)]
