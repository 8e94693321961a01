"""Which region each trip starts and ends in."""

import warnings
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Bools, Floats, Ints
from amod_gym.checks import MAX_REGIONS
from amod_gym.errors import DataWarning, InputError
from amod_gym.trips import clustering
from amod_gym.trips.regions import Regions, distinct_ids, regions_of
from amod_gym.trips.rows import COORDINATES, IDS, Rows
from amod_gym.trips.sieve import Sieve

DEFAULT_REGIONS = 50
_OUTSIDE = "outside the regions"
# No city reaches this many degrees from its middle, about 550 km.
_FARTHEST_DEGREES = 5


@dataclass(frozen=True)
class Places:
    """``ends`` is (2, rows) region indices, which mean something only for the rows kept."""

    regions: Regions
    ends: Ints
    fitted_until: date | None = None

    @property
    def in_km(self) -> bool:
        return self.regions.degrees is not None or self.fitted_until is not None

    @property
    def positions(self) -> Floats | None:
        if (degrees := self.regions.degrees) is None:
            return self.regions.plane
        return clustering.to_km(degrees, np.median(degrees, axis=0))


def locate(rows: Rows, sieve: Sieve, wanted: Regions | int | None, timed: Regions | None) -> Places:
    """``wanted`` is what the user asked for, and ``timed`` the regions of the travel times."""
    frame = rows.frame
    has_coordinates = COORDINATES[0] in frame
    if IDS[0] not in frame or (has_coordinates and isinstance(wanted, int)):
        return _by_coordinates(rows, sieve, wanted, timed)
    if isinstance(wanted, int):
        _warn(f"{rows.name} names its regions, so regions={wanted} has no effect.")
    regions = wanted if isinstance(wanted, Regions) else timed
    if has_coordinates and regions is None:
        count = len(distinct_ids([frame[end] for end in IDS]))
        if count > MAX_REGIONS:
            _warn(
                f"{rows.name} names {count:,} places, so their coordinates were clustered into "
                f"{DEFAULT_REGIONS} regions. Give regions (--regions) for another number."
            )
        if not 0 < count <= MAX_REGIONS:
            return _by_coordinates(rows, sieve, None, None)

    for end in IDS:
        sieve.drop("no origin or destination", frame[end].is_null().to_numpy())
    for end in IDS if rows.layout.unknown_ids else ():
        sieve.drop("unknown zone", frame[end].is_in(rows.layout.unknown_ids).to_numpy())
    sieve.check()
    if regions is None:
        kept = pl.Series(sieve.kept)
        regions = regions_of(distinct_ids([frame[end].filter(kept) for end in IDS]), rows.name)
    ends = np.stack([regions.indices(frame[end]) for end in IDS])
    outside: Bools = np.asarray((ends < 0).any(axis=0))
    if regions is wanted:
        sieve.drop(_OUTSIDE, outside, bad=False)
    elif (outside & sieve.kept).any():
        strangers = [frame[e].filter(sieve.kept & (ends[k] < 0)) for k, e in enumerate(IDS)]
        ids = distinct_ids(strangers)
        named = ", ".join(ids[:3]) + " and others" * (len(ids) > 3)
        sieve.drop(f"no travel time for region {named}", outside)
    if has_coordinates and regions.degrees is None and regions.plane is None:
        regions.degrees = _centres(frame, ends, len(regions.ids))
    return Places(regions, ends)


def _by_coordinates(
    rows: Rows, sieve: Sieve, wanted: Regions | int | None, timed: Regions | None
) -> Places:
    centres = wanted.degrees if isinstance(wanted, Regions) else None
    if centres is None and (isinstance(wanted, Regions) or timed is not None):
        raise InputError(
            f"{rows.name} has coordinates, so regions that are only named cannot be found in it. "
            "Give a regions file with lat and lon (--regions), or only a number of regions."
        )
    sieve.drop("missing, zero or impossible coordinates", ~_on_earth(rows.frame))
    sieve.check()
    for name in COORDINATES:
        column = rows.frame[name]
        middle = column.filter(sieve.kept).median()
        far = ((column - middle).abs() > _FARTHEST_DEGREES).to_numpy()
        sieve.drop("coordinates far from the rest", far)
    sieve.check()
    degrees = np.empty((2, int(sieve.kept.sum()), 2))
    for k, name in enumerate(COORDINATES):
        # Each column is let go once copied: together they are most of the memory in use.
        degrees[k // 2, :, k % 2] = rows.frame.drop_in_place(name).filter(sieve.kept).to_numpy()
    ends = np.zeros((2, len(sieve.kept)), np.int16)
    if isinstance(wanted, Regions):
        assert centres is not None
        ends[:, sieve.kept] = clustering.assign(degrees, centres)
        sieve.drop(_OUTSIDE, np.asarray((ends < 0).any(axis=0)), bad=False)
        return Places(wanted, ends)
    time_s = rows.frame["time_s"].filter(sieve.kept).to_numpy()
    ends[:, sieve.kept], km, last_day = clustering.cluster(
        time_s, degrees, wanted or DEFAULT_REGIONS
    )
    return Places(Regions(list(range(len(km))), plane=km), ends, clock.to_date(last_day))


def _on_earth(frame: pl.DataFrame) -> Bools:
    lat, lon = pl.col(COORDINATES[::2]), pl.col(COORDINATES[1::2])
    possible = pl.all_horizontal(lat.abs() <= 90, lon.abs() <= 180)
    ends = (COORDINATES[:2], COORDINATES[2:])
    not_zero = [pl.any_horizontal(pl.col(end) != 0) for end in ends]
    return frame.select(pl.all_horizontal(possible, *not_zero)).to_series().to_numpy()


def _centres(frame: pl.DataFrame, ends: Ints, n: int) -> Floats | None:
    """Each region's median coordinates, if every region has some."""
    degrees = np.full((n, 2), np.nan)
    usable = _on_earth(frame)
    for region, names in ((ends[1], COORDINATES[2:]), (ends[0], COORDINATES[:2])):
        seen = frame.select(names).with_columns(region=region).filter(usable & (region >= 0))
        medians = seen.group_by("region").median()
        degrees[medians["region"].to_numpy()] = medians.select(names).to_numpy()
    return None if np.isnan(degrees).any() else degrees


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
