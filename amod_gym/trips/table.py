"""Opening a CSV or Parquet file as a table."""

import codecs
import csv
import re
from collections.abc import Collection
from pathlib import Path

import polars as pl

from amod_gym.errors import InputError

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 30


def read_table(path: Path, wanted: Collection[str], *, keep_others: bool = False) -> pl.DataFrame:
    """Read a table, with column names in lower case. A CSV's cells stay text.

    The header is the first line that names one of the ``wanted`` columns. Blank rows are left out.
    """
    try:
        with path.open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        table = pl.read_parquet(path, glob=False) if is_parquet else _read_csv(path, wanted)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path} is damaged or cut short ({reason}). Export it again.") from None

    names = [_plain(re.sub(r"_duplicated_\d+$", "", name)) for name in table.columns]
    wanted = [*wanted, *filter(None, names)] if keep_others else wanted
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path} has two columns named {name}. Remove one.")
    kept = {old: new for old, new in zip(table.columns, names, strict=True) if new in wanted}
    if not kept:
        raise _no_header(path, wanted)
    table = table.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
    table = table.filter(~pl.all_horizontal(pl.all().is_null()))
    if table.is_empty():
        raise InputError(f"{path} has no rows. Give a table with data below its header.")
    return table[list(kept)].rename(kept)


def require_columns(table: pl.DataFrame, path: Path, names: Collection[str]) -> None:
    if missing := [name for name in names if name not in table.columns]:
        raise InputError(f"{path} has no column {', '.join(missing)}. It needs {', '.join(names)}.")


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _no_header(path: Path, wanted: Collection[str]) -> InputError:
    return InputError(
        f"{path} has none of the columns {', '.join(wanted)}. Give a CSV or Parquet table with "
        "a header that names them."
    )


def _read_csv(path: Path, wanted: Collection[str]) -> pl.DataFrame:
    content = _as_utf8(path).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.strip():
        raise InputError(f"{path} is empty. Give a CSV or Parquet table.")
    offset = 0
    for line in content[:1_000_000].split(b"\n")[:_LINES_ABOVE_HEADER]:
        for separator in _SEPARATORS:
            cells = next(csv.reader([line.decode(errors="replace")], delimiter=separator), [])
            if len(cells) > 1 and any(_plain(cell) in wanted for cell in cells):
                return pl.read_csv(content[offset:], separator=separator, infer_schema=False)
        offset += len(line) + 1
    raise _no_header(path, wanted)


def _as_utf8(path: Path) -> bytes:
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig").encode()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text or Parquet. Save it as one of them.") from None
