import contextlib
import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageFile, ImageOps

from perceptual_rc.base.errors import Error, InputError, SkippedError, UsageError
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import read_bytes, read_picture
from tests.contract.test_still_formats import XMP, encode, scene
from tests.image.test_colour import P3, P3_TO_SRGB, light, swatch, table_profile
from tests.support import paths

DATA = paths.DATA
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no sample files beside the repository")

RGB = scene(24, 16, grain=0.05)
RAMP = np.linspace(0, 65535, 24 * 16).astype(np.uint16).reshape(16, 24)
INKS = table_profile(b"CMYK", 4, lambda inks: (1 - inks[:, :3]) * (1 - inks[:, 3:]))


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd, caplog):
    yield
    assert capfd.readouterr() == ("", "")
    assert not caplog.get_records("call")


def saved(image, format: str, **options) -> bytes:
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, format, **options)
    return file.getvalue()


def chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def png_with(pixels: np.ndarray, *chunks: bytes) -> bytes:
    data = bytes(imagecodecs.png_encode(pixels))
    return data[:33] + b"".join(chunks) + data[33:]


def reason_for(source, kind=InputError) -> str:
    with pytest.raises(kind) as caught:
        read_picture(source)
    return caught.value.reason_code


def test_every_kind_of_source(tmp_path):
    data, path = saved(RGB, "PNG"), tmp_path / "misnamed.jpg"
    path.write_bytes(data)
    for source in (path, str(path), data, bytearray(data), io.BytesIO(data)):
        picture = read_picture(source)
        assert (picture.format, picture.width, picture.height) == ("png", 24, 16)
        assert np.array_equal(picture.pixels, RGB)
    for source in (RGB, np.asfortranarray(RGB), Image.fromarray(RGB), Image.fromarray(RGB).convert("RGBA")):
        picture = read_picture(source)
        assert (read_bytes(source), picture.format, picture.alpha) == (None, None, None)
        assert picture.pixels.flags.c_contiguous
        assert np.array_equal(picture.pixels, RGB)


def test_bad_sources_name_their_cause(tmp_path):
    assert reason_for(tmp_path / "missing.png") == "not-found"
    assert reason_for(tmp_path) == "is-folder"
    assert reason_for(b"") == reason_for(np.zeros((0, 4), np.uint8)) == "empty"
    assert reason_for(b"BMW is a maker of cars") == reason_for(np.zeros((4, 4, 5), np.uint8)) == "not-a-picture"
    assert reason_for(np.zeros((4, 4), np.int64)) == "not-a-picture"
    assert reason_for(np.full((4, 4), np.nan)) == reason_for(np.full((4, 4), 255.0)) == "out-of-range"
    assert reason_for(7, UsageError) == reason_for(io.StringIO("text"), UsageError) == "usage"


def test_floats_are_code_values():
    assert read_picture(np.array([[0, 0.25, 1]], np.float16)).pixels.tolist() == [[0, 16384, 65535]]


