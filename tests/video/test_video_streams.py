"""Everything in a file but the pictures."""

import struct
from fractions import Fraction
from itertools import accumulate

import av
import numpy as np
import pytest
from av.stream import Disposition

import perceptual_rc as prc
from tests.support import clips

LOSSLESS_H264 = {"codec": "libx264", "options": {"qp": "0"}}
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400"
SUBTITLES = """[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize
Style: Default,Sans,20

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:00.10,0:00:00.30,Default,,0,0,0,,{\\i1}Hello
"""


@pytest.mark.parametrize("container", ["mp4", "mov", "mkv"])
def test_every_frame_keeps_its_time_and_audio_packets_are_identical(tmp_path, container):
    times = list(accumulate([1500, *[33, 34, 33] * 10, *[83, 84, 83] * 5]))
    pictures = clips.montage(16, 15, 15)
    pictures[8] = np.full_like(pictures[8], 255)  # a flash
    source = clips.write(
        tmp_path / "in.mkv", pictures, times=times, dress=lambda out, _: clips.beeps(out, 2.2, start_seconds=1.5)
    )
    result = prc.encode_video(source, tmp_path / f"out.{container}")
    assert [shot.start_frame for shot in result.shots] == [0, 16, 31]
    assert clips.times_of(result.output) == pytest.approx([time / 1000 for time in times], abs=1e-6)
    before, after = (clips.packets_of(path, "audio") for path in (source, result.output))
    assert [data for *_, data in after] == [data for *_, data in before]
    assert [seconds for seconds, *_ in after] == pytest.approx([seconds for seconds, *_ in before], abs=1e-3)


@pytest.mark.parametrize(
    ("matrix", "code"), [("ITU601", 6), ("ITU709", 1), ("ITU601", 2)], ids=["bt601", "bt709", "untagged"]
)
@pytest.mark.parametrize(("color_range", "range_code"), [("MPEG", 1), ("JPEG", 2)])
def test_colour_bars_keep_their_samples_and_tags(tmp_path, matrix, code, color_range, range_code):
    bars = [(np.indices((2, 2, 2)).reshape(3, 8).T * 190).astype(np.uint8).repeat(16, 0)[None].repeat(64, 0)] * 3
    tags = {"colorspace": code, "color_primaries": min(code, 2), "color_trc": code, "color_range": range_code}
    source = clips.write(tmp_path / "in.mkv", bars, matrix=matrix, color_range=color_range, tags=tags)
    before, after = (clips.frames_of(p)[0] for p in (source, prc.encode_video(source, tmp_path / "out.mp4").output))
    assert {name: getattr(after, name) or 1 for name in tags} == tags  # no range means limited
    assert np.abs(before.to_ndarray().astype(int) - after.to_ndarray()).mean() < 2

    source = clips.write(source, bars, pix_fmt="yuv444p", matrix=matrix, color_range=color_range, tags=tags)
    bt709 = {"pix_fmt": "yuv444p", "matrix": "ITU709", "tags": {"colorspace": 1}}
    same, mistagged = (clips.write(tmp_path / f"{n}.mkv", bars, **bt709 | o) for n, o in enumerate([{}, {"tags": {}}]))
    assert prc.compare(source, same).jnd < 0.4 * prc.compare(source, mistagged).jnd


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_hdr10_metadata_is_carried(tmp_path, codec):
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    options = {"x265-params": f"lossless=1:log-level=none:{HDR10}"}
    dim = [picture // 2 for picture in clips.pan(10)]
    source = clips.write(tmp_path / "in.mkv", dim, codec="libx265", pix_fmt="yuv420p10le", options=options, tags=tags)
    result = prc.encode_video(source, tmp_path / "out.mp4", codec=codec)
    frame = clips.frames_of(result.output)[0]
    mastering = struct.unpack_from("20i", bytes(frame.side_data["MASTERING_DISPLAY_METADATA"]))
    expected = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.0001, 1000]
    assert np.divide(mastering[::2], mastering[1::2]) == pytest.approx(expected, abs=1e-4)
    assert struct.unpack_from("2I", bytes(frame.side_data["CONTENT_LIGHT_LEVEL"])) == (1000, 400)
    assert (frame.format.name, frame.color_trc, frame.color_primaries) == ("yuv420p10le", 16, 9)
    assert "HDR is outside the model's calibration" in result.warnings
    with pytest.raises(prc.SkippedError, match="--allow-loss hdr"):
        prc.encode_video(source, tmp_path / "out.webm", codec="vp9")


