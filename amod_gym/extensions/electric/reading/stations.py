"""A table of charging stations, also as NREL's HIVE writes it."""

from pathlib import Path
from typing import Any

import numpy as np

from amod_gym.arrays import Bools, Floats
from amod_gym.checks import MAX_FLEET
from amod_gym.errors import InputError
from amod_gym.extensions.electric.reading.rows import (
    refuse,
    report,
    with_column,
    without_notes,
    without_options,
)
from amod_gym.extensions.electric.stations import Stations
from amod_gym.io.tables import Table, peek_header, read_table, squash
from amod_gym.io.tables.files import beside

_NAMES = {
    "lat": "lat latitude station_lat station_latitude",
    "lon": "lon lng long longitude station_lon station_longitude",
    "region": "region region_id zone zone_id location_id",
    "plugs": "plugs charger_count plug_count num_plugs n_plugs number_of_plugs chargers "
    "num_chargers number_of_chargers ports num_ports stalls connectors charge_points count",
    "power_kw": "power_kw kw max_power_kw charger_kw rate_kw plug_kw power max_power",
    "charger_id": "charger_id charger_type",
}
_RATE_NAMES = ("charger_id", "energy_type", "rate", "units")
_RATES_FILE = "default_chargers.csv"
# NaN stands for a pump of some other fuel.
_USUAL_KW = {"level1": 3.3, "level2": 7.2, "dcfc": 50.0, "gaspump": np.nan}
# The strongest plugs for trucks give 3,750 kW, and the weakest socket over 1,000 W.
_MOST_KW, _SUSPECT_KW = 10**7, 1_000


def read_stations(path: Path) -> Stations:
    """One station a row: ``lat`` and ``lon``, or ``region``; then ``plugs`` and ``power_kw``."""
    with without_options():
        fields = {field: names.split() for field, names in _NAMES.items()}
        # Only its name tells a row of totals from a station.
        fields["name"] = [*peek_header(path, fields["plugs"])[:1], "name", "station_id", "station"]
        table = without_notes(read_table(path, fields))
        has_location = "region" in table or ("lat" in table and "lon" in table)
        if not (
            has_location and "plugs" in table and {"power_kw", "charger_id"} & {*table.columns}
        ):
            raise InputError(
                f"{path} needs the columns lat and lon, or region; then plugs and power_kw. Its "
                f"columns are: {', '.join(table.header):.300}."
            )
        power_kw = _power_kw(table) if "power_kw" in table else _rates_kw(table, path)
        kept = ~np.isnan(power_kw)
        plugs = table.numbers("plugs", grouped=True)
        is_count = (plugs >= 0) & (plugs <= MAX_FLEET) & (plugs == np.floor(plugs))
        refuse(table, "plugs", kept & ~is_count, "a whole number, 0 or more")
        locations = _locations(table, kept)
    counts = {
        "fuel pumps, left out": ~kept,
        "stations with no plug or no power": kept & (plugs * power_kw == 0),
        f"plugs of over {_SUSPECT_KW:,} kW (is power_kw in watts?)": power_kw > _SUSPECT_KW,
    }
    report(path, {what: int(rows.sum()) for what, rows in counts.items()})
    try:
        return Stations(plugs=plugs[kept].astype(np.int64), power_kw=power_kw[kept], **locations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _locations(table: Table, kept: Bools) -> dict[str, Any]:
    """Both kinds if it has both, since a city without streets can use only the regions."""
    locations: dict[str, Any] = {}
    has_degrees = "lat" in table and "lon" in table
    if "region" in table:
        region = table.ids("region")
        if not (lacking := kept & region.is_null().to_numpy()).any():
            locations["region"] = region.filter(kept).to_list()
        if not has_degrees or table.is_empty("lat").all():
            refuse(table, "region", lacking, "a region's id")
            return locations
    for name, most in (("lat", 90), ("lon", 180)):
        degrees = table.numbers(name, grouped=False)
        refuse(table, name, kept & ~(np.abs(degrees) <= most), f"in degrees, -{most} to {most}")
        locations[name] = degrees[kept]
    return locations


def _power_kw(table: Table) -> Floats:
    bare = table.text("power_kw").str.replace(r"(?i)\s*kw$", "")
    kw = with_column(table, "power_kw", bare).numbers("power_kw")
    refuse(table, "power_kw", ~((kw >= 0) & (kw <= _MOST_KW)), "a plug's power in kW")
    return kw


def _rates_kw(table: Table, path: Path) -> Floats:
    """Each row's power by its kind of charger."""
    known = dict(_USUAL_KW)
    file = beside(path, _RATES_FILE) or path.absolute().parents[0].parent / "chargers" / _RATES_FILE
    if file.is_file():
        rates = read_table(file, {name: (name,) for name in _RATE_NAMES})
        rates.require("charger_id", "rate")
        kw = rates.numbers("rate")
        refuse(rates, "rate", ~((kw >= 0) & (kw <= _MOST_KW)), "a plug's power in kW")
        if "energy_type" in rates:
            kw = np.where(np.isin(_words(rates, "energy_type"), ["electric", ""]), kw, np.nan)
        if "units" in rates:
            in_kw = np.isin(_words(rates, "units"), ["kilowatts", "kilowatt", "kw", ""])
            refuse(rates, "units", ~in_kw & ~np.isnan(kw), "kilowatts")
        known |= dict(zip(_words(rates, "charger_id"), kw.tolist(), strict=True))
    kinds = _words(table, "charger_id")
    advice = f"LEVEL_1, LEVEL_2, DCFC or in a {_RATES_FILE} beside it. Add a column power_kw"
    refuse(table, "charger_id", ~np.isin(kinds, list(known)), advice)
    return np.array([known[kind] for kind in kinds])


def _words(table: Table, name: str) -> list[str]:
    return [squash(cell or "") for cell in table.text(name)]
