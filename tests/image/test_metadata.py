"""What travels with a picture: kept, stripped by kind, and read safely when it is damaged."""

import contextlib
import io
import struct
import zlib

import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

import perceptual_rc as prc
from perceptual_rc.base.decode_limits import DecodeLimits
from perceptual_rc.image.colour import flatten, to_rgb
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.read import read_picture
from perceptual_rc.image.strip import stripped
from perceptual_rc.metadata import exif, photoshop, xmp
from perceptual_rc.video.containers import xmp_and_avchd as notes
from tests.contract.test_still_formats import IPTC
from tests.image.test_colour import P3
from tests.support import clips
from tests.support.pictures import noisy, photo, saved

Tag = ExifTags.Base
PLACE = struct.pack(">II", 48, 1) + struct.pack(">II", 51, 1)
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(12) + b"\0\0\0\x1e\xa9xyz\0\x12\x15\xc7+48.8577+002.2950/"


def packet(attributes="", elements=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:exif="http://ns.adobe.com/exif/1.0/" '
        'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:GCamera="http://ns.google.com/photos/1.0/camera/" '
        f'exif:GPSLatitude="48,51N" {attributes}><dc:title>Harbour</dc:title>'
        f"<exif:GPSLongitude>2,17E</exif:GPSLongitude>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def tags(orientation=1):
    """A camera's EXIF, with a place and a thumbnail."""
    written = Image.Exif()
    written.update({Tag.Make: "Acme", Tag.Orientation: orientation})
    written[Tag.GPSInfo] = {1: "N", 2: (48.0, 51.0, 27.0)}
    written[Tag.ExifOffset] = {Tag.MakerNote: b"pair-1234", Tag.ExifImageWidth: 96, Tag.ExifImageHeight: 64}
    data, thumbnail = written.tobytes()[6:], saved(photo(24, 16), "JPEG")
    link = 10 + 12 * int.from_bytes(data[8:10])
    table = struct.pack(">HHHIIHHIII", 2, 0x201, 4, 1, len(data) + 30, 0x202, 4, 1, len(thumbnail), 0)
    return b"Exif\0\0" + data[:link] + len(data).to_bytes(4) + data[link + 4 :] + table + thumbnail


def camera_jpeg(orientation=1, **options):
    iptc = jpeg.segment(jpeg.APP13, jpeg.IPTC + IPTC)
    options = {"quality": 98, "exif": tags(orientation), "xmp": packet(), "extra": iptc, "icc_profile": P3} | options
    return saved(photo(96, 64), "JPEG", **options)


def with_gain_map(orientation=1, video=b""):
    """As a phone writes it: a second picture that an index points to."""
    gain_map = saved(photo(48, 32)[..., 0], "JPEG", xmp=packet('hdrgm:GainMapMax="2"'), exif=tags())

    def primary(size, offset):
        entries = struct.pack(">IIIHHIIIHH", 0x030000, size, 0, 0, 0, 0, len(gain_map), offset, 0, 0)
        table = struct.pack(">HHHI4sHHIIHHIII", 3, 0xB000, 7, 4, b"0100", 0xB001, 4, 1, 2, 0xB002, 7, 32, 50, 0)
        index = jpeg.segment(jpeg.APP2, jpeg.MPF + b"MM\0*\0\0\0\x08" + table + entries)
        claims = 'hdrgm:Version="1.0"' + f' GCamera:MicroVideoOffset="{len(video)}"' * bool(video)
        return camera_jpeg(orientation, extra=index, xmp=packet(claims))

    draft = primary(0, 0)
    return primary(len(draft), len(draft) - draft.index(jpeg.MPF) - 4) + gain_map + video, gain_map


def second_picture(data):
    """By the index alone."""
    at = data.index(jpeg.MPF) + 4
    own_size, size, offset = struct.unpack_from(">4xI12xII", data, at + 50)
    assert data[own_size - 2 : own_size] == b"\xff\xd9"
    return data[at + offset : at + offset + size]


def thumbnail_of(block):
    with Image.open(io.BytesIO(block[block.rindex(b"\xff\xd8\xff") :])) as image:
        return image.size


@pytest.mark.parametrize("format", CODECS)
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_displays_the_same_way_up_in_every_format(format, orientation):
    letter = np.full((48, 32, 3), 255, np.uint8)
    letter[4:44, 4:10] = letter[4:10, 4:28] = letter[20:26, 4:20] = 0
    source = saved(letter, "JPEG", quality=100, exif=tags(orientation))
    data = prc.encode_image(source, format=format, min_saving=0).data
    by_pillow = format in ("jpeg", "webp", "avif", "jpeg2000")
    shown = ImageOps.exif_transpose(Image.open(io.BytesIO(data))) if by_pillow else to_rgb(read_picture(data)).pixels
    expected = ImageOps.exif_transpose(Image.open(io.BytesIO(source)))
    assert np.abs(np.array(expected, int) - np.array(shown)).mean() < 6


def test_a_thumbnail_is_turned_with_its_picture_and_exif_gives_the_new_size():
    block = read_picture(prc.encode_image(camera_jpeg(6), format="webp", height=48).data).exif
    details = Image.Exif()
    details.load(block)
    assert thumbnail_of(block) == (16, 24)
    assert [details.get_ifd(Tag.ExifOffset)[tag] for tag in (Tag.ExifImageWidth, Tag.ExifImageHeight)] == [32, 48]


def test_everything_is_kept_by_default_and_what_a_format_cannot_hold_is_said():
    source = camera_jpeg(comment=b"from the pier", dpi=(300, 300))
    same, other = (prc.encode_image(source, format=format) for format in ("jpeg", "avif"))
    assert (same.status, same.dropped, other.dropped) == ("encoded", (), ("iptc", "other-metadata"))
    assert all(block in same.data for block in (tags(), packet(), IPTC, P3, b"from the pier"))
    assert Image.open(io.BytesIO(same.data)).info["dpi"] == (300, 300)
    assert all(block in other.data for block in (tags()[14:], packet(), P3))
    assert "avif could not hold the IPTC" in other.warnings


TRACES = {
    "gps": (PLACE, b"48,51N", b"2,17E"),
    "exif": (b"Acme", b"pair-1234"),
    "xmp": (b"Harbour",),
    "iptc": (IPTC,),
    "thumbnail": (saved(photo(24, 16), "JPEG"),),
}


@pytest.mark.parametrize("quality", [98, 20], ids=["encoded again", "only rewrapped"])
@pytest.mark.parametrize(
    ("strip", "gone"),
    [("gps", "gps"), ("exif", "exif gps thumbnail"), ("xmp,iptc", "xmp iptc"), ("thumbnail", "thumbnail"), ("all", "")],
)
def test_stripping_takes_its_kinds_alone_and_never_colour_or_orientation(strip, gone, quality):
    source = camera_jpeg(6, quality=quality)
    result = prc.encode_image(source, strip=strip, max_jnd=0.3)
    for kind, traces in TRACES.items():
        assert any(trace in result.data for trace in traces) != (kind in (gone.split() or TRACES)), kind
    assert (result.status, result.jnd == 0) == ("encoded", quality == 20)
    assert prc.compare(source, result.data).jnd == result.jnd


def test_a_block_too_damaged_to_edit_goes_whole():
    source = camera_jpeg(exif=tags()[:20] + PLACE, xmp=packet()[:-30])
    assert not any(trace in prc.encode_image(source, strip="gps").data for trace in TRACES["gps"])


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("width", [None, 48])
def test_jpeg_to_jpeg_carries_a_gain_map_and_an_appended_video(orientation, width):
    source, gain_map = with_gain_map(orientation, VIDEO)
    result = prc.encode_image(source, width=width)
    assert (result.status, result.dropped, second_picture(result.data) == gain_map) == ("encoded", (), not width)
    assert result.data.endswith(second_picture(result.data) + VIDEO)
    with Image.open(io.BytesIO(result.data)) as image:
        assert (image.width > image.height, image.getexif()[Tag.Orientation]) == (True, orientation)
        assert b"hdrgm:Version" in image.info["xmp"]


def test_another_format_skips_them_unless_their_loss_is_allowed():
    source, _ = with_gain_map(video=VIDEO)
    with pytest.raises(prc.SkippedError, match="--allow-loss gain-map,motion"):
        prc.encode_image(source, format="webp")
    result = prc.encode_image(source, format="webp", allow_loss="gain-map,motion")
    assert result.dropped == ("gain-map", "motion")
    assert (b"hdrgm:Version" in result.data, b"Harbour" in result.data) == (False, True)


@pytest.mark.parametrize("strip", ["gps", "all"])
def test_stripping_reaches_what_is_appended_and_leaves_it_working(strip):
    source, gain_map = with_gain_map(6, VIDEO)
    data = prc.encode_image(source, strip=strip).data
    assert not any(trace in data for trace in (*TRACES["gps"], b"48.8577"))
    assert read_picture(data).extras == {"gain-map", "motion"}
    assert (len(second_picture(data)), b"GainMapMax" in second_picture(data)) == (len(gain_map), True)
    assert prc.compare(gain_map, second_picture(data)).jnd == 0
    assert prc.compare(source, data).target_met


def test_a_videos_tags_are_stripped_by_kind(tmp_path):
    written = {"location": "+48.8577+002.2950/", "creation_time": "2019-12-20T17:08:32Z", "title": "Harbour"}
    source = clips.write(tmp_path / "in.mkv", clips.pan(3), dress=lambda out, _: out.metadata.update(written))
    for strip, left in (("gps", {"creation_time", "title"}), ("exif", {"title"}), ("all", set())):
        output = prc.encode_video(source, tmp_path / f"{strip}.mp4", strip=strip).output
        with av.open(output) as container:
            assert container.metadata.keys() & written.keys() == left


def test_sizes_are_compared_on_finished_files():
    profile = P3[:128] + P3[128:].ljust(3000, b"\0")
    source = saved(noisy(photo(32, 32), 9), "JPEG", quality=60, icc_profile=profile)
    result = prc.encode_image(source, max_jnd=3, min_saving="20%")
    assert (result.status, result.data) == ("kept", source)
    assert prc.encode_image(source, max_jnd=3, min_saving=0).bytes_out < len(source)


@pytest.mark.parametrize("format", CODECS)
@pytest.mark.parametrize("strip", [(), "gps"])
def test_our_own_output_is_never_compressed_twice(format, strip):
    first = data = prc.encode_image(camera_jpeg(), format=format, strip=strip).data
    for _ in range(5):
        result = prc.encode_image(data, strip=strip, max_jnd=3)
        data = result.data
    assert (data, result.reason_code) == (first, "already-encoded")


@pytest.mark.parametrize("container", ["mp4", "mov", "mkv", "webm"])
def test_our_own_video_is_never_compressed_twice(tmp_path, container):
    first = prc.encode_video(clips.write(tmp_path / "in.mkv", clips.pan(5)), tmp_path / f"a.{container}", strip="all")
    again = prc.encode_video(first.output, tmp_path / f"b.{container}", max_jnd=4, strip="all")
    assert (again.reason_code, again.data) == ("already-encoded", first.data)


def test_a_wide_gamut_red_keeps_its_colour_when_everything_is_stripped():
    source = saved(np.full((32, 32, 3), (230, 30, 30), np.uint8), icc_profile=P3)
    with Image.open(io.BytesIO(prc.encode_image(source, format="webp", strip="all").data)) as image:
        assert ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"])).tobytes()[36:40] == b"acsp"
        assert np.abs(np.array(image, int) - (230, 30, 30)).max() <= 2


def png_chunk(kind, body):
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def claiming(format, side):
    """A small file whose header says that it is huge."""
    data = saved(photo(16, 16), format)
    if format == "PNG":
        return data[:8] + png_chunk(b"IHDR", struct.pack(">II", side, side) + data[24:29]) + data[33:]
    old, new = {
        "JPEG": (b"\x08\0\x10\0\x10", struct.pack(">BHH", 8, *[min(side, 65500)] * 2)),
        "GIF": (b"GIF87a\x10\0\x10\0", b"GIF87a" + struct.pack("<HH", *[min(side, 65500)] * 2)),
        "BMP": (struct.pack("<II", 16, 16), struct.pack("<II", side, side)),
        "TIFF": (struct.pack("<HII", 4, 1, 16), struct.pack("<HII", 4, 1, side)),
        "AVIF": (b"ispe" + struct.pack(">4xII", 16, 16), b"ispe" + struct.pack(">4xII", side, side)),
        "JPEG2000": (struct.pack(">II", 16, 16), struct.pack(">II", side, side)),
    }[format]
    return data.replace(old, new)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "GIF", "BMP", "TIFF", "AVIF", "JPEG2000"])
