"""Opening delimited text, Parquet or a workbook as a table."""

import io
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import polars as pl

from amod_gym.checks import MAX_TRIPS, whole_number
from amod_gym.errors import DataWarning, InputError
from amod_gym.trips import cells, delimited, files
from amod_gym.trips.delimited import OVERFULL
from amod_gym.trips.layouts import HEADERLESS, match_columns, squash
from amod_gym.trips.notation import Notation

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_PARQUET_ROWS = 2_000_000


@dataclass(frozen=True)
class Sheet:
    """One table. ``batches`` takes names and their places in ``header``, and adds ``OVERFULL``."""

    name: str
    header: list[str]
    notation: Notation
    batches: Callable[[Mapping[str, int]], Iterator[pl.DataFrame]]

    def read(self, columns: Mapping[str, int]) -> pl.DataFrame:
        """All rows, of which there must be some."""
        with files.reading(self.name):
            batches = list(self.batches(columns))
        if not sum(map(len, batches)):
            raise no_rows(self.name)
        table = pl.concat(batches)
        if len(rows := table[OVERFULL].arg_true()):
            raise InputError(
                f"{self.name}, data row {rows[0] + 1} has {OVERFULL}. Put quotes around cells "
                "that hold the separator."
            )
        return table.drop(OVERFULL)


def sheets(
    path: Path,
    known: Collection[str],
    notation: Notation,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Sheet]:
    """The file's tables, each to be read before the next.

    The header is the early line with most ``known`` names. ``progress`` gets the share read.
    """
    known = {squash(name) for name in known}
    with files.reading(path), path.open("rb") as file:
        size = max(os.fstat(file.fileno()).st_size, 1)
        for name, stream in files.unpacked(str(path), file):
            magic = files.peek(stream, 4)
            if magic == b"PAR1":
                yield _parquet(name, path if stream is file else stream.read(), notation, progress)
            elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                yield from _workbook(name, stream.read(), known, notation)
            else:
                yield _text(name, stream, known, notation, lambda: progress(file.tell() / size))


def read_table(path: Path, wanted: Collection[str], *, keep_others: bool = False) -> pl.DataFrame:
    """The ``wanted`` columns that exist, with names in lower case. Cells of text stay text."""
    parts = []
    for sheet in sheets(path, wanted, Notation()):
        columns = match_columns(sheet.name, sheet.header, {name: (name,) for name in wanted})
        if not columns:
            raise InputError(
                f"{path} has none of the columns {', '.join(wanted)}. Give a table with a header "
                "that names them."
            )
        for index, name in enumerate(sheet.header if keep_others else ()):
            plain = re.sub(r"[\s-]+", "_", name.strip().lower())
            if (
                plain
                and index not in columns.values()
                and columns.setdefault(plain, index) != index
            ):
                raise InputError(f"{path} has two columns named {plain}. Remove one.")
        parts.append(sheet.read(dict(sorted(columns.items(), key=lambda item: item[1]))))
    return pl.concat(parts, how="diagonal_relaxed")


def read_fields(
    path: Path, names: Mapping[str, Sequence[str]], notation: Notation
) -> tuple[pl.DataFrame, Sheet]:
    """A file's one table, with each field taken from the first of its ``names`` that is there."""
    found = []
    for sheet in sheets(path, [name for some in names.values() for name in some], notation):
        columns = match_columns(sheet.name, sheet.header, names)
        found.append((sheet.read(columns) if columns else pl.DataFrame(), sheet))
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} tables. Save the one to use by itself.")
    table, sheet = found[0]
    if len(table) > 1:
        last = table.tail(1).cast(pl.String, strict=False).row(0)
        if any(cell == "```" or re.match(cells.TOTAL, cell or "") for cell in last):
            table = table[:-1]
    return table, sheet


def require_columns(table: pl.DataFrame, path: Path, names: Collection[str]) -> None:
    if missing := [name for name in names if name not in table.columns]:
        raise InputError(f"{path} has no column {', '.join(missing)}. It needs {', '.join(names)}.")


def no_rows(name: object) -> InputError:
    return InputError(f"{name} has no rows. Give a table with data below its header.")


