"""A city as one page: its check, its map and its daily profile."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from amod_gym import Scenario, rendering
from benchmarks.inspection.check import Finding
from benchmarks.inspection.days import Days
from benchmarks.report.chart import Chart, Discs, Panel, Series
from benchmarks.report.html import write_page


def write_city_page(path: Path, city: Scenario, days: Days, findings: Sequence[Finding]) -> None:
    charts = [_map(city, days), _profile(days)]
    write_page(path, "city.html", title=city.name, findings=findings, charts=charts)


def _map(city: Scenario, days: Days) -> Chart:
    x, y = rendering.positions(city.positions, city.travel_time_s).T.tolist()
    requests, n = days.generated.sum(axis=0), len(city.regions)
    reach_s = city.travel_time_s.sum(axis=0) / max(n - 1, 1)
    names = city.region_names or [f"region {region}" for region in city.regions]
    labels = [
        f"{name}: {count:,.1f} requests a day, {seconds:,.0f} s away"
        for name, count, seconds in zip(names, requests, reach_s, strict=True)
    ]
    discs = Discs(requests.tolist(), reach_s.tolist(), float(reach_s.min()), float(reach_s.max()))
    series = Series("regions", "", "map", x, y, labels=labels, discs=discs)
    caption = (
        "A disc's area is its region's requests, and its colour the mean drive from the others."
    )
    if city.positions is None:
        caption += " The map is not geographic: regions are placed by travel time."
    return Chart("map", "Regions", caption, "", [Panel("mean drive (s)", [series])])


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
