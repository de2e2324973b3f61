import json
import os
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np
import pytest
from PIL import Image, ImageFilter

import perceptual_rc as prc
from perceptual_rc.base.results import Result
from perceptual_rc.renditions.pictures.layout import Layout
from perceptual_rc.renditions.pictures.markup import Markup, with_unoffered_marked
from tests.support import studies
from tests.support.pictures import noisy, photo, saved

QUICK = {"widths": [48, 96], "format": "jpeg"}
ODD_NAME = "a b,c 'd\" <é>&#?%41 2x"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.png").write_bytes(saved(photo(96, 64)))


def names(folder="out"):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file())


def tags_of(markup):
    parser, tags = HTMLParser(), []
    parser.handle_starttag = lambda name, attributes: tags.append((name, dict(attributes)))
    parser.feed(markup)
    return tags


def with_exif(pixels, **tags):
    exif = Image.Exif()
    exif[0x0112] = tags.get("orientation", 1)
    if tags.get("gps"):
        exif.get_ifd(0x8825).update({1: "N", 2: (48.0, 51.0, 30.0)})
    return saved(pixels, "JPEG", quality=tags.get("quality", 95), exif=exif)


def test_every_file_is_within_the_limit_at_the_density_that_the_markup_shows_it():
    Path("a.png").write_bytes(saved(photo(192, 128)))
    made = prc.ladder("a.png", "out", widths="64,96,192", sizes="96px")
    assert [(rung.width, rung.height) for rung in made.rungs[::3]] == [(192, 128), (96, 64), (64, 43)]
    assert [rung.format for rung in made.rungs] == ["avif", "webp", "jpeg"] * 3
    assert [round(rung.ppd) for rung in made.rungs[::3]] == [76, 38, 38]
    for rung in made.rungs:
        resized = prc.encode_image("a.png", format="png", width=rung.width, max_jnd=1e-6).data
        seen = prc.compare(resized, rung.output, ppd=rung.ppd, noticed_by="25%")
        assert seen.target_met
        assert (seen.jnd, len(rung.data)) == (pytest.approx(rung.jnd, abs=0.01), rung.bytes_out)
    stored = json.loads(Path(made.manifests[0]).read_text())
    assert (stored["version"], stored["img"]["width"], stored["img"]["height"]) == (1, 96, 64)
    assert sorted(rung["url"] for rung in stored["rungs"]) == [name for name in names() if "picture" not in name]
    assert str(Path.cwd()) not in json.dumps(stored)


def test_later_widths_take_fewer_probes_than_separate_calls():
    Path("a.png").write_bytes(saved(photo(400, 300)))
    rungs = prc.ladder("a.png", "out", widths=[200, 250, 300, 350, 400], format="webp").rungs
    alone = [prc.encode_image("a.png", format="webp", width=rung.width) for rung in rungs]
    assert sum(rung.probes for rung in rungs) < sum(result.probes for result in alone)
    assert sum(rung.bytes_out for rung in rungs) < 1.15 * sum(result.bytes_out for result in alone)


def test_only_widths_that_can_be_told_apart_are_made():
    sharp = noisy(np.tile(photo(256, 48), (1, 4, 1)), 25)
    Image.fromarray(sharp).save("sharp.png")
    Image.fromarray(sharp).filter(ImageFilter.GaussianBlur(12)).save("soft.png")
    made = prc.ladder(["sharp.png", "soft.png"], "out", format="jpeg", sizes="640px")
    sharp_widths, soft_widths = ([rung.width for rung in each.rungs] for each in made.files)
    assert sharp_widths[-3:] == [640, 480, 320]
    assert soft_widths == [640]


def test_a_picture_is_never_enlarged():
    made = prc.ladder("a.png", "out", widths=[48, 200, 400], format="jpeg")
    assert [rung.width for rung in made.rungs] == [96, 48]
    assert "96 px stands in for 200, 400" in made.warnings[0]


def test_cover_crops_every_width_alike():
    made = prc.ladder("a.png", "out", width=40, height=40, cover=True, widths=[20, 80], format="jpeg")
    assert [Image.open(rung.output).convert("RGB").size for rung in made.rungs] == [(40, 40), (20, 20)]


