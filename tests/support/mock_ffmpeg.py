"""A script that answers as an ffmpeg with hardware encoders would, and notes each command that it is given."""

import json
import sys
from pathlib import Path

from perceptual_rc.video.encoders.known_encoders import KNOWN_ENCODERS

# The pixel formats and the own options of each family, as `ffmpeg -h encoder=` lists them.
_FAMILIES = {
    "nvenc": ("yuv420p nv12 p010le cuda", "preset rc cq qp"),
    "qsv": ("nv12 p010le qsv", "preset"),
    "vaapi": ("vaapi", "rc_mode qp"),
    "amf": ("nv12 yuv420p p010le", "quality rc qp_i qp_p qp_b"),
    "videotoolbox": ("videotoolbox_vld nv12 yuv420p p010le", "allow_sw"),
}
_ENCODERS = [name for name in KNOWN_ENCODERS if name.partition("_")[2] in _FAMILIES]
NO_DEVICE = "sys.exit('[h264 @ 0x1] No capable devices found\\nError while opening encoder - maybe incorrect')"

_SCRIPT = """#!{python} -IS
import json, os, sys, time
arguments = sys.argv[1:]
if answer := {answers!r}.get(arguments[-1]):
    sys.exit(print(answer))
with open(__file__ + ".log", "a") as log:
    print(json.dumps([os.getpid(), *arguments]), file=log)
given = dict(zip(arguments, arguments[1:]))

def x264(crf):
    filters = given.get("-filter:v:0", "null").removesuffix(",hwupload")
    coding = f"-c:v libx264 -preset ultrafast -threads 1 -crf {{crf}} -x264-params stitchable=1 -vf {{filters}}"
    before, after = arguments[: arguments.index("-i") + 2], arguments[arguments.index("-avoid_negative_ts") :]
    os.execvp("ffmpeg", ["ffmpeg", *before, *coding.split(), *after])

{action}
"""


def mock_ffmpeg(folder, action=NO_DEVICE, version="7.0"):
    """`action` is the Python that stands for an encode. It may call `x264(crf)`, which needs the real ffmpeg."""

    def listed(names):
        return "".join(f"  -{name} <int> E..V....... text\n" for name in names.split())

    answers = {
        "-version": f"ffmpeg version {version} Copyright",
        "-encoders": "".join(f" V....D {name} text (codec {name.partition('_')[0]})\n" for name in _ENCODERS),
        "full": "AVCodecContext AVOptions:\n" + listed("b g threads global_quality bf"),
    }
    for name in _ENCODERS:
        family = name.partition("_")[2]
        formats, options = _FAMILIES[family]
        answers[f"encoder={name}"] = (
            f"    Supported hardware devices: {family}\n    Supported pixel formats: {formats}\n{listed(options)}"
        )
    path = Path(folder) / "mock ffmpeg"
    path.write_text(_SCRIPT.format(python=sys.executable, answers=answers, action=action))
    path.chmod(0o755)
    return path


def encodes_of(mock):
    """The process id and the arguments of each."""
    log = Path(f"{mock}.log")
    return [
        (pid, arguments) for pid, *arguments in map(json.loads, log.read_text().splitlines() if log.exists() else [])
    ]
