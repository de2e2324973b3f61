"""Compare a written video with its source. What differs was asked for, is reported, or is a failure."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.stream import Disposition

from perceptual_rc.base.errors import InputError, OutputError
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import MediaInfo, TrackInfo, read_info
from perceptual_rc.video.decode.scan import ScanResult
from perceptual_rc.video.decode.source import Source, describe
from perceptual_rc.video.mux.audio_config import AudioConfig
from perceptual_rc.video.mux.audio_damage import AudioDamage
from perceptual_rc.video.mux.passthrough import Tracks
from perceptual_rc.video.mux.stream_copy import packets_of
from perceptual_rc.video.mux.subtitles import EMPTY_MOV_TEXT, Subtitles
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.video_format import FULL, VideoFormat

_MPEG_AUDIO = {"mp1", "mp2", "mp3"}  # MP4 has one name for them all
# Those that a player chooses a track by. Every container holds `default`.
_FLAGS = Disposition.forced | Disposition.hearing_impaired | Disposition.visual_impaired | Disposition.comment
_SLACK_SECONDS = 0.1  # an audio codec's priming shows in some containers


def verify(
    path: Path,
    config: OutputConfig,
    scanned: ScanResult,
    tracks: Tracks,
    damage: Mapping[int, AudioDamage],
    tags: Collection[str],
    shift_seconds: int,
) -> list[str]:
    """Returns warnings. The video is compared with the clip, which is the source's after any filter."""
    clip, source = scanned.clip, scanned.info
    try:
        written = read_info(path)
        wanted = [source.tracks[index] for index in sorted([config.source.stream_index, *tracks.carried])]
        empty = [track for track in wanted if track.kind != "attachment" and not track.packets]  # MP4 leaves these out
        pairs = _paired([track for track in wanted if track not in empty], written)
        video = next(after for before, after in pairs if before.index == config.source.stream_index)
        picture = describe(path, stream_index=video.index)
    except InputError as error:
        raise _failure(f"can't be read back: {error}") from error
    for before, after in pairs:
        if before.index in tracks.audio:
            lost_seconds = damage[before.index].seconds + max(0, -before.start_seconds - shift_seconds)
            _require_converted_audio(path, tracks.audio[before.index], before, after, lost_seconds)
        elif before.index in tracks.subtitles:
            _require_cues(path, tracks.subtitles[before.index], after, shift_seconds)
        elif after is not video and before.kind != "attachment":
            _require_same_track(before, after, damage[before.index])
    _require_times(path, video.index, clip.times + shift_seconds)
    _require_same_picture(config, picture)
    lost = list(_lost_from_picture(config, picture))
    lost += [f"the language of {before.name}" for before, after in pairs if before.language and not after.language]
    lost += _lost_flags(config.source.path, path, pairs)
    lost += [f"the empty {track.name}" for track in empty if len(written.tracks) < len(wanted)]
    lost += ["all of the chapters"] * (written.chapters < source.chapters)
    if lost_tags := {key.lower() for key in tags} - written.tags:
        lost.append(f"the tags {', '.join(sorted(lost_tags))}")
    return [f"the container could not hold {each}" for each in lost]


def _paired(wanted: Sequence[TrackInfo], written: MediaInfo) -> list[tuple[TrackInfo, TrackInfo]]:
    """Muxers keep the order within each kind of track."""
    unpaired, pairs = [track for track in written.tracks if track.all_packets or track.kind == "attachment"], []
    for before in wanted:
        if (after := next((track for track in unpaired if track.kind == before.kind), None)) is None:
            raise _failure(f"lacks the {before.name}")
        unpaired.remove(after)
        pairs.append((before, after))
    return pairs


def _require_same_track(before: TrackInfo, after: TrackInfo, damage: AudioDamage) -> None:
    """Containers frame the same samples in other packets, or with other headers, but not both."""
    is_same_codec = after.codec == before.codec or _MPEG_AUDIO.issuperset([after.codec, before.codec])
    if not is_same_codec or (
        after.all_packets < before.packets - before.has_cut_start - damage.packets
        and after.size_bytes < before.size_bytes - damage.size_bytes
    ):
        raise _failure(f"does not have all of the {before.name}")
    if before.kind == "audio":
        _require_length(before, after, damage.seconds)


