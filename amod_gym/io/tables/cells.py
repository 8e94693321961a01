"""Cells that are empty, and cells that cannot be read."""

import polars as pl

from amod_gym.errors import InputError

_WORDS = ("na", "n/a", "nan", "null", "none", "nat", "#n/a", "<na>", "\\n", "-", "")
_MARKS = {"NaN", "NaT", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "inf"}
TOTAL = r"(?i)^(grand )?(total|sum)s?:?$"
MISSING = sorted({case(word) for word in _WORDS for case in (str, str.upper, str.title)} | _MARKS)


def as_text(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    return text.set(text.is_in(MISSING).fill_null(False), None)


def tidy(column: pl.Series) -> pl.Series:
    """One spelling for text that looks the same."""
    text = column.cast(pl.String).str.normalize("NFKC")
    return text.str.replace_all(r"\s+", " ").str.strip_chars()


def refuse(text: pl.Series, unread: pl.Series, source: object, advice: str, spared: int) -> None:
    """Stop if more than ``spared`` cells are unread.

    Many are a column in another form, and leaving out only those rows would bias the rest.
    """
    rows = (unread & text.is_not_null()).arg_true()
    if len(rows) > spared:
        raise InputError(
            f"{quote(source, text, rows[0])} is not {advice}. {len(rows):,} of {len(text):,} rows "
            "are like this."
        )


def quote(source: object, text: pl.Series, row: int) -> str:
    return f"{source}, data row {row + 1}: {text.name} {text[row]!r:.60}"
