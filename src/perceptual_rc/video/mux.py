"""Join the chunks, with everything else that the source holds, into one file."""

import heapq
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Disposition, Stream

from perceptual_rc.base.errors import OutputError
from perceptual_rc.video.media import ANY_TEXT, open_media
from perceptual_rc.video.notes import append_xmp, carried_xmp
from perceptual_rc.video.packets import Packet, read_packets
from perceptual_rc.video.recipe import Recipe
from perceptual_rc.video.reel import Reel
from perceptual_rc.video.source import OUR_TAG
from perceptual_rc.video.store import Chunk
from perceptual_rc.video.tags import carried_tags
from perceptual_rc.video.tracks import MUXERS, Tracks, add_copy

# Tags that MP4 has atoms for, which more players read than free-form keys.
_MP4_TAG = re.compile(
    r"title|artist|album|album_artist|composer|date|comment|genre|copyright|grouping|lyrics|description|synopsis|show"
    r"|episode_id|network|keywords|track|disc|creation_time|timecode|location(-\w+)?",
    re.IGNORECASE,
)


def write_video(
    path: Path,
    recipe: Recipe,
    reel: Reel,
    chunks: Sequence[Chunk],
    packet_files: Sequence[Path],
    tracks: Tracks,
    threads: int,
) -> list[str]:
    """Write the file and read it back. Returns warnings."""
    try:
        with open_media(recipe.source.path) as source:
            noted = {"creation_time": recipe.source.capture_time} if recipe.source.capture_time else {}
            tags = carried_tags(noted | source.metadata, recipe.strip)
            options = _muxer_options(recipe, source, tags)
            with av.open(
                f"file:{path}",
                "w",
                MUXERS[recipe.container],
                container_options=options,
                **ANY_TEXT,
            ) as output:
                output.metadata.update(tags)
                output.set_chapters(source.chapters())
                added = {
                    stream.index: add_copy(output, stream, recipe.strip)
                    if stream.index in tracks.copied
                    else _in_place_of(stream, output, recipe, chunks, threads)
                    for stream in source.streams
                    if stream.index in (recipe.source.stream_index, *tracks.copied)
                }
                video = added.pop(recipe.source.stream_index)
                packets = itertools.chain.from_iterable(map(read_packets, packet_files))
                assert isinstance(video, av.VideoStream)
                timeline = Timeline(video, reel.source.time_base, max(chunk.reorder_depth for chunk in chunks))
                timed = timeline.timed(packets, reel)
                counts: Counter[str] = Counter()
                for packet in heapq.merge(timed, _copied(source, added), key=_decode_time):
                    counts[packet.stream.type] += packet.size > 0
                    output.mux(packet)
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise OutputError(f"the {recipe.container} muxer failed: {error.strerror}", "muxer-failed") from error
    if recipe.container in ("mp4", "mov") and (xmp := carried_xmp(recipe.source.xmp, recipe.strip)):
        append_xmp(path, xmp)
    return _read_back(path, reel, counts, tags)


def _muxer_options(recipe: Recipe, source: InputContainer, tags: Mapping[str, str]) -> dict[str, str]:
    options = {"avoid_negative_ts": "disabled"}
    if recipe.container not in ("mp4", "mov"):
        return options
    has_cover = any(stream.disposition & Disposition.attached_pic for stream in source.streams)
    needs_keys = not all(map(_MP4_TAG.fullmatch, tags)) and not has_cover  # FFmpeg writes one or the other
    ticks_a_second = recipe.source.time_base.denominator
    return options | {
        "movflags": "+faststart" + "+use_metadata_tags" * needs_keys,
        "movie_timescale": str(ticks_a_second * math.ceil(10000 / ticks_a_second)),  # or a late start is rounded
    }


def add_video(output: OutputContainer, recipe: Recipe, setting: float, threads: int) -> av.VideoStream:
    """Its encoder is opened only for the headers."""
    stream = output.add_stream(recipe.encoder.name, rate=recipe.source.rate)
    assert isinstance(stream, av.VideoStream)
    stream.time_base = recipe.source.time_base
    recipe.configure(stream.codec_context, setting, threads)
    if recipe.codec_tag:
        stream.codec_context.codec_tag = recipe.codec_tag
    recipe.encoder.open(stream.codec_context)
    stream.metadata["encoder"] = OUR_TAG
    stream.set_display_matrix(recipe.source.display_matrix)
    return stream


