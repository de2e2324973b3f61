"""Each format is read and written as other programs do it."""

import io
import struct

import av
import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.animation.read import read_animation
from perceptual_rc.image.read import read_picture
from perceptual_rc.metadata.icc import matrix_profile
from perceptual_rc.vision.code_points import BT2020
from tests.support.animations import MILLISECONDS, animated, moving, played
from tests.support.pictures import noisy, photo

FORMATS = ("gif", "png", "webp", "avif")
QUICK = {"effort": "fast", "strip": "gps"}  # a result that is stripped is delivered whatever its size


def read(data):
    return read_animation(data, read_picture(data))


def pixels(data):
    return np.array([frame.rgba for frame in read(data).frames])


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_times_loops_and_alpha_are_kept(format, alpha):
    source = animated(moving(alpha=alpha), loop=2)
    result = prc.encode_image(source, format=format, **QUICK)
    (frames, milliseconds, loop), wanted = played(result.data), played(source)[0]
    assert (result.status, result.target_met, result.model[:6]) == ("encoded", True, "moving")
    assert milliseconds == MILLISECONDS
    assert loop == {"gif": 2, "avif": None}.get(format, 3)  # a GIF counts repeats, and Pillow reads none in an AVIF
    assert read(result.data).plays == 3
    assert np.array_equal(frames[..., 3], wanted[..., 3])
    assert np.abs(frames.astype(int) - wanted).mean() < 6
    assert prc.compare(source, result.data, align=True).jnd == result.jnd


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("options", "plays"), [({}, 1), ({"loop": 0}, 0)])
def test_once_and_for_ever_stay_apart(format, options, plays):
    source = animated(moving(32, 24), **options)
    assert read(prc.encode_image(source, format=format, max_jnd=3, **QUICK).data).plays == plays


@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("GIF", {"disposal": 1}),
        ("GIF", {"interlace": True}),
        ("WEBP", {"minimize_size": True}),
        ("WEBP", {"lossless": False, "allow_mixed": True}),
        ("AVIF", {"speed": 10}),
    ],
)
@pytest.mark.parametrize("alpha", [False, True])
def test_frames_are_read_as_pillow_reads_them(format, options, alpha):
    source = animated(moving(alpha=alpha), format, **options)
    assert np.array_equal(pixels(source), played(source)[0])
    assert [1000 * seconds for seconds in read(source).frames.seconds] == MILLISECONDS


def test_a_gif_is_cleared_to_transparent_and_not_to_its_background_colour():
    def frame(left, width, disposal):
        image = struct.pack("<c4H2B", b",", left, 0, width, 1, 0, 2) + Image.new("L", (width, 1), 1).tobytes(
            "gif", "L", 2
        )
        return b"!\xf9\4" + struct.pack("<BH2x", disposal << 2, 5) + image + b"\0"

    source = b"GIF89a" + struct.pack("<HHB2x", 3, 1, 0x80) + b"\xff\0\0\0\0\xff" + frame(0, 3, 2) + frame(0, 1, 3)
    assert pixels(source + frame(2, 1, 1))[..., 0, :, 3].tolist() == [[255, 255, 255], [255, 0, 0], [0, 0, 255]]


@pytest.mark.parametrize("format", ["gif", "png", "webp"])
@pytest.mark.parametrize("alpha", [False, True])
def test_reversible_restores_every_pixel(format, alpha):
    source = animated(moving(alpha=alpha))
    result = prc.encode_image(source, format=format, reversible=True, **QUICK)
    assert (result.lossless, result.jnd) == (True, 0)
    assert np.array_equal(played(result.data)[0], played(source)[0])


def test_many_colours_and_soft_alpha_are_reversible_only_where_they_fit():
    soft = np.linspace(0, 255, 24 * 24).reshape(24, 24).astype(np.uint8)
    source = animated([np.dstack([noisy(photo(24, 24), 9, seed), soft]) for seed in range(5)], "PNG")
    for format in ("png", "webp"):
        result = prc.encode_image(source, format=format, reversible=True, **QUICK)
        assert np.array_equal(played(result.data)[0], played(source)[0])
    for format in ("gif", "avif"):
        with pytest.raises(prc.SkippedError) as refusal:
            prc.encode_image(source, format=format, reversible=True)
        assert refusal.value.reason_code == "irreversible"


