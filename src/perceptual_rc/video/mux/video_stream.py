"""The encoded video as a stream of the output: its headers, and its packets at their times."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream

from perceptual_rc.base.errors import OutputError
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers.stream_headers import add_with_hdr10
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.source import OUR_TAG
from perceptual_rc.video.encoders.packets import Packet, read_packets
from perceptual_rc.video.encoders.pyav import describe_frames
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult


def add_video(output: OutputContainer, config: OutputConfig, setting: float, threads: int) -> av.VideoStream:
    stream = config.encoder.add_stream(output, config.encoder_config, setting, threads)
    stream.time_base = config.source.time_base
    if config.codec_tag:
        stream.codec_context.codec_tag = config.codec_tag
    stream.metadata["encoder"] = OUR_TAG
    stream.set_display_matrix(config.source.display_matrix)
    return stream


def require_same_headers(stream: av.VideoStream, chunks: Sequence[ChunkResult]) -> None:
    if {chunk.headers for chunk in chunks} != {(stream.codec_context.extradata or b"").hex()}:
        raise OutputError("with these options the shots' headers differ, so they can't be joined", "encoder-failed")


def add_in_place_of(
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
        describe_frames(stream.codec_context, config.encoder_config)  # the copy has no pixel aspect or frame rate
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
