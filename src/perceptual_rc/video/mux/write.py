"""Join the chunks, with everything else that the source holds, into one file."""

import heapq
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Discard, Stream

from perceptual_rc.base.errors import OutputError
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import name_acm_tracks, wave_format
from perceptual_rc.video.containers.xmp_and_avchd import append_xmp, carried_xmp
from perceptual_rc.video.decode.demux import ANY_TEXT, open_media
from perceptual_rc.video.decode.media_info import is_cut_frame
from perceptual_rc.video.decode.scan import ScanResult
from perceptual_rc.video.encoders.packets import read_packets
from perceptual_rc.video.mux.passthrough import Tracks, add_copy, add_cover, is_acm, is_cover
from perceptual_rc.video.mux.verify import verify
from perceptual_rc.video.mux.video_stream import Timeline, add_in_place_of
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult

_MOST_PRIMING_SECONDS = 0.075  # an audio decoder's own lead-in, which is silent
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
    try:
        with open_media(config.source.path) as source:
            noted = {"creation_time": config.source.capture_time} if config.source.capture_time else {}
            tags = carried_tags(noted | source.metadata, config.strip)
            carried = [stream for stream in source.streams if stream.index in (main, *tracks.copied)]
            wave_formats = [wave_format(stream) for stream in carried if is_acm(muxer, stream)]
            options = _muxer_options(config, source, tags) | ({"write_crc32": "0"} if wave_formats else {})
            with av.open(f"file:{path}", "w", muxer, container_options=options, **ANY_TEXT) as output:
                output.metadata.update(tags)
                output.set_chapters(source.chapters())
                copies = {}
                for stream in carried:
                    if stream.index == main:
                        video = add_in_place_of(stream, output, config, chunks, packet_files[0], threads)
                    elif is_cover(stream) and muxer == "matroska":
                        add_cover(output, config.source.path, stream, config.strip)
                    else:
                        copies[stream.index] = add_copy(output, stream, config.strip)
                timeline = Timeline(video, config, max(chunk.reorder_depth for chunk in chunks))
                timed = timeline.timed(map(read_packets, packet_files), scanned.clip)
                copied = _copied(source, copies, is_mp4=config.container in ("mp4", "mov"))
                for packet in heapq.merge(timed, copied, key=_decode_time):
                    output.mux(packet)
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise OutputError(f"the {config.container} muxer failed: {error.strerror}", "muxer-failed") from error
    if wave_formats:
        name_acm_tracks(path, wave_formats)
    if config.container in ("mp4", "mov") and (xmp := carried_xmp(config.source.xmp, config.strip)):
        append_xmp(path, xmp)
    return verify(path, config, scanned.clip, scanned.info, sorted([main, *tracks.copied]), tags)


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


def _copied(source: InputContainer, copies: Mapping[int, Stream], is_mp4: bool) -> Iterator[av.Packet]:
    if not copies:
        return
    for stream in source.streams:
        if stream.index not in copies:
            stream.discard = Discard.all
    last_dts: dict[int, int] = {}
    seen, trimmed, started = set[int](), set[int](), set[int]()
    for packet in source.demux(*(source.streams[index] for index in copies)):
        if not packet.size and packet.pts is None:  # PyAV's mark for the end of a stream
            continue
        index = packet.stream.index
        is_first, seen = index not in seen, seen | {index}
        if is_first and is_cut_frame(packet):
            continue
        if not packet.is_discard:
            started.add(index)
        elif packet.stream.type != "video":  # an edit list hides it, and only a lead-in can be hidden again
            if not is_mp4 and -_decode_time(packet) > _MOST_PRIMING_SECONDS:
                trimmed.add(index)
            if index in started or index in trimmed:
                continue
        if isinstance(packet.stream, av.AudioStream):  # coarse clocks give two packets one time, which MP4 refuses
            step = math.ceil(1 / (packet.stream.sample_rate * packet.time_base)) if is_mp4 else 0
            stamp = next((stamp for stamp in (packet.pts, packet.dts) if stamp is not None), last_dts.get(index, 0))
            packet.pts = packet.dts = last_dts[index] = max(stamp, last_dts.get(index, stamp - step) + step)
        packet.stream = copies[index]
        yield packet


def _decode_time(packet: av.Packet) -> Fraction:
    return ((packet.pts or 0) if packet.dts is None else packet.dts) * packet.time_base
