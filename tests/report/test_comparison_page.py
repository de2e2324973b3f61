"""The report of `compare`, in a browser."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from tests.support import clips, studies

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")


def test_a_click_or_a_tap_toggles_in_place_and_the_worst_patch_stays_in_sight(tmp_path):
    ref = [np.full((384, 640, 3), 128, np.uint8)] * 3
    marked = ref[0].copy()
    marked[300:340, 560:600] = 255, 0, 0
    paths = clips.write(tmp_path / "ref.mkv", ref), clips.write(tmp_path / "<b>.mkv", [marked] * 3)
    prc.compare(*paths, report=tmp_path / "report.html")

    def shows_mark(picture):
        pixels = np.asarray(Image.open(io.BytesIO(picture.screenshot())), int)
        return (pixels[..., 0] - pixels[..., 1] > 200).any()

    with studies.chromium() as browser:
        for width, press in ((1280, "click"), (375, "tap")):
            page = browser.new_page(viewport={"width": width, "height": 2000}, has_touch=press == "tap")
            page.goto((tmp_path / "report.html").as_uri())
            assert "<b>.mkv" in page.inner_text("table")
            assert page.evaluate("document.documentElement.scrollWidth") == width
            picture = page.locator("#worst-1 .toggle span span:visible")
            place = picture.bounding_box()
            assert shows_mark(picture)
            getattr(picture, press)()
            assert (shows_mark(picture), picture.bounding_box()) == (False, place)
            getattr(picture, press)()
            getattr(page.get_by_text("Enlarge the patch"), press)()
            assert (shows_mark(picture), picture.bounding_box()) == (True, place)