def test_a_gif_with_a_palette_for_each_frame_is_reversible():
    source = animated([noisy(photo(32, 32), 20, seed) for seed in range(5)])
    result = prc.encode_image(source, format="gif", reversible=True, **QUICK)
    assert np.array_equal(played(result.data)[0], played(source)[0])


def test_lossy_webp_leaves_no_trail_behind_what_moves():
    frames = [noisy(photo(96, 64), 3) for _ in range(5)]
    for place, frame in enumerate(frames):
        frame[8:24, 16 * place : 16 * place + 16] = 250
        frame[-1, -1] = place  # so that the changed rectangle is large
    result = prc.encode_image(animated(frames, "PNG"), format="webp", max_jnd=1.5)
    assert result.setting_name == "quality"
    assert abs(played(result.data)[0][-1, 8:24, :64, :3].mean() - frames[-1][8:24, :64].mean()) < 3


def test_frames_without_a_delay_get_the_time_that_browsers_give_them():
    source = animated(moving(), duration=[0, 10, 20, 0, 50])
    assert played(prc.encode_image(source, format="webp", **QUICK).data)[1] == [100, 100, 20, 100, 50]


def test_rounded_times_do_not_drift_and_a_gif_is_never_slowed_down():
    result = prc.encode_image(animated(moving(), "WEBP", duration=33), format="gif", **QUICK)
    assert played(result.data)[1] == [30, 40, 30, 30, 30]
    assert "its frames' times were rounded to the 1/100 s of gif" in result.warnings
    with pytest.raises(prc.SkippedError, match="under 20 ms"):
        prc.encode_image(animated(moving(), "WEBP", duration=16), format="gif")


@pytest.mark.parametrize("format", ["png", "webp", "avif"])
def test_the_profile_and_metadata_are_carried_and_the_frames_turned(format):
    exif, wide = Image.Exif(), matrix_profile(BT2020)
    exif.update({315: "Ann", 274: 6})
    source = animated(moving(), "WEBP", exif=exif, icc_profile=wide, xmp=b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>")
    result = prc.encode_image(source, format=format, max_jnd=2, **QUICK)
    image = Image.open(io.BytesIO(result.data))
    assert (image.size, image.info["icc_profile"], result.dropped) == ((40, 48), wide, ())
    assert (image.getexif()[315], image.getexif().get(274, 1), b"xmpmeta" in result.data) == ("Ann", 1, True)
    assert b"Ann" not in prc.encode_image(source, format=format, max_jnd=2, effort="fast", strip="all").data


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP", "AVIF"])
def test_a_file_that_is_cut_short_is_an_error(format):
    source = animated(moving(), format)
    with pytest.raises(prc.InputError, match="damaged or cut short"):
        prc.encode_image(source[:-40], format="webp")


def test_the_limit_on_frames_holds():
    with pytest.raises(prc.InputError, match="max-frames"):
        prc.encode_image(animated(moving()), format="webp", max_frames=4)


def test_ffmpeg_draws_the_same_frames():
    ours = (prc.encode_image(animated(moving(alpha=True)), format=name, **QUICK).data for name in ("gif", "png"))
    for data in (*ours, animated(moving(), "PNG", disposal=[0, 1, 2, 1, 0], blend=[0, 1, 1, 0, 1])):
        with av.open(io.BytesIO(data)) as container:
            frames = np.array([frame.to_ndarray(format="rgba") for frame in container.decode(video=0)])
        assert np.array_equal(frames * (frames[..., 3:] > 0), pixels(data))


def test_noise_that_nobody_sees_is_not_drawn_again():
    source = animated([noisy(photo(48, 48)[..., 1], 2, seed) for seed in range(5)])
    result = prc.encode_image(source, format="gif", max_jnd=1.5)
    assert (result.status, result.target_met) == ("encoded", True)
    assert result.bytes_out < len(source) / 2
