"""Gain maps and depth maps come through, as libultrahdr and libheif see them."""

import functools
import io
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

import perceptual_rc as prc
from perceptual_rc.image.formats.heif.container import Heif, Property
from perceptual_rc.image.hdr_rendition import hdr_rendition
from perceptual_rc.image.read import read_picture
from perceptual_rc.metadata.gain_map import Channel, IsoGain
from perceptual_rc.vision.signal import Signal, srgb_to_linear
from tests.support import hdr_photos
from tests.support.hdr_photos import APPLE, APPLE_HEADROOM, APPLE_ROLE, BASE, MAP, SECRETS, gain_map_jpeg, packet
from tests.support.pictures import noisy

iphone_heic = functools.cache(hdr_photos.iphone_heic)
encode = functools.partial(prc.encode_image, effort="fast")
MOST_ERROR_STOPS = 0.045  # a source reads 0.03, by how libultrahdr enlarges the map, and a gain 5% off reads 0.08
WEB = "all,motion,depth,srgb"
_CODES = MAP / 255
ULTRA_HDR_GAIN = 4**_CODES
APPLE_GAIN = 1 + (APPLE_HEADROOM - 1) * np.where(_CODES < 0.081, _CODES / 4.5, ((_CODES + 0.099) / 1.099) ** (1 / 0.45))


def turned(samples, orientation):
    image = Image.fromarray(samples.astype(np.float32))
    image.getexif()[274] = orientation
    return np.asarray(ImageOps.exif_transpose(image))


def gain_error(data, wanted):
    """The mean error in stops of the upright gain that libultrahdr applies to a JPEG."""
    image = Image.open(io.BytesIO(data))
    hdr, sdr = imagecodecs.ultrahdr_decode(data)[..., :3], srgb_to_linear(np.asarray(image.convert("RGB")) / 255)
    gain = turned(hdr.sum(axis=2, dtype=float) / np.maximum(sdr.sum(axis=2), 1e-3), image.getexif().get(274, 1))
    wanted = np.asarray(Image.fromarray(wanted.astype(np.float32)).resize(gain.shape[::-1], Image.Resampling.BILINEAR))
    is_lit = turned(sdr.sum(axis=2), image.getexif().get(274, 1)) > 0.1
    return np.abs(np.log2(gain[is_lit] / wanted[is_lit])).mean()


def as_jpeg(data):
    return encode(data, format="jpeg", strip="depth").data


def auxiliaries(data):
    file = pillow_heif.open_heif(data)
    found = {role: np.asarray(file.get_aux_image(keys[0])) for role, keys in file.info["aux"].items()}
    return found | dict(zip(["depth"], map(np.asarray, file.info["depth_images"]), strict=False))


@pytest.mark.parametrize("format", ["avif", "heic"])
@pytest.mark.parametrize(
    ("notes", "gain"), [(hdr_photos.ULTRA_HDR, ULTRA_HDR_GAIN), (APPLE, APPLE_GAIN)], ids=["iso", "apple"]
)
def test_a_turned_jpeg_keeps_its_gain_through_another_format(format, notes, gain):
    source = gain_map_jpeg(notes, orientation=6)
    result = encode(source, format=format)
    assert (result.status, result.target_met, "gain-map" in result.dropped) == ("encoded", True, False)
    assert gain_error(as_jpeg(result.data), turned(gain, 6)) < MOST_ERROR_STOPS
    compared = prc.compare(source, result.data)
    assert (compared.jnd, compared.warnings) == (pytest.approx(result.jnd), ())


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_iphones_heic_keeps_its_maps_whichever_way_it_is_turned(orientation):
    source = iphone_heic(orientation)
    result = encode(source)
    assert (result.status, result.dropped, result.bytes_out < len(source)) == ("encoded", ("other-metadata",), True)
    before, after = auxiliaries(source), auxiliaries(result.data)
    assert before.keys() == after.keys() == {APPLE_ROLE, hdr_photos.MATTE_ROLE, "depth"}
    assert np.abs(after.pop(APPLE_ROLE) - turned(MAP, orientation)).mean() < 2
    assert all(np.array_equal(before[role], after[role]) for role in after)
    assert np.abs(np.asarray(pillow_heif.open_heif(result.data))[..., 1] - turned(BASE[..., 1], orientation)).mean() < 5
    assert b"depthData:Accuracy" in result.data
    assert gain_error(as_jpeg(source), turned(APPLE_GAIN, orientation)) < MOST_ERROR_STOPS


