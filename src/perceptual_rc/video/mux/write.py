"""Join the chunks, with everything else that the source holds, into one file."""

import heapq
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from perceptual_rc.base.errors import OutputError
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import add_with_hdr10, name_acm_tracks, wave_format
from perceptual_rc.video.containers.xmp_and_avchd import append_xmp, carried_xmp
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.demux import ANY_TEXT, open_media
from perceptual_rc.video.decode.media_info import is_cut_frame
from perceptual_rc.video.decode.scan import ScanResult
from perceptual_rc.video.decode.source import OUR_TAG
from perceptual_rc.video.encoders import ENCODERS
from perceptual_rc.video.encoders.base import TYPICAL_SETTING
from perceptual_rc.video.encoders.packets import Packet, read_packets
from perceptual_rc.video.encoders.pyav import PyavEncoder
from perceptual_rc.video.mux.passthrough import Tracks, add_copy, add_cover, is_acm, is_cover
from perceptual_rc.video.mux.verify import verify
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
                        video = _in_place_of(stream, output, config, chunks, packet_files[0], threads)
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


def add_video(output: OutputContainer, config: OutputConfig, setting: float, threads: int) -> av.VideoStream:
    """PyAV describes a stream to its muxer only through an encoder of its own, which stands in for any other."""
    encoder, encoder_config, headers = config.encoder, config.encoder_config, None
    if not isinstance(encoder, PyavEncoder):
        headers = encoder.start(encoder_config, setting, threads).headers
        encoder = next(each for each in ENCODERS if isinstance(each, PyavEncoder) and each.codec == config.codec)
        encoder_config, setting = replace(encoder_config, options={}, params={}), TYPICAL_SETTING
    stream = encoder.add_stream(output, encoder_config, setting, threads, config.source.time_base, config.codec_tag)
    if headers is not None:
        stream.codec_context.extradata = headers
    stream.metadata["encoder"] = OUR_TAG
    stream.set_display_matrix(config.source.display_matrix)
    return stream


def require_same_headers(stream: av.VideoStream, chunks: Sequence[ChunkResult]) -> None:
    if {chunk.headers for chunk in chunks} != {(stream.codec_context.extradata or b"").hex()}:
        raise OutputError("with these options the shots' headers differ, so they can't be joined", "encoder-failed")


def _in_place_of(
    old: Stream,
    output: OutputContainer,
    config: OutputConfig,
    chunks: Sequence[ChunkResult],
    first_packets: Path,
    threads: int,
) -> av.VideoStream:
    add, source = partial(add_video, config=config, setting=chunks[0].setting, threads=threads), config.source
    if source.mastering or source.content_light:
        stream = add_with_hdr10(
            output, add, next(read_packets(first_packets)).data, source.mastering, source.content_light
        )
    else:
        stream = add(output)
    require_same_headers(stream, chunks)
    stream.metadata.update(carried_tags(old.metadata, config.strip) | {"encoder": OUR_TAG})
    stream.disposition = old.disposition
    return stream


class Timeline:
    """Joins chunks, and gives packets their frames' times. Encoders' decoding times are wrong in very short chunks."""

    def __init__(self, stream: av.VideoStream, config: OutputConfig, reorder_depth: int) -> None:
        self.stream, self._config, self._reorder_depth = stream, config, reorder_depth
        self._unused: np.ndarray | None = None
        self._follows_keyframe = False

    def timed(self, chunks: Iterable[Iterable[Packet]], clip: Clip) -> Iterator[av.Packet]:
        """Each clip follows the one before."""
        pts, ticks = clip.records["pts"], clip.records["ticks"]
        lead = pts[0] - ticks[0] * np.arange(self._reorder_depth, 0, -1) if self._unused is None else self._unused
        dts = np.concatenate([lead, pts])
        self._unused = dts[len(pts) :]
        for place, (frame, is_key, data) in enumerate(self._joined(chunks)):
            packet, at = av.Packet(data), frame - clip.start
            packet.pts, packet.dts, packet.duration = int(pts[at]), int(dts[place]), int(ticks[at])
            packet.is_keyframe, packet.time_base, packet.stream = is_key, clip.source.time_base, self.stream
            yield packet

    def _joined(self, chunks: Iterable[Iterable[Packet]]) -> Iterator[Packet]:
        for chunk in chunks:
            for place, packet in enumerate(chunk):
                is_changed = place == 0 and self._follows_keyframe
                self._follows_keyframe = packet.is_key and not is_changed  # a changed one differs from the next
                yield packet._replace(data=self._config.encoder.after_keyframe(packet.data)) if is_changed else packet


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
    return (packet.dts or packet.pts or 0) * packet.time_base