def _parquet(
    name: str, source: Path | bytes, notation: Notation, progress: Callable[[float], None]
) -> Sheet:
    scan = pl.scan_parquet(source, glob=False)
    header = list(scan.collect_schema())
    rows = whole_number(
        f"The number of rows in {name}", scan.select(pl.len()).collect().item(), 0, MAX_TRIPS
    )

    def batches(columns: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        chosen = scan.select(pl.nth(index).alias(field) for field, index in columns.items())
        for first in range(0, rows, _PARQUET_ROWS):
            batch = chosen.slice(first, _PARQUET_ROWS).collect()
            yield batch.with_columns(
                delimited.trimmed(pl.col(pl.String)), pl.lit(False).alias(OVERFULL)
            )
            progress(min(1, (first + _PARQUET_ROWS) / rows))

    return Sheet(name, header, replace(notation), batches)


def _workbook(name: str, content: bytes, known: set[str], notation: Notation) -> Iterator[Sheet]:
    """The worksheets with most known names; the others are notes or other tables."""
    import fastexcel

    found = []
    try:
        book = fastexcel.read_excel(content)
        for title in book.sheet_names:
            grid = book.load_sheet(title, header_row=None, dtypes="string").to_polars()
            if grid.width and (text := grid.write_csv(include_header=False)).strip(',"\n '):
                label = name if len(book.sheet_names) == 1 else f"{name}, sheet {title}"
                as_csv = io.BytesIO(text.encode())
                found.append(_text(label, as_csv, known, replace(notation, encoding=None)))
    except fastexcel.FastExcelError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{name} is damaged or locked ({reason}). Save it again.") from None
    if not found:
        raise InputError(f"{name} is empty. Give a table.")
    most = max(_score(sheet.header, known) for sheet in found)
    yield from (sheet for sheet in found if _score(sheet.header, known) == most)


def _text(
    name: str,
    stream: IO[bytes],
    known: set[str],
    notation: Notation,
    on_block: Callable[[], None] = lambda: None,
) -> Sheet:
    text = delimited.Text(stream, notation.encoding)
    lines = text.first_lines(_LINES_ABOVE_HEADER)
    if not any(line.strip() for line in lines):
        raise InputError(f"{name} is empty. Give a table.")
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", start := "".join(lines)[:2_000])) > len(start) / 20:
        raise InputError(f"{name} is not a table. Give CSV, Parquet or xlsx, plain, gzip or zip.")
    skipped_lines, separator, header = _find_header(lines, known)

    def batches(columns: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        warned = False
        for block in text.blocks(skipped_lines):
            batch = delimited.parse(block, name, separator, header, columns)
            if text.guessed and not warned and (warned := _beyond_ascii(batch)):
                warnings.warn(
                    f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong, "
                    "give encoding (--encoding).",
                    DataWarning,
                    stacklevel=2,
                )
            yield batch
            on_block()

    return Sheet(name, header, replace(notation, separator=separator), batches)


def _find_header(lines: list[str], known: set[str]) -> tuple[int, str, list[str]]:
    """How many lines come before the data, the separator, and the columns' names."""
    rows = []
    for number, line in enumerate(lines):
        # A header's cell may hold a line break.
        for last, more in enumerate(lines[number + 1 :], number + 1):
            if line.count('"') % 2 == 0:
                break
            line, number = f"{line} {more}", last
        rows += [(number, mark, delimited.split(line, mark)) for mark in _SEPARATORS]
    number, separator, names = max(
        rows, key=lambda row: (_score(row[2], known), sum(map(bool, row[2])))
    )
    if not _score(names, known) or sum(map(bool, names)) == 1:
        for _, mark, values in rows:
            for pattern, header in HEADERLESS.items():
                joined = "\t".join(values).rstrip("\t")
                if len(values) >= len(header) and re.fullmatch(pattern, joined):
                    # The data begins with the first row of that shape, even if it is a bad one.
                    shaped = (n for n, m, row in rows if (m, len(row)) == (mark, len(values)))
                    first = next(n for n in shaped if re.search(r"\d", lines[n]))
                    return first, mark, list(header)
    return number + 1, separator, names


def _score(names: list[str], known: set[str]) -> int:
    if any(re.search(r"\d{4} \d\d?:\d\d|-\d\d[ T]\d\d:\d\d", name) for name in names):
        return 0  # A row with a time in it is data, whatever its other cells are called.
    return len(known.intersection(map(squash, names)))


def _beyond_ascii(batch: pl.DataFrame) -> bool:
    letters = pl.col(pl.String).str.contains(r"[^\x00-\x7f\s]").any()
    return any(batch.select(letters).row(0))