def test_dynamic_hdr_metadata_is_refused_up_front(tmp_path):
    source = clips.write(tmp_path / "in.hevc", clips.pan(3), codec="libx265", options={"x265-params": "log-level=none"})
    # One window, the display's peak, four levels of light, and no distribution, curve or saturation (ST 2094-40).
    fields = f"01{0x0555555:027b}0" + f"{0x5555:017b}" * 4 + f"0000{0x155:010b}000"
    hdr10_plus = bytes.fromhex("b5003c00010401") + int(fields.ljust(120, "0"), 2).to_bytes(15)
    sei = b"\0\0\1\x4e\1\4" + bytes([len(hdr10_plus)]) + hdr10_plus + b"\x80"
    data = source.read_bytes()
    first_slice = data.index(b"\0\0\1\x28\1")
    source.write_bytes(data[:first_slice] + sei + data[first_slice:])
    events = []
    with pytest.raises(prc.SkippedError, match="--allow-loss hdr"):
        prc.encode_video(source, tmp_path / "out.mp4", progress=events.append)
    assert not events


def test_a_phone_video_is_skipped_until_its_losses_are_allowed(data, tmp_path):
    source, options = data / "everyday-video/sample_edit_list.mp4", {"width": 120, "preset": "ultrafast"}
    with pytest.raises(prc.SkippedError, match="--allow-loss data-tracks,dolby-vision"):
        prc.encode_video(source, tmp_path / "out.mp4", **options)
    result = prc.encode_video(source, tmp_path / "out.mp4", allow_loss="dolby-vision,data-tracks", **options)
    frame = clips.frames_of(result.output)[0]
    assert (frame.color_trc, frame.format.name, frame.rotation, result.width) == (18, "yuv420p10le", -90, 120)
    with av.open(source) as before, av.open(result.output) as after:
        assert after.metadata["creation_time"] == before.metadata["creation_time"]


@pytest.mark.parametrize("container", ["mp4", "mov", "mkv"])
def test_capture_date_and_place_survive(tmp_path, container):
    tags = {"creation_time": "2019-12-20T17:08:32.000000Z", "location": "+48.8577+002.2950/", "title": "Ça; <b>"}
    source = clips.write(tmp_path / "in.mp4", clips.pan(3), **LOSSLESS_H264, dress=lambda o, _: o.metadata.update(tags))
    with av.open(prc.encode_video(source, tmp_path / f"out.{container}").output) as written:
        assert {key.lower(): value for key, value in written.metadata.items()}.items() >= tags.items()


@pytest.fixture
def film(tmp_path):
    (tmp_path / "lines.ass").write_text(SUBTITLES)

    def dress(container, video):
        packets = [*clips.beeps(container, 0.4, language="eng"), *clips.beeps(container, 0.4, language="fre")]
        container.streams.audio[1].disposition = Disposition.default | Disposition.dub
        lines = container.add_stream_from_template(script.streams[0])
        lines.metadata["language"], lines.disposition = "ger", Disposition.forced
        container.add_attachment("sans.ttf", "font/ttf", b"not really a font")
        chapter = {"id": 1, "start": 0, "end": 400, "time_base": clips.MILLISECOND, "metadata": {"title": "One"}}
        container.set_chapters([chapter])
        line = next(script.demux())
        line.stream = lines
        return [*packets, line]

    with av.open(str(tmp_path / "lines.ass")) as script:
        return clips.write(tmp_path / "film.mkv", clips.pan(10), dress=dress)


def test_every_stream_flag_and_chapter_survives(film, tmp_path):
    def inventory(path):
        with av.open(str(path)) as container:
            streams = [(s.type, s.metadata.get("language"), s.disposition) for s in container.streams]
            font = container.streams.attachments[0]
            lines = container.streams.subtitles[0].codec_context.extradata, clips.packets_of(path, "subtitles")
            return streams, container.chapters(), font.name, font.data, lines

    assert inventory(prc.encode_video(film, tmp_path / "out.mkv").output) == inventory(film)