def require_same_headers(stream: av.VideoStream, chunks: Sequence[Chunk]) -> None:
    if {chunk.headers for chunk in chunks} != {(stream.codec_context.extradata or b"").hex()}:
        raise OutputError("with these options the shots' headers differ, so they can't be joined", "encoder-failed")


def _in_place_of(old: Stream, output: OutputContainer, recipe: Recipe, chunks: Sequence[Chunk], threads: int) -> Stream:
    stream = add_video(output, recipe, chunks[0].setting, threads)
    require_same_headers(stream, chunks)
    stream.metadata.update(carried_tags(old.metadata, recipe.strip) | {"encoder": OUR_TAG})
    stream.disposition = old.disposition
    return stream


class Timeline:
    """Gives packets their frames' times. Encoders' own decoding times are wrong in very short chunks."""

    def __init__(self, stream: av.VideoStream, time_base: Fraction, reorder_depth: int) -> None:
        self.stream, self._time_base, self._reorder_depth = stream, time_base, reorder_depth
        self._unused: np.ndarray | None = None

    def timed(self, packets: Iterable[Packet], reel: Reel) -> Iterator[av.Packet]:
        """Each reel follows the one before."""
        pts, ticks = reel.records["pts"], reel.records["ticks"]
        lead = pts[0] - ticks[0] * np.arange(self._reorder_depth, 0, -1) if self._unused is None else self._unused
        dts = np.concatenate([lead, pts])
        self._unused = dts[len(pts) :]
        for place, (frame, is_key, data) in enumerate(packets):
            packet, at = av.Packet(data), frame - reel.start
            packet.pts, packet.dts, packet.duration = int(pts[at]), int(dts[place]), int(ticks[at])
            packet.is_keyframe, packet.time_base, packet.stream = is_key, self._time_base, self.stream
            yield packet


def _copied(source: InputContainer, copies: Mapping[int, Stream]) -> Iterator[av.Packet]:
    if not copies:
        return
    for stream in source.streams:
        if stream.index not in copies:
            stream.discard = Discard.all
    last_dts: dict[int, int] = {}
    for packet in source.demux(*(source.streams[index] for index in copies)):
        if not packet.size and packet.pts is None:  # PyAV's mark for the end of a stream
            continue
        index = packet.stream.index
        if packet.stream.type == "audio":  # coarse clocks give two packets one time, which muxers refuse
            stamp = next((stamp for stamp in (packet.pts, packet.dts) if stamp is not None), last_dts.get(index, 0))
            packet.pts = packet.dts = last_dts[index] = max(stamp, last_dts.get(index, stamp - 1) + 1)
        packet.stream = copies[index]
        yield packet


def _decode_time(packet: av.Packet) -> Fraction:
    return (packet.dts or packet.pts or 0) * packet.time_base


def _read_back(path: Path, reel: Reel, counts: Counter[str], tags: Mapping[str, str]) -> list[str]:
    with open_media(path) as written:
        found: Counter[str] = Counter()
        times: dict[int, list[float]] = {stream.index: [] for stream in written.streams.video}
        for packet in written.demux():
            found[packet.stream.type] += packet.size > 0
            if packet.size and packet.stream.index in times:
                times[packet.stream.index].append(float((packet.pts or 0) * packet.time_base))
        lost_tags = {key.lower() for key in tags} - {key.lower() for key in written.metadata}
    has_times = any(
        len(each) == len(reel) and np.allclose(np.sort(each), reel.times, rtol=0, atol=1.01e-3)
        for each in times.values()
    )
    if counts - found or not has_times:
        raise OutputError("the written file does not have every packet at its time", "muxer-failed")
    return [f"the container could not hold the tags {', '.join(sorted(lost_tags))}"] if lost_tags else []
