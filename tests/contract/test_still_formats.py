"""One contract, run over every codec and over one written as a user would write it."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageOps

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import Error, InputError, OutputError, SkippedError, UsageError
from perceptual_rc.image.format_names import codec_for_extension, codec_named, named_codecs
from perceptual_rc.image.formats import CODECS, Codec, Step, resolve_options
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import read_picture
from perceptual_rc.metadata import icc
from perceptual_rc.metadata.boxes import FREE_BOX, box
from perceptual_rc.vision import code_points
from tests.image.test_colour import P3, P3_TO_SRGB, UNEVEN, light, swatch

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><tiff:Orientation>1</tiff:Orientation></x:xmpmeta>'
IPTC = b"8BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x78\0\x03sea"


class PosterisedPng(Codec):
    format = "png"
    mime_type = "image/png"
    extensions = (".png",)
    setting_name = "bits"
    grid = (*(Step(bits) for bits in range(3, 8)), Step(8, lossless=True))
    holds_alpha = True

    def encode(self, picture, setting, options):
        step = 2 ** (8 - setting)
        posterised = Picture(picture.pixels // step * step + step // 2, picture.alpha)
        file = io.BytesIO()
        Image.fromarray(posterised.channels()).save(file, "PNG", icc_profile=picture.icc)
        return file.getvalue()


@pytest.fixture(params=[*CODECS.values(), PosterisedPng()], ids=lambda codec: codec.format)
def codec(request, capfd):
    if request.param.format == "heic":
        pytest.importorskip("pillow_heif")
    yield request.param
    assert capfd.readouterr() == ("", "")


def scene(width=65, height=63, dtype=np.uint8, grain=0.0) -> np.ndarray:
    y, x = np.mgrid[:height, :width]
    waves = np.dstack([np.sin(x / 19 + y / 31), np.cos(y / 23), np.sin((x - y) / 29)]) * 0.3 + 0.5
    waves += np.random.default_rng(0).normal(0, grain, (height, width, 1))
    return np.rint(waves.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)


def encode(codec, picture, step=None, **options) -> bytes:
    """At the finest lossy step, unless told."""
    step = step or [step for step in codec.grid if not step.lossless][-1]
    return codec.encode(codec.prepare(picture), step.setting, {**resolve_options(codec, options), **step.options})


def round_trip(codec, picture, step=None, **options) -> Picture:
    return codec.decode(encode(codec, picture, step, **options))


def error_of(decoded: Picture, source: Picture) -> float:
    """Mean absolute error, in 8-bit code values."""
    return (
        255 * np.abs(np.atleast_3d(decoded.pixels) / decoded.peak - np.atleast_3d(source.pixels) / source.peak).mean()
    )


def test_it_describes_itself(codec):
    assert codec.encoder
    assert codec.mime_type.startswith("image/")
    assert not any(step.lossless for step in codec.grid[:-1])
    assert len({(step.setting, step.lossless) for step in codec.grid}) == len(codec.grid)
    assert all(isinstance(step.setting, int) for step in codec.grid if step.setting % 1 == 0)


@pytest.mark.parametrize("size", [(1, 1), (7, 9), (17, 1), (1, 17), (3, 3), (65, 63)])
def test_every_size_works(codec, size):
    picture = Picture(scene(*size))
    decoded = round_trip(codec, picture)
    assert (decoded.width, decoded.height, decoded.format, decoded.alpha) == (*size, codec.format, None)
    is_starved = (codec.format, size) == ("jpeg2000", (1, 1))  # OpenJPEG spends too little on a lone pixel
    assert error_of(decoded, picture) < (20 if is_starved else 3)


def test_grey_is_compressed(codec):
    picture = Picture(scene(grain=0.03)[..., 0])
    assert error_of(round_trip(codec, picture), picture) < 1
    assert len(encode(codec, picture, codec.grid[0])) < 0.7 * len(encode(codec, picture))


@pytest.mark.parametrize("is_grey", [False, True])
def test_deep_pictures_stay_deep_or_are_rounded(codec, is_grey):
    pixels = scene(dtype=np.uint16)
    picture = Picture(pixels[..., 0] if is_grey else pixels)
    decoded = round_trip(codec, picture)
    assert decoded.pixels.dtype == (np.uint8 if codec.format in ("jpeg", "webp", "png", "gif") else np.uint16)
    assert light(decoded).mean() == pytest.approx(light(picture).mean(), rel=0.01)
    assert error_of(decoded, picture) < (3 if codec.format == "gif" else 1.5)


@pytest.mark.parametrize("is_grey", [False, True])
def test_alpha_is_kept_or_refused(codec, is_grey):
    picture = Picture(scene()[..., 0] if is_grey else scene(), scene(grain=0.02)[..., 1])
    if not codec.holds_alpha:
        with pytest.raises(SkippedError) as caught:
            codec.prepare(picture)
        assert caught.value.reason_code == "alpha"
    elif codec.format == "gif":
        assert np.array_equal(round_trip(codec, picture).alpha, 255 * (picture.alpha > 127))
    elif codec.format in ("jpeg2000", "heic") or codec.is_indexed:
        assert np.abs(round_trip(codec, picture).alpha - picture.alpha.astype(int)).mean() < 1
    else:
        assert np.array_equal(round_trip(codec, picture, codec.grid[len(codec.grid) // 2]).alpha, picture.alpha)


def test_p3_red_is_still_p3_red(codec):
    decoded = round_trip(codec, Picture(swatch(255, 0, 0), icc=P3))
    red = [1, 0, 0] if codec.format == "gif" else P3_TO_SRGB[:, 0]  # it has no profile
    assert light(decoded)[8, 8] == pytest.approx(red, abs=0.03)


@pytest.mark.parametrize(
    ("colour", "profile"),
    [
        ((100,), icc.matrix_profile(None, (1.8,))),
        ((100, 160, 60), icc.matrix_profile(code_points.BT2020, (2.0, 0.9, 0.1, 0.361, 0.1))),
        ((100, 160, 200), UNEVEN),
    ],
    ids=["grey", "unnamed curve", "table"],
)
def test_any_profile_holds(codec, colour, profile):
    picture = Picture(swatch(*colour), icc=profile)
    assert light(round_trip(codec, picture)) == pytest.approx(light(picture), abs=0.015)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(codec, orientation):
    letter = np.full((24, 16), 30, np.uint8)
    letter[:, :4] = letter[:4] = letter[10:14, :10] = 220
    exif, file = Image.Exif(), io.BytesIO()
    exif[274] = orientation
    Image.fromarray(letter).save(file, "PNG", exif=exif)
    upright = Picture(np.asarray(ImageOps.exif_transpose(Image.open(file))))
    assert error_of(round_trip(codec, read_picture(file.getvalue())), upright) < 2


def test_metadata_that_prepare_keeps_is_written(codec):
    exif = Image.Exif()
    exif[271] = "Maker"
    picture = Picture(scene(), scene()[..., 0] if codec.holds_alpha else None, P3, exif.tobytes()[6:], XMP, IPTC)
    data = encode(codec, picture)
    for kind in ("exif", "xmp", "iptc"):
        expected = getattr(picture, kind) if kind in codec.holds_metadata else None
        assert getattr(codec.prepare(picture), kind) == getattr(codec.decode(data), kind) == expected
    if codec.format in ("jpeg", "webp", "avif"):
        with Image.open(io.BytesIO(data)) as theirs:
            assert (theirs.getexif()[271], theirs.info["xmp"], theirs.info["icc_profile"]) == ("Maker", XMP, P3)
            assert error_of(Picture.from_channels(np.asarray(theirs)), picture) < 2


def test_bytes_rise_along_the_grid(codec):
    picture, lossy = Picture(scene(96, 96, grain=0.1)), [step for step in codec.grid if not step.lossless]
    steps = [lossy[round(place)] for place in np.linspace(0, len(lossy) - 1, 5)]
    assert all(small < large for small, large in pairwise(len(encode(codec, picture, step)) for step in steps))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_lossless_step_is_exact(codec, dtype, count):
    assert codec.grid[-1].lossless == (codec.format not in ("jpeg", "gif"))
    if codec.grid[-1].lossless:
        noise = np.random.default_rng(2).integers(0, np.iinfo(dtype).max, (19, 21, count), dtype)
        noise[0] = 0
        picture = codec.prepare(Picture.from_channels(noise))
        assert np.array_equal(round_trip(codec, picture, codec.grid[-1]).channels(), picture.channels())


def test_full_chroma_keeps_fine_colour(codec):
    assert ("subsampling" in codec.options) == (codec.format in ("jpeg", "avif", "heic"))
    if "subsampling" in codec.options:
        stripes = Picture(np.tile(np.array([[255, 0, 0], [0, 255, 0]], np.uint8), (32, 16, 1)))
        assert error_of(round_trip(codec, stripes, subsampling="4:4:4"), stripes) < 2
        assert error_of(round_trip(codec, stripes, subsampling="4:2:0"), stripes) > 40


def test_threads_give_the_same_bytes(codec):
    picture = Picture(scene(grain=0.05), icc=P3)
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: encode(codec, picture), range(3)))) == 1


def test_an_unknown_option_is_refused(codec):
    with pytest.raises(UsageError, match="no option 'sped'"):
        resolve_options(codec, {"sped": "6"})


def test_truncated_output_is_refused(codec):
    data = encode(codec, Picture(scene(grain=0.05)))
    closing = b"\0;" if codec.format == "gif" else box(FREE_BOX, MARK)
    for length in (20, 100, len(data) // 2, len(data.removesuffix(closing)) - 1):
        with pytest.raises(InputError) as caught:
            codec.decode(data[:length])
        assert caught.value.reason_code == "corrupt"


def test_options_take_the_type_of_their_default():
    assert resolve_options(CODECS["avif"], {"speed": "9"}) == {"speed": 9, "subsampling": "4:2:0"}
    assert resolve_options(CODECS["jpeg"], {"progressive": "False"})["progressive"] is False


@pytest.mark.parametrize(
    ("name", "key", "value", "hint"),
    [
        ("avif", "speed", "11", "from 0 to 10"),
        ("webp", "method", 4.5, "whole number"),
        ("jpeg", "subsampling", "422", "4:2:0, 4:4:4"),
        ("jpeg", "progressive", "maybe", "true or false"),
    ],
)
def test_a_bad_value_is_refused(name, key, value, hint):
    with pytest.raises(UsageError, match=hint):
        resolve_options(CODECS[name], {key: value})


def test_codecs_are_found_by_name_and_extension():
    names = [codec_named(name).format for name in ("JPG", "jp2", "JPEG XL", "heif")]
    assert names == ["jpeg", "jpeg2000", "jxl", "heic"]
    assert (codec_for_extension(".JPEG"), codec_for_extension(".bmp")) == (CODECS["jpeg"], None)
    with pytest.raises(UsageError, match="unknown format 'bmp'"):
        named_codecs("bmp", None)


def test_a_size_that_the_format_cannot_hold():
    too_wide = Picture(np.zeros((1, 16384, 3), np.uint8))
    with pytest.raises(SkippedError, match="16383"):
        CODECS["webp"].prepare(too_wide)
    with pytest.raises(OutputError, match="the webp encoder failed"):
        CODECS["webp"].encode(too_wide, 50, {})


def test_heic_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(Error, match=r"perceptual-rc\[heic\]"):
        encode(CODECS["heic"], Picture(scene()))


def test_jpeg_holds_noise_and_long_metadata():
    noise = np.random.default_rng(3).integers(0, 2, (256, 256, 3), np.uint8) * np.uint8(255)
    picture = Picture(noise, icc=P3 + bytes(70_000), xmp=bytes(70_000), iptc=IPTC * 4000)
    for quality in (94, 100):
        decoded = round_trip(CODECS["jpeg"], picture, Step(quality), subsampling="4:4:4")
        assert (decoded.icc, decoded.iptc, decoded.xmp) == (picture.icc, picture.iptc, None)


def test_lossless_jpeg2000_is_exact_on_saturated_patterns():
    rng, jpeg2000 = np.random.default_rng(4), CODECS["jpeg2000"]
    for _ in range(20):
        blocks = rng.integers(0, 2, (16, 16, 1), np.uint8).repeat(2, axis=0).repeat(2, axis=1)
        picture = Picture(np.where(blocks, (255, 0, 255), (0, 255, 0)).astype(np.uint8))
        assert np.array_equal(round_trip(jpeg2000, picture, jpeg2000.grid[-1]).pixels, picture.pixels)