def test_what_a_container_cannot_hold_is_refused_up_front(film, tmp_path):
    events = []
    with pytest.raises(prc.SkippedError, match=r"attachment.*--allow-loss extra-tracks"):
        prc.encode_video(film, tmp_path / "out.mp4", progress=events.append)
    with pytest.raises(prc.SkippedError, match=r"webm can't hold its aac audio.*--audio auto"):
        prc.encode_video(film, tmp_path / "out.webm", allow_loss="extra-tracks", progress=events.append)
    assert not events
    assert prc.encode_video(film, tmp_path / "out.mp4", allow_loss="extra-tracks").dropped == ("extra-tracks",)


def test_a_second_video_track_is_copied(tmp_path):
    def dress(container, video):
        second = container.add_stream("libx264", rate=25, width=32, height=32)
        return [*second.encode(av.VideoFrame(32, 32, "yuv420p")), *second.encode(None)]

    source = clips.write(tmp_path / "in.mkv", clips.pan(3), dress=dress)
    output = prc.encode_video(source, tmp_path / "out.mkv").output
    assert clips.packets_of(output, index=1) == clips.packets_of(source, index=1)


def test_the_rotation_matrix_is_copied_and_the_pixels_are_not_turned(tmp_path):
    pictures = clips.pan(3)
    source = clips.write(tmp_path / "in.mp4", pictures, **LOSSLESS_H264, dress=lambda _, v: v.set_display_rotation(90))
    result = prc.encode_video(source, tmp_path / "out.mov")
    frame = clips.frames_of(result.output)[0]
    assert (frame.rotation, frame.width, frame.height, result.width, result.height) == (90, 160, 96, 96, 160)
    right, wrong = (clips.write(tmp_path / f"{n}.mkv", [np.rot90(p, n) for p in pictures]) for n in (1, 3))
    assert prc.compare(source, right).jnd < 0.5 < 5 < prc.compare(source, wrong).jnd


def test_an_all_intra_source_does_not_force_its_frame_types(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(12), codec="libx264", options={"qp": "0", "g": "1"})
    assert clips.keyframe_times(prc.encode_video(source, tmp_path / "out.mp4").output) == [0]


@pytest.mark.parametrize(("codec", "keeps_fields"), [("h264", True), ("hevc", False)])
def test_interlacing_is_kept_in_h264_and_otherwise_removed_with_a_warning(tmp_path, codec, keeps_fields):
    options = {"qp": "5", "x264-params": "interlaced=1"}
    source = clips.write(tmp_path / "in.ts", clips.pan(6), codec="libx264", options=options)
    result = prc.encode_video(source, tmp_path / "out.mp4", codec=codec)
    assert [frame.interlaced_frame for frame in clips.frames_of(result.output)] == [keeps_fields] * 6
    assert ("interlacing" in result.dropped) != keeps_fields
    assert prc.compare(source, result.output).jnd == pytest.approx(result.jnd)


@pytest.mark.parametrize("pix_fmt", ["yuv444p10le", "bgr0", "gray"])
def test_changes_of_depth_and_chroma_are_reported_and_measured(tmp_path, pix_fmt):
    source = clips.write(tmp_path / "in.mkv", clips.pan(3), pix_fmt=pix_fmt)
    result = prc.encode_video(source, tmp_path / "out.webm", max_jnd=1.5)
    assert any("chroma format changed" in warning for warning in result.warnings)
    assert any("from 10 to 8 bits" in warning for warning in result.warnings) == ("10" in pix_fmt)
    assert prc.compare(source, result.output).jnd == pytest.approx(result.jnd)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.ts", "mpeg2video"), ("a.mpg", "mpeg2video"), ("a.avi", "mpeg4"), ("a.flv", "libx264"), ("a.h264", "libx264")],
)
def test_any_common_container_or_raw_stream_is_read(tmp_path, name, codec):
    source = clips.write(tmp_path / name, clips.montage(15, 15), codec=codec, options={"bf": "2", "g": "6"})
    result = prc.encode_video(source.rename(tmp_path / "nameless"), tmp_path / "out.mp4")
    assert np.diff(clips.times_of(result.output)) == pytest.approx([1 / 25] * 29)
    assert prc.compare(tmp_path / "nameless", result.output).jnd == pytest.approx(result.jnd)


def test_mp4_is_tagged_hvc1_and_starts_fast(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(3), rate=Fraction(30000, 1001), pix_fmt="yuv420p10le")
    data = prc.encode_video(source, tmp_path / "out.mp4").data
    assert data.index(b"moov") < data.index(b"hvc1") < data.index(b"mdat")
