"""Shrinking a web site: the format `same`, `--beside` and the `web` config."""

import io
import json

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin

import perceptual_rc as prc
from perceptual_rc.metadata import icc
from perceptual_rc.vision.code_points import DISPLAY_P3
from tests.support import clips
from tests.support.folders import by_name, contents
from tests.support.pictures import noisy, photo, saved

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
PIXELS = noisy(photo(96, 96), 2)


def private_exif():
    exif = Image.Exif()
    exif[0x013B] = "private name"
    return exif.tobytes()


def fill(folder, files):
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder


def test_a_site_keeps_every_name_and_loses_what_is_private(tmp_path, run):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Author", "private name")
    tagged = {"exif": private_exif(), "icc_profile": SRGB}
    before = {
        "photo.JPEG": saved(PIXELS, "JPEG", quality=98, **tagged),
        "small.jpg": saved(PIXELS, "JPEG", quality=20, optimize=True, progressive=True, **tagged),
        "small.webp": saved(PIXELS, "WEBP", quality=5, **tagged),
        "photo.png": saved(PIXELS, pnginfo=notes, **tagged),
        "dot.png": saved(np.zeros((1, 1), np.uint8), pnginfo=notes),
        "really-a-png.jpg": saved(PIXELS),
        "wide.jpg": saved(PIXELS, "JPEG", quality=98, icc_profile=icc.matrix_profile(DISPLAY_P3)),
        "scan.bmp": saved(PIXELS, "BMP"),
        "style.css": b"body {}",
    }
    site = fill(tmp_path / "site", before)
    for name in ("clip.mkv", "old.avi"):
        before[name] = clips.write(site / name, clips.pan(3)).read_bytes()
    status, lines, errors = run("encode", "site", "--config", "web", "--in-place", "--json", "--jobs", 1)
    after = {path.name: path.read_bytes() for path in site.iterdir()}
    assert (status, after.keys()) == (0, before.keys()), errors
    assert {name for name in before if len(after[name]) >= len(before[name])} == {"scan.bmp", "style.css", "old.avi"}
    assert not any(b"private name" in data for data in after.values())
    for name in before.keys() - {"style.css", "clip.mkv", "old.avi"}:
        old, new = (Image.open(io.BytesIO(each[name])) for each in (before, after))
        assert (new.format, new.size, bool(new.info.get("icc_profile"))) == (old.format, old.size, name == "wide.jpg")
    assert [line["reason_code"] for line in map(json.loads, lines)].count("would-be-renamed") == 2
    lines = run("encode", "site", "--config", "web", "--in-place", "--json", "--jobs", 1)[1]
    assert all(json.loads(line)["resumed"] for line in lines) and contents(site) == after


@pytest.mark.parametrize("format", ["PNG", "WEBP"])
def test_a_turned_picture_that_would_not_shrink_is_stripped_and_stays_turned(format):
    exif = Image.Exif()
    exif[0x013B], exif[0x0112] = "private name", 6
    source = saved(PIXELS[:40], format, exif=exif.tobytes())
    old, new = (
        Image.open(io.BytesIO(each)) for each in (source, prc.encode_image(source, config="web", min_saving=0.99).data)
    )
    assert dict(new.getexif()) == {0x0112: 6}
    assert np.array_equal(old, new)


def test_a_jpeg_xl_that_would_not_shrink_is_stripped():
    ours = prc.encode_image(saved(PIXELS, exif=private_exif()), format="jxl").data
    result = prc.encode_image(ours, config="web")
    assert (b"private name" in ours, b"private name" in result.data) == (True, False)
    assert prc.compare(ours, result.data).jnd == 0


@pytest.mark.parametrize("format", ["WEBP", "GIF"])
def test_a_file_with_nothing_to_strip_is_kept_only_under_a_least_saving(format):
    source = saved(PIXELS[:2, :2], format)
    assert prc.encode_image(source, format="same", strip="all").status == "encoded"
    assert prc.encode_image(source, config="web").status == "kept"


def test_same_is_for_files_and_stands_alone(tmp_path):
    source = tmp_path / "a.png"
    source.write_bytes(saved(PIXELS))
    assert prc.encode_image(source, format="same").format == "png"
    assert prc.encode_image(source, tmp_path / "b.jpg", config="web").format == "jpeg"
    for picture, format, cause in ((PIXELS, "same", "only pixels"), (source, "same,webp", "can't be in a list")):
        with pytest.raises(prc.UsageError, match=cause):
            prc.encode_image(picture, format=format)


@pytest.mark.parametrize("output", [None, "out"])
def test_beside_adds_a_file_and_changes_none(tmp_path, output):
    before = {"a.png": saved(PIXELS), "a.jpg": saved(PIXELS, "JPEG", quality=99), "b.webp": saved(PIXELS, "WEBP")}
    site = fill(tmp_path / "site", before | {"a.css": b"a {}"})
    before, folder = contents(site), tmp_path / (output or "site")

    def encode(format, **options):
        return by_name(prc.encode_many(site, output and folder, format=format, beside=True, jobs=1, **options))

    assert encode("webp")["a.png"].output == str(folder / "a.png.webp")
    assert contents(folder).keys() - before.keys() == {"a.png.webp", "a.jpg.webp"}
    assert contents(folder).items() >= before.items()
    encode("jpeg")
    assert contents(folder).keys() - before.keys() == {"a.png.webp", "a.jpg.webp", "a.png.jpg", "b.webp.jpg"}
    assert encode("webp")["a.png"].resumed

    (site / "a.png").write_bytes(saved(np.zeros((1, 1), np.uint8)))
    assert encode("webp", min_saving=0)["a.png"].status == "kept"
    assert [name for name in contents(folder) if name.startswith("a.png")] == ["a.png"]
    assert (folder / "a.png").read_bytes() == (site / "a.png").read_bytes()


def test_beside_replaces_neither_a_source_nor_a_strangers_file(tmp_path, run):
    before = {"a.png": saved(PIXELS), "a.png.webp": b"theirs", "b.webp": saved(PIXELS, "WEBP", quality=100)}
    site = fill(tmp_path / "site", before)
    status, _, errors = run("encode", "site", "--beside", "--format", "webp,jpeg", "--max-jnd", 3, "--jobs", 1)
    assert (status, contents(site)) == (1, before) and "--overwrite" in "".join(errors)
    assert run("encode", "site", "--beside")[2] == ["error: beside needs a format to write, such as webp"]
