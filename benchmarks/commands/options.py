"""Arguments that several commands share.

A command's ``source: Source`` stands for SCENARIO and every option that reads trips. Its
``settings`` stand for the environment's, less those that ``takes`` leaves out.
"""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="Seeds demand and controllers.")]
ForecasterName = Annotated[
    str | None, Option(help="calibrated, lstm, profile or my_module:MyForecaster.")
]
JsonPath = Annotated[Path | None, Option("--json", help="Write the results to this file.")]

_SCENARIO_HELP = "A built-in city, a saved scenario, or trip files. [default: hangzhou]"
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
# By the argument of ``Electric`` that each gives.
_ELECTRIC = {
    "stations": ("--stations", "FILE", "A table of charging stations. Makes the fleet electric."),
    "tariff": ("--tariff", "FILE|PRICE", "A table of prices by hour, or the price of a kWh."),
    "battery_kwh": ("--battery", "KWH", "Each vehicle's usable capacity."),
    "plugs": ("--plugs", "N", "The city's total, shared out as in the stations' table."),
    "grid_limit_kw": ("--grid-limit", "KW", "For all stations together; or 24, with commas."),
}
_OTHER_ELECTRIC = Option(
    metavar="NAME=VALUE", help="Another argument of Electric, as kwh_per_km=0.2. Repeatable."
)


def takes(
    *,
    only: Collection[str] | None = None,
    without: Collection[str] = (),
    files: str | None = None,
    builds_dispatcher: bool = False,
) -> Callable[[Command], Command]:
    """Choose a command's settings. With ``files``, its help, the scenario must be given.

    A command that ``builds_dispatcher``, one for each run, gets a user's by name.
    """

    def mark(command: Command) -> Command:
        command.choice = (only, without, files, builds_dispatcher)  # type: ignore[attr-defined]
        return command

    return mark


def spelled_out(command: Command) -> Command:
    """``command`` with a flag for each option. ``settings`` gets only those that were given."""
    from amod_gym.simulator.settings import Settings
    from benchmarks.study.electric import electric_arguments
    from benchmarks.study.source import Source

    own = dict(inspect.signature(command).parameters)
    if own.pop("source", None) is None:
        return command
    only, without, files, builds_dispatcher = getattr(command, "choice", (None, (), None, False))
    reading = [field for field in fields(Source) if field.metadata.get("kind")]
    chosen = [
        field
        for field in (fields(Settings) if own.pop("settings", None) else ())
        if field.metadata["kind"] and field.name in (only or [field.name])
        if field.name not in without
    ]
    takes_settings = "settings" in inspect.signature(command).parameters
    takes_electric = takes_settings and "electric" in (only or ["electric"])
    electric = [name for name in _ELECTRIC if takes_electric and name not in without]

    def run(**values: Any) -> None:
        def given(group: list[Field[Any]]) -> dict[str, Any]:
            found = [(field, values.pop(field.name)) for field in group]
            return {f.name: value for f, value in found if value is not _unset(f)}

        first, *more = values.pop("scenario") or ["hangzhou"]
        source = Source(first, more_files=tuple(more), **given(reading))
        settings = {"settings": given(chosen)} if takes_settings else {}
        texts = {name: values.pop(name) for name in electric}
        if arguments := electric_arguments(texts, values.pop("electric", None) or ()):
            settings["settings"]["electric"] = arguments
        if "dispatcher" in settings.get("settings", ()) and not builds_dispatcher:
            from benchmarks.study.dispatcher import with_dispatcher

            settings["settings"] = with_dispatcher(settings["settings"])
        command(source=source, **settings, **values)

    named = Argument(metavar="FILE" if files else "SCENARIO", help=files or _SCENARIO_HELP)
    scenario = inspect.Parameter(
        "scenario",
        _KEYWORD,
        annotation=Annotated[list[str] | None, named],
        default=inspect.Parameter.empty if files else None,
    )
    listed = [scenario, *(parameter.replace(kind=_KEYWORD) for parameter in own.values())]
    listed += map(_flag, chosen)
    listed += _electric_flags(electric) if takes_electric else []
    listed += map(_flag, reading)
    functools.update_wrapper(run, command, assigned=("__name__", "__doc__"), updated=())
    del run.__wrapped__  # type: ignore[attr-defined]
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    return run


def _electric_flags(names: list[str]) -> list[inspect.Parameter]:
    annotations: dict[str, Any] = {
        name: Annotated[str | None, Option(flag, metavar=metavar, help=text)]
        for name, (flag, metavar, text) in _ELECTRIC.items()
        if name in names
    }
    annotations["electric"] = Annotated[list[str] | None, _OTHER_ELECTRIC]
    return [
        inspect.Parameter(name, _KEYWORD, annotation=annotation, default=None)
        for name, annotation in annotations.items()
    ]


def _unset(field: Field[Any]) -> bool | None:
    """A flag's value when it is not given."""
    return False if field.default is False else None


def _flag(field: Field[Any]) -> inspect.Parameter:
    kind, text = field.metadata["kind"], field.metadata["help"]
    shown = f"{text} [default: {field.default}]" if field.default else text
    option = Option(field.metadata["flag"] or f"--{field.name.replace('_', '-')}", help=shown)
    default = _unset(field)
    annotation: Any = Annotated[kind | None if default is None else kind, option]
    return inspect.Parameter(field.name, _KEYWORD, annotation=annotation, default=default)
