"""The maps in Chromium: on a desk, on a phone, and with no scripts."""

import numpy as np
import pandas as pd
import pytest
import shapely

from saeflow.io.geography import read_geography
from saeflow.report.atlas import Atlas, Layer
from saeflow.report.html_page import whole_page
from saeflow.report.language import ENGLISH
from saeflow.report.tables import long_table

SCRIPT = "</script></noscript><script>alert(1)</script>"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


def page_of(shapes, path):
    """Every seventh area is hatched, and the first has a hostile name."""
    place = pd.Series(np.arange(len(shapes)), shapes.index)
    names = ("Désa " + shapes.index.to_series()).mask(place == 0, SCRIPT)
    frame = pd.DataFrame({"area": shapes.index, "shape": shapely.to_wkb(shapes.to_numpy())})
    atlas = Atlas(frame, names, ENGLISH)
    layers = [
        Layer("Odd", place % 2, ["#00f", "#0f0"], ["even", "odd"]),
        Layer("Plain", 0 * place, ["#f00"], ["all"]),
    ]
    tips = pd.DataFrame({"Estimate": "e" + place.astype("str"), "Half": (place % 2).astype("str")})
    drawn = atlas.draw(
        "Map", layers, {"hatched": ("unreliable", place % 7 == 0)}, tips, place // 500
    )
    rows = long_table(pd.DataFrame({"Name": names[::-1], "Estimate": 1000.5 - place}), "Rows")
    path.write_text(whole_page("<h1>Map</h1>" + str(atlas.shared() + drawn + rows)), "utf-8")
    return path


@pytest.fixture(scope="module")
def national(tmp_path_factory):
    """7,300 squares, in columns of 50 from the south-west."""
    x, y = np.divmod(np.arange(7300), 50)
    shapes = pd.Series(shapely.box(x, y, x + 1, y + 1), [f"{each:04}" for each in range(7300)])
    return page_of(shapes, tmp_path_factory.mktemp("maps") / "national.html")


@pytest.fixture
def visit(browser):
    faults, contexts = [], []

    def visit(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        return page

    yield visit
    for each in contexts:
        each.close()
    assert not faults


def centre_of(page, area):
    """Of one of the national squares, on the screen."""
    box, (x, y) = page.locator(".fills").bounding_box(), divmod(area, 50)
    return box["x"] + (x + 0.5) / 146 * box["width"], box["y"] + (49.5 - y) / 50 * box["height"]


def paints(page, selector, area):
    return page.locator(selector).evaluate(
        "(path, [x, y]) => path.isPointInFill("
        "new DOMPoint(x, y).matrixTransform(path.getScreenCTM().inverse()))",
        centre_of(page, area),
    )


def test_a_national_map_is_light_and_answers_the_pointer(national, visit):
    page = visit(national)
    assert page.locator("*").count() < 300 and national.stat().st_size < 1.5e6
    for area in (1, 3677, 7299):
        page.mouse.move(*centre_of(page, area))
        assert page.inner_text(".tip").split()[1:] == f"{area:04} Estimate e{area} Half 1".split()
    assert [paints(page, "path.hatched", area) for area in (3675, 3676)] == [True, False]
    assert [paints(page, "[fill='#0f0']", area) for area in (3675, 3676)] == [True, False]
    page.get_by_text("Plain").click()
    assert paints(page, "[fill='#f00']", 3676)
    assert page.locator(".legend:visible").inner_text().split()[0] == "all"


def test_a_search_finds_and_zooms_and_names_stay_text(national, visit):
    page = visit(national)
    whole = page.locator(".map svg").get_attribute("viewBox")
    for typed, found in (("desa 4242", "Désa 4242"), ("alert", f"{SCRIPT} (0000)")):
        page.locator(".find input").fill(typed)
        page.keyboard.press("Enter")
        assert page.inner_text(".tip strong") == found
        assert page.locator(".map svg").get_attribute("viewBox") != whole
    page.locator(".find input").fill("nowhere")
    assert page.inner_text(".matches") == "No area matches"


def test_a_tap_on_a_phone_keeps_its_tip_on_the_screen(national, visit):
    page = visit(national, **PHONE)
    page.touchscreen.tap(*centre_of(page, 7225))
    tip = page.locator(".tip").bounding_box()
    assert page.inner_text(".tip strong").startswith("Désa 72")
    assert tip["x"] >= 0 and tip["x"] + tip["width"] <= 390


def test_without_scripts_the_map_and_every_row_are_there(national, visit):
    page = visit(national, java_script_enabled=False)
    assert page.locator("path.hatched").is_visible() and not page.locator("input:visible").count()
    assert page.locator("tbody tr").count() == 7300
    assert page.locator("summary:visible").inner_text() == "The other 7,275 rows"


def test_points_are_dots_that_answer_too(tmp_path, visit):
    shapes = pd.Series(shapely.points([110, 111, 112], [-7, -6, -7]), ["a", "b", "c"])
    page = visit(page_of(shapes, tmp_path / "points.html"))
    page.locator("[fill='#0f0']").hover()
    assert page.inner_text(".tip strong") == "Désa b"


def test_every_district_of_indonesia_is_drawn(shared, tmp_path, visit):
    shapes = read_geography(shared / "data/boundaries/indonesia_districts.geojson").shapes
    page = visit(page_of(shapes, tmp_path / "indonesia.html"))
    # Jakarta Pusat is a pixel wide, and Merauke the far corner.
    for code in ("3173", shapes.index[shapely.bounds(shapes.to_numpy())[:, 2].argmax()]):
        page.locator(".find input").fill(code)
        page.keyboard.press("Enter")
        box = page.locator(".picked").bounding_box()
        page.locator(".map svg").hover(position={"x": 1, "y": 1})
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        assert page.inner_text(".tip strong") == f"Désa {code}"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("tbody tr").count() == 514
