"""``amod report``."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    results: Annotated[Path, typer.Argument(help="A file from amod benchmark --json.")],
    out: Annotated[Path, typer.Option(help="Write the page to this file.")] = Path("report.html"),
    figures: Annotated[
        Path | None, typer.Option(help="Also write each chart to this folder, as PNG and PDF.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(help="Take differences from this controller, not the study's.")
    ] = None,
) -> None:
    """Turn saved results into one page of figures that works offline."""
    from amod_gym import InputError
    from amod_gym.atomic import check_writable
    from benchmarks.report import write_figures, write_report
    from benchmarks.results.reading import read_results

    check_writable(out, inputs=(results,))
    if figures is not None and (figures.is_file() or figures.resolve() == out.resolve()):
        raise InputError(f"--figures takes a folder, but {figures} is a file. Choose another path.")
    for path in (results, out):
        is_figure = path.suffix.lower() in (".png", ".pdf")
        if figures is not None and is_figure and path.resolve().parent == figures.resolve():
            raise InputError(f"A figure could replace {path}. Choose another folder.")
    study = read_results(results)
    baseline = study.baseline if baseline is None else baseline
    write_report(study.runs, out, baseline=baseline, failures=study.failures)
    typer.echo(f"Wrote {out}")
    if figures is not None:
        typer.echo(f"Wrote {len(write_figures(study.runs, figures))} files to {figures}")