def _require_converted_audio(
    path: Path, audio: AudioConfig, before: TrackInfo, after: TrackInfo, lost_seconds: float
) -> None:
    with open_media(path) as written:
        context = cast(av.AudioStream, written.streams[after.index]).codec_context
        found = after.codec, context.channels, context.sample_rate
    if found != (audio.codec, audio.channel_count, audio.sample_rate):
        raise _failure(f"does not have the codec, channels and sample rate that its {before.name} should have")
    packet_seconds = after.seconds / after.all_packets
    _require_length(before, after, lost_seconds + 2 * packet_seconds)


def _require_length(before: TrackInfo, after: TrackInfo, more_slack_seconds: float) -> None:
    slack = _SLACK_SECONDS + 2 * before.longest_gap_seconds + more_slack_seconds
    if before.seconds and abs(after.seconds - before.seconds) > slack:
        raise _failure(f"has {after.seconds:.2f} s of the {before.name}, where the source has {before.seconds:.2f} s")


def _require_cues(path: Path, subtitles: Subtitles, after: TrackInfo, shift_seconds: int) -> None:
    with open_media(path) as written:
        shown = (packet for packet in packets_of(written, [after.index]) if bytes(packet) != EMPTY_MOV_TEXT)
        found = Counter((round(1000 * (packet.pts or 0) * packet.time_base), bytes(packet)) for packet in shown)
    if missing := Counter((cue.start_ms + 1000 * shift_seconds, cue.data) for cue in subtitles.cues) - found:
        raise _failure(f"lacks {missing.total()} of the {len(subtitles.cues)} cues of the {subtitles.track.name}")


def _require_times(path: Path, index: int, wanted: np.ndarray) -> None:
    with open_media(path) as written:
        times = sorted(float((p.pts or 0) * p.time_base) for p in written.demux(written.streams[index]) if p.size)
    if len(times) != len(wanted) or not np.allclose(times, wanted, rtol=0, atol=1.01e-3):
        raise _failure("does not have every frame at its time")


def _require_same_picture(config: OutputConfig, written: Source) -> None:
    def colour(video_format: VideoFormat) -> tuple[object, ...]:
        return video_format.shown_matrix, video_format.range == FULL, video_format.primaries, video_format.transfer

    for what, wanted, found in (
        ("size", config.coded.size, written.video_format.size),
        ("colour tags", colour(config.coded), colour(written.video_format)),
        ("rotation", config.source.orientation.tolist(), written.orientation.tolist()),
    ):
        if found != wanted:
            raise _failure(f"does not have the {what} that it should")


def _lost_flags(source_path: Path, path: Path, pairs: Sequence[tuple[TrackInfo, TrackInfo]]) -> list[str]:
    with open_media(source_path) as source, open_media(path) as written:
        return [
            f"the {str(flag.name).replace('_', ' ')} flag of {before.name}"
            for before, after in pairs
            for flag in _FLAGS & source.streams[before.index].disposition & ~written.streams[after.index].disposition
        ]


def _lost_from_picture(config: OutputConfig, written: Source) -> Iterator[str]:
    source, aspect = config.source, None if config.has_square_pixels else config.source.pixel_aspect
    for what, is_lost in (
        ("the pixel aspect", abs(float(written.pixel_aspect or 1) / float(aspect or 1) - 1) > 0.005),
        ("the field order", config.encoder_config.field_order not in (None, written.field_order)),
        ("the chroma siting", (config.coded.siting or "left") != (written.video_format.siting or "left")),
        ("the mastering display", source.mastering and not written.mastering),
        ("the content light level", source.content_light and not written.content_light),
    ):
        if is_lost:
            yield what


def _failure(fault: str) -> OutputError:
    return OutputError(f"the written file {fault}", "muxer-failed")