@pytest.mark.parametrize(
    ("sizes", "viewing", "layout_px", "filling_px"),
    [
        (None, {}, 1920, 1920),
        (None, {"dpr": 2}, 1500, 3000),
        (None, {"shown_width": 700}, 700, 700),
        ("50vw", {"preset": "laptop"}, 960, 1440),
        ("(max-width: 600px) 100vw, 300px", {}, 600, 600),
        ("(min-width: 50em) 40rem, 100vw", {}, 800, 800),
        ("(min-width: 1000px) 1000px, 50vw", {"preset": "phone"}, 1000, 1266),
        ("auto, min(100vw, 500px)", {}, 500, 500),
        ("(width <= 700px) calc(100vw - 2rem), 33vw", {}, 700, 700),
        ("(orientation: portrait) and (max-width: 9px) 90vw, 10px", {}, 1728, 1728),
        ("(max-width: 600px) 200px", {}, 1920, 1920),
    ],
)
def test_sizes_say_how_wide_a_picture_is_shown(sizes, viewing, layout_px, filling_px):
    layout = Layout.of(sizes, 3000, prc.Viewing(**viewing))
    assert (layout.width_px, layout.filling_width) == (layout_px, filling_px)


@pytest.mark.parametrize("sizes", ["", "600", "50%", "400,800", "(max-width: 600px 100vw", '1px" onload="x'])
def test_sizes_that_a_browser_would_ignore_are_refused(sizes):
    with pytest.raises(prc.UsageError, match="sizes must be"):
        prc.ladder("a.png", "out", sizes=sizes)


@pytest.mark.parametrize("stem", [ODD_NAME, os.fsdecode(b"caf\xe9"), "javascript:x"])
def test_names_and_alt_text_stay_text(stem):
    source, alt = Path("a.png").rename(f"{stem}.png"), '"><script>é &amp;'
    made = prc.ladder(source, "out", alt=alt, base_url="/my img,2", **QUICK)
    (picture, _), (img, attributes) = tags_of(Path(made.manifests[1]).read_text("ascii"))
    assert (picture, img, attributes["alt"]) == ("picture", "img", alt)
    candidates = [each.split() for each in attributes["srcset"].split(",")]
    assert [(os.fsdecode(unquote_to_bytes(url)), width) for url, width in candidates] == [
        (f"/my img,2/{stem}-{width}.jpg", f"{width}w") for width in (48, 96)
    ]


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_chromium_picks_the_intended_file():
    made = prc.ladder(Path("a.png").rename(f"{ODD_NAME}.png"), "out", sizes="10vw", **QUICK)
    with studies.chromium() as browser:
        for ratio, width in ((1, 48), (2, 96)):
            page = browser.new_page(viewport={"width": 450, "height": 300}, device_scale_factor=ratio)
            page.goto(Path(made.manifests[1]).absolute().as_uri())
            picked = page.evaluate("document.images[0].decode().then(() => document.images[0].currentSrc)")
            assert unquote_to_bytes(picked).decode().endswith(f"/{ODD_NAME}-{width}.jpg")


def test_no_browser_is_offered_more_bytes_than_the_fallback():
    sizes = {"jpeg": (100, 10), "jxl": (100, 11), "webp": (90, 9), "avif": (60, 12)}
    rungs = [
        prc.Rung(**vars(Result.from_dict({"format": format, "mime_type": f"image/{format}", "target_met": True})))
        for format in sizes
    ]
    rungs = [
        replace(rung, width=width, height=width, output=rung.format, bytes_out=sizes[rung.format][at])
        for at, width in enumerate((800, 200))
        for rung in rungs
    ]
    parts = Markup(rungs, Layout.of(None, 800, prc.Viewing()), "", "").to_dict()
    assert [each["srcset"] for each in (*parts["sources"], parts["img"])] == [
        "jpeg 200w, avif 800w",
        "webp 200w, webp 800w",
        "jpeg 200w, jpeg 800w",
    ]
    unoffered = [(rung.format, rung.width) for rung in with_unoffered_marked(rungs) if rung.reason_code]
    assert unoffered == [("jxl", 800), ("jxl", 200), ("avif", 200)]


def test_transparency_gets_a_fallback_that_holds_it():
    pixels = np.dstack([photo(64, 48), np.tile(np.uint8([0] * 32 + [255] * 32), (48, 1))])
    Path("a.png").write_bytes(saved(pixels))
    made = prc.ladder("a.png", "out", format="webp,jpeg", widths=32)
    assert [rung.format for rung in made.rungs] == ["webp", "png"]
    assert "the fallback is PNG" in made.warnings[0]
    assert [Image.open(rung.output).convert("RGBA").getpixel((0, 0))[3] for rung in made.rungs] == [0, 0]
    flat = prc.ladder("a.png", "flat", format="webp,jpeg", widths=32, allow_loss="alpha")
    assert [(rung.format, rung.dropped) for rung in flat.rungs] == [("webp", ()), ("jpeg", ("alpha",))]
    with pytest.raises(prc.SkippedError, match="transparency"):
        prc.ladder("a.png", "none", format="jpeg")


