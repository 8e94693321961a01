"""Recompute the stored anchors: ``python -m benchmarks.suite anchors.json``."""

from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer
from typer import Argument, Option

from amod_gym import InputError
from amod_gym.atomic import check_writable
from benchmarks.suite.anchors import read_scales, write_scales
from benchmarks.suite.calibration import best_constant, measure_scale
from benchmarks.suite.tasks import VERSIONS


def main(
    out: Annotated[Path, Argument(help="Where to write the anchors of every task.")],
    task: Annotated[
        list[str] | None, Option(help="Recompute this task, and copy the stored others.")
    ] = None,
    keep_bounds: Annotated[
        bool, Option("--keep-bounds", help="Copy the stored bounds, which take the most time.")
    ] = False,
    jobs: Annotated[int, Option(min=0, help="Worker processes for the bounds.")] = 1,
) -> None:
    """Choose each task's best constant on validation seeds, and measure it and the bound."""
    tasks = {each.name: each for version in VERSIONS.values() for each in version}
    if unknown := set(task or ()) - set(tasks):
        raise typer.BadParameter(f"No task is called {min(unknown)}. Choose from {list(tasks)}.")
    try:
        check_writable(out, [])
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    stored = read_scales()
    scales = dict(stored)
    for name in task or tasks:
        known = stored[name].episodes if keep_bounds and name in stored else ()
        scale = measure_scale(tasks[name], best_constant(tasks[name]), known=known, jobs=jobs)
        scales[name] = scale
        typer.echo(
            f"{name}: {scale.constant} costs {fmean(a.constant_cost_s for a in scale.episodes):.2f}"
            f" s, and the bound is {fmean(a.bound_cost_s for a in scale.episodes):.2f} s; "
            f"{'as stored' if scale == stored.get(name) else 'not as stored'}."
        )
        write_scales(out, scales)


if __name__ == "__main__":
    typer.run(main)
