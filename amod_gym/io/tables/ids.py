"""Reading a column as ids, however a spreadsheet has spelled them."""

from collections.abc import Iterable

import polars as pl

from amod_gym.io.tables import cells

_SMALL_IDS = 10_000


def read_ids(column: pl.Series, dtype: type[pl.String | pl.Categorical] = pl.String) -> pl.Series:
    """Ids as text, with ``7``, ``7.0`` and ``007`` the same."""
    if column.dtype.is_integer():
        low, high = column.min(), column.max()
        if isinstance(low, int) and isinstance(high, int) and 0 <= low <= high < _SMALL_IDS:
            # Zone numbers index their own spellings, which spares hashing every row.
            spelled = pl.int_range(high + 1, eager=True).cast(pl.String).cast(dtype)
            return spelled.gather(column.cast(pl.UInt32)).alias(column.name)
    spellings = column.unique().drop_nulls()
    if spellings.is_empty():
        return (
            pl.repeat(None, len(column), dtype=pl.String, eager=True).cast(dtype).alias(column.name)
        )
    ids = cells.tidy(spellings).str.replace(r"^'(\d+)$|^=\x22(.*)\x22$", "${1}${2}")
    in_powers = ids.str.contains(r"^\d(\.\d+)?[eE]\+\d\d$")
    ids = ids.cast(pl.Float64, strict=False).cast(pl.String).zip_with(in_powers, ids)
    # 7.000 is 7 where every id is written so, and 7000 beside 12 or 3.186.
    if ids.str.contains(r"^\d+$|^\d+[., ]\d*[1-9]").any():
        ids = ids.str.replace(r"^([1-9]\d{0,2})[., ](\d{3})$", "${1}${2}")
    ids = ids.str.replace(r"^0*(\d+)(?:[.,]0*)?$", "${1}")
    ids = ids.str.replace(r"^0*(\d+)[.,](\d*[1-9])0*$", "${1}.${2}")
    # NA can be a district's code, so only the longer words for nothing are taken as such.
    ids = ids.set(ids.is_in([word for word in cells.MISSING if word.lower() != "na"]), None)
    # Categories are made once for each spelling, not for each row.
    indexes = pl.int_range(len(spellings), dtype=pl.UInt32, eager=True)
    return (
        ids.cast(dtype)
        .gather(column.replace_strict(spellings, indexes, default=None))
        .alias(column.name)
    )


def sorted_ids(ids: Iterable[str]) -> list[int | str]:
    """In numeric order where all are numbers, and as ints where all are whole."""
    ids = sorted(ids)
    try:
        ids.sort(key=float)
        if all(str(int(text)) == text for text in ids):
            return [int(text) for text in ids]
    except ValueError:
        pass
    return list(ids)
