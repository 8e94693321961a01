"""Reading a long table a batch at a time, so that its text is never in memory at once."""

from collections.abc import Callable, Mapping

import polars as pl

from amod_gym.checks import whole_number
from amod_gym.io.tables import cells, files
from amod_gym.io.tables.delimited import OVERFULL
from amod_gym.io.tables.notation import AmbiguousError
from amod_gym.io.tables.sheets import MAX_ROWS, Sheet
from amod_gym.io.tables.table import Table

# One cell in this many may be unreadable, and is then a bad row rather than an error.
_SPARED = 100
_FEWEST_TO_SPARE_ONE = 10


def convert_batches(
    sheet: Sheet,
    columns: Mapping[str, int],
    convert: Callable[[Table], pl.DataFrame],
    rows_before: int = 0,
) -> list[pl.DataFrame]:
    """``convert`` of each batch, in the file's order. ``rows_before`` count toward the limit.

    Bad rows stay, with empty cells, for the caller to count. ``OVERFULL`` marks those too long.
    """
    converted: dict[int, pl.DataFrame] = {}
    waiting: dict[int, pl.DataFrame] = {}

    def add(first: int, batch: pl.DataFrame) -> None:
        source = f"{sheet.name} after its first {first:,} rows" if first else sheet.name
        spared = max(len(batch) // _SPARED, len(batch) >= _FEWEST_TO_SPARE_ONE)
        converted[first] = convert(
            Table(_blanked(batch), source, sheet.notation, sheet.header, spared)
        )

    rows = 0
    with files.reading(sheet.name):
        for batch in filter(len, sheet.batches(columns)):
            whole_number("The number of rows", rows_before + rows + len(batch), 0, MAX_ROWS)
            try:
                add(rows, batch)
            except AmbiguousError:
                waiting[rows] = batch  # The 13th of the month may be yet to come.
            rows += len(batch)
        for first in list(waiting):
            add(first, waiting.pop(first))
    return [converted[first] for first in sorted(converted)]


def _blanked(batch: pl.DataFrame) -> pl.DataFrame:
    """Empty the rows that are no records: those whose cells are out of place, notes and totals."""
    fields, texts = pl.exclude(OVERFULL), batch.select(pl.col(pl.String)).columns
    odd = batch[OVERFULL]
    if texts:
        lone = batch.select(pl.sum_horizontal(fields.is_not_null()) == 1).to_series()
        if lone.any():
            is_time = pl.any_horizontal(pl.col(texts).str.contains(r"\d:\d\d|^\d{9}"))
            odd |= lone & ~batch.select(is_time.fill_null(False)).to_series()
        is_total = pl.any_horizontal(pl.col(texts).str.contains(cells.TOTAL)).fill_null(False)
        if batch.tail(5).select(is_total.any()).item():
            odd |= batch.select(is_total).to_series()
    return batch.with_columns(pl.when(~odd).then(fields).name.keep()) if odd.any() else batch