def test_a_header_that_claims_ten_gigapixels_is_refused(format):
    with pytest.raises(prc.InputError, match="--max-pixels"):
        prc.encode_image(claiming(format, 100_000))


def test_the_bounds_can_be_moved(tmp_path):
    video = clips.write(tmp_path / "in.mkv", clips.pan(5))
    bomb = png_chunk(b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(bytes(40 << 20)))
    source = saved(photo(64, 64))
    calls = {
        "max-pixels": lambda: prc.compare(source, source, max_pixels=4095),
        "max-metadata-bytes": lambda: prc.encode_image(source[:33] + bomb + source[33:]),
        "max-frames": lambda: prc.encode_video(video, tmp_path / "out.mp4", max_frames=4),
    }
    for flag, call in calls.items():
        with pytest.raises(prc.InputError, match=flag):
            call()
    assert prc.encode_image(source, max_pixels=4096).status == "encoded"


def mutations(data, count, reach=None):
    rng = np.random.default_rng(len(data))
    for _ in range(count):
        damaged = bytearray(data)
        for at in rng.integers(0, min(reach or len(data), len(data)), rng.integers(1, 5)):
            damaged[at] = rng.choice([0, 1, 0x7F, 0xFF, rng.integers(256)])
        yield bytes(damaged[: rng.integers(len(data))] if rng.random() < 0.1 else damaged)


