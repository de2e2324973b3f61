import io
import shutil
import subprocess

import imagecodecs
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import perceptual_rc as prc
from perceptual_rc.image.c_libraries import libjxl
from tests.image.test_colour import UNEVEN
from tests.support.pictures import drawing, noisy, photo, saved

NOISE = np.random.default_rng(0).integers(0, 65536, (17, 19, 4), np.uint16)
NOISE[0, :, 3] = 0  # colours that are hidden must come back too
NOISE_8 = (NOISE >> 8).astype(np.uint8)


def jpeg(quality=60, **options):
    return saved(noisy(photo(160, 160), 6), "JPEG", quality=quality, **options)


def decoded(result):
    return getattr(imagecodecs, f"{result.format.replace('jxl', 'jpegxl')}_decode")(result.data)


def restored(result):
    return imagecodecs.jpegxl_decode_jpeg(result.data)


@pytest.mark.parametrize(
    ("format", "pixels"), [("png", NOISE), ("jxl", NOISE), ("png", NOISE_8), ("webp", NOISE_8), ("avif", NOISE_8)]
)
def test_every_sample_comes_back(format, pixels):
    result = prc.encode_image(pixels, format=format, reversible=True)
    assert (result.lossless, result.jnd) == (True, 0)
    assert np.array_equal(decoded(result), pixels)


@pytest.mark.parametrize(("format", "pixels"), [("webp", NOISE), ("gif", drawing()), ("jpeg", drawing())])
def test_a_format_that_would_change_a_sample_is_refused_and_a_list_goes_on(format, pixels):
    with pytest.raises(prc.SkippedError, match="png and jxl can") as caught:
        prc.encode_image(pixels, format=format, reversible=True)
    assert caught.value.reason_code == "irreversible"
    assert prc.encode_image(pixels, format=[format, "png"], reversible=True).format == "png"


def test_a_gif_keeps_the_colour_under_its_transparency():
    source = saved(drawing(), "GIF", transparency=0)
    copy = prc.encode_image(Image.open(io.BytesIO(source)), format="gif", reversible=True).data
    assert np.array_equal(*(Image.open(io.BytesIO(each)).convert("RGBA") for each in (source, copy)))


@pytest.mark.parametrize("format", ["png", "webp", "jxl"])
def test_gamma_and_odd_profiles_are_carried_and_not_applied(format):
    (linear := PngImagePlugin.PngInfo()).add(b"gAMA", (100_000).to_bytes(4))
    for colour in ({"pnginfo": linear}, {"icc_profile": UNEVEN}):
        source = saved(photo(32, 32), compress_level=0, **colour)
        if format == "jxl" and "icc_profile" in colour and imagecodecs.jpegxl_version().startswith("libjxl 0.11"):
            with pytest.raises(prc.SkippedError, match="refuses its colour profile"):
                prc.encode_image(source, format=format, reversible=True)
            continue
        result = prc.encode_image(source, format=format, reversible=True)
        assert (result.status, np.array_equal(decoded(result), photo(32, 32))) == ("encoded", True)
        assert prc.compare(source, result.data).jnd < 0.2


def test_a_jpeg_is_only_repacked():
    result = prc.encode_image(source := jpeg(95), reversible=True, min_saving=0)
    assert (result.status, result.format) == ("encoded", "jpeg")
    assert np.array_equal(imagecodecs.jpeg8_decode(result.data), imagecodecs.jpeg8_decode(source))


def test_jpeg_xl_restores_a_jpeg_with_its_orientation_comment_and_trailer():
    (exif := Image.Exif())[274] = 6
    source = jpeg(98, exif=exif, comment="a note") + b"a trailer"
    result = prc.encode_image(source, format="jxl", reversible=True, max_jnd=0.001)
    assert (restored(result), result.lossless, result.dropped, result.warnings) == (source, True, (), ())
    assert prc.compare(source, result.data).jnd < 0.3


@pytest.mark.skipif(not shutil.which("djxl"), reason="djxl is not installed")
def test_an_older_djxl_restores_full_chroma(tmp_path):
    prc.encode_image(source := jpeg(subsampling="4:4:4"), tmp_path / "a.jxl", reversible=True)
    subprocess.run(["djxl", "a.jxl", "a.jpg"], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "a.jpg").read_bytes() == source


@pytest.mark.parametrize("reversible", [False, True])
def test_what_is_stripped_is_not_restored(reversible):
    (exif := Image.Exif())[271] = "a maker"
    copy = restored(prc.encode_image(jpeg(exif=exif), format="jxl", strip="all", reversible=reversible))
    assert b"a maker" not in copy
    assert np.array_equal(imagecodecs.jpeg8_decode(copy), imagecodecs.jpeg8_decode(jpeg()))


def test_repacking_stands_unless_a_lossy_file_is_clearly_smaller():
    source, kinds = jpeg(85), set()
    repacked = prc.encode_image(source, format="jxl", reversible=True)
    for max_jnd in (0.2, 0.3, 0.4, 1):
        result = prc.encode_image(source, format="jxl", max_jnd=max_jnd)
        assert result.data == repacked.data or result.bytes_out < 0.9 * repacked.bytes_out
        assert prc.encode_image(result.data, max_jnd=max_jnd).status == "kept"
        kinds.add(result.lossless)
    assert kinds == {True, False}


def test_a_repacking_that_does_not_come_back_is_not_delivered(monkeypatch):
    other = libjxl.repack_jpeg(jpeg(59), 7, {})
    monkeypatch.setattr(libjxl, "repack_jpeg", lambda *_: other)
    assert not prc.encode_image(jpeg(), format="jxl").lossless
    with pytest.raises(prc.SkippedError, match="can't restore this JPEG"):
        prc.encode_image(jpeg(), format="jxl", reversible=True)


def test_what_was_converted_or_resized_is_not_called_reversible():
    floats = imagecodecs.tiff_encode(np.float32(NOISE[..., 0] / 70_000))
    with pytest.raises(prc.SkippedError, match="converted"):
        prc.encode_image(floats, format="png", reversible=True)
    with pytest.raises(prc.UsageError, match="width"):
        prc.encode_image(photo(), reversible=True, width=10)


def test_a_run_leaves_videos_alone_and_does_not_resume_from_a_lossy_one(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.png").write_bytes(saved(photo(48, 48)))
    assert not next(prc.encode_many([folder], tmp_path / "out", jobs=1)).lossless
    (folder / "b.y4m").write_bytes(b"YUV4MPEG2 W16 H16 F25:1 C420\nFRAME\n" + bytes(384))
    results = prc.encode_many([folder], tmp_path / "out", jobs=1, reversible=True)
    still, video = sorted(results, key=lambda result: result.source)
    assert (still.lossless, video.status, video.reason_code) == (True, "skipped", "irreversible")