def test_an_animation_is_not_flattened_unasked():
    Image.new("P", (8, 8)).save("a.gif", save_all=True, append_images=[Image.new("RGB", (8, 8), "red")])
    with pytest.raises(prc.SkippedError, match="allow-loss animation"):
        prc.ladder("a.gif", "out", format="jpeg")
    assert prc.ladder("a.gif", "out", format="jpeg", allow_loss="animation").rungs[0].dropped == ("animation",)


def test_widths_are_those_of_the_upright_picture_and_a_place_is_warned_of():
    Path("b.jpg").write_bytes(with_exif(photo(96, 64), orientation=6, gps=True))
    made = prc.ladder("b.jpg", "out", format="webp,jpeg", widths=32)
    assert [(rung.width, rung.height) for rung in made.rungs] == [(32, 48)] * 2
    assert any("--strip gps" in warning for warning in made.warnings)
    private = prc.ladder("b.jpg", "out", widths=32, config="web")
    assert (len(private.rungs), private.warnings) == (3, ())
    for rung in private.rungs:
        with Image.open(rung.output) as image:
            assert not image.getexif().get_ifd(0x8825)


def test_the_widest_file_is_no_larger_than_a_source_of_its_format():
    Path("b.webp").write_bytes(saved(photo(96, 64), "WEBP", quality=5))
    assert prc.ladder("b.webp", "out", format="webp").rungs[0].data == Path("b.webp").read_bytes()


def test_a_rerun_encodes_only_what_changed_and_replaces_only_its_own():
    first = prc.ladder("a.png", "out", **QUICK)
    again = prc.ladder("a.png", "out", alt="A face", **QUICK)
    assert [(rung.resumed, rung.jnd) for rung in again.rungs] == [(True, rung.jnd) for rung in first.rungs]
    assert 'alt="A face"' in Path("out/a.picture.html").read_text()

    Path("a.png").write_bytes(saved(photo(96, 48)))
    edited = prc.ladder("a.png", "out", format="jpeg", widths=96)
    assert (edited.rungs[0].height, edited.rungs[0].resumed) == (48, False)
    assert "a-48.jpg from an earlier run" in edited.warnings[0]
    assert not prc.ladder("a.png", "out", max_jnd=2, **QUICK).warnings

    Path("out/a-48.jpg").write_text("retouched")
    with pytest.raises(prc.OutputError, match=r"a-48\.jpg exists"):
        prc.ladder("a.png", "out", **QUICK)
    assert Path("out/a-48.jpg").read_text() == "retouched"
    assert prc.ladder("a.png", "out", overwrite=True, **QUICK).rungs[1].data[:2] == b"\xff\xd8"


def test_another_source_with_the_same_stem_replaces_nothing():
    prc.ladder("a.png", "out", **QUICK)
    Path("a.jpg").write_bytes(saved(photo(64, 64), "JPEG"))
    with pytest.raises(prc.OutputError, match=r"a\.picture\.json exists"):
        prc.ladder("a.jpg", "out", **QUICK)


def test_a_folder_is_mirrored_and_its_own_output_is_never_a_source():
    Path("site/deep").mkdir(parents=True)
    for number, name in enumerate(["x.png", "X.PNG", "x.jpg", "deep/y.png"]):
        Path("site", name).write_bytes(saved(photo(32 + number, 32)))
    Path("site/notes.txt").write_text("no picture")
    for output in ("site/img", "site/img", "site/other"):
        assert len(prc.ladder("site", output, format="jpeg", widths=16, jobs=2).files) == 4
    expected = ["X.PNG-16.jpg", "deep/y-16.jpg", "x.jpg-16.jpg", "x.png.2-16.jpg"]
    assert [name for name in names("site/other") if "picture" not in name] == expected
    with pytest.raises(prc.UsageError, match="holds the source"):
        prc.ladder("site", "site")


def test_no_source_is_replaced_by_another_ones_rung():
    Path("a-48.jpg").write_bytes(original := saved(photo(32, 32), "JPEG"))
    made = prc.ladder(["a.png", "a-48.jpg"], ".", overwrite=True, **QUICK)
    assert {each.source: each.reason_code for each in made.files} == {"a.png": "output-in-use", "a-48.jpg": None}
    assert Path("a-48.jpg").read_bytes() == original
