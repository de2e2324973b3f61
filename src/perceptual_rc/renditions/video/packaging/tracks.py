"""All the tracks of a ladder, written as segments on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from perceptual_rc.renditions.video.packaging.audio_track import AudioTrack, write_audio_track
from perceptual_rc.renditions.video.packaging.codec_strings import AUDIO_CODECS
from perceptual_rc.renditions.video.packaging.labels import labels
from perceptual_rc.renditions.video.packaging.subtitle_track import SubtitleTrack, write_subtitle_track
from perceptual_rc.renditions.video.packaging.video_track import (
    FrameTimes,
    VideoTrack,
    require_aligned,
    write_video_track,
)
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import TrackInfo, read_info
from perceptual_rc.video.mux.subtitles import TEXT_CODECS, converted_subtitles


@dataclass(frozen=True)
class Tracks:
    video: Sequence[VideoTrack]  # one for each rung, best first
    audio: Sequence[AudioTrack]
    subtitles: Sequence[SubtitleTrack]
    left_out: Sequence[TrackInfo]

    @property
    def longest_segment_seconds(self) -> Fraction:
        return max(track.segments.longest_seconds for tracks in (self.video, self.audio) for track in tracks)


def write_tracks(rungs: Sequence[Path], folder: Path, segment_seconds: float) -> Tracks:
    """The audio and the subtitles are those of the first rung. Time zero is where the first track starts."""
    times = [FrameTimes.of(rung) for rung in rungs]
    require_aligned(rungs, times, segment_seconds)
    top = rungs[0]
    others = [info for info in read_info(top).tracks if info.kind in ("audio", "subtitle") and info.packets]
    sounds = [info for info in others if info.codec in AUDIO_CODECS]
    texts = converted_subtitles(top, [info.index for info in others if info.codec in TEXT_CODECS], "webm")
    with open_media(top) as media:
        sound_labels = labels([media.streams[info.index] for info in sounds])
        text_labels = labels([media.streams[index] for index in texts])
    video_start = int(times[0].pts.min()) * times[0].time_base
    origin = min([video_start, *(Fraction(max(0, info.start_seconds)) for info in sounds)])
    video = [
        write_video_track(rung, own, origin, folder / f"video-{number}", segment_seconds)
        for number, (rung, own) in enumerate(zip(rungs, times, strict=True), 1)
    ]
    seconds = video[0].segments.end
    audio = [
        write_audio_track(top, info, label, origin, seconds, folder / f"audio-{number}", segment_seconds)
        for number, (info, label) in enumerate(zip(sounds, sound_labels, strict=True), 1)
    ]
    subtitles = [
        write_subtitle_track(text, label, origin, seconds, folder / f"subtitles-{number}")
        for number, (text, label) in enumerate(zip(texts.values(), text_labels, strict=True), 1)
    ]
    return Tracks(video, audio, subtitles, [info for info in others if info not in sounds and info.index not in texts])
