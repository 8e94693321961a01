"""Forecast scores as a table in the terminal."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from benchmarks.results.terminal import print_rows
from benchmarks.tools.forecasting.evaluation import Row

_SHOWN_LEADS_MIN = (5, 15, 30, 60, 120)
_LABELS = {"period": "{} min", "every period": "all to {} min", "sum": "{} min sum"}
_COLUMNS = (
    ("MAE", "mae", ",.3f"),
    ("CRPS", "crps", ",.3f"),
    ("50%", "coverage_50", ".1%"),
    ("90%", "coverage_90", ".1%"),
)


def print_scores(title: str, rows: Sequence[Row], console: Console) -> None:
    lines: dict[tuple[str, int, str], dict[str, Row]] = {}
    for row in rows:
        if row["target"] != "period" or row["lead_min"] in _SHOWN_LEADS_MIN:
            key = (row["target"], row["lead_min"], row["forecaster"])
            lines.setdefault(key, {})[row["regions"]] = row
    body, previous = [], None
    for key in sorted(lines, key=lambda key: (list(_LABELS).index(key[0]), key[1])):
        label = _LABELS[key[0]].format(key[1])
        figures = [
            format(lines[key][regions][name], form)
            for regions in ("all", "busy")
            for _, name, form in _COLUMNS
        ]
        body.append([label if label != previous else "", key[2], *figures])
        previous = label
    header = [f"{regions}\n{column}" for regions in ("all", "busy") for column, *_ in _COLUMNS]
    console.print(Text(title), soft_wrap=True)
    print_rows(["lead", "forecaster", *header], body, console)
    console.print("Busy: the busiest quarter of the regions. 50%, 90%: coverage of that interval.")
