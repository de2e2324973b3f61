"""Copy a track as it is. Whether a container holds it is tried, since muxers refuse late and tersely."""

import io
import math
import mimetypes
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import add_acm_audio
from perceptual_rc.video.decode.demux import ANY_TEXT, open_media
from perceptual_rc.video.decode.media_info import is_cut_frame
from perceptual_rc.video.mux.audio_damage import AudioDamage
from perceptual_rc.video.mux.pcm_gaps import PcmTrack, silent_sample

_MOST_PRIMING_SECONDS = 0.075  # an audio decoder's own lead-in, which is silent


def holds(container: str, stream: Stream, first: av.Packet | None) -> bool:
    if stream.type == "attachment" or (is_cover(stream) and container != "mp4"):  # other muxers drop these unsaid
        return container == "mkv"
    try:
        with av.open(io.BytesIO(), "w", MUXERS[container], **ANY_TEXT) as output:
            copy = add_copy(output, stream)
            output.start_encoding()
            if first is not None:
                packet = av.Packet(bytes(first))
                packet.pts, packet.dts, packet.duration, packet.is_keyframe = 0, 0, first.duration or 0, True
                packet.time_base, packet.stream = first.time_base, copy
                output.mux(packet)
    except (ValueError, av.FFmpegError):
        return False
    return True


def add_copy(output: OutputContainer, stream: Stream) -> Stream:
    if isinstance(stream, av.AudioStream) and is_acm(output.format.name, stream):
        return add_acm_audio(output, stream)
    return output.add_stream_from_template(stream, opaque=True)


def is_acm(muxer: str, stream: Stream) -> bool:
    """Is it audio that Matroska has no codec ID for?"""
    if muxer != "matroska" or stream.type != "audio" or stream.codec_context is None:
        return False
    try:
        with av.open(io.BytesIO(), "w", muxer) as output:
            output.add_stream_from_template(stream, opaque=True)
    except ValueError:
        return True
    return False


def add_cover(output: OutputContainer, source: Path, stream: Stream, strip: Collection[str]) -> Stream:
    """FFmpeg reads a picture that is attached to Matroska as a video track, and would write it as one."""
    with open_media(source) as media:
        picture = bytes(next(media.demux(media.streams[stream.index])))
    extension = "jpg" if stream.name == "mjpeg" else stream.name
    name = stream.metadata.get("filename", f"cover.{extension}")
    mime_type = stream.metadata.get("mimetype") or mimetypes.guess_type(f"cover.{extension}")[0] or f"image/{extension}"
    cover = output.add_attachment(name, mime_type, picture)
    cover.metadata.update(carried_tags(stream.metadata, strip))
    return cover


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & av.stream.Disposition.attached_pic)


def packets_of(media: InputContainer, indexes: Collection[int]) -> Iterator[av.Packet]:
    """The demuxer passes over all other tracks. PyAV's marks for the ends of the streams are left out."""
    for stream in media.streams:
        if stream.index not in indexes:
            stream.discard = Discard.all
    for packet in media.demux(*(media.streams[index] for index in indexes)) if indexes else ():
        if packet.size or (packet.pts is not None and media.streams[packet.stream_index].type != "audio"):
            yield packet


def copied_packets(
    source: InputContainer,
    copies: Mapping[int, Stream],
    is_mp4: bool,
    damage: Mapping[int, AudioDamage],
    screened: Collection[int],
) -> Iterator[av.Packet]:
    """The tracks that are `screened` are decoded too, and their damaged packets are left out."""
    pcm_tracks = {
        stream.index: PcmTrack(silence, stream.codec_context.sample_rate, damage[stream.index])
        for stream in source.streams.audio
        if is_mp4 and (silence := silent_sample(stream))
    }
    last_dts: dict[int, int] = {}
    seen, trimmed, started = set[int](), set[int](), set[int]()
    for packet in packets_of(source, copies):
        index = packet.stream_index
        is_first, seen = index not in seen, seen | {index}
        if (is_first and is_cut_frame(packet)) or (index in screened and damage[index].decoded(packet) is None):
            continue
        if not packet.is_discard:
            started.add(index)
        elif source.streams[index].type != "video":  # an edit list hides it, and only a lead-in can be hidden again
            if not is_mp4 and -decode_time(packet) > _MOST_PRIMING_SECONDS:
                trimmed.add(index)
            if index in started or index in trimmed:
                continue
        if isinstance(packet.stream, av.AudioStream):  # coarse clocks give two packets one time, which MP4 refuses
            step = math.ceil(1 / (packet.stream.codec_context.sample_rate * packet.time_base)) if is_mp4 else 0
            stamp = next((stamp for stamp in (packet.pts, packet.dts) if stamp is not None), last_dts.get(index, 0))
            packet.pts = packet.dts = last_dts[index] = max(stamp, last_dts.get(index, stamp - step) + step)
        packet.stream = copies[index]
        yield from pcm_tracks[index].after_any_silence(packet, copies[index]) if index in pcm_tracks else [packet]


def decode_time(packet: av.Packet) -> Fraction:
    return ((packet.pts or 0) if packet.dts is None else packet.dts) * packet.time_base
