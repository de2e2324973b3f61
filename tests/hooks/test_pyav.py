"""The writer, and Y4M on standard input."""

import io
import json
import subprocess
import sys
import threading
from fractions import Fraction

import av
import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.hooks.pyav import Writer
from tests.support import clips

TIMES = [1000 + 40 * n + 17 * (n // 7) for n in range(36)]


@pytest.fixture
def source(tmp_path):
    return clips.write(tmp_path / "in.mkv", clips.montage(14, 9, 13), times=TIMES)


@pytest.mark.parametrize(("codec", "name"), [("h264", "a.mp4"), ("hevc", "a.mkv"), ("av1", "a.mp4"), (None, "a.webm")])
def test_frames_come_out_with_their_count_and_times_within_the_limit(source, tmp_path, codec, name):
    with av.open(tmp_path / name, "w") as container:
        writer = Writer(container, 25, codec=codec, chunk_seconds=0.7, ppd=38, effort="fast")
        for frame in clips.frames_of(source):
            writer.write(frame)
        result = writer.close()
    assert clips.times_of(tmp_path / name) == pytest.approx([ms / 1000 for ms in TIMES], abs=1e-3)
    assert {0, 14, 23} <= {shot.start_frame for shot in result.shots}
    seen = prc.compare(source, tmp_path / name, ppd=38)
    assert (result.target_met, result.codec) == (True, codec or "vp9")
    assert seen.jnd == pytest.approx(result.jnd, rel=0.05)


def test_it_holds_one_chunk_and_a_reused_array_harms_nothing(tmp_path):
    pictures, canvas, delivered = clips.pan(30), np.empty((96, 160, 3), np.uint8), []
    with av.open(tmp_path / "a.ts", "w") as container:
        keywords = {
            "max_memory": 8 * canvas.nbytes,
            "ppd": 60,
            "progress": lambda event: delivered.append(event.message),
        }
        with Writer(container, Fraction(30000, 1001), **keywords) as writer:
            for picture in pictures:
                canvas[:] = picture
                writer.write(canvas)
            assert delivered[-1] == "encoding frames 17-24"
    frames = clips.frames_of(tmp_path / "a.ts")
    assert np.diff([frame.time for frame in frames]) == pytest.approx([1001 / 30000] * 29, abs=1e-4)
    for number, frame in enumerate(frames):
        errors = np.abs(frame.to_ndarray(format="rgb24") - np.array(pictures, int)).mean(axis=(1, 2, 3))
        assert (errors.argmin(), frame.colorspace) == (number, 1)


def test_the_callers_frames_are_left_as_they_were_and_their_audio_may_come_first(source, tmp_path):
    frames = clips.frames_of(source)
    before = [(frame.pts, frame.time_base, frame.pict_type) for frame in frames]
    with av.open(tmp_path / "a.mp4", "w") as container, Writer(container, 25, keyframe_interval=0.4) as writer:
        writer.mux(audio := clips.beeps(container, 2))
        for frame in frames:
            writer.write(frame)
    assert [(frame.pts, frame.time_base, frame.pict_type) for frame in frames] == before
    assert len(clips.packets_of(tmp_path / "a.mp4", "audio")) == len(audio)
    on_grid = [next(ms for ms in TIMES if ms >= 1000 + 400 * step) / 1000 for step in range(4)]
    assert set(on_grid) <= set(clips.keyframe_times(tmp_path / "a.mp4"))


@pytest.mark.parametrize(
    "keywords",
    [{"codec": "h265"}, {"chunk_seconds": 0}, {"on_miss": "keep"}, {"crf": 20}, {"rate": 0}, {"max_memory": "much"}],
    ids=str,
)
def test_a_bad_option_is_named(keywords):
    with av.open(io.BytesIO(), "w", "mp4") as container, pytest.raises(prc.UsageError, match=next(iter(keywords))):
        Writer(container, **{"rate": 25, **keywords})


def test_bad_frames_are_refused(source):
    first, second, *_ = clips.frames_of(source)
    for frames, message in [
        ([second, first], "not after"),
        ([first, second.reformat(80, 48)], "change from 160×96"),
        ([np.zeros((8, 8), np.uint8)], "height × width × 3"),
        ([], "no frames"),
    ]:
        with av.open(io.BytesIO(), "w", "mp4") as container, pytest.raises(prc.Error, match=message):
            writer = Writer(container, 25)
            for frame in frames:
                writer.write(frame)
            writer.close()


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_writer_that_failed_goes_no_further(source, is_cancelled):
    cancel = threading.Event()
    with av.open(io.BytesIO(), "w", "mp4") as container:
        writer = Writer(container, 25, max_jnd=0.001, cancel=cancel)
        writer.write(clips.frames_of(source)[0])
        if is_cancelled:
            cancel.set()
        with pytest.raises(prc.CancelledError if is_cancelled else prc.LimitError):
            writer.close()
        with pytest.raises(prc.UsageError, match="failed"):
            writer.close()


@pytest.fixture
def y4m(tmp_path):
    return clips.write(tmp_path / "in.y4m", clips.montage(12, 12), codec="wrapped_avframe")


def test_y4m_on_standard_input(y4m, tmp_path):
    command = [sys.executable, "-m", "perceptual_rc", "encode", "-", "-o", tmp_path / "out.mp4", "--json", "--ppd=38"]
    done = subprocess.run(command, input=y4m.read_bytes(), capture_output=True)
    line = json.loads(done.stdout)
    assert (done.returncode, done.stderr, line["source"], line["bytes_in"]) == (0, b"", "-", y4m.stat().st_size)
    assert [shot["start_frame"] for shot in line["shots"]] == [0, 12]
    assert prc.compare(y4m, line["output"], ppd=38).jnd == pytest.approx(line["jnd"])


@pytest.mark.parametrize("kept_bytes", [0, 14, 60, -100])
def test_a_stream_that_is_cut_short_leaves_no_file(y4m, tmp_path, kept_bytes):
    with pytest.raises(prc.InputError):
        prc.encode_video(io.BytesIO(y4m.read_bytes()[:kept_bytes]), tmp_path / "out.mp4")
    assert list(tmp_path.iterdir()) == [y4m]


def test_what_needs_a_second_reading_is_refused(y4m, tmp_path):
    with pytest.raises(prc.UsageError, match="uniform needs a file"):
        prc.encode_video(io.BytesIO(y4m.read_bytes()), tmp_path / "out.mp4", uniform=True)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_raw_stream_has_its_headers(tmp_path, codec):
    with av.open(tmp_path / f"raw.{codec}", "w") as container, Writer(container, 25, codec=codec, exact=True) as writer:
        for pixels in clips.pan(5):
            writer.write(pixels)
    assert len(clips.frames_of(tmp_path / f"raw.{codec}")) == 5


def test_a_container_that_cannot_hold_the_codec_is_named(tmp_path):
    with av.open(tmp_path / "a.ivf", "w") as container, pytest.raises(prc.UsageError, match="ivf container"):
        Writer(container, 25, codec="h264").write(clips.pan(1)[0])
