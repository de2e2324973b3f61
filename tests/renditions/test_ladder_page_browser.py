"""The ladder's page in Chromium, from disk and from a server without byte ranges."""

import shutil
import subprocess
import sys
import time

import pytest

from perceptual_rc.base.ladders import Ladder, Rung
from perceptual_rc.base.results import Result
from perceptual_rc.renditions.video.packaging.page import write_page
from tests.support import servers, studies
from tests.support.programs import ffmpeg

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")

SOURCE = '<img src=x onerror="document.title=1"> & {{ 1 }}.mov'
SHOWN = "document.querySelector('video:not(.coming)')"
# Each one's name, height, level and bitrate. The second is a filler, and the last has no file.
RUNGS = [
    ("a #1%.mp4", 90, 0.6, 2_400_000),
    ("b.mp4", 72, 1.1, 999_600),
    ("c.mp4", 54, 1.7, 400_000),
    ("d.mp4", 36, 2.8, 200_000),
]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder, rungs = tmp_path_factory.mktemp("page"), []
    for name, height, level, bitrate in RUNGS:
        if name != "d.mp4":
            ffmpeg(f"-f lavfi -i testsrc2=s={height * 16 // 9}x{height}:r=5:d=30 -movflags faststart", folder / name)
        line = {"output": f"/elsewhere/{name}", "width": height * 16 // 9, "height": height, "bytes_out": bitrate}
        result = Result.from_dict(line | {"jnd": level, "noticed_by": level / 3, "task": "toggle", "ppd": 38})
        rates = {"average_bitrate": bitrate, "peak_bitrate": 2 * bitrate}
        rungs.append(Rung(**vars(result), **rates, fractional_level=level, filler=name == "b.mp4"))
    return write_page(folder, Ladder(source=f"/elsewhere/{SOURCE}", warnings=("<b>bold</b>",), rungs=tuple(rungs)))


@pytest.fixture(scope="module")
def browser():
    with studies.chromium() as browser:
        yield browser


def wait_for(page, condition):
    """Playwright's own wait would evaluate text, which the page forbids."""
    deadline = time.monotonic() + 30
    while not page.evaluate(f"() => {condition}"):
        assert time.monotonic() < deadline, condition
        time.sleep(0.05)


def test_from_disk_a_click_switches_the_rung_and_playing_goes_on(browser, index):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(index.as_uri())
    assert page.title() == page.inner_text("h1") == SOURCE and page.text_content(".warning") == "<b>bold</b>"
    assert "elsewhere" not in index.read_text()
    wait_for(page, f"{SHOWN}.videoHeight == 90")
    page.evaluate(f"() => {{ {SHOWN}.currentTime = 7; return {SHOWN}.play() }}")
    page.click(".rungs label:has-text('54p')")
    wait_for(page, f"{SHOWN}.videoHeight == 54 && !{SHOWN}.paused && {SHOWN}.currentTime > 7")
    assert page.inner_text(".chosen") == "54p" and page.locator("video").count() == 1
    page.click(".chart label:has-text('36p')")
    page.wait_for_selector("#status:has-text('its file is missing')")


def test_on_a_phone_a_tap_on_the_plot_keeps_the_place_even_without_byte_ranges(browser, index):
    port = servers.free_port()
    serve = [sys.executable, "-m", "http.server", port, "--bind", "127.0.0.1", "--directory", index.parent]
    with servers.running(serve, port, stderr=subprocess.DEVNULL):
        page = browser.new_page(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
        page.goto(f"http://127.0.0.1:{port}/")
        wait_for(page, f"{SHOWN}.seekable.length && {SHOWN}.seekable.end(0) > 0")
        page.evaluate(f"() => {{ {SHOWN}.currentTime = 7 }}")
        page.tap(".chart .filler")
        wait_for(page, f"{SHOWN}.videoHeight == 72 && {SHOWN}.paused && {SHOWN}.currentTime == 7")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    points = [label.bounding_box() for label in page.locator(".chart label").all()]
    assert points == sorted(points, key=lambda box: -box["x"]) == sorted(points, key=lambda box: box["y"])
    assert page.inner_text(".rungs .filler").split() == ["72p", "filler", "1", "Mb/s"]
