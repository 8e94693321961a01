"""``amod dataset``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from benchmarks.commands import options

if TYPE_CHECKING:
    from benchmarks.study.source import Source


def dataset(
    source: "Source",
    settings: dict[str, Any],
    dataset_id: Annotated[str, Option("--id", help="The Minari id, such as amod/mpc-v0.")],
    controller: Annotated[
        str, Option(help="The controller to record, with any options.")
    ] = "mpc-pooled",
    episodes: Annotated[int, Option(min=1, max=100_000, help="Seeds count up from --seed.")] = 5,
    compact: Annotated[bool, Option("--compact", help="Record the compact view.")] = False,
    regional: Annotated[bool, Option("--regional", help="Record the regional view.")] = False,
    forecaster: options.ForecasterName = None,
    seed: options.Seed = 0,
    view_version: Annotated[int, Option(help="Of the regional view.")] = 0,
) -> None:
    """Export a controller's rollouts as a Minari dataset, for offline learning."""
    import gymnasium

    from amod_gym.scenario.built_in import BUILT_IN_CITIES
    from benchmarks.study.controller_spec import ControllerSpec
    from benchmarks.study.running.progress import progress_bars
    from benchmarks.tools.dataset import dataset_folder, export_dataset
    from controllers.base import city_of
    from controllers.loading.global_seeds import seeded_globals

    dataset_folder(dataset_id)
    spec, city = ControllerSpec.parse(controller, forecaster), source.open()
    # By name, Minari can make the environment again.
    scenario = source.scenario if source.scenario in BUILT_IN_CITIES else city
    env = gymnasium.make("amod_gym:AMoD-v1", scenario=scenario, **settings)
    with progress_bars() as progress, seeded_globals(seed):
        built = spec.build(city_of(env))
        is_open = not (compact or regional or "charging" in settings)
        if (
            is_open
            and "charge" in city_of(env).world.action_spaces
            and getattr(built, "charges", False) is True
        ):
            env = gymnasium.make(
                "amod_gym:AMoD-v1", scenario=scenario, charging="action", **settings
            )
            built = spec.build(city_of(env))
        bar = progress.add_task(controller, total=episodes * city_of(env).episode_periods)
        folder = export_dataset(
            env,
            built,
            dataset_id,
            range(seed, seed + episodes),
            compact=compact,
            regional=regional,
            view_version=view_version,
            on_step=lambda: progress.advance(bar),
        )
    typer.echo(f"Wrote {episodes} episodes to {folder}.")
