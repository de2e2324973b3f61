import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.metadata.icc import matrix_profile
from perceptual_rc.vision.code_points import BT2020
from tests.support.pictures import drawing, photo, saved

WIDE = matrix_profile(BT2020)


@pytest.fixture(autouse=True)
def registered():
    prc.hooks.pillow.register()


def exif_with(**tags):
    exif = Image.Exif()
    exif.update({{"artist": 315, "orientation": 274}[name]: value for name, value in tags.items()})
    return exif


def resaved(image, **options):
    file = io.BytesIO()
    image.save(file, "PERCEPTUAL", **options)
    return file.getvalue()


def test_importing_the_hooks_loads_no_host_and_changes_none():
    code = (
        "import sys, perceptual_rc.hooks as hooks\n"
        "for name in hooks.__all__: getattr(hooks, name)\n"
        "print(sorted({'av', 'PIL', 'thumbor', 'willow'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(("name", "format"), [("a.webp", "webp"), ("a.JPG", "jpeg"), ("a.avif", "avif")])
def test_the_extension_names_the_format_and_the_bytes_are_the_apis(tmp_path, name, format):
    target, results = prc.Target(max_jnd=1.5), []
    Image.fromarray(photo()).save(tmp_path / name, "PERCEPTUAL", target=target, on_result=results.append)
    assert (
        (tmp_path / name).read_bytes()
        == results[0].data
        == prc.encode_image(photo(), format=format, target=target).data
    )


def test_other_saves_stay_pillows(tmp_path):
    Image.fromarray(photo()).save(tmp_path / "a.jpg")
    assert (tmp_path / "a.jpg").read_bytes() == saved(photo(), "JPEG")


@pytest.mark.parametrize("format", ["jpeg", "webp", "avif"])
def test_exif_is_written_only_when_given_and_the_profile_unless_refused(format):
    image = Image.open(io.BytesIO(saved(photo(), exif=exif_with(artist="first"), icc_profile=WIDE)))

    def written(**options):
        result = Image.open(io.BytesIO(resaved(image, output_format=format, **options)))
        return result.getexif().get(315), result.info.get("icc_profile")

    assert written() == (None, WIDE)
    assert written(exif=image.info["exif"], icc_profile=None) == ("first", None)
    assert written(exif=exif_with(artist="second")) == ("second", WIDE)
    assert image.info["icc_profile"] == WIDE


@pytest.mark.parametrize("format", ["jpeg", "webp"])
def test_an_orientation_that_is_given_is_shown_once(format):
    data = resaved(Image.fromarray(photo(256, 128)), output_format=format, exif=exif_with(orientation=6))
    assert prc.compare(np.rot90(photo(256, 128), -1), data).target_met
    assert Image.open(io.BytesIO(data)).size == ((256, 128) if format == "jpeg" else (128, 256))


def test_a_palettes_transparency_holds():
    image = Image.fromarray(photo()).quantize(16)
    image.info["transparency"] = 3
    alpha = Image.open(io.BytesIO(resaved(image, output_format="webp"))).getchannel("A")
    assert np.array_equal(np.asarray(alpha) == 0, np.asarray(image) == 3)


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("a.webp", {"quality": 80}, "quality"),
        ("a.webp", {"noticed_by": 25}, "noticed_by"),
        ("a.webp", {"dry_run": True}, "dry_run"),
        ("a.webp", {"on_miss": "keep"}, "on_miss"),
        ("a.webp", {"exif": "text"}, "exif"),
        ("a.webp", {"on_result": []}, "on_result"),
        ("a.webp", {"output_format": "auto"}, "output_format"),
        ("a.webp", {"output_format": "same"}, "only pixels"),
        ("a", {}, "output_format"),
        ("a.bmp", {}, ".bmp"),
        ("a.webp", {"append_images": [Image.new("L", (8, 8))]}, "several frames"),
    ],
)
def test_a_bad_option_is_named_and_leaves_no_file(tmp_path, name, options, named):
    with pytest.raises(prc.Error, match=named):
        Image.fromarray(photo()).save(tmp_path / name, "PERCEPTUAL", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", ["png", "gif"])
def test_png_and_gif_by_extension_or_name(tmp_path, format):
    image, path = Image.fromarray(drawing()), tmp_path / f"a.{format}"
    image.save(path, "PERCEPTUAL")
    image.save(file := io.BytesIO(), "PERCEPTUAL", output_format=format)
    assert (path.read_bytes(), Image.open(file).format) == (file.getvalue(), format.upper())
    assert prc.compare(drawing(), path).target_met


def test_a_missed_limit_raises_or_is_logged(caplog):
    image, options = Image.fromarray(photo()), {"output_format": "jpeg", "max_jnd": 0.001}
    with pytest.raises(prc.LimitError) as miss:
        resaved(image, **options)
    assert resaved(image, on_miss="best", **options)
    assert caplog.messages == [str(miss.value)]
