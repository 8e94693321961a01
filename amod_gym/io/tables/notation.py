"""How a file writes its text, dates and numbers."""

import io
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from amod_gym.errors import InputError


class AmbiguousError(InputError):
    """Cells can be read in two ways. Later rows of the file may still settle which."""


@dataclass
class Notation:
    """What the user said about a file. Its reader fills in what the cells go on to prove."""

    date_order: str | None = None
    decimal: str | None = None
    time_zone: str | None = None
    encoding: str | None = None
    separator: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(
                f"date_order (--date-order) must be dmy, mdy or ymd, not {self.date_order!r}."
            )
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal (--decimal) must be point or comma, not {self.decimal!r}.")
        try:
            if self.time_zone is not None:
                ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError, TypeError):
            raise InputError(
                f"There is no time zone {self.time_zone!r}. Give one such as America/New_York."
            ) from None
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise InputError(
                f"There is no encoding {self.encoding!r}. Give one such as cp1252 or gbk."
            ) from None