def test_any_exif_is_edited_or_refused_and_a_place_never_survives_where_it_can_be_read():
    for block in mutations(tags(6)[6:], 1500, reach=220):
        exif.with_turned_thumbnail(exif.with_size(block, 5, 7), exif.orientation_of(block))
        with contextlib.suppress(*exif.DAMAGE):
            assert len(exif.without_thumbnail(block)) <= len(block)
            edited = exif.without_gps(block)
            assert len(edited) == len(block)
            assert Tag.GPSInfo not in exif.Directory(edited)


def test_any_xmp_or_photoshop_block_is_edited_or_refused():
    edited = 0
    for block in mutations(packet(), 600):
        with contextlib.suppress(*xmp.DAMAGE):
            once = xmp.without(block, xmp.is_place)
            edited += 1
            assert xmp.without(once, xmp.is_place) == once
    assert edited > 10
    with_thumbnail = IPTC + b"8BIM\x04\x0c\0\0\0\0\0\x03jpg\0"
    assert photoshop.without(with_thumbnail, ["thumbnail"]) == IPTC
    for block in mutations(with_thumbnail, 600):
        with contextlib.suppress(*photoshop.DAMAGE):
            assert len(photoshop.without(block, ["thumbnail"])) <= len(block)


def metadata_samples():
    picture = read_picture(camera_jpeg(6))
    options = {"exif": tags(6), "icc_profile": P3}
    yield from ((format, saved(photo(16, 16), format, **options)) for format in ("PNG", "TIFF"))
    yield "gain map", with_gain_map(6, VIDEO)[0]
    yield from ((format, prc.encode_image(picture, format=format, width=16).data) for format in CODECS)


