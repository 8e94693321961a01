"""``amod forecast``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from benchmarks.commands import options

if TYPE_CHECKING:
    from benchmarks.study.source import Source


@options.takes(only=("period_s", "day_type"))
def forecast(
    source: "Source",
    settings: dict[str, Any],
    forecasters: Annotated[
        str, typer.Option(help="Names, or my_module:MyForecaster, with commas between.")
    ] = "last-week,plain-profile,profile,lstm,calibrated",
    days: Annotated[
        str, typer.Option(help="How many of the last days to score, or dates with commas between.")
    ] = "1",
    covariates: Annotated[
        Path | None, typer.Option(help="A table of time and numbers; scores calibrated with it.")
    ] = None,
    counts: Annotated[
        str, typer.Option(help="Which columns of a table of counts to add, with commas between.")
    ] = "",
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, help="Seeds samples and generated days.")
    ] = 0,
    json: options.JsonPath = None,
) -> None:
    """Score forecasters on held-out days, by lead time. SCENARIO may be a table of counts."""
    from rich.console import Console

    from amod_gym import clock
    from amod_gym.simulator.settings import Settings
    from benchmarks.results.run import versions, write_json
    from benchmarks.study.inputs import Outputs, files_opened
    from benchmarks.study.running.progress import progress_bars
    from benchmarks.tools.forecasting.evaluation import SAMPLES, Row, choose, evaluate
    from benchmarks.tools.forecasting.held_out import HeldOut
    from benchmarks.tools.forecasting.table import print_scores

    # Forecasts have no ticks, so any period will do.
    chosen, scenario = Settings(tick_s=1, **settings), source.scenario
    with files_opened() as opened:
        outputs = Outputs([json], [covariates, *source.inputs()], opened)
        names = choose(_listed(forecasters), covariates)
        held_out = HeldOut.open(source, days, _listed(counts), seed, chosen)
        outputs.check()
    described = source.settings() | {
        "day_type": chosen.day_type,
        "data": held_out.kind,
        "days": held_out.days,
        "period_s": held_out.record.period_s,
        "covariates": covariates,
        "samples": SAMPLES,
        "seed": seed,
    }
    rows: list[Row] = []
    try:
        with progress_bars() as progress, files_opened(opened):
            for name in progress.track(names, description="Fitting and scoring"):
                rows += evaluate(held_out, name, covariates, seed)
                if json is not None:
                    outputs.check()
                    write_json(
                        json, {"settings": described, "versions": versions(), "scores": rows}
                    )
    finally:
        # A crash or Ctrl-C in a later forecaster does not cost the finished ones.
        if rows:
            title = (
                f"{scenario}, {held_out.kind}, {clock.describe_days(held_out.days)}: requests by "
                f"origin in {held_out.record.period_s // 60} minutes"
            )
            print_scores(title, rows, Console())


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
