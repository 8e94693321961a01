"""The comparison as a table in the terminal."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from benchmarks.results.fleets import Fleet, swept
from benchmarks.results.results import Results
from benchmarks.results.run import Run
from benchmarks.results.summary import cells, summarise, unserved_notes
from benchmarks.results.verdict import sentences


def print_rows(header: Sequence[str], rows: Sequence[Sequence[str]], console: Console) -> None:
    """Print at full width, however narrow the terminal: a cut-off number misleads."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table, crop=False, width=table.width)


def print_table(results: Results, console: Console) -> None:
    def say(text: str) -> None:
        console.print(Text(text), soft_wrap=True)

    summary = summarise(results.runs, results.baseline)
    header, rows = cells(summary)
    say(_title(results.runs))
    print_rows([_in_two_lines(title) for title in header], rows, console)
    for sentence in sentences(results.runs, results.failures):
        say(sentence)
    if any(row.count > 1 for row in summary):
        unit = "days" if len({run["settings"]["day"] for run in results.runs}) > 1 else "seeds"
        say(f"Means over {unit}, with 95% confidence intervals.")
    if results.baseline is not None:
        say(f"Differences are from {results.baseline}, on the same demand.")
    if any(row.gap for row in summary):
        say(summary[0].objective.bound_note)
    for note in unserved_notes(summary):
        say(note)
    for name in dict.fromkeys(run["controller"] for run in results.runs):
        if notes := _notes([run for run in results.runs if run["controller"] == name]):
            say(f"{name}: {'; '.join(notes)}.")


def print_failures(results: Results, console: Console) -> None:
    counts = Counter((failure["controller"], failure["error"]) for failure in results.failures)
    for (name, error), count in counts.items():
        where = f" in {count} runs" if count > 1 else ""
        console.print(Text(f"Error: {name} failed{where}: {error}"), soft_wrap=True)
    if counts:
        console.print("Set AMOD_TRACEBACK=1 to see where.")


def _in_two_lines(title: str) -> str:
    words = title.split()
    return f"{' '.join(words[: len(words) // 2])}\n{' '.join(words[len(words) // 2 :])}".strip()


def _title(runs: Sequence[Run]) -> str:
    settings = runs[0]["settings"]
    days = sorted({run["settings"]["day"] or "" for run in runs})
    seeds, fleets = {run["seed"] for run in runs}, [Fleet.of(run["settings"]) for run in runs]
    if len(days) > 1:
        when = f"{len(days)} days from {days[0]} to {days[-1]}"
    elif len(seeds) > 1:
        when = days[0] or f"{len(seeds)} generated days"
    else:
        when = days[0] or f"a generated day (seed {runs[0]['seed']})"
    requests = {(run["settings"]["day"], run["seed"]): run["requests"] for run in runs}
    each = " on average" if len(set(requests.values())) > 1 else ""
    same = [field for field in fleets[0].described() if field not in swept(fleets)]
    fleet = f", {fleets[0].name(same)}" if same else ""
    return (
        f"{settings['scenario']}, {when}, {settings['hours']:.4g} h from {settings['start'][:5]}: "
        f"{fmean(requests.values()):,.0f} requests{each}{fleet}"
    )


def _notes(runs: Sequence[Run]) -> list[str]:
    """What the solver reported, over all the runs."""

    def reported(key: str) -> list[float]:
        values = (run["diagnostics"].get(key) for run in runs)
        return [value for value in values if isinstance(value, int | float)]

    notes = []
    if (gap := max(reported("max_gap"), default=1)) < 1:
        notes.append(f"every plan is proven within {gap:.3%} of the optimum")
    if fallbacks := sum(reported("fallbacks")):
        notes.append(f"{fallbacks} decisions fell back to a feasible plan")
    return notes
