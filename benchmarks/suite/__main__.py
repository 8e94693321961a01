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
from benchmarks.suite.problems import VERSIONS


def main(
    out: Annotated[Path, Argument(help="Where to write the anchors of every problem.")],
    chosen: Annotated[
        list[str] | None,
        Option("--task", help="Recompute this problem, and copy the stored others."),
    ] = None,
    keep_bounds: Annotated[
        bool, Option("--keep-bounds", help="Copy the stored bounds, which take the most time.")
    ] = False,
    jobs: Annotated[int, Option(min=0, help="Worker processes for the bounds.")] = 1,
) -> None:
    """Choose each problem's best constant on validation seeds, and measure it and the bound."""
    problems = {each.name: each for version in VERSIONS.values() for each in version}
    if unknown := set(chosen or ()) - set(problems):
        raise typer.BadParameter(
            f"No problem is called {min(unknown)}. Choose from {list(problems)}."
        )
    try:
        check_writable(out, [])
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    stored = read_scales()
    scales = dict(stored)
    for name in chosen or problems:
        known = stored[name].episodes if keep_bounds and name in stored else ()
        scale = measure_scale(problems[name], best_constant(problems[name]), known=known, jobs=jobs)
        scales[name] = scale
        typer.echo(
            f"{name}: {scale.constant} costs {fmean(a.constant_cost_s for a in scale.episodes):.2f}"
            f" s, and the bound is {fmean(a.bound_cost_s for a in scale.episodes):.2f} s; "
            f"{'as stored' if scale == stored.get(name) else 'not as stored'}."
        )
        write_scales(out, scales)


if __name__ == "__main__":
    typer.run(main)
