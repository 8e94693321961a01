"""A city as one page: its check, its map and its daily profile."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from amod_gym import Scenario, rendering
from benchmarks.report.chart import Chart, Discs, Panel, Series
from benchmarks.report.html import write_page
from benchmarks.tools.inspection.check import Finding
from benchmarks.tools.inspection.days import Days

_MOST_STREETS = 60_000


def write_city_page(path: Path, city: Scenario, days: Days, findings: Sequence[Finding]) -> None:
    charts = [_map(city, days), _profile(days)]
    write_page(path, "city.html", title=city.name, findings=findings, charts=charts)


def _map(city: Scenario, days: Days) -> Chart:
    streets = _streets(city)
    positions = rendering.positions(city.positions, city.travel_time_s)
    x, y = (positions if streets is None else np.asarray(city.positions)).T.tolist()
    requests, n = days.generated.sum(axis=0), len(city.regions)
    reach_s = city.travel_time_s.sum(axis=0) / max(n - 1, 1)
    names = city.region_names or [f"region {region}" for region in city.regions]
    labels = [
        f"{name}: {count:,.1f} requests a day, {seconds:,.0f} s away"
        for name, count, seconds in zip(names, requests, reach_s, strict=True)
    ]
    discs = Discs(requests.tolist(), reach_s.tolist(), float(reach_s.min()), float(reach_s.max()))
    series = Series("regions", "", "map", x, y, labels=labels, discs=discs, streets=streets)
    caption = (
        "A disc's area is its region's requests, and its colour the mean drive from the others."
    )
    if city.positions is None:
        caption += " The map is not geographic: regions are placed by travel time."
    return Chart("map", "Regions", caption, "", [Panel("mean drive (s)", [series])])


def _streets(city: Scenario) -> tuple[list[float | None], list[float | None]] | None:
    """Each street once, and of a large network only the longest."""
    if city.streets is None or (km := city.streets.network.km) is None or not city.positions_in_km:
        return None
    network = city.streets.network
    ends = np.unique(np.sort(np.c_[network.source, network.target]), axis=0)
    length_km = np.linalg.norm(km[ends[:, 0]] - km[ends[:, 1]], axis=1)
    shown = km[ends[np.argsort(-length_km, kind="stable")[:_MOST_STREETS]]].round(3)
    x, y = ([v for pair in shown[..., axis].tolist() for v in (*pair, None)] for axis in (0, 1))
    return x, y


def _profile(days: Days) -> Chart:
    hours = (np.arange(24) + 0.5).tolist()
    series = []
    if days.recorded is not None:
        for name, colour, variant, values in (
            ("recorded, most", "#999999", 2, days.recorded.max(axis=0)),
            ("recorded, mean", "#222222", 0, days.recorded.mean(axis=0)),
            ("recorded, least", "#999999", 1, days.recorded.min(axis=0)),
        ):
            series.append(Series(name, colour, "line", hours, values.tolist(), variant))
    generated = days.generated.sum(axis=1).tolist()
    series.append(Series("generated, mean", "#D55E00", "line", hours, generated, 1))
    caption = f"Requests in each hour of a {days.day_type}."
    return Chart(
        "profile", "Daily profile", caption, "hour of the day", [Panel("requests", series)]
    )
