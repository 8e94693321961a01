"""``amod benchmark``."""

from typing import Annotated

import typer

from benchmarks.commands import options

PAPER_CONTROLLERS = "reactive,mpc-milp,mpc-lp,mpc-saa,mpc-perfect"


def benchmark(
    scenario: options.ScenarioName = "hangzhou",
    controllers: Annotated[
        str, typer.Option(help="Names, or my_module:MyController, with commas between.")
    ] = PAPER_CONTROLLERS,
    travel_times: options.TravelTimes = None,
    regions: options.Regions = None,
    fleet: options.Fleet = None,
    day: options.Day = None,
    start: options.Start = None,
    hours: options.Hours = None,
    hourly_travel_times: Annotated[
        bool, typer.Option("--hourly-travel-times", help="Let empty drives vary by hour.")
    ] = False,
    patience: Annotated[
        float | None, typer.Option(help="Customers leave after waiting this many seconds.")
    ] = None,
    seed: options.Seed = 0,
    forecaster: options.ForecasterName = None,
    json: options.JsonPath = None,
) -> None:
    """Run controllers on the same demand and compare them."""
    from rich.console import Console

    from amod_gym.atomic import check_writable
    from benchmarks.comparison import compare
    from benchmarks.progress import progress_bars
    from benchmarks.results import write_results
    from benchmarks.source import Source
    from benchmarks.table import print_table

    if json is not None:
        check_writable(json, inputs=(scenario, travel_times))
    runs = []
    try:
        with progress_bars() as progress:
            for run in compare(
                Source(scenario, travel_times, regions),
                [name.strip() for name in controllers.split(",") if name.strip()],
                {
                    "day": day,
                    "start": start,
                    "hours": hours,
                    "fleet_size": fleet,
                    "hourly_travel_times": hourly_travel_times,
                    "patience_s": patience,
                },
                seed,
                forecaster,
                progress,
            ):
                runs.append(run)
                if json is not None:
                    write_results(json, runs)
    finally:
        # A crash or Ctrl-C in a later run does not cost the finished ones.
        if runs:
            print_table(runs, Console())
