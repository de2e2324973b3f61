"""Other people's programs, which make inputs and check results without any of our own readers."""

import json
import shlex
import shutil
import subprocess

import pytest

VIDEO = "-f lavfi -i testsrc2=s=160x96:r=25:d=2"
AUDIO = "-f lavfi -i sine=d=2"


def call(program, *arguments, **options):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, check=True, **options)


def ffmpeg(arguments, output):
    call("ffmpeg", "-nostdin", "-v", "error", "-y", *shlex.split(arguments), output)
    return output


def ffprobe(path, *arguments):
    return json.loads(call("ffprobe", "-v", "error", "-of", "json", *arguments, path).stdout)


def streams(path):
    return ffprobe(path, "-count_frames", "-show_streams")["streams"]


def frame_times(path):
    frames = ffprobe(path, "-select_streams", "v:0", "-show_entries", "frame=best_effort_timestamp_time")["frames"]
    return [float(frame["best_effort_timestamp_time"]) for frame in frames if "best_effort_timestamp_time" in frame]


def header_fields(path, name):
    """Each value of one syntax element of the video's bitstream."""
    trace = call("ffmpeg", "-i", path, "-an", "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-", text=True)
    return [int(line.rpartition("=")[2]) for line in trace.stderr.splitlines() if f" {name} " in line]
