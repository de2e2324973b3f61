"""How far converted audio moves against the picture, by an ffmpeg on PATH."""

import itertools
import re
from pathlib import Path

import numpy as np
from scipy.signal import correlate

import perceptual_rc as prc
from benchmarks.video.sources import folders
from perceptual_rc.base.droppable import LOSSES
from perceptual_rc.video.containers import AUDIO_CONTAINERS, MUXERS
from tests.support.programs import call, ffprobe
from tests.support.sync import SOURCES, beep_delays_ms, flash_and_beep

_QUICK = {"preset": "ultrafast", "max_jnd": 5, "on_miss": "best", "jobs": 1, "overwrite": True}
_FILTERS = ("crop=48:32", "fps=50", "fps=30000/1001", "bwdif=mode=send_field")
_OUTPUTS = [
    (audio, container)
    for audio in ("copy", "auto", "aac:96k", "opus:64k", "flac")
    for container in AUDIO_CONTAINERS.get(audio.partition(":")[0], MUXERS)
]
_RATE = 8000


def _report(name: str, source: Path, folder: Path, graph: str | None = None) -> None:
    """Converted audio is timed by counting its samples, which also shows a gap that was left open."""
    delays = []
    for audio, container in _OUTPUTS:
        try:
            # With a keyframe interval the source is never kept.
            asked = {"audio": audio, "filter": graph, "keyframe_interval": 10, **_QUICK}
            result = prc.encode_video(source, folder / f"out.{container}", **asked)
        except prc.SkippedError:
            assert audio == "copy"
            continue
        delays += beep_delays_ms(result.output, any("converted" in warning for warning in result.warnings))
    print(
        f"| {name} | {len(delays) // 2} | {max(map(abs, beep_delays_ms(source))):.1f} | {max(map(abs, delays)):.1f} |"
    )


def _sound(path: str | Path, fills_gaps: bool = False) -> tuple[float, np.ndarray]:
    """The seconds from the first picture to the first sample, and the samples."""
    reading = "ffmpeg", "-copyts", "-i", path
    picture = call(*reading, "-an", "-vf", "showinfo", "-frames:v", "1", "-f", "null", "-")
    filters = f"ashowinfo,aresample={_RATE}" + ":async=1:min_hard_comp=0.01" * fills_gaps
    sound = call(*reading, "-map", "a:0", "-af", filters, "-ac", "1", "-f", "f32le", "-")
    picture_start, sound_start = (float(re.search(rb"pts_time:(\S+)", run.stderr)[1]) for run in (picture, sound))
    return sound_start - picture_start, np.frombuffer(sound.stdout, "<f4")


def _report_everyday(data: Path, folder: Path) -> None:
    """The source is heard by its timestamps, and the output by counting samples."""
    outputs = itertools.cycle([("opus", "webm"), ("aac:96k", "mp4"), ("flac", "mkv")])
    for source in sorted((data / "everyday-video").glob("*.*")):
        if source.suffix != ".md" and ffprobe(source, "-show_streams", "-select_streams", "a")["streams"]:
            audio, container = next(outputs)
            asked = {"audio": audio, "width": 64, "allow_loss": ",".join(set(LOSSES) - {"damage", "hdr"}), **_QUICK}
            asked |= {"codec": "av1"} if container == "webm" else {}
            result = prc.encode_video(source, folder / f"out.{container}", **asked)
            (start, before), (new_start, after) = _sound(source, fills_gaps=True), _sound(result.output)
            likeness = correlate(after, before) / max(np.linalg.norm(after) * np.linalg.norm(before), 1e-12)
            moved_ms = 1000 * (new_start - start + (likeness.argmax() - len(before) + 1) / _RATE)
            moved = f"{moved_ms:.1f} ms, at a correlation of {likeness.max():.3f}" if before.any() else "it is silent"
            print(f"{source.name}, {audio} in {container}: {moved}")


if __name__ == "__main__":
    data, cache = folders(__doc__)
    print("| Source | Outputs | Its own delay, ms | Worst delay, ms |")
    for name, (extension, arguments) in SOURCES.items():
        _report(name, flash_and_beep(cache / f"beep.{extension}", arguments), cache)
    for graph in _FILTERS:
        _report(graph, flash_and_beep(cache / "beep.ts", "-c:a ac3"), cache, graph)
    _report_everyday(data, cache)
