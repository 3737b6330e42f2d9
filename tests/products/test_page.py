"""The page of `satpc check`, in a real browser."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sat_pointcloud.core.palette import class_colour
from sat_pointcloud.core.plane import Plane
from sat_pointcloud.core.report import Report
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.page import write_page
from sat_pointcloud.products import places, views
from sat_pointcloud.products.doubts import REASONS
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.runs.products import page_data
from tests.doors import succeeds
from tests.products.sites import EAST, NORTH, Site, level, village

MARKUP = "</script><img src=x><b>$data & 点"
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)
COUNT_PIXELS = """
const [id, colour] = arguments, canvas = document.getElementById(id);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
let count = 0;
for (let at = 0; at < pixels.length; at += 4) count += colour.every((value, n) => pixels[at + n] === value);
return count;
"""


@pytest.fixture(scope="module")
def browser(require):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(chromium and driver and find_spec("selenium"), "needs chromium, chromedriver and selenium")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*QUIET.split(), "disable-sync", "window-size=1300,900", *["no-sandbox"] * as_root]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def open_page(browser, scan, *flags):
    succeeds("check", scan, "--page", "page.html", "--no-stock-model", *flags)
    browser.get(Path("page.html").absolute().as_uri())
    return lambda name: browser.find_element("id", name)


def test_the_maps_places_and_sections_work_and_names_stay_text(browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    site = village()
    site.spike(35, 107, 5)
    site.spike(85, 85, -3)
    Path("c.csv").write_text(
        f"name,x,y,z,cover\n{MARKUP},{EAST + 9},{NORTH + 70},{level(9, 70)},<i>\n", "utf-8"
    )
    element = open_page(browser, site.write("<i>a&amp;.las"), "--checkpoints", "c.csv")
    mouse = ActionChains(browser, duration=0)

    def pixels(canvas, colour):
        return browser.execute_script(COUNT_PIXELS, canvas, colour)

    def position(right=0, down=0):
        mouse.move_to_element_with_offset(element("map"), right, down).perform()
        return np.array(element("cursor").text.split(","), float) - (EAST, NORTH)

    assert element("name").text == "<i>a&amp;.las"
    assert MARKUP in element("checkpoints").get_attribute("textContent")
    assert not browser.find_elements("css selector", "img, b, i")
    assert f"{np.sum(site.codes == 6):,}" in element("classes").text

    # The site slopes down to the north-west, where the sun is.
    grey = int(1 + 254 * (0.15 + 0.5**0.5) / 1.05**0.5)
    assert pixels("map", [grey] * 3) > 50_000
    assert pixels("map", class_colour(6)) == 0
    element("show-classes").click()
    assert pixels("map", class_colour(6)) / pixels("map", class_colour(9)) == pytest.approx(16, rel=0.2)

    assert position() == pytest.approx((60, 60), abs=1)
    step = position(100)[0] - position()[0]
    mouse.drag_and_drop_by_offset(element("map"), -100, 0).perform()
    assert position() == pytest.approx((60 + step, 60), abs=1)
    mouse.scroll_from_origin(ScrollOrigin.from_element(element("map")), 0, -200).perform()
    assert position(100)[0] - position()[0] < 0.8 * step

    assert element("reason").text == "1. A lump in the terrain"
    assert pixels("west-east", class_colour(5)) == 0
    element("next").click()
    assert element("reason").text == "2. A pit in the terrain"
    assert position() == pytest.approx((85, 85), abs=1)
    assert pixels("west-east", class_colour(2)) > 100
    element("zoom-all").click()
    mouse.move_to_element_with_offset(element("map"), -25 * 100 / step, -47 * 100 / step).click().perform()
    assert element("reason").text.startswith("1.")

    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


def test_a_clean_scan_says_so(browser):
    element = open_page(browser, Site(side=20).write("in.las", crs=None))
    assert element("verdict").text == "No place stands out as doubtful."
    assert not element("detail").is_displayed()
    assert [line for line in browser.get_log("browser") if line["level"] == "SEVERE"] == []


def test_the_worst_of_everything_stays_under_20_mb():
    rng, side = np.random.default_rng(0), int(page_data.PIXELS**0.5) + 2
    grid = Grid((1, 1), range(side), range(side))
    picture = page_data.Picture(grid, rng.random(grid.shape) * 3, rng.integers(0, 255, grid.shape, np.int32))
    chequer = np.argwhere(np.indices((places.SQUARE,) * 2).sum(axis=0) % 2)
    place = places.Place(np.zeros(3), REASONS[0], 1, chequer)
    section = views.Section(np.full((1000, 2), -19.99) * (1, 1e6), np.full(1000, 255), np.full(161, -999.0))
    figures, long = dict.fromkeys(("count", "rmse", "mean", "percentile_95"), 1 / 3), "\U0001f332" * 999
    point = {"name": long, "x": 1 / 3, "y": 1 / 3, "z": 1 / 3, "error": 1 / 3}
    covers = {f"{long}{n}": figures for n in range(999)}
    summary = {
        "classes": [{"code": code, "name": "", "points": 1} for code in range(999)],
        "doubtful_share": 1,
        "places": [{"rank": 1, "reason": place.reason.words}] * 10_000,
        "checkpoints": figures | {"covers": covers, "outside": [], "points": [point] * 9999},
    }
    plane, report = Plane.of(Units(), None, 0), Report(warnings=[long] * 999)
    request = SimpleNamespace(source=Path("a"), plane=plane, report=report)
    data = page_data.of(request, summary, picture, [place] * 10_000, {place: [section] * 2})
    write_page(Path("page.html"), data)
    assert Path("page.html").stat().st_size < 20e6
