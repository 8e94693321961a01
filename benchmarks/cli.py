"""The ``amod`` command."""

import os
import sys
import warnings
from typing import Annotated, Any

import typer

from benchmarks.commands.benchmark import benchmark
from benchmarks.commands.dataset import dataset
from benchmarks.commands.fleet_size import fleet_size
from benchmarks.commands.forecast import forecast
from benchmarks.commands.options import spelled_out
from benchmarks.commands.report import report
from benchmarks.commands.scenario import scenario
from benchmarks.commands.train import train

_COMMANDS = (benchmark, report, scenario, train, dataset, forecast, fleet_size)


def _print_version(wanted: bool) -> None:
    if wanted:
        from amod_gym import __version__

        typer.echo(f"amod-gym {__version__}")
        raise typer.Exit


def _amod(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Where should a robotaxi fleet's empty vehicles go? Simulate it, and compare controllers."""


def _build(*, with_options: bool) -> typer.Typer:
    """The options come from ``amod_gym``, whose import the list of commands does without."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        callback=_amod,
    )
    for command in _COMMANDS:
        register = app.command(command.__name__.replace("_", "-"), help=command.__doc__)
        register(spelled_out(command) if with_options else lambda: None)
    return app


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(f"module 'benchmarks.cli' has no attribute {name!r}")
    return _build(with_options=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    """Run the command. A failure is one message; ``AMOD_TRACEBACK=1`` shows where it arose."""
    warnings.showwarning = _show_warning
    try:
        _build(with_options=sys.argv[1:] not in ([], ["--help"]))(prog_name="amod")
    except Exception as error:
        from amod_gym import InputError

        if os.environ.get("AMOD_TRACEBACK"):
            raise
        if isinstance(error, InputError):
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        if isinstance(error, ModuleNotFoundError):
            sys.exit(f"Error: {error}. In a clone, run make install, or pip install .")
        sys.exit(f"Error: {type(error).__name__}: {error}\nSet AMOD_TRACEBACK=1 to see where.")


if __name__ == "__main__":
    main()
