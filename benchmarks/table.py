"""The comparison as a table in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from benchmarks.results import Run

_COLUMNS = (
    ("mean\nwait s", "mean_wait_s", 1, ",.1f"),
    ("median\nwait s", "median_wait_s", 1, ",.0f"),
    ("p99\nwait s", "p99_wait_s", 1, ",.0f"),
    ("tasks\nissued", "tasks_issued", 1, ",.0f"),
    ("tasks\ndone", "tasks_executed", 1, ",.0f"),
    ("empty\nhours", "empty_hours", 1, ",.0f"),
    ("cost per\nrequest s", "cost_per_request_s", 1, ",.2f"),
    ("decision\nms", "median_decision_s", 1000, ",.1f"),
)


def print_rows(header: Sequence[str], rows: Sequence[Sequence[str]], console: Console) -> None:
    """Print at full width, however narrow the terminal: a cut-off number misleads."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table, crop=False, width=table.width)


def print_table(runs: Sequence[Run], console: Console) -> None:
    rows = [
        [
            run["controller"] + ("" if run["causal"] else " (non-causal)"),
            *(format(run[key] * scale, form) for _, key, scale, form in _COLUMNS),
        ]
        for run in runs
    ]
    console.print(Text(_title(runs[0])), soft_wrap=True)
    print_rows(["controller", *(title for title, *_ in _COLUMNS)], rows, console)
    for run in runs:
        if notes := _notes(run):
            console.print(Text(f"{run['controller']}: {'; '.join(notes)}."), soft_wrap=True)


def _title(run: Run) -> str:
    settings = run["settings"]
    day = settings["day"] or f"a generated day (seed {run['seed']})"
    return (
        f"{settings['scenario']}, {day}, {settings['hours']:g} h from {settings['start'][:5]}: "
        f"{run['requests']:,} requests, {settings['fleet_size']:,} vehicles"
    )


def _notes(run: Run) -> list[str]:
    diagnostics, notes = run["diagnostics"], []
    if run["unserved"]:
        notes.append(f"{run['unserved']:,} still waited at the end")
    if run.get("lost"):
        notes.append(f"{run['lost']:,} left unserved and were charged for")
    if diagnostics.get("max_gap", 1) < 1:
        notes.append(f"every plan is proven within {diagnostics['max_gap']:.3%} of the optimum")
    if diagnostics.get("fallbacks"):
        notes.append(f"{diagnostics['fallbacks']} decisions fell back to a feasible plan")
    return notes
