"""Hardware encoders' commands, and a program that fails, with a mock for ffmpeg."""

import itertools
import os
import subprocess
import sys
import threading
import time

import pytest

import perceptual_rc as prc
from perceptual_rc.batch.resume_key import resume_key
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.encoders import ffmpeg_program, through_ffmpeg
from perceptual_rc.video.encoders.child_process import running
from tests.support import clips
from tests.support.mock_ffmpeg import encodes_of, mock_ffmpeg
from tests.support.programs import call

# It passes its five trials, and then does something else with the source's frames.
AFTER_TRIALS = """
if len(open(__file__ + '.log').readlines()) <= 5:
    x264(given['-cq:v:0'])
"""
HANGS = "print('waiting for the GPU', file=sys.stderr, flush=True); os.fork(); open(__file__ + f'.{os.getpid()}', 'w')"
HANGS += "; time.sleep(600)"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return clips.write(tmp_path_factory.mktemp("clips") / "in.mkv", clips.pan(6, (96, 64)))


def hung_pids(folder):
    return [int(path.suffix[1:]) for path in folder.glob("mock ffmpeg.[0-9]*")]


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def are_ended(pids):
    """An orphan that has ended may stay a zombie, where nothing reaps it."""
    states = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(map(str, pids))], capture_output=True, text=True)
    return len(pids) == 2 and all(state.startswith("Z") for state in states.stdout.split())


@pytest.mark.parametrize(
    ("encoder", "options", "expected"),
    [
        ("hevc_nvenc", {}, "pix_fmt=yuv420p preset=p4 rc=vbr b=0 cq=51"),
        ("av1_nvenc", {"rate_control": "qp", "preset": "p7"}, "preset=p7 rc=constqp qp=255"),
        ("av1_qsv", {"preset": "ultrafast"}, "pix_fmt=p010le preset=veryfast global_quality=51"),
        ("h264_qsv", {"rate_control": "qp"}, "pix_fmt=nv12 q=51"),
        ("hevc_vaapi", {}, "init_hw_device=vaapi=gpu filter=format=nv12,hwupload pix_fmt=vaapi rc_mode=CQP qp=51"),
        (
            "av1_vaapi",
            {"encoder_option": {"device": "/dev/dri/renderD129"}},
            "init_hw_device=vaapi=gpu:/dev/dri/renderD129 filter=format=p010le,hwupload global_quality=255",
        ),
        ("h264_amf", {"effort": "slow"}, "quality=quality rc=cqp qp_i=51 qp_p=51 qp_b=51"),
        ("hevc_videotoolbox", {}, "q=1"),
    ],
)
def test_hardware_is_given_its_own_options(encoder, options, expected, source, tmp_path):
    mock = mock_ffmpeg(tmp_path)
    with pytest.raises(prc.OutputError, match=f"^{encoder}, which needs .*: No capable devices found$"):
        prc.encode_video(source, tmp_path / "out.mp4", ffmpeg=mock, encoder=encoder, **options)
    ((_, arguments),) = encodes_of(mock)
    given = {f"{name[1:].removesuffix(':v:0')}={value}" for name, value in itertools.pairwise(arguments)}
    assert given >= {f"c={encoder}", *expected.split()}


def test_a_missing_device_ends_a_folder_run_before_its_first_file(source, tmp_path):
    with pytest.raises(prc.OutputError, match="No capable devices found"):
        prc.encode_many(source.parent, tmp_path / "out", ffmpeg=mock_ffmpeg(tmp_path), encoder="hevc_nvenc")
    assert not (tmp_path / "out").exists()


