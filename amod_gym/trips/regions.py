"""A city's regions: from a file of them, or from the ids that a table uses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_REGIONS, whole_number
from amod_gym.errors import InputError
from amod_gym.trips import cells, columns
from amod_gym.trips.layouts import REGION_NAMES
from amod_gym.trips.notation import Notation
from amod_gym.trips.table import read_fields


@dataclass
class Regions:
    """What is known of each region.

    Attributes:
        ids: In the scenario's order.
        names: One for each id, if known.
        degrees: (n, 2) latitude and longitude, if known.
        plane: (n, 2) east and north, if known.
        aliases: Other ids, such as hashes, and the id that each stands for.
    """

    ids: list[int | str]
    names: list[str] | None = None
    degrees: Floats | None = None
    plane: Floats | None = None
    aliases: dict[str, str] = field(default_factory=dict)

    def indices(self, ids: pl.Series) -> Ints:
        """The index of each id or name, whatever its case; -1 for any other."""
        index = {str(region).casefold(): k for k, region in enumerate(self.ids)}
        names = [name.casefold() for name in self.names or ()]
        known = {name: k for k, name in enumerate(names) if names.count(name) == 1}
        known |= {a.casefold(): index.get(to.casefold(), -1) for a, to in self.aliases.items()}
        known |= index
        ids = ids.cast(pl.Categorical)
        distinct = ids.unique().drop_nulls()
        found = pl.Series([known.get(one.casefold(), -1) for one in distinct], dtype=pl.Int16)
        return (
            ids.to_physical()
            .replace_strict(distinct.to_physical(), found, default=-1, return_dtype=pl.Int16)
            .to_numpy()
        )


def distinct_ids(ends: Sequence[pl.Series]) -> list[str]:
    """Ids that differ only in case are one, spelled the commonest way."""
    counted = pl.concat([end.alias("id").value_counts().cast({"id": pl.String}) for end in ends])
    counted = (
        counted.drop_nulls().group_by("id").sum().sort("count", "id", descending=[True, False])
    )
    first = pl.col("id").str.to_lowercase().is_first_distinct()
    return counted.filter(first)["id"].to_list()


def regions_of(ids: Collection[str], source: object) -> Regions:
    if len(ids) > MAX_REGIONS:
        raise InputError(
            f"The number of regions in {source} is {len(ids):,}, and the limit is {MAX_REGIONS:,}. "
            "Check the columns, or keep fewer with a regions file (--regions)."
        )
    return Regions(columns.sorted_ids(ids))


def read_regions(path: Path, notation: Notation, unknown_ids: Collection[str] = ()) -> Regions:
    table, sheet = read_fields(path, REGION_NAMES, notation)
    if "region" not in table and "name" in table:
        table = table.rename({"name": "region"})
    if "region" not in table:
        raise InputError(
            f"{path} has no column region. Its columns are: {', '.join(sheet.header):.400}. Give a "
            "table of region, with name and either lat, lon or x, y if you have them."
        )
    table = table.with_columns(columns.region_ids(table["region"]))
    if len(rows := table["region"].is_null().arg_true()):
        raise InputError(f"{path}, data row {rows[0] + 1} has no region. Fill it in or remove it.")
    aliases = dict(table.select("alias", "region").drop_nulls().rows()) if "alias" in table else {}
    is_known = ~table["region"].is_in(list(unknown_ids))
    ids = distinct_ids([table["region"].filter(is_known)])
    whole_number(f"The number of regions in {path}", len(ids), 1, MAX_REGIONS)
    regions = Regions(columns.sorted_ids(ids), aliases=aliases)
    index = regions.indices(table["region"])
    listed, first_row = np.unique(index, return_index=True)
    first_row = first_row[listed >= 0]

    for pair, limits in ((("lat", "lon"), (90, 180)), (("x", "y"), (1e12, 1e12))):
        if (pair[0] in table) != (pair[1] in table):
            raise InputError(f"{path} has only one of {' and '.join(pair)}. Give both or neither.")
        if pair[0] not in table:
            continue
        values = np.column_stack(
            [columns.numbers(table[name], path, sheet.notation, grouped=False) for name in pair]
        )
        unusable = ~(np.abs(values) <= limits).all(axis=1) & (index >= 0)
        if unusable.any():
            raise InputError(
                f"{path}, data row {np.argmax(unusable) + 1}: {' or '.join(pair)} is empty or "
                "impossible. Correct it, or remove the row."
            )
        if (clash := (values != values[first_row][index]).any(axis=1) & (index >= 0)).any():
            region = table["region"][int(np.argmax(clash))]
            raise InputError(f"{path} puts region {region} in two places. Keep one of them.")
        setattr(regions, "degrees" if "lat" in pair else "plane", values[first_row])
    if "name" in table:
        regions.names = cells.tidy(table["name"]).fill_null(table["region"])[first_row].to_list()
    return regions
