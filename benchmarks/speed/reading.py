"""Loading a large trip file, beside Polars reading the same columns of it."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym import Scenario
from benchmarks.speed.timing import Figures, alone, timed

_USED = ["tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID"]
_OTHERS = {"VendorID": 1, "passenger_count": 1, "trip_distance": 2.6, "store_and_fwd_flag": "N"}
_CHARGES = {"fare_amount": 11.5, "extra": 0.5, "tip_amount": 2.45, "total_amount": 14.75}
_FORMAT = "%Y-%m-%d %H:%M:%S"
_JUNE_2019_S = 1_559_347_200


def beside_polars(rows: int = 20_000_000) -> Figures:
    """Seconds and peak memory, each reader in a process of its own."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = {kind: Path(folder) / f"trips.{kind}" for kind in ("csv", "parquet")}
        table = _month(rows)
        table.sink_csv(paths["csv"], datetime_format=_FORMAT)
        table.sink_parquet(paths["parquet"])
        del table
        for kind, path in paths.items():
            ours, theirs = (alone(_timed, load, path) for load in (_load, _load_with_polars))
            if ours.pop("rows") != theirs.pop("rows"):
                raise RuntimeError("The two readers disagree on the number of rows.")
            figures[f"{kind}_file_gb"] = path.stat().st_size / 1e9
            figures |= {f"{kind}_{name}": value for name, value in ours.items()}
            figures |= {f"{kind}_polars_{name}": value for name, value in theirs.items()}
            figures[f"{kind}_times_polars"] = ours["cpu_s"] / theirs["cpu_s"]
    return figures


def _month(rows: int) -> pl.LazyFrame:
    """Generated trips in the layout of TLC's yellow taxis, in no order."""
    rng = np.random.default_rng(0)
    pickup_ms = (_JUNE_2019_S + rng.integers(30 * 86_400, size=rows)) * 1_000
    dropoff_ms = pickup_ms + rng.integers(60, 1_800, rows) * 1_000
    columns = (pickup_ms, dropoff_ms, *rng.integers(1, 264, (2, rows), np.int16))
    return pl.LazyFrame(dict(zip(_USED, columns, strict=True))).with_columns(
        pl.col(_USED[:2]).cast(pl.Datetime("ms")),
        *(pl.lit(value).alias(name) for name, value in (_OTHERS | _CHARGES).items()),
    )


def _timed(load: Callable[[Path], int], path: Path) -> Figures:
    began = time.perf_counter()
    rows, cpu_s = timed(load, path)
    return {"wall_s": time.perf_counter() - began, "cpu_s": cpu_s, "rows": rows}


def _load(path: Path) -> int:
    recorded = Scenario.from_trips(path).recorded
    return len(recorded.trips) if recorded else 0


def _load_with_polars(path: Path) -> int:
    if path.suffix == ".csv":
        table = pl.read_csv(path, columns=_USED)
        table = table.with_columns(pl.col(_USED[:2]).str.to_datetime(_FORMAT, cache=False))
    else:
        table = pl.read_parquet(path, columns=_USED)
    return len(table)
