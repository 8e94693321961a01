"""Words among numbered regions, most of which say that the region is not known."""

import re
import warnings

import polars as pl

from amod_gym.errors import DataWarning
from amod_gym.trips.rows import IDS, Rows

_PLACEHOLDER = re.compile(
    r"unk(nown)?|tb[acd]|na|nil|nan|null|none|missing|blank|empty|pending|invalid|error|other|x{2,}"
    r"|un(defined|assigned|specified|available|mapped)|no(data|ne|zone|station|region|value)"
    r"|not(known|set|available|applicable|found|given|recorded|specified)"
    r"|unknown(zone|station|region|location)|"
)
_NUMBERED_SHARE = 0.8
_NAMED = 3


def blank_placeholders(rows: Rows) -> None:
    """Empty the cells that hold one, so that their rows count as having no origin or destination.

    Any other word may be a real place, such as JFK. It stays, with a warning.
    """
    if IDS[0] not in rows.frame:
        return
    ids = {one for end in IDS for one in rows.frame[end].unique().drop_nulls()}
    words = sorted(one for one in ids if not re.search(r"\d", one))
    blank = [word for word in words if _PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", word.lower()))]
    numbered = sum(bool(re.fullmatch(r"-?[\d.]*\d", one)) for one in ids)
    if numbered < max(2, _NUMBERED_SHARE * (len(ids) - len(blank))):
        return
    if blank:
        rows.frame = rows.frame.with_columns(
            pl.when(~pl.col(end).is_in(blank)).then(end).alias(end) for end in IDS
        )
    if others := [word for word in words if word not in blank]:
        named = ", ".join(f"{word!r:.40}" for word in others[:_NAMED])
        warnings.warn(
            f"The regions of {rows.name} are numbers, apart from {named}"
            f"{' and others' * (len(others) > _NAMED)}, kept as named. To leave out a word that "
            "is no place, list the real regions in a file (--regions).",
            DataWarning,
            stacklevel=4,
        )
