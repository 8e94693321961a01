"""``amod scenario``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchmarks.commands import options

if TYPE_CHECKING:
    from amod_gym import Scenario
    from benchmarks.plan.source import Source


@options.takes(files="Trips or counts, an RL4AMOD city, or a scenario to describe.")
def scenario(
    source: "Source",
    out: Annotated[Path | None, typer.Option(help="Save the scenario to this file.")] = None,
    fleet: Annotated[
        int | None, typer.Option(help="The number of vehicles. [default: a suggestion]")
    ] = None,
) -> None:
    """Turn trip files into a scenario, say what they hold, and suggest a fleet."""
    from dataclasses import replace

    from amod_gym.checks import MAX_FLEET, whole_number
    from benchmarks.plan.inputs import Outputs, files_opened
    from benchmarks.plan.suggestions import suggest_fleet
    from benchmarks.running.progress import progress_bars

    if fleet is not None:
        whole_number("--fleet", fleet, 0, MAX_FLEET)
    with progress_bars() as progress, files_opened() as opened:
        outputs = Outputs([out], source.inputs(), opened)
        bar = progress.add_task("Reading", total=1)
        city = source.open(lambda share: progress.update(bar, completed=share))
        outputs.check()
        progress.remove_task(bar)
        bar = progress.add_task("Sizing the fleet", total=None)
        suggested, why = suggest_fleet(city)
        progress.remove_task(bar)
    fleet = next(size for size in (fleet, city.fleet_size, suggested) if size is not None)
    found = _findings(city) | {"Suggested fleet": f"{suggested:,}: {why}"}
    if fleet != suggested:
        found["Fleet"] = f"{fleet:,}"
    for label, text in found.items():
        typer.echo(f"{label:17}{text}")
    if out is not None:
        replace(city, fleet_size=fleet).save(out)
        typer.echo(f"Saved {out} with {fleet:,} vehicles.")


def _findings(city: "Scenario") -> dict[str, str]:
    import numpy as np

    from amod_gym import clock

    found = {"Read as": city.read_as or "a saved scenario"}
    n = len(city.regions)
    if city.recorded is None:
        until = "until midnight" if city.hours is None else f"for {city.hours:g} hours"
        found["Demand"] = f"generated from rates; episodes run from {city.start[:5]} {until}"
    else:
        trips = city.recorded.trips
        found["Trips"] = f"{len(trips):,}, with a median of {np.median(trips.duration_s):,.0f} s"
        found["Days"] = clock.describe_days(city.days)
    if city.skipped_rows:
        found["Rows left out"] = "; ".join(f"{k}: {v:,}" for k, v in city.skipped_rows.items())
    laid_out = "laid out from travel times" if city.positions is None else "with positions"
    found["Regions"] = f"{n:,}, {laid_out}"
    if n > 1:
        between_s = city.travel_time_s[~np.eye(n, dtype=bool)]
        kind = "mean trip times" if city.travel_times_fitted else "stored"
        found["Travel times"] = (
            f"{kind}{'' if city.hourly_travel_time_s is None else ', also by hour'}; median "
            f"{np.median(between_s):,.0f} s, longest {between_s.max():,.0f} s"
        )
    return found
