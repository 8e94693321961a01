"""A controller as written on the command line, such as ``mpc-saa:samples=10``."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from amod_gym import AMoDEnv, InputError
from controllers import Controller
from controllers.loading import registry
from controllers.loading.options import option_names, split_options
from controllers.loading.user_code import Named


@dataclass(frozen=True)
class ControllerSpec:
    """``label`` is the text as given; ``name`` and ``options`` go to ``controllers.make``."""

    label: str
    name: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, label: str, forecaster: str | None = None) -> "ControllerSpec":
        """``forecaster`` goes to a controller that takes one and names none itself."""
        name, options = (label, {}) if isinstance(label, Named) else split_options(label)
        known = option_names(registry.find(name))
        if forecaster is not None and "forecaster" in known:
            options.setdefault("forecaster", forecaster)
        return cls(str(label).strip(), name, options)

    def build(self, env: AMoDEnv) -> Controller:
        return registry.make(self.name, env, **self.options)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs nothing and reads nothing of the user's."""
        texts = (value for value in self.options.values() if isinstance(value, str))
        own_code = isinstance(self.name, Named) or any(":" in text for text in texts)
        return self.name in registry.names() and "path" not in self.options and not own_code


def split_labels(text: str) -> list[str]:
    """Split at commas, except before an option that continues the last controller's."""
    return [label.strip() for label in re.split(r",(?!\s*[\w-]+\s*=)", text) if label.strip()]


def labels_of(given: Iterable[object] | Mapping[str, object]) -> list[str]:
    """A study's controllers as labels. A class or function goes by its key, or else by its name."""
    labels: list[str] = []
    pairs = given.items() if isinstance(given, Mapping) else ((None, one) for one in given)
    for key, one in pairs:
        if isinstance(one, Named):
            labels.append(one)
        elif isinstance(one, str | os.PathLike):
            if key not in (None, one):
                raise InputError(
                    f"Only a class or function takes another name. Give {one!r} its own."
                )
            labels += split_labels(str(one))
        elif hasattr(one, "act") and not isinstance(one, type) and not callable(one):
            raise InputError(
                f"Each run builds its own controller, so give the class {type(one).__name__}, or a "
                "function that makes one from the environment."
            )
        elif callable(one):
            labels.append(Named(str(key or getattr(one, "__name__", type(one).__name__)), one))
        else:
            raise InputError(f"{one!r:.60} is no controller. Give a name, a class or a function.")
    first: dict[str, object] = {}
    for label in labels:
        if first.setdefault(label, code := getattr(label, "code", None)) is not code:
            raise InputError(
                f"Two controllers are called {label}. Give a dict with a name for each."
            )
    return labels
