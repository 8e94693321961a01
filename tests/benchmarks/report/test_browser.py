"""The page in headless Chromium."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from benchmarks import Study, run_study
from benchmarks.report import write_report
from benchmarks.report.replay import Replay
from benchmarks.results.summary import cells, summarise
from benchmarks.results.traces.packing import unpack, unpack_steps
from benchmarks.results.verdict import sentences
from tests.benchmarks.report.conftest import IDLER, REGIONS
from tests.cities import street_city

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1200,900"
)
SHOWN = ".fleet:not([hidden]) "
FAILURE = {"controller": "x", "seed": 0, "day": None, "fleet_size": 20, "error": "<img src=x>"}


@pytest.fixture(scope="module")
def browser(runs, tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not both on PATH")
    path = tmp_path_factory.mktemp("page") / "report.html"
    write_report(runs, path, baseline="reactive", failures=[FAILURE])
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get(path.as_uri())
        until(browser, lambda: find(browser, SHOWN + ".map .point"))
        yield browser


@pytest.fixture
def page(browser):
    """Whatever a test does, the console stays empty and nothing is fetched."""
    yield browser
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    urls = {s["request"]["url"] for s in sent if s["documentURL"] == browser.current_url}
    assert {url for url in urls if not url.startswith("data:")} <= {browser.current_url}


def find(page, selector):
    return page.find_elements(By.CSS_SELECTOR, selector)


def texts(page, selector):
    return [element.get_attribute("textContent") for element in find(page, selector)]


def until(page, condition):
    return WebDriverWait(page, 60, 0.05).until(lambda _: condition())


def test_the_table_and_every_chart_are_drawn(page, runs):
    """The table is the summary's, and each fleet's charts appear once it is chosen."""
    _, rows = cells(summarise(runs, "reactive"))
    assert texts(page, "tbody th, tbody td") == [cell for row in rows for cell in row]
    assert texts(page, "h1 + .verdict, .verdict + .verdict") == sentences(runs, [FAILURE])
    assert find(page, "[data-chart=fleet-size] .trace")
    for fleet in ("20 vehicles", "40 vehicles"):
        Select(find(page, "#fleet")[0]).select_by_visible_text(fleet)
        plots = find(page, SHOWN + ".plot")
        assert len(plots) == 3 + 2 + 2 + 2
        assert all(plot.is_displayed() and find(plot, ".trace") for plot in plots)


def test_the_slider_changes_the_map(page, runs):
    """At each end of the slider, the totals and discs are those of the run's frame."""
    run = next(r for r in runs if (r["controller"], r["settings"]["fleet_size"]) == (IDLER, 40))
    replay, drawings = Replay.of(run["trace"]), []
    for key, frame in ((Keys.END, len(replay.times) - 1), (Keys.HOME, 0)):
        find(page, SHOWN + "input")[0].send_keys(key)
        assert texts(page, SHOWN + "output") == [replay.times[frame]]
        assert texts(page, SHOWN + ".totals")[0] == replay.snapshot(frame).totals()
        drawings.append([disc.get_attribute("d") for disc in find(page, SHOWN + ".map .point")])
    assert drawings[0] != drawings[1]


def test_play_runs_to_the_end(page):
    """Play advances the clock, and stops at the last frame."""
    find(page, SHOWN + "input")[0].send_keys(Keys.END, Keys.LEFT, Keys.LEFT)
    assert texts(page, SHOWN + "output") == ["09:50"]
    find(page, SHOWN + "button")[0].click()
    until(page, lambda: texts(page, SHOWN + "button") == ["Play"])
    assert texts(page, SHOWN + "output") == ["10:00"]


def test_each_side_shows_the_chosen_controller(page):
    """The sides start with different controllers, and agree once given the same."""
    find(page, SHOWN + "input")[0].send_keys(Keys.END)
    assert len(set(texts(page, SHOWN + ".totals"))) == 2
    choice = Select(find(page, SHOWN + ".side select")[1])
    choice.select_by_index(0)
    assert len(set(texts(page, SHOWN + ".totals"))) == 1
    choice.select_by_index(1)


def test_users_text_stays_text(page):
    """Names show letter for letter in headings, legends and hover labels, and none runs."""
    assert texts(page, "h1")[0].startswith("<u>town</u>")
    assert texts(page, ".failures li")[0].endswith("<img src=x>")
    assert f"{IDLER} (non-causal)" in texts(page, ".legendtext")
    assert REGIONS[0] in texts(page, SHOWN + "[data-chart=regions] .grid p")[0]
    for selector in (".map .trace:last-child .point", "[data-chart=regions] .point"):
        point = find(page, SHOWN + selector)[0]
        page.execute_script("arguments[0].scrollIntoView({block: 'center'})", point)
        ActionChains(page, duration=0).move_to_element(point).perform()
        label = SHOWN + selector.split()[0] + " .hovertext"
        assert REGIONS[0] in until(page, lambda label=label: texts(page, label))[0]
    assert page.execute_script("return window.ran") is None
    assert not find(page, "body :is(b, i, u, img)")


def test_a_phone_needs_no_sideways_scrolling(page):
    """At 375 pixels, the page and its charts shrink to fit."""
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    until(page, lambda: page.execute_script("return document.documentElement.scrollWidth") <= 375)
    assert all(200 < chart.size["width"] <= 375 for chart in find(page, SHOWN + ".plot .main-svg"))
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_vehicles_move_on_the_streets(page, tmp_path):
    """The browser unpacks what Python packed, and draws the moments between two frames."""
    results, home = run_study(Study(street_city(), "proportional")), page.current_url
    results.write_report(tmp_path / "streets.html")
    clip = results.runs[0]["trace"]["street_replay"]
    page.get((tmp_path / "streets.html").as_uri())
    try:
        until(page, lambda: texts(page, ".streets .key output")[0])
        totals = unpack(clip["totals"])
        assert texts(page, ".streets .key output") == list(map(str, totals[:, 45]))
        script = "return unpackSteps(arguments[0]).then((values) => Array.from(values))"
        places = unpack_steps(clip["places"]).ravel().tolist()
        assert page.execute_script(script, clip["places"]) == places
        (slider,), (canvas,) = find(page, ".streets input"), find(page, ".streets canvas")
        script = """const [slider, canvas, value] = arguments;
            slider.value = value;
            slider.dispatchEvent(new Event("input"));
            return canvas.toDataURL();"""
        pictures = [page.execute_script(script, slider, canvas, at) for at in (45, 45.5, 45)]
        assert pictures[0] == pictures[2] != pictures[1]
        find(page, ".streets button")[0].click()
        until(page, lambda: texts(page, ".streets .controls output")[0] > "08:15:10")
    finally:
        page.get_log("performance")
        page.get(home)
        until(page, lambda: find(page, SHOWN + ".map .point"))
