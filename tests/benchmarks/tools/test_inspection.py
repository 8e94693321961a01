"""The check that ends ``amod scenario``."""

from dataclasses import replace

import numpy as np
import pytest

from amod_gym import Playback, Requests, Scenario, clock
from benchmarks.tools.inspection.check import check
from benchmarks.tools.inspection.days import Days
from benchmarks.tools.inspection.page import write_city_page
from tests.cities import DAY_START_S

KM = np.array([[0, 0], [3, 0], [0, 4], [3, 4]], float)
TIMES_S = 180 * np.linalg.norm(KM[:, None] - KM, axis=2)
# Tuesday to Thursday, 96 trips a day.
TIME_S = DAY_START_S - 2 * clock.DAY_S + 900 * np.arange(288) + 7


def town(time_s=TIME_S, factor=1, **changes):
    """Everything moves at 20 km/h."""
    origin = np.arange(len(time_s)) % 4
    trips = Requests(time_s, origin, 3 - origin, TIMES_S[origin, 3 - origin] * factor)
    fields = {"travel_time_s": TIMES_S, "positions": KM, "positions_in_km": True} | changes
    return Scenario(regions=range(4), recorded=Playback(trips), **fields)


def findings(city):
    return {finding.label: finding for finding in check(city, Days.of(city))}


def test_a_sound_city_gets_its_figures_and_no_warning():
    """They are worked on paper."""
    found = findings(town())
    assert [finding.warning for finding in found.values()] == [""] * 5
    assert found["Requests a day"].text == "96 recorded on a typical weekday, 96 generated"
    assert found["Median ride"].text == "900 s"
    assert all("median 20.0 km/h" in found[f"Speed of {kind}"].text for kind in ("rides", "drives"))
    assert found["Longest drive"].text.startswith("900 s, from 0 to 3 (5.0 km)")


@pytest.mark.parametrize("strays", [[-30, 20, 40, 61], [2, 9], [-9]])
def test_stray_dates_do_not_outvote_real_days(strays):
    """On weekdays or at weekends; the check names them."""
    city = town(np.r_[TIME_S, DAY_START_S + np.array(strays) * clock.DAY_S])
    assert city.demand.profile.departures.sum(axis=(1, 2)) == pytest.approx([96, 96], 1e-4)
    assert len(Days.of(city).set_aside) == len(strays)


@pytest.mark.parametrize(
    ("city", "label"),
    [
        (town(DAY_START_S + clock.DAY_S * np.arange(200.0)), "Requests a day"),
        (replace(town(), model=town(TIME_S[::9]).demand), "Requests a day"),
        (town(factor=1 / 60), "Median ride"),
        (town(positions=KM * 1_000), "Speed of rides"),
        (town(travel_time_s=TIMES_S * (1 + 11 * np.eye(4, k=1))), "Speed of drives"),
        (town(travel_time_s=TIMES_S * 60, positions=None), "Longest drive"),
        (town(positions=np.r_[KM[:3], [[380, 0]]]), "Longest drive"),
        (
            town(np.repeat(TIME_S // 3_600 * 3_600, 4) + 0.0, np.linspace(1, 2, 1152)),
            "Request times",
        ),
        (town(np.tile(TIME_S, 2)), "Repeats"),
    ],
)
def test_a_misread_city_gets_a_warning(city, label):
    """At the figure that shows it."""
    assert findings(city)[label].warning


def test_the_page_keeps_names_as_text(tmp_path):
    """It has the check, the map and the profile."""
    city = town(region_names=["<script>a</script>", "b", "c", "d"], name="<b>")
    days = Days.of(city)
    write_city_page(tmp_path / "city.html", city, days, check(city, days))
    body = (tmp_path / "city.html").read_text(encoding="utf-8").partition("<footer>")[0]
    assert all(f'data-chart="{name}"' in body for name in ("map", "profile"))
    assert "from &lt;script&gt;a" in body
    assert "<script>a" not in body
    assert "<b>" not in body