def test_a_quality_that_rises_with_its_number_is_searched_the_other_way(source, tmp_path):
    call("ffmpeg", "-version")
    mock = mock_ffmpeg(tmp_path, "x264(51 - float(given['-q:v:0']) / 2)")
    result = prc.encode_video(source, tmp_path / "out.mp4", ffmpeg=mock, encoder="h264_videotoolbox", jobs=1)
    assert 0.7 * result.limit_jnd < prc.compare(source, result.output).jnd <= result.limit_jnd
    assert (result.setting_name, result.probes < 6) == ("q", True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("sys.stderr.write('x' * 500_000 + '\\nout of memory\\n'); sys.exit(3)", "exit status 3: .*out of memory"),
        ("print('GPU lost', file=sys.stderr, flush=True); os.kill(os.getpid(), 9)", r"died \(killed.*\): GPU lost"),
        ("print('no video')", "wrote no video"),
    ],
)
def test_a_program_that_dies_is_reported_with_its_last_words(action, message, source, tmp_path):
    with pytest.raises(prc.OutputError, match=message):
        prc.encode_video(source, tmp_path / "out.mp4", ffmpeg=mock_ffmpeg(tmp_path, action), encoder="h264_nvenc")


def test_a_program_that_stops_early_delivers_nothing(source, tmp_path):
    call("ffmpeg", "-version")
    mock = mock_ffmpeg(tmp_path, "arguments[-1:-1] = ['-frames:v', '3']; x264(given['-cq:v:0'])")
    with pytest.raises(prc.OutputError, match="ended before it had encoded every frame"):
        prc.encode_video(source, tmp_path / "out.mp4", ffmpeg=mock, encoder="h264_nvenc", jobs=1)
    assert not (tmp_path / "out.mp4").exists()


def test_a_program_that_hangs_is_ended_with_its_own_children(source, tmp_path, monkeypatch):
    options = {"ffmpeg": mock_ffmpeg(tmp_path, HANGS), "encoder": "h264_nvenc"}
    with pytest.raises(prc.UsageError):  # which reads its lists, with the usual patience
        prc.encode_video(source, tmp_path / "out.mp4", encoder_option={"nonsense": 1}, **options)
    monkeypatch.setattr(ffmpeg_program, "PATIENCE_SECONDS", 3)
    monkeypatch.setattr(through_ffmpeg, "_PATIENCE_SECONDS_A_MEGAPIXEL", 0)
    with pytest.raises(prc.OutputError, match="hung for 3 s, and was ended: waiting for the GPU"):
        prc.encode_video(source, tmp_path / "out.mp4", **options)
    assert eventually(lambda: are_ended(hung_pids(tmp_path)))


@pytest.mark.parametrize("before", ["", AFTER_TRIALS])
def test_a_cancel_ends_a_program_that_is_silent(before, source, tmp_path):
    call("ffmpeg", "-version")
    mock, cancel = mock_ffmpeg(tmp_path, before + HANGS), threading.Event()
    threading.Thread(target=lambda: eventually(lambda: len(hung_pids(tmp_path)) == 2) and cancel.set()).start()
    with pytest.raises(prc.CancelledError):
        prc.encode_video(source, tmp_path / "out.mp4", ffmpeg=mock, encoder="h264_nvenc", jobs=1, cancel=cancel)
    assert eventually(lambda: are_ended(hung_pids(tmp_path)))


def test_no_program_outlives_a_caller_that_is_killed(source, tmp_path):
    mock = mock_ffmpeg(tmp_path, HANGS)
    command = ["encode", source, "-o", tmp_path / "out.mp4", "--ffmpeg", mock, "--encoder", "h264_nvenc"]
    with subprocess.Popen([sys.executable, "-m", "perceptual_rc", *command], stderr=subprocess.DEVNULL) as caller:
        eventually(lambda: len(hung_pids(tmp_path)) == 2)
        caller.kill()
    assert eventually(lambda: are_ended(hung_pids(tmp_path)))


def test_full_pipes_never_block_each_other():
    floods = "import sys; sys.stderr.write('x' * 300_000); sys.stdout.write('y' * 300_000); print(len(input()))"
    with running("python", [sys.executable, "-IS", "-c", floods], [b"z" * 100_000] * 3, 60) as child:
        output = b"".join(iter(lambda: child.read(4096), b""))
        child.finish()
    assert output == b"y" * 300_000 + b"300000\n"


def test_another_version_of_the_program_does_the_work_again(tmp_path):
    def key(version, modified):
        os.utime(mock := mock_ffmpeg(tmp_path, version=version), (modified, modified))
        return resume_key(EncodeOptions.of({"ffmpeg": mock}), [])

    assert key("7.0", 1) == key("7.0", 2) != key("7.1", 3)
