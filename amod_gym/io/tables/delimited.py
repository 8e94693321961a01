"""Delimited text, a block at a time, so that a file of any size fits in memory."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import IO

import polars as pl

from amod_gym.errors import InputError
from amod_gym.io.tables.files import peek

OVERFULL = "more cells than the header"
BLOCK_CHARACTERS = 32_000_000
_LINES_IN_A_CELL = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Bytes that Windows-1252 leaves undefined keep their own code, so that distinct ids stay distinct.
_WINDOWS_1252 = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)
}


class Text:
    """A stream as text with plain line ends. ``guessed`` is set once it proves not to be UTF-8."""

    def __init__(self, stream: IO[bytes], encoding: str | None) -> None:
        head = peek(stream, 64)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if marked is None and head.count(0) > len(head) // 3:
            marked = "utf-16-be" if head[0] == 0 else "utf-16-le"
        errors = "strict" if marked or encoding else "surrogateescape"
        self._file = io.TextIOWrapper(stream, marked or encoding or "utf-8", errors)
        self.guessed = False

    def first_lines(self, count: int) -> list[str]:
        """These are read again by ``blocks``."""
        self._first = [line for _ in range(count) if (line := self._file.readline(1_000_000))]
        return [self._utf8(line).decode().rstrip("\n") for line in self._first]

    def blocks(self, skipped_lines: int) -> Iterator[bytes]:
        """Whole rows in UTF-8."""
        start = "".join(self._first[skipped_lines:])
        while block := start + self._file.read(BLOCK_CHARACTERS) + self._file.readline():
            start, quotes = "", block.count('"')
            rest: list[str] = []
            while quotes % 2 and len(rest) < _LINES_IN_A_CELL:
                rest.append(self._file.readline())
                quotes += rest[-1].count('"')
            yield self._utf8(block + "".join(rest))

    def _utf8(self, text: str) -> bytes:
        try:
            return text.encode()
        except UnicodeEncodeError:
            self.guessed = True
            return text.translate(_WINDOWS_1252).encode()


def split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip().strip("\ufeff") for cell in cells]


def parse(
    block: bytes, name: str, separator: str, header: list[str], columns: Mapping[str, int]
) -> pl.DataFrame:
    """Trimmed text, and ``OVERFULL``. Blank rows and repeats of the header are left out."""
    block = block.replace(b"\0", b"").rstrip(b"\x1a")  # What old programs pad cells and files with.
    width = max(index for index, cell in enumerate(header) if cell or not index) + 1
    if not block.endswith(b"\n"):
        *_, before, last = [b"", *block[-100_000:].split(b"\n")]
        had, has = (len(split(line.decode(errors="replace"), separator)) for line in (before, last))
        # A lone cell with a space after its first word is a footnote.
        is_note = has == 1 and re.match(rb"\W*([^\W\d]+:? |$)", last)
        if has < min(had, width) and not is_note:
            raise InputError(
                f"{name} is cut short: its last row has {has} of {width} cells. Get the file "
                "again, or remove that row."
            )
        block += b"\n"

    table = _cells(block, separator, len(header), columns)
    if table.select(pl.all_horizontal(pl.col(*columns).is_null()).any()).item():
        # Only the whole line tells a blank row from one that lacks just the wanted cells.
        blank = rb'\n(?:[ \t"%s]|\xc2\xa0)*(?=\n)' % re.escape(separator.encode())
        table = _cells(re.sub(blank, b"", b"\n" + block)[1:], separator, len(header), columns)
    repeats = [pl.col(field).eq_missing(header[index]) for field, index in columns.items()]
    return table.filter(~pl.all_horizontal(repeats))


def _cells(block: bytes, separator: str, width: int, columns: Mapping[str, int]) -> pl.DataFrame:
    names = [str(index) for index in range(width + 2)]
    used = sorted({*columns.values(), width, width + 1})

    def read(rows: bytes) -> pl.DataFrame:
        return pl.read_csv(
            separator.join(names).encode() + b"\n" + rows,
            separator=separator,
            columns=used,
            infer_schema=False,
            truncate_ragged_lines=True,
        )

    try:
        table = None if separator.encode() + b' "' in block else read(block)
    except pl.exceptions.PolarsError:
        table = None
    if table is None or table.height != block.count(b"\n"):
        # Polars is thrown by a quote within a cell; the slower csv module is not.
        tidy = io.StringIO()
        padded = re.sub(rb'" +(?=%s|\n)' % re.escape(separator.encode()), b'"', block)
        csv.writer(tidy, delimiter=separator, lineterminator="\n").writerows(
            csv.reader(
                io.StringIO(padded.decode()),
                delimiter=separator,
                skipinitialspace=True,
                strict=True,
            )
        )
        table = read(tidy.getvalue().encode())
    table = table.select(trimmed(pl.all()))
    return table.select(
        *(pl.col(str(index)).alias(field) for field, index in columns.items()),
        pl.any_horizontal(pl.col(names[width:]).is_not_null()).alias(OVERFULL),
    )


def trimmed(text: pl.Expr) -> pl.Expr:
    text = text.str.strip_chars()
    return pl.when(text != "").then(text).name.keep()
