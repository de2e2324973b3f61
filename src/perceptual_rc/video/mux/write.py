"""Join the chunks, with everything else that the source holds, into one file."""

import heapq
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from perceptual_rc.base.errors import OutputError
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import name_acm_tracks, wave_format
from perceptual_rc.video.containers.xmp_and_avchd import append_xmp, carried_xmp
from perceptual_rc.video.decode.demux import ANY_TEXT, open_media
from perceptual_rc.video.decode.scan import ScanResult
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders.packets import read_packets
from perceptual_rc.video.mux.audio_damage import AudioDamage, stray_audio_times
from perceptual_rc.video.mux.audio_stream import add_audio, converted_packets
from perceptual_rc.video.mux.passthrough import Tracks
from perceptual_rc.video.mux.stream_copy import add_copy, add_cover, copied_packets, decode_time, is_acm, is_cover
from perceptual_rc.video.mux.subtitles import add_subtitles, subtitle_packets
from perceptual_rc.video.mux.verify import verify
from perceptual_rc.video.mux.video_stream import Timeline, add_in_place_of
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult

# Tags that MP4 has atoms for, which more players read than free-form keys.
_MP4_TAG = re.compile(
    r"title|artist|album|album_artist|composer|date|comment|genre|copyright|grouping|lyrics|description|synopsis|show"
    r"|episode_id|network|keywords|track|disc|creation_time|timecode|location(-\w+)?",
    re.IGNORECASE,
)


def write_video(
    path: Path,
    config: OutputConfig,
    scanned: ScanResult,
    chunks: Sequence[ChunkResult],
    packet_files: Sequence[Path],
    tracks: Tracks,
    threads: int,
) -> list[str]:
    """Write the file and compare it with its source. Returns warnings."""
    muxer, main = MUXERS[config.container], config.source.stream_index
    strays = stray_audio_times(config.source.path) if _is_screened(config.source) else {}
    damage = {
        track.index: AudioDamage(track.name, config.source.tolerates_damage, strays.get(track.index, ()))
        for track in scanned.info.tracks
    }
    shift_seconds = _shift_seconds(scanned)
    try:
        with open_media(config.source.path) as source:
            noted = {"creation_time": config.source.capture_time} if config.source.capture_time else {}
            tags = carried_tags(noted | source.metadata, config.strip)
            wave_formats = [wave_format(source.streams[i]) for i in tracks.copied if is_acm(muxer, source.streams[i])]
            options = _muxer_options(config, source, tags) | ({"write_crc32": "0"} if wave_formats else {})
            options["output_ts_offset"] = str(shift_seconds)
            with av.open(f"file:{path}", "w", muxer, container_options=options, **ANY_TEXT) as output:
                output.metadata.update(tags)
                output.set_chapters(source.chapters())
                streams = {}
                for old in (source.streams[index] for index in sorted([main, *tracks.carried])):
                    if old.index == main:
                        video = add_in_place_of(old, output, config, chunks, packet_files[0], threads)
                    elif is_cover(old) and muxer == "matroska":
                        add_cover(output, config.source.path, old, config.strip)
                    else:
                        streams[old.index] = _add_other(output, old, tracks, config)
                timeline = Timeline(video, config, max(chunk.reorder_depth for chunk in chunks))
                timed = timeline.timed(map(read_packets, packet_files), scanned.clip)
                others = _other_packets(source, streams, tracks, config, -shift_seconds, damage)
                for packet in heapq.merge(timed, *others, key=decode_time):
                    output.mux(packet)
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise OutputError(f"the {config.container} muxer failed: {error.strerror}", "muxer-failed") from error
    if wave_formats:
        name_acm_tracks(path, wave_formats)
    if config.container in ("mp4", "mov") and (xmp := carried_xmp(config.source.xmp, config.strip)):
        append_xmp(path, xmp)
    warnings = [warning for each in damage.values() for warning in each.warnings]
    return warnings + verify(path, config, scanned, tracks, damage, tags, shift_seconds)


def _add_other(output: OutputContainer, old: Stream, tracks: Tracks, config: OutputConfig) -> Stream:
    stream: Stream
    if old.index in tracks.audio:
        stream = add_audio(output, tracks.audio[old.index])
    elif old.index in tracks.subtitles:
        stream = add_subtitles(output, tracks.subtitles[old.index])
    else:
        stream = add_copy(output, old)
    stream.metadata.clear()
    stream.metadata.update(_with_title(carried_tags(old.metadata, config.strip), config))
    stream.disposition = old.disposition
    return stream


def _with_title(tags: dict[str, str], config: OutputConfig) -> dict[str, str]:
    """FFmpeg reads an MP4 track's title as its name, and many players show the name of its handler instead."""
    title = tags.get("title") or (tags.pop("name", None) if config.source.container in ("mp4", "mov") else None)
    if not title:
        return tags
    return tags | {"title": title} | ({"handler_name": title} if config.container in ("mp4", "mov") else {})


def _other_packets(
    source: InputContainer,
    streams: Mapping[int, Stream],
    tracks: Tracks,
    config: OutputConfig,
    earliest_seconds: int,
    damage: Mapping[int, AudioDamage],
) -> Iterator[Iterator[av.Packet]]:
    """Those of all copied tracks, and then those of each converted one."""
    copies = {index: stream for index, stream in streams.items() if index in tracks.copied}
    screened = [stream.index for stream in source.streams.audio if _is_screened(config.source)]
    yield copied_packets(source, copies, config.container in ("mp4", "mov"), damage, screened)
    for index, audio in tracks.audio.items():
        stream = cast(av.AudioStream, streams[index])
        yield converted_packets(config.source.path, audio, stream, earliest_seconds, damage[index])
    for index, subtitles in tracks.subtitles.items():
        yield subtitle_packets(subtitles, streams[index])


def _is_screened(source: Source) -> bool:
    """Each audio packet of an MPEG stream has its own header and time, and a damaged one can stop a muxer."""
    return source.tolerates_damage and source.container in ("mpeg", "mpegts")


def _shift_seconds(scanned: ScanResult) -> int:
    """FFmpeg gives negative times to a broadcast whose clock soon wraps, and players would hide all before zero."""
    if scanned.clip.times[0] >= 0:
        return 0
    return math.ceil(-min(float(scanned.clip.times[0]), *(track.start_seconds for track in scanned.info.tracks)))


def _muxer_options(config: OutputConfig, source: InputContainer, tags: Mapping[str, str]) -> dict[str, str]:
    options = {"avoid_negative_ts": "disabled"}
    if config.container not in ("mp4", "mov"):
        return options
    has_cover = any(map(is_cover, source.streams))
    needs_keys = not all(map(_MP4_TAG.fullmatch, tags)) and not has_cover  # FFmpeg writes one or the other
    ticks_a_second = config.source.time_base.denominator
    return options | {
        "movflags": "+faststart" + "+use_metadata_tags" * needs_keys,
        "movie_timescale": str(ticks_a_second * math.ceil(10000 / ticks_a_second)),  # or a late start is rounded
    }