def test_samsungs_map_turns_with_the_picture_and_outlives_stripping():
    file = Heif(iphone_heic(6))
    key = file.sources(b"auxl", file.primary)[0]
    file.remove_properties(key, (b"auxC", b"irot"))
    file.add_properties(key, Property(b"auxC", bytes(4) + b"urn:com:samsung:photo:2024:aux:hdrgainmap\0", True))
    file.set_xmp(key, hdr_photos.ULTRA_HDR)
    file.set_xmp(file.primary, packet('hdrgm:Version="1.0" dc:title="Harbour"'))
    data = encode(file.to_bytes(), strip=WEB, min_saving="95%").data
    assert (data.count(b"hdrgm:Version"), b"Harbour" in data) == (2, False)
    assert gain_error(as_jpeg(data), turned(ULTRA_HDR_GAIN, 6)) < MOST_ERROR_STOPS


def test_depth_maps_go_to_no_other_format_and_are_not_cropped():
    for options in ({"format": "avif"}, {"width": 64, "height": 64, "cover": True}):
        with pytest.raises(prc.SkippedError, match="--allow-loss depth"):
            encode(iphone_heic(), **options)
    result = encode(iphone_heic(), width=96, allow_loss="depth")
    assert ("depth" in result.dropped, auxiliaries(result.data).keys()) == (True, {APPLE_ROLE})


