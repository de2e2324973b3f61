"""What surrounds a picture's pixels comes through, as other programs see it."""

import io
import json
import struct
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

import perceptual_rc as prc
from perceptual_rc.image.formats.jpeg import markers as jpeg
from tests.image.test_metadata import VIDEO, packet, second_picture
from tests.support.pictures import noisy, photo, saved
from tests.support.programs import call, streams

Tag = ExifTags.Base
CLIP = VIDEO + np.random.default_rng(0).integers(0, 255, 200_000, np.uint8).tobytes()


def exiftool(path, *tags):
    return json.loads(call("exiftool", "-json", "-n", *tags, path).stdout)[0]


def phone_photo():
    """With a gain map and a motion clip, which XMP lists as Android writes it."""
    gain_map = saved(noisy(photo(400, 300), 9)[..., 0], "JPEG", quality=95, xmp=packet('hdrgm:GainMapMax="2"'))
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="{kind}" Item:Length="{size}"/></rdf:li>'
        for kind, size in (("Primary", 0), ("GainMap", len(gain_map)), ("MotionPhoto", len(CLIP)))
    )
    claims = (
        'xmlns:Container="http://ns.google.com/photos/1.0/container/" hdrgm:Version="1.0" GCamera:MotionPhoto="1" '
        'xmlns:Item="http://ns.google.com/photos/1.0/container/item/"'
    )
    xmp = packet(claims, f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>")

    def main(size, offset):
        entries = struct.pack(">3I4x3I4x", 0x030000, size, 0, 0, len(gain_map), offset)
        table = struct.pack(">HHHI4sHHIIHHIII", 3, 0xB000, 7, 4, b"0100", 0xB001, 4, 1, 2, 0xB002, 7, 32, 50, 0)
        index = jpeg.segment(jpeg.APP2, jpeg.MPF + b"MM\0*\0\0\0\x08" + table + entries)
        return saved(photo(800, 600), "JPEG", quality=95, extra=index, xmp=xmp)

    draft = main(0, 0)
    return main(len(draft), len(draft) - draft.index(jpeg.MPF) - 4) + gain_map + CLIP


def test_a_thumbnail_drops_the_attachments_that_may_be_lost():
    result = prc.encode_image(phone_photo(), width=200, strip="all", allow_loss="motion,gain-map")
    assert (result.dropped, result.warnings) == (("gain-map", "motion"), ())
    assert result.bytes_out < 15_000
    assert not any(trace in result.data for trace in (b"ftyp", b"MPF", b"hdrgm", b"MotionPhoto"))


@pytest.mark.parametrize("allow_loss", ["", "motion"])
def test_a_gain_map_that_stays_is_resized_and_a_clip_that_stays_is_warned_of(allow_loss):
    result = prc.encode_image(phone_photo(), width=200, allow_loss=allow_loss)
    gain_map = second_picture(result.data)
    assert (Image.open(io.BytesIO(gain_map)).size, b'GainMapMax="2"' in gain_map) == ((100, 75), True)
    assert f'Semantic="GainMap" Item:Length="{len(gain_map)}"'.encode() in result.data
    has_clip = result.data.endswith(CLIP), b"MotionPhoto" in result.data, "motion clip" in "".join(result.warnings)
    assert has_clip == (not allow_loss,) * 3


def test_strip_takes_an_attachment_at_full_size_and_leaves_the_other():
    source = phone_photo()
    without_clip, without_map = (prc.encode_image(source, strip=kind).data for kind in ("motion", "gain-map"))
    assert (second_picture(without_clip), b"ftyp" in without_clip) == (second_picture(source), False)
    assert (without_map.endswith(CLIP), b"hdrgm:" in without_map) == (True, False)
    assert prc.encode_image(source, format="webp", width=100, strip="motion,gain-map").status == "encoded"


@pytest.mark.parametrize(("format", "codec"), [("jxl", "jpegxl"), ("jpeg2000", "jpeg2000")])
def test_ffmpeg_knows_our_files_and_we_know_those_with_the_older_mark(tmp_path, format, codec):
    data = prc.encode_image(photo(64, 64), format=format).data
    (tmp_path / "file").write_bytes(data)
    probed = call("ffprobe", "-v", "error", "-show_entries", "format=format_name", tmp_path / "file", text=True)
    assert "mov" not in probed.stdout
    assert streams(tmp_path / "file")[0]["codec_name"] == codec
    for marked in (data, data.replace(b"prcm", b"free")):
        assert prc.encode_image(marked).reason_code == "already-encoded"


def adobe_rgb_tags():
    tags = Image.Exif()
    tags[Tag.ExifOffset] = {Tag.ColorSpace: 0xFFFF, Tag.ExifInteroperabilityOffset: {1: "R03"}}
    return tags.tobytes()


def as_shown(data):
    image = Image.open(io.BytesIO(data))
    profile = io.BytesIO(image.info["icc_profile"]) if image.info.get("icc_profile") else ImageCms.createProfile("sRGB")
    return np.array(ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB")))[8, 8].tolist()


@pytest.mark.parametrize("asked", [{"strip": "all"}, {"format": "webp"}, {"format": "avif", "strip": "exif"}], ids=str)
def test_a_jpeg_that_is_adobe_rgb_by_its_exif_alone_keeps_its_colours(asked):
    source = saved(np.full((32, 32, 3), (180, 100, 60), np.uint8), "JPEG", quality=100, exif=adobe_rgb_tags())
    assert as_shown(prc.encode_image(source, max_jnd=0.3, **asked).data) == pytest.approx([203, 100, 54], abs=3)


def test_an_srgb_picture_with_a_cameras_old_exif_stays_srgb_as_jpeg():
    source = saved(np.full((32, 32, 3), (180, 100, 60), np.uint8), exif=adobe_rgb_tags())
    assert as_shown(prc.encode_image(source, format="jpeg", max_jnd=0.1).data) == pytest.approx([180, 100, 60], abs=3)


@pytest.mark.parametrize("format", ["jpeg", "webp", "avif", "jxl", "heic", "jpeg2000"])
@pytest.mark.parametrize("source", ["TIFF", "PNG", "JPEG", "BMP"])
def test_the_resolution_is_carried(tmp_path, source, format):
    tags = Image.Exif()
    tags[Tag.Make] = "Acme"
    data = saved(photo(32, 32), source, dpi=(300, 600), **({"exif": tags} if source == "PNG" else {}))
    result = prc.encode_image(data, tmp_path / "out", format=format, width=30)
    if format == "jpeg2000":
        assert Image.open(io.BytesIO(result.data)).info["dpi"] == pytest.approx((300, 600))
    else:
        found = exiftool(result.output, "-XResolution", "-YResolution", "-Make")
        assert [found.get(key) for key in ("XResolution", "YResolution", "Make")] == [
            *(300, 600, "Acme" if source == "PNG" else None)
        ]
    assert result.dropped == ()


def test_a_resolution_that_a_format_cannot_hold_is_said():
    class Bare(prc.Codec):
        format, mime_type, extensions, grid = "bare", "image/png", (".png",), (prc.Step(1, lossless=True),)

        def encode(self, picture, setting, options):
            return saved(picture.pixels)

    assert prc.encode_image(saved(photo(32, 32), "TIFF", dpi=(300, 300)), format=Bare()).dropped == ("resolution",)


def test_a_png_in_narrow_range_is_expanded():
    data = saved(np.repeat([[16, 126, 235]], 8, axis=0).repeat(8, axis=1).astype(np.uint8))
    chunk = b"cICP" + bytes([1, 13, 0, 0])
    narrow = data[:33] + (4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + data[33:]
    shown = np.array(Image.open(io.BytesIO(prc.encode_image(narrow, format="webp", max_jnd=0.05).data)).convert("L"))
    assert shown[4, 4::8].tolist() == pytest.approx([0, 128, 255], abs=2)