@pytest.mark.parametrize("data", [pytest.param(data, id=name) for name, data in metadata_samples()])
@pytest.mark.filterwarnings("ignore")  # Pillow's, about the damage
def test_any_damage_to_a_container_gives_a_picture_or_one_of_our_errors(data):
    outcomes = set()
    for damaged in mutations(data, 200):
        try:
            with DecodeLimits(max_pixels=1 << 16).applied():
                picture = stripped(read_picture(damaged), {"gps", "thumbnail"})
            CODECS["jpeg"].encode(CODECS["jpeg"].prepare(flatten(picture)), 50, {})
            outcomes.add("read")
        except prc.Error:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("damage", [lambda j: j[:5000] + b"\xff\xd9", lambda j: j[:5000] + bytes(4000) + j[9000:]])
def test_a_jpeg_with_a_damaged_scan_is_refused_and_one_with_padding_is_not(damage):
    source = saved(noisy(photo(), 5), "JPEG", quality=97)
    with pytest.raises(prc.InputError, match="damaged"):
        prc.encode_image(damage(source))
    assert prc.encode_image(source[:-2] + bytes(20) + source[-2:]).status == "encoded"


def test_what_else_a_png_or_a_jpeg_holds_is_carried_or_named():
    png = saved(photo(32, 32))
    iptc = png_chunk(b"tEXt", b"Raw profile type iptc\0\niptc\n20\n" + IPTC.hex().encode())
    result = prc.encode_image(png[:33] + iptc + png_chunk(b"tEXt", b"Source\0my scanner") + png[33:], format="jpeg")
    assert (IPTC in result.data, result.dropped) == (True, ("other-metadata",))
    with pytest.raises(prc.SkippedError, match="motion"):
        prc.encode_image(png + VIDEO)
    two_packets = camera_jpeg(extra=jpeg.segment(jpeg.APP1, jpeg.XMP + packet('dc:source="the second"')))
    assert prc.encode_image(two_packets).data.count(jpeg.XMP) == 2
    assert b"48,51N" not in prc.encode_image(two_packets, strip="gps").data


