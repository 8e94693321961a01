"""``amod scenario``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchmarks.commands import options

if TYPE_CHECKING:
    from benchmarks.study.source import Source


@options.takes(files="Trips or counts, another benchmark's city, or a scenario to describe.")
def scenario(
    source: "Source",
    out: Annotated[Path | None, typer.Option(help="Save the scenario to this file.")] = None,
    fleet: Annotated[
        int | None, typer.Option(help="The number of vehicles. [default: a suggestion]")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write a page with the map and the daily profile.")
    ] = None,
) -> None:
    """Turn trip files into a scenario, check that it is plausible, and suggest a fleet."""
    from dataclasses import replace

    from amod_gym import DataWarning
    from amod_gym.checks import MAX_FLEET, whole_number
    from benchmarks.study.inputs import Outputs, files_opened
    from benchmarks.study.running.progress import progress_bars
    from benchmarks.study.suggestions import suggest_fleet
    from benchmarks.tools.inspection.check import Finding, check
    from benchmarks.tools.inspection.contents import contents
    from benchmarks.tools.inspection.days import Days

    if fleet is not None:
        whole_number("--fleet", fleet, 0, MAX_FLEET)
    with progress_bars() as progress, files_opened() as opened:
        outputs = Outputs([out, report], source.inputs(), opened)
        bar = progress.add_task("Reading", total=1)
        city = source.open(lambda share: progress.update(bar, completed=share))
        outputs.check()
        progress.remove_task(bar)
        bar = progress.add_task("Sizing the fleet", total=None)
        suggested, why = suggest_fleet(city)
        progress.remove_task(bar)
    fleet = next(size for size in (fleet, city.fleet_size, suggested) if size is not None)
    found = contents(city) | {"Suggested fleet": f"{suggested:,}: {why}"}
    if fleet != suggested:
        found["Fleet"] = f"{fleet:,}"
    days = Days.of(city)
    findings = [*(Finding(label, text) for label, text in found.items()), *check(city, days)]
    for finding in findings:
        # A control character in a region's name would act on the terminal.
        text = "".join(c if c.isprintable() else "?" for c in finding.text)
        typer.echo(f"{finding.label:17}{text}")
    for finding in findings:
        if finding.warning:
            warnings.warn(finding.warning, DataWarning, stacklevel=2)
    if out is not None:
        replace(city, fleet_size=fleet).save(out)
        typer.echo(f"Saved {out} with {fleet:,} vehicles.")
    if report is not None:
        from benchmarks.tools.inspection.page import write_city_page

        write_city_page(report, city, days, findings)
        typer.echo(f"Wrote {report}")
