"""A controller as written on the command line, such as ``mpc-saa:samples=10``."""

import json
import re
from dataclasses import dataclass
from typing import Any

from amod_gym import AMoDEnv, InputError
from controllers import Controller
from controllers.loading import registry


@dataclass(frozen=True)
class ControllerSpec:
    """``label`` is the text as given; ``name`` and ``options`` go to ``controllers.make``."""

    label: str
    name: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, label: str, forecaster: str | None = None) -> "ControllerSpec":
        """``forecaster`` goes to a controller that takes one and names none itself."""
        name, *pieces = re.split(r"\s*[:,]\s*(?=[\w-]+\s*=)", label.strip())
        options = {}
        for piece in pieces:
            key, _, text = (part.strip() for part in piece.partition("="))
            if (key := key.replace("-", "_")) in options:
                raise InputError(f"{label} gives {key} twice. Keep one, or list it twice.")
            options[key] = value_of(text)
        known = registry.option_names(registry.find(name))
        if forecaster is not None and "forecaster" in known:
            options.setdefault("forecaster", forecaster)
        return cls(label.strip(), name, options)

    def build(self, env: AMoDEnv) -> Controller:
        return registry.make(self.name, env, **self.options)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs nothing and reads nothing of the user's."""
        texts = (value for value in self.options.values() if isinstance(value, str))
        own_code = any(":" in text for text in texts)
        return self.name in registry.names() and "path" not in self.options and not own_code


def split_labels(text: str) -> list[str]:
    """Split at commas, except before an option that continues the last controller's."""
    return [label.strip() for label in re.split(r",(?!\s*[\w-]+\s*=)", text) if label.strip()]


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
