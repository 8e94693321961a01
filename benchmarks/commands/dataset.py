"""``amod dataset``."""

from typing import Annotated

import typer
from typer import Option

from benchmarks.commands import options


def dataset(
    dataset_id: Annotated[str, Option("--id", help="The Minari id, such as amod/pooled-v0.")],
    scenario: options.ScenarioName = "hangzhou",
    controller: Annotated[str, Option(help="The controller to record.")] = "mpc-pooled",
    episodes: Annotated[int, Option(min=1, max=100_000, help="Seeds count up from --seed.")] = 5,
    compact: Annotated[bool, Option("--compact", help="Record the learning view.")] = False,
    travel_times: options.TravelTimes = None,
    regions: options.Regions = None,
    fleet: options.Fleet = None,
    day: options.Day = None,
    start: options.Start = None,
    hours: options.Hours = None,
    seed: options.Seed = 0,
) -> None:
    """Export a controller's rollouts as a Minari dataset, for offline learning."""
    import gymnasium

    import controllers
    from amod_gym.scenario.scenario import BUILT_IN_CITIES
    from benchmarks.offline.dataset import dataset_folder, export_dataset
    from benchmarks.plan.source import Source
    from benchmarks.running.progress import progress_bars
    from controllers.base import city_of

    dataset_folder(dataset_id)
    city = Source(scenario, travel_times, regions).open()
    env = gymnasium.make(
        "amod_gym:AMoD-v0",
        # By name, Minari can make the environment again.
        scenario=scenario if scenario in BUILT_IN_CITIES else city,
        day=day,
        start=start,
        hours=hours,
        fleet_size=fleet,
    )
    with progress_bars() as progress:
        bar = progress.add_task(controller, total=episodes * city_of(env).episode_periods)
        folder = export_dataset(
            env,
            controllers.make(controller, env),
            dataset_id,
            range(seed, seed + episodes),
            compact=compact,
            on_step=lambda: progress.advance(bar),
        )
    typer.echo(f"Wrote {episodes} episodes to {folder}.")
