"""From a ladder's finished rungs to a folder that any web server can stream. Nothing is encoded again."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av

from perceptual_rc.base.errors import OutputError
from perceptual_rc.base.files import write_errors
from perceptual_rc.renditions.video.packaging.audio_track import MOST_GAP_SECONDS
from perceptual_rc.renditions.video.packaging.dash import write_dash
from perceptual_rc.renditions.video.packaging.hls import write_hls
from perceptual_rc.renditions.video.packaging.segments import FOLDER_NAME
from perceptual_rc.renditions.video.packaging.tracks import Tracks, write_tracks

_WRITERS = {"hls": write_hls, "dash": write_dash}


class Bitrates(NamedTuple):
    """Of a rung's video segments, in bits a second."""

    average: int
    peak: int


@dataclass(frozen=True)
class Package:
    manifests: tuple[str, ...]  # names within the folder
    bitrates: tuple[Bitrates, ...]  # one for each rung
    warnings: tuple[str, ...]


def package(rungs: Sequence[Path], folder: Path, segment_seconds: float, manifests: Collection[str]) -> Package:
    """The rungs are MP4 files, best first, with a keyframe at the first frame of each `segment_seconds`."""
    with write_errors(folder):
        try:
            tracks = write_tracks(rungs, folder / FOLDER_NAME, segment_seconds)
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            raise OutputError(f"the segments could not be written: {error.strerror}", "muxer-failed") from error
        names = tuple(write(tracks, folder) for kind, write in _WRITERS.items() if kind in manifests)
    bitrates = tuple(Bitrates(video.segments.average, video.segments.peak) for video in tracks.video)
    return Package(names, bitrates, tuple(_warnings(tracks)))


def _warnings(tracks: Tracks) -> Iterator[str]:
    for info in tracks.left_out:
        yield f"the manifests can't carry its {info.name}, so only the rungs' own files have it"
    if len(codecs := sorted({audio.codec for audio in tracks.audio})) > 1:
        yield f"its audio is in several codecs ({', '.join(codecs)}), and an HLS player may need all of them"
    if tracks.video[0].rotation_degrees:
        yield "its frames are stored rotated, and a player that ignores the rotation in segments shows them that way"
    for audio in tracks.audio:
        if (late := audio.segments.each[0].start) > MOST_GAP_SECONDS:
            yield f'its audio "{audio.label.name}" starts {float(late):.1f} s late, and players may not start'
        if (early := tracks.video[0].segments.end - audio.segments.end) > MOST_GAP_SECONDS:
            yield f'its audio "{audio.label.name}" ends {float(early):.1f} s early, and players may stop there'
