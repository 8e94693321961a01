"""Several controllers on the same demand."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from rich.progress import Progress

from amod_gym import AMoDEnv, InputError
from benchmarks.episode import run_episode
from benchmarks.results import Run, environment_settings, versions
from benchmarks.source import Source
from benchmarks.suggestions import completed
from controllers import registry
from controllers.forecast.outlook import find_forecaster


def compare(
    source: Source,
    names: Sequence[str],
    env_options: dict[str, Any],
    seed: int,
    forecaster: str | None,
    progress: Progress,
) -> Iterator[Run]:
    """Yield each run as it ends. Every controller is built first, so that errors come early."""
    if not names:
        raise InputError(f"Name at least one controller, such as {registry.names()[0]}.")
    factories = {name: registry.find(name) for name in names}
    if forecaster is not None:
        find_forecaster(forecaster)
    preparing = progress.add_task("Reading the scenario", total=None)
    city = source.open(lambda share: progress.update(preparing, total=1, completed=share))
    env_options, notes = completed(city, env_options)
    for note in notes:
        progress.console.print(note, markup=False, highlight=False, soft_wrap=True)
    env = AMoDEnv(city, **env_options)
    progress.update(preparing, description="Fitting forecasters")
    built = {}
    for name, factory in factories.items():
        forecasts = forecaster is not None and "forecaster" in registry.option_names(factory)
        built[name] = registry.make(name, env, **({"forecaster": forecaster} if forecasts else {}))
    progress.remove_task(preparing)

    bars = {name: progress.add_task(name, total=env.episode_periods, start=False) for name in built}
    for name, controller in built.items():
        progress.start_task(bars[name])
        yield {
            "controller": name,
            "seed": seed,
            "causal": getattr(controller, "causal", True),
            **run_episode(env, controller, seed, partial(progress.advance, bars[name])),
            "diagnostics": _report(controller, "diagnostics"),
            "settings": source.settings()
            | environment_settings(env)
            | {"options": _report(controller, "settings")},
            "versions": versions(),
        }


def _report(controller: object, method: str) -> dict[str, Any]:
    """A user's class may lack the method, or use its name for something else."""
    found = getattr(controller, method, None)
    report = found() if callable(found) else found
    return report if isinstance(report, dict) else {}
