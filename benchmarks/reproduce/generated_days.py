"""Compare the built-in cities' generated weekdays with the weekdays they were fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np
import typer

from amod_gym import Requests, Scenario, Window, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.fitting.calibration import SLOT_S, count_departures, day_types, usual_days
from benchmarks.reproduce.cities import CITIES, City

_BIN_S = 900


@dataclass(frozen=True)
class Days:
    """Whole days: (days, quarter hours, n) counts by each end of a trip, and all durations."""

    departures: Floats
    destinations: Floats
    duration_s: Floats

    @classmethod
    def count(cls, days: Iterable[Requests], n: int) -> "Days":
        origins: list[Ints] = []
        destinations: list[Ints] = []
        durations_s = []
        for day in days:
            row = (day.time_s // _BIN_S).astype(np.int64) * n
            for counts, end in ((origins, day.origin), (destinations, day.destination)):
                cells = np.bincount(row + end, minlength=clock.DAY_S // _BIN_S * n)
                counts.append(cells.reshape(-1, n))
            durations_s.append(day.duration_s.astype(np.float32))
        return cls(np.array(origins, float), np.array(destinations, float), np.hstack(durations_s))

    @property
    def hourly(self) -> Floats:
        """(24,) mean requests in the city."""
        hourly: Floats = self.departures.mean(axis=0).reshape(24, -1).sum(axis=1)
        return hourly

    @property
    def net_flow(self) -> Floats:
        """(24, n) mean trips into a region less trips out of it, by hour of request."""
        net = (self.destinations - self.departures).mean(axis=0)
        hourly: Floats = net.reshape(24, -1, net.shape[1]).sum(axis=1)
        return hourly

    def figures(self) -> dict[str, str]:
        totals = self.departures.sum(axis=(1, 2))
        median_s, p99_s = np.percentile(self.duration_s, [50, 99])
        peak = int(self.hourly.argmax())
        return {
            "Days": f"{len(totals)}",
            "Requests a day, mean": f"{totals.mean():,.0f}",
            "Requests a day, standard deviation": f"{totals.std(ddof=1):,.0f}",
            "Busiest hour (requests)": f"{peak:02}:00 ({self.hourly[peak]:,.0f})",
            "Net flow: vehicles displaced a day": f"{abs(self.net_flow).sum() / 2:,.0f}",
            "Dispersion, city": f"{_dispersion(self.departures.sum(axis=2)):.1f}",
            "Dispersion, region": f"{_dispersion(self.departures):.1f}",
            "Duration, mean (s)": f"{self.duration_s.mean(dtype=float):,.0f}",
            "Duration, median (s)": f"{median_s:,.0f}",
            "Duration, 99th percentile (s)": f"{p99_s:,.0f}",
        }

    def gaps(self, source: "Days") -> dict[str, str]:
        hourly_gap = abs(self.hourly - source.hourly).sum() / source.hourly.sum()
        flows = np.stack([self.net_flow, source.net_flow])
        by_day, by_hour = (np.corrcoef(f)[0, 1] for f in (flows.sum(1), flows.reshape(2, -1)))
        return {
            "Hourly profile, absolute gap": f"{hourly_gap:.1%}",
            "Net flow by region, correlation": f"{by_day:.3f}",
            "Net flow by region and hour, correlation": f"{by_hour:.3f}",
        }


def _dispersion(counts: Floats) -> float:
    """Variance between days over mean, of all cells together. Poisson counts give 1."""
    return float(counts.var(axis=0, ddof=1).sum() / counts.mean(axis=0).sum())


def source_days(city: City, data: Path) -> Days:
    """The training weekdays, less those that calibration sets aside as unusual."""
    training = city.read(data).before(city.reporting_day)
    log, n = training.recorded, len(training.regions)
    assert log is not None
    weekday = day_types(log.days) == 0
    usual = usual_days(log.days, count_departures(log, n, SLOT_S))
    unusual = [log.days[index] for index in np.flatnonzero(weekday & ~usual)]
    typer.echo(f"{city.name}: weekdays set aside: {clock.describe_days(unusual)}", err=True)
    starts_s = clock.day_numbers(log.days)[weekday & usual] * float(clock.DAY_S)
    return Days.count((log.trips.between(s, s + clock.DAY_S, zero_s=s) for s in starts_s), n)


def generated_days(city: City, days: int, seed: int) -> Days:
    scenario, rng = Scenario.load(city.name), np.random.default_rng(seed)
    window = Window(datetime.combine(scenario.nominal_day(), time()), clock.DAY_S)
    drawn = (scenario.demand.sample(window, rng) for _ in range(days))
    return Days.count(drawn, len(scenario.regions))


def main(data: Path, days: int = typer.Option(60, min=2), seed: int = 0) -> None:
    """Print a Markdown table."""
    columns = {}
    for city in CITIES:
        source, generated = source_days(city, data), generated_days(city, days, seed)
        columns[f"`{city.name}` source"] = source.figures()
        columns[f"`{city.name}` generated"] = generated.figures() | generated.gaps(source)
    rows = [["", *columns], ["---", *["---:"] * len(columns)]]
    for name in max(columns.values(), key=len):
        rows.append([name, *(column.get(name, "") for column in columns.values())])
    typer.echo("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    typer.run(main)
