"""The report in Chromium: nothing is loaded or logged, and the map works."""

import re
import shutil
import warnings
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pandapower.networks as pn
import pytest

from pp_reconfig import hosting_capacity, reconfigure, write_report
from tests import nets

pytestmark = pytest.mark.slow

HOSTILE = '</title></script></svg><img src=x onerror="document.title=1">{{7*7}}&amp;' + "W" * 90
A4_WIDTH_PX = 703
"""Within the margins."""
LABELS = """() => [...document.querySelectorAll(".views text")]
    .map(text => text.getBoundingClientRect()).filter(box => box.width)
    .map(box => [box.left, box.right, box.top, box.bottom])"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH; on Debian, apt-get install chromium")
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    net, path = nets.ring(), tmp_path_factory.mktemp("report") / "report.html"
    net.name = net.bus["name"] = net.line["name"] = net.switch["name"] = HOSTILE
    with warnings.catch_warnings(action="ignore"):
        write_report(net, reconfigure(net, min_vm_pu=1.019), path)
    return path, net


@contextmanager
def opened(browser, path, **options):
    page, events = browser.new_page(viewport={"width": 1280, "height": 720}, **options), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert events == [path.as_uri()]


def view_box(page):
    return list(map(float, page.locator(".views svg").get_attribute("viewBox").split()))


def centre_of(point):
    box = point.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def point_at(page, bus, miss_px=0):
    """Its point, and where the mouse is."""
    hints = page.locator(".hints .point")
    texts = hints.evaluate_all("all => all.map(point => point.ariaLabel ?? point.textContent)")
    point = hints.nth([text.startswith(f"bus {bus} ") for text in texts].index(True))
    page.locator(".views svg").scroll_into_view_if_needed()
    mouse = centre_of(point).round() + miss_px  # a wheel event knows whole pixels only
    page.mouse.move(*mouse)
    return point, mouse


def zoom_in(page, pixels):
    before = page.locator(".views svg").get_attribute("viewBox")
    page.mouse.wheel(0, -pixels)
    page.locator(f'.views svg:not([viewBox="{before}"])').wait_for()


def collisions(page):
    boxes = page.evaluate(LABELS)
    assert boxes
    return [
        (a, b)
        for a, b in combinations(boxes, 2)
        if a[0] < b[1] and b[0] < a[1] and a[2] < b[3] and b[2] < a[3]
    ]


def test_hover_zoom_and_pan_keep_names_as_text(browser, hostile):
    path, net = hostile
    with opened(browser, path) as page:
        assert page.title() == f"Reconfiguration: {HOSTILE}"
        assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
        point, mouse = point_at(page, 2, miss_px=3)
        hint = page.get_by_role("tooltip").inner_text()
        assert hint.startswith(f"bus 2 ({HOSTILE})")
        assert f"After: {net.res_bus.vm_pu[2]:.4f} pu, beyond its limit" in hint
        whole, size = view_box(page), point.bounding_box()["width"]
        place = mouse + 4 * (centre_of(point) - mouse)
        zoom_in(page, 400)
        assert view_box(page)[2] == whole[2] / 4
        assert centre_of(point) == pytest.approx(place, abs=0.1)
        assert point.bounding_box()["width"] == pytest.approx(size, abs=0.1)
        page.mouse.down()
        page.mouse.move(*mouse - (60, 0))
        page.mouse.up()
        assert centre_of(point) == pytest.approx(place - (60, 0), abs=0.1)
        page.get_by_text("Reset").click()
        assert view_box(page) == whole
        assert page.get_by_role("tooltip").is_hidden()


def test_it_reads_without_scripts(browser, hostile):
    with opened(browser, hostile[0], java_script_enabled=False) as page:
        before, after = page.locator("g.view-1"), page.locator("g.view-2")
        assert (before.is_visible(), after.is_visible()) == (False, True)
        page.locator("label", has_text="Before").click()
        assert (before.is_visible(), after.is_visible()) == (True, False)
        assert page.get_by_text("Reset").is_hidden()
        page.get_by_text("All buses").click()
        assert page.locator("details[open] tbody tr:visible").count() == 5


def test_it_fits_a4_with_both_maps(browser, hostile):
    with opened(browser, hostile[0]) as page:
        page.emulate_media(media="print")
        page.set_viewport_size({"width": A4_WIDTH_PX, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= A4_WIDTH_PX
        assert page.locator("figcaption:visible").all_inner_texts() == ["Before", "After"]
        size = re.search(rb"MediaBox \[0 0 (\S+) (\S+)]", page.pdf(prefer_css_page_size=True))
        assert list(map(float, size.groups())) == pytest.approx([595, 842], abs=1)


def test_names_appear_on_zooming_and_never_collide(browser, tmp_path):
    net, path = nets.oberrhein(), tmp_path / "report.html"
    write_report(net, hosting_capacity(net, net.bus.index[:12], max_vm_pu=1.05), path)
    with opened(browser, path) as page:
        point_at(page, 190)
        counts = []
        for pixels in (140, 90, 170, 400):
            assert collisions(page) == []
            counts.append(len(page.evaluate(LABELS)))
            zoom_in(page, pixels)
        assert counts == sorted(set(counts))


def test_a_large_net(browser, tmp_path):
    net, path = pn.lv_schutterwald(), tmp_path / "report.html"
    write_report(net, reconfigure(net), path)
    assert path.stat().st_size < 5e6
    with opened(browser, path) as page:
        first_screen = page.locator("#answer").bounding_box()
        assert first_screen["y"] + first_screen["height"] <= 720
        assert collisions(page) == []
        point_at(page, weakest := net.res_bus.vm_pu.idxmin())
        zoom_in(page, 800)
        assert collisions(page) == []
        point_at(page, weakest)
        assert net.bus.name[weakest] in page.get_by_role("tooltip").inner_text()