def test_stripping_reaches_the_xmp_of_a_depth_map_and_of_an_appended_video():
    extended = jpeg.segment(jpeg.APP1, jpeg.EXTENDED_XMP + bytes(40) + packet(elements="<GDepth:Data/>"))
    result = prc.encode_image(camera_jpeg(extra=extended) + VIDEO + packet(), strip="gps")
    assert not any(trace in result.data for trace in TRACES["gps"])
    assert read_picture(result.data).extras == {"depth", "motion"}


def test_a_videos_xmp_is_carried_stripped_or_named(tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(3), codec="libx264", options={"qp": "0"})
    notes.append_xmp(source, packet())
    kept, placeless = (prc.encode_video(source, tmp_path / f"{n}.mov", strip=s) for n, s in enumerate(["", "gps"]))
    assert notes.read_xmp(tmp_path / "0.mov") == packet()
    assert (kept.dropped, b"Harbour" in placeless.data, b"48,51N" in placeless.data) == ((), True, False)
    assert prc.encode_video(source, tmp_path / "out.mkv").dropped == ("xmp",)
    for damaged in mutations(source.read_bytes()[-2000:].rjust(2040, b"\1"), 300):
        source.write_bytes(damaged)
        assert len(notes.read_xmp(source) or b"") < 2040


def test_a_camcorders_date_is_read_from_its_stream():
    message = b"\x0c\x9a\x66MDPM\3" + bytes.fromhex("140000030000 1844201904 1924222400")
    assert notes.avchd_capture_time(message) == "2019-04-24T20:24:00Z"
    times = {notes.avchd_capture_time(damaged) for damaged in mutations(message, 500)}
    assert {time[-1] for time in times - {None}} == {"Z"}