@pytest.mark.parametrize("format", ["jpeg", "avif"])
@pytest.mark.parametrize("side", [64, 128])
def test_cover_crops_the_map_with_the_picture(format, side):
    data = encode(gain_map_jpeg(orientation=6), format=format, width=side, height=side, cover=True).data
    assert read_picture(data).passthrough.gain_map.samples.shape == (side // 2, side // 2)
    assert gain_error(as_jpeg(data), turned(ULTRA_HDR_GAIN, 6)[16:80]) < MOST_ERROR_STOPS


def test_an_avifs_clean_aperture_crops_its_map():
    file = Heif(encode(gain_map_jpeg(), format="avif").data)
    left_half = Property(b"clap", struct.pack(">4IiIiI", 96, 1, 128, 1, -48, 1, 0, 1), True)
    for key in file.targets(b"dimg", *file.sources(b"dimg", file.primary)):
        file.add_properties(key, left_half)
    assert gain_error(as_jpeg(file.to_bytes()), ULTRA_HDR_GAIN[:, :48]) < MOST_ERROR_STOPS


def test_the_hdr_rendition_is_measured():
    source, other_map = gain_map_jpeg(), gain_map_jpeg(samples=noisy(MAP, 25))
    assert prc.compare(source, other_map).jnd > 1
    first_model = prc.compare(source, other_map, target=prc.Target(model_version=1))
    assert (first_model.jnd, first_model.warnings) == (0, ("the comparison leaves out gain-map",))


def test_a_shadow_that_the_map_lifts_is_given_more_bytes():
    lifting = packet('hdrgm:Version="1.0" hdrgm:GainMapMax="5" hdrgm:HDRCapacityMax="5"')
    source = gain_map_jpeg(lifting, samples=np.full_like(MAP, 255), base=BASE // 6)
    assert encode(source).setting > encode(source, strip="gain-map").setting


def test_our_rendition_of_three_channels_is_libultrahdrs():
    light = srgb_to_linear(BASE / 255) * np.kron(ULTRA_HDR_GAIN, np.ones((2, 2)))[..., None] ** [1, 0.8, 0.6]
    source = bytes(imagecodecs.ultrahdr_encode(np.dstack([light, np.ones(BASE.shape[:2])]).astype(np.float16), gamut=1))
    theirs, picture = imagecodecs.ultrahdr_decode(source)[..., :3].astype(float), read_picture(source)
    ours = hdr_rendition(Signal(picture.pixels), picture.passthrough.gain_map)
    assert np.abs(ours.colour.tone_curve[-1] * (ours.pixels / 65535) ** 2 - theirs).mean() < 0.02 * theirs.mean()
    back = imagecodecs.ultrahdr_decode(as_jpeg(encode(source, format="avif").data))[..., :3].astype(float)
    assert back.mean(axis=(0, 1)) == pytest.approx(theirs.mean(axis=(0, 1)), rel=0.02)


def test_metadata_of_three_channels_survives_both_encodings():
    gain = IsoGain((Channel(-0.5, 2, 1.25, 1 / 64, 0), Channel(0, 2.5), Channel(0.25, 3)), 3, 0.5)
    assert IsoGain.from_block(gain.block()) == IsoGain.from_xmp(gain.packet()) == gain


def test_a_format_does_not_win_by_losing_the_map():
    source = gain_map_jpeg()
    assert encode(source, format="webp", allow_loss="gain-map").bytes_out < encode(source).bytes_out
    for allow_loss in ("", "gain-map"):
        result = encode(source, format="webp,jpeg", allow_loss=allow_loss)
        assert (result.format, result.dropped) == ("jpeg", ())


@pytest.mark.parametrize("format", ["jpeg", "avif", "heic"])
def test_strip_and_a_resized_allow_loss_leave_no_trace_of_the_map(format):
    for options in ({"strip": "gain-map,depth,exif"}, {"allow_loss": "gain-map,depth", "width": 96, "strip": "exif"}):
        picture = read_picture(encode(iphone_heic(), format=format, **options).data)
        assert (picture.extras, picture.exif) == (set(), None)


@pytest.mark.parametrize("format", ["jpeg", "avif", "heic"])
@pytest.mark.parametrize("source", [lambda: gain_map_jpeg(APPLE, 6), lambda: iphone_heic(6)], ids=["jpeg", "heic"])
def test_stripping_everything_private_keeps_apples_headroom(source, format):
    data = encode(source(), format=format, strip=WEB).data
    assert [secret for secret in SECRETS if secret in data] == []
    assert gain_error(as_jpeg(encode(data, format="avif").data), turned(APPLE_GAIN, 6)) < MOST_ERROR_STOPS
    assert encode(data, strip=WEB).status == "kept"


@pytest.mark.parametrize(
    ("strip", "gone"),
    [
        ("gps", {b"48,51N"}),
        ("thumbnail", {b"thmb"}),
        ("gain-map", {b"hdrgainmap"}),
        ("depth", {b"depthData:A", b"matte"}),
        ("all", {*SECRETS, b"thmb", b"styles"}),
    ],
)
def test_a_heic_that_would_not_shrink_is_stripped_with_its_pixels_untouched(strip, gone):
    source = iphone_heic(6, quality=20)
    result = encode(source, strip=strip, min_saving="50%")
    assert (result.status, result.warnings) == ("encoded", ())
    traces = {*SECRETS, b"thmb", b"styles", b"hdrgainmap", b"depthData:A", b"matte"}
    assert {trace for trace in traces if trace not in result.data} == gone
    assert np.array_equal(*(np.asarray(pillow_heif.open_heif(each)) for each in (source, result.data)))
    assert prc.compare(source, result.data).jnd == 0


@pytest.mark.parametrize("strip", ["all", "gain-map"])
def test_so_is_an_avif(strip):
    source = encode(gain_map_jpeg(), format="avif").data
    data = encode(source, strip=strip).data
    assert (b"Harbour" in data, b"tmap" in data, b"altr" in data) == (strip != "all", strip == "all", strip == "all")
    assert np.array_equal(imagecodecs.avif_decode(source), imagecodecs.avif_decode(data))
    assert (len(data) < len(source), encode(data).reason_code) == (True, "already-encoded")


@pytest.mark.parametrize(
    "notes", ['hdrgm:GainMapMax="nan"', 'hdrgm:GainMapMax="2" hdrgm:BaseRenditionIsHDR="True"', 'hdrgm:Version="1.0"']
)
def test_a_map_that_cannot_be_applied_stays_only_in_jpeg(notes):
    source = gain_map_jpeg(packet(notes))
    result = encode(source, width=96)
    assert read_picture(result.data).passthrough.gain_map.samples.shape == (32, 48)
    assert ["not measured" in warning for warning in result.warnings] == [True]
    with pytest.raises(prc.SkippedError, match="--allow-loss gain-map"):
        encode(source, format="avif")
