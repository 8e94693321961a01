"""``amod benchmark``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from benchmarks.commands import options

if TYPE_CHECKING:
    from benchmarks.plan.source import Source

PAPER_CONTROLLERS = "reactive,mpc-milp,mpc-lp,mpc-saa,mpc-perfect"


@options.takes(without=("day", "fleet_size"))
def benchmark(
    source: "Source",
    settings: dict[str, Any],
    controllers: Annotated[
        str | None,
        Option(
            help="With commas between: names, mpc-saa:samples=10, an agent's folder, "
            "my_module:MyController, or a Stable-Baselines3 zip (which is unpickled: it must be "
            f"one that you trust). [default: {PAPER_CONTROLLERS}]"
        ),
    ] = None,
    study: Annotated[
        Path | None, Option(help="A TOML file, which the other options override.")
    ] = None,
    fleet: Annotated[
        list[str] | None, Option("--fleet", "--fleets", help="Numbers of vehicles, as 4000,5000.")
    ] = None,
    day: Annotated[
        list[str] | None,
        Option("--day", "--days", help="Recorded days to play back, as 2016-01-18..2016-01-21."),
    ] = None,
    seed: Annotated[
        list[str] | None, Option("--seed", "--seeds", help="Seeds, as 0,1,2 or 0-4. [default: 0]")
    ] = None,
    forecaster: options.ForecasterName = None,
    baseline: Annotated[str | None, Option(help="Take differences from this controller.")] = None,
    jobs: Annotated[int, Option(min=0, help="Worker processes; 0 for one on each core.")] = 1,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    store: Annotated[
        Path | None, Option(help="Keep finished runs here, rather than in the cache folder.")
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Reuse no finished run.")] = False,
    json: options.JsonPath = None,
    csv: Annotated[Path | None, Option(help="Write the table as CSV.")] = None,
    markdown: Annotated[Path | None, Option(help="Write the table as Markdown.")] = None,
    report: Annotated[Path | None, Option(help="Write a page of figures, as HTML.")] = None,
    bound: Annotated[
        bool, Option("--bound", help="Add a proven lower bound on the cost, and each gap to it.")
    ] = False,
) -> None:
    """Run controllers on the same demand and compare them. A repeat does only what is missing."""
    from dataclasses import replace

    from amod_gym import InputError
    from benchmarks.plan import parsing
    from benchmarks.plan.inputs import Outputs, files_opened
    from benchmarks.plan.source import Source
    from benchmarks.plan.study import Study
    from benchmarks.results.delivery import Delivery
    from benchmarks.running.runner import run_study

    if source.scenario.lower().endswith(".toml") and study is None:
        study, source = Path(source.scenario), replace(source, scenario="hangzhou")
    base = Study() if study is None else parsing.read_study(study)
    if study is not None and source != Source("hangzhou"):
        raise InputError(f"{study} names the scenario and how to read it. Change them there.")
    given = {
        "scenario": source if study is None else None,
        "controllers": controllers,
        "fleets": fleet and parsing.whole_numbers("--fleet", fleet),
        "days": day and parsing.days(day),
        "seeds": seed and parsing.whole_numbers("--seed", seed),
        "forecaster": forecaster,
        "baseline": baseline,
        "bound": bound or None,
        **settings,
    }
    chosen = replace(base, **{key: value for key, value in given.items() if value is not None})
    paths = {"json": json, "csv": csv, "markdown": markdown, "report": report}
    with (
        files_opened() as opened,
        Delivery(Outputs(paths.values(), [study, *chosen.inputs()], opened), **paths) as delivery,
    ):
        results = run_study(
            chosen,
            jobs=jobs,
            ray=ray,
            store=store,
            fresh=fresh,
            progress=True,
            on_update=delivery.update,
        )
    if results.failures:
        raise typer.Exit(1)