def test_size_is_checked_from_the_header():
    huge = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">IIBB3x", 100_000, 100_000, 8, 2))
    assert reason_for(huge) == reason_for(b"P6 100000 100000 255\n") == "too-large"


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP", "PPM", "GIF"])
@pytest.mark.parametrize("host_loads_truncated", [False, True])
def test_lossless_formats_are_exact_and_refused_when_cut_short(format, host_loads_truncated, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", host_loads_truncated)
    data = saved(RGB, format)
    assert np.array_equal(read_picture(data).pixels, Image.open(io.BytesIO(data)).convert("RGB"))
    assert reason_for(data[: len(data) * 3 // 4]) == reason_for(data[:30]) == "corrupt"


@pytest.mark.parametrize("write", [imagecodecs.png_encode, imagecodecs.tiff_encode, imagecodecs.jpeg2k_encode])
@pytest.mark.parametrize("pixels", [RAMP, np.dstack([RAMP, ~RAMP, RAMP // 2])], ids=["grey", "rgb"])
def test_sixteen_bits_are_kept(write, pixels):
    assert np.array_equal(read_picture(write(pixels)).pixels, pixels)


def test_sixteen_bits_from_pillow_are_not_clipped():
    assert np.array_equal(read_picture(Image.fromarray(RAMP)).pixels, RAMP)
    assert np.array_equal(read_picture(saved(RAMP, "PPM")).pixels, RAMP)


@pytest.mark.parametrize("write", [imagecodecs.avif_encode, imagecodecs.jpegxl_encode, imagecodecs.jpeg2k_encode])
def test_ten_bits_fill_the_range(write):
    picture = read_picture(write(np.dstack([RAMP >> 6] * 3), bitspersample=10))
    assert (picture.pixels.min(), picture.pixels.max()) == (0, 65535)
    assert np.abs(picture.pixels[..., 1] - RAMP.astype(int)).max() <= 64


@pytest.mark.parametrize("format", ["PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "P", "LA", "RGBA"])
def test_other_layouts(format, mode):
    image = Image.fromarray(np.dstack([RGB, RGB[..., 0]]) if "A" in mode else RGB).convert(mode)
    expected = image.convert({"1": "L", "P": "RGB"}.get(mode, mode))
    assert np.array_equal(read_picture(saved(image, format)).channels(), expected)


def test_a_transparent_colour_becomes_alpha():
    picture = read_picture(png_with(RAMP, chunk(b"tRNS", b"\xff\xff")))
    assert np.array_equal(picture.alpha == 0, RAMP == 65535)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("format", "mode"), [("JPEG", "RGB"), ("WEBP", "RGB"), ("AVIF", "RGB"), ("TIFF", "RGB"), ("TIFF", "P")]
)
def test_orientation_is_applied_and_reset(format, mode, orientation):
    exif, image = Image.Exif(), Image.fromarray(RGB).convert(mode)
    exif[274], exif[271] = orientation, "Maker"
    picture = read_picture(saved(image, format, exif=exif))
    stored = Image.fromarray(read_picture(saved(image, format)).pixels)
    stored.getexif()[274] = orientation
    assert np.array_equal(picture.pixels, ImageOps.exif_transpose(stored))
    kept = Image.Exif()
    kept.load(picture.exif)
    assert (kept.get(274, 1), kept[271]) == (1, "Maker")


def test_orientation_in_xmp_is_reset():
    assert read_picture(saved(RGB, "JPEG", xmp=XMP.replace(b">1<", b">6<"))).xmp == XMP


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_needs_its_profile(format):
    cyan = Image.new("CMYK", (16, 16), (255, 0, 0, 0))
    picture = read_picture(saved(cyan, format, icc_profile=INKS))
    assert light(picture)[8, 8] == pytest.approx([0, 1, 1], abs=0.02)
    assert reason_for(saved(cyan, format), SkippedError) == "untagged-cmyk"


def test_colour_named_without_a_profile():
    red, chromaticities = swatch(255, 0, 0), struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)
    for data in (
        png_with(red, chunk(b"cICP", bytes([12, 13, 0, 1]))),
        png_with(red, chunk(b"cHRM", chromaticities)),
        imagecodecs.avif_encode(red, primaries=12, transfer=13),
    ):
        assert light(read_picture(data))[0, 0] == pytest.approx(P3_TO_SRGB[:, 0], abs=2e-3)
    for data in (
        png_with(swatch(51), chunk(b"gAMA", (100_000).to_bytes(4))),
        imagecodecs.jpegxl_encode(swatch(13107, dtype=np.uint16)),  # which it tags as linear
    ):
        assert light(read_picture(data)) == pytest.approx(0.2, abs=2e-3)
    assert read_picture(png_with(red, chunk(b"gAMA", (45455).to_bytes(4)))).icc is None
    assert reason_for(png_with(red, chunk(b"cICP", bytes([1, 9, 0, 1]))), SkippedError) == "unknown-colour"


def test_an_rgb_profile_on_grey_pixels_is_made_to_agree():
    picture = read_picture(saved(RGB[..., 0], "JPEG", icc_profile=P3))
    assert (picture.is_grey, picture.icc) == (False, P3)


@pytest.mark.parametrize(("transfer", "code", "nits"), [(16, 0.5081, 100), (18, 0.5, 50.7)])
def test_hdr_is_named_and_tone_mapped(transfer, code, nits):
    levels = np.dstack([np.array([[0, code * 65535, 65535]], np.uint16)] * 3)
    picture = read_picture(png_with(levels, chunk(b"cICP", bytes([9, transfer, 0, 1]))))
    assert picture.extras == {"hdr"}
    assert light(picture)[0, :, 1] == pytest.approx([0, nits / 203, 0.98], abs=0.02)


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP", "AVIF", "TIFF", "MPO"])
def test_more_frames_are_named(format):
    picture = read_picture(saved(RGB, format, save_all=True, append_images=[Image.fromarray(~RGB)]))
    assert picture.extras == {"animation"}
    assert np.abs(picture.pixels - RGB.astype(int)).mean() < 12
    assert not read_picture(saved(RGB, format)).extras


def test_more_frames_in_jxl_and_heic():
    assert read_picture(imagecodecs.jpegxl_encode(np.stack([RGB, ~RGB]))).extras == {"animation"}
    images, file = pytest.importorskip("pillow_heif").from_pillow(Image.fromarray(RGB)), io.BytesIO()
    images.add_from_pillow(Image.fromarray(~RGB))
    images.save(file)
    assert read_picture(file.getvalue()).extras == {"animation"}


@pytest.mark.parametrize(
    ("xmp", "trailer", "extra"),
    [
        (b'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"', saved(RGB, "JPEG"), "gain-map"),
        (b"", saved(RGB, "JPEG", extra=jpeg.segment(jpeg.APP2, b"urn:iso:std:iso:ts:21496:-1\0")), "gain-map"),
        (b'Item:Semantic="Depth"', saved(RGB, "JPEG"), "depth"),
        (b'GCamera:MotionPhoto="1"', b"\0\0\0\x18ftypmp42" + bytes(12), "motion"),
    ],
    ids=["Ultra HDR", "ISO gain map", "depth", "Motion Photo"],
)
def test_what_follows_a_jpeg_is_named(xmp, trailer, extra):
    assert read_picture(saved(RGB, "JPEG", xmp=xmp) + trailer).extras == {extra}
    assert not read_picture(saved(RGB, "JPEG", xmp=xmp)).extras


def test_raw_is_not_taken_for_tiff():
    assert reason_for(saved(RGB, "TIFF", tiffinfo={50706: b"\1\4\0\0"}), SkippedError) == "raw"
    assert reason_for(saved(RGB, "TIFF", tiffinfo={254: 1, 271: "NIKON"}), SkippedError) == "raw"


@pytest.mark.parametrize("name", ["jpeg", "webp", "avif", "jpeg2000"])
def test_damaged_headers_raise_only_our_errors(name):
    rng = np.random.default_rng(5)
    whole = encode(CODECS[name], Picture(RGB, icc=P3, exif=Image.Exif().tobytes()[6:], xmp=XMP))
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[rng.integers(min(900, len(whole)))] ^= 1 << rng.integers(8)
        with contextlib.suppress(Error):
            assert read_picture(damaged).format == name


@needs_data
@pytest.mark.parametrize(
    ("name", "size", "extras"),
    [
        ("Ultra_HDR_Samples_Originals_05.jpg", (4080, 3072), {"gain-map"}),
        ("cosmos1650_yuv444_10bpc_p3pq.avif", (1024, 428), {"hdr"}),
        ("frozenpond.mpo", (640, 480), {"animation"}),
        ("orientation/Landscape_6.jpg", (1800, 1200), set()),
    ],
)
def test_real_files(name, size, extras):
    picture = read_picture(DATA / "everyday-images" / name)
    assert ((picture.width, picture.height), picture.extras) == (size, extras)


@needs_data
def test_interlaced_pngs_equal_their_plain_twins():
    paths = [*(DATA / "pngsuite").glob("basi*.png"), *(DATA / "pngsuite").glob("s??i*.png")]
    assert paths
    for path in paths:
        twin = path.with_name(path.name[:3] + "n" + path.name[4:])
        assert np.array_equal(read_picture(path).channels(), read_picture(twin).channels())
