"""A city with generated trips on any street network, to try controllers that never saw it."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import typer

from amod_gym import Scenario, clock
from amod_gym.io.networks import read_network
from amod_gym.io.tables import Notation

_DAYS, _TRIPS, _REGIONS = 3, 450_000, 30


def main(streets: Path, out: Path) -> None:
    """Rides start mostly near the middle, and end anywhere.

    Some corners are far busier than others. Rides last as long as their shortest paths.
    """
    network, rng = read_network(streets, Notation()).network, np.random.default_rng(0)
    if network.km is None:
        raise typer.BadParameter("The network needs coordinates.")
    away_km = np.linalg.norm(network.km - np.median(network.km, axis=0), axis=1)
    size = rng.lognormal(0, 1, len(away_km))
    ends = {}
    for name, weight in (
        ("origin", size * np.exp(-away_km / away_km.mean())),
        ("destination", size),
    ):
        ends[name] = pl.Series(network.ids)[rng.choice(len(size), _TRIPS, p=weight / weight.sum())]
    seconds = rng.integers(_DAYS * clock.DAY_S, size=_TRIPS).astype("timedelta64[s]")
    with TemporaryDirectory() as scratch:
        trips = pl.DataFrame({"request_time": np.datetime64("2024-03-05", "ms") + seconds, **ends})
        trips.write_parquet(path := Path(scratch) / "trips.parquet")
        city = Scenario.from_trips(path, streets=streets, regions=_REGIONS)
    replace(city.without_trips(), name=out.stem, start="18:00", hours=2).save(out)


if __name__ == "__main__":
    typer.run(main)
