"""Which of a source's other tracks a container can hold. Each is tried, since muxers refuse late and tersely."""

import io
import mimetypes
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.errors import SkippedError, option_text
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.options import Audio, EncodeOptions
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import add_acm_audio
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.demux import ANY_TEXT, open_media
from perceptual_rc.video.decode.media_info import track_of
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.output_config import OutputConfig

_TRIED_PACKETS = 500
_PLACE = re.compile(rb"Exif\0\0|:GPS|GPS ?[(:]|latitude ?:")


@dataclass(frozen=True)
class Tracks:
    copied: tuple[int, ...]  # stream indexes
    losses: tuple[str, ...]
    warnings: tuple[str, ...]


def tracks_for(config: OutputConfig, options: EncodeOptions) -> Tracks:
    """No track is converted, and the first audio track is never dropped. A refusal names the video's own losses too."""
    source, container, copied, lost = config.source, config.container, [], {}
    stripped, allowed_losses = [], options.allow_loss
    with open_media(source.path) as media:
        others = [stream for stream in media.streams if stream.index != source.stream_index]
        first_packets = _first_packets(media, [stream for stream in others if stream.type != "attachment"])
        for stream in others:
            if stream.type == "data":
                if not _is_written_anew(stream, media):
                    lost[f"data track {stream.index}"] = "data-tracks"
            elif _is_stripped(stream, first_packets.get(stream.index), config.strip):
                stripped.append(_name(stream))
            elif _holds(container, stream, first_packets.get(stream.index)):
                copied.append(stream.index)
            elif stream.type == "audio" and stream.index == media.streams.audio[0].index:
                others_fit = [name for name in MUXERS if _holds(name, stream, first_packets.get(stream.index))]
                hint = (
                    f"; {' or '.join(others_fit)} can, by {option_text('container', others_fit[0])}"
                    if others_fit
                    else ""
                )
                raise SkippedError(f"{container} can't hold its {_name(stream)}{hint}", "audio")
            else:
                lost[_name(stream)] = "extra-tracks"
    losses = sorted({*config.losses, *lost.values()})
    refused = [name for name, kind in lost.items() if kind not in allowed_losses]
    require_allowed(losses, allowed_losses, f"{config.codec.name} in {container}", refused)
    return Tracks(tuple(copied), tuple(losses), tuple(f"its {name} was dropped" for name in [*lost, *stripped]))


def changes_audio(config: OutputConfig, audio: Audio) -> bool:
    return audio.codec not in ("copy", "auto")


def passthrough_bytes(source: Source, tracks: Tracks) -> int:
    """A forecast of the bytes of all tracks but the video. Nothing is decoded."""
    with open_media(source.path) as media:
        attached = sum(len(stream.data) for stream in media.streams.attachments if stream.index in tracks.copied)
        return attached + sum(packet.size for packet in media.demux() if packet.stream.index in tracks.copied)


def has_stripped_tags(config: OutputConfig) -> bool:
    with open_media(config.source.path) as media:
        tags = dict(media.metadata)
    has_xmp = carried_xmp(config.source.xmp, config.strip) != config.source.xmp
    return has_xmp or carried_tags(tags, config.strip) != carried_tags(tags, ())


def add_copy(output: OutputContainer, stream: Stream, strip: Collection[str] = ()) -> Stream:
    copy: Stream
    if isinstance(stream, av.AudioStream) and is_acm(output.format.name, stream):
        copy = add_acm_audio(output, stream)
    else:
        copy = output.add_stream_from_template(stream, opaque=True)
    copy.metadata.clear()
    copy.metadata.update(carried_tags(stream.metadata, strip))
    copy.disposition = stream.disposition
    return copy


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
    extension = "jpg" if stream.codec_context.name == "mjpeg" else stream.codec_context.name
    name = stream.metadata.get("filename", f"cover.{extension}")
    mime_type = stream.metadata.get("mimetype") or mimetypes.guess_type(f"cover.{extension}")[0] or f"image/{extension}"
    cover = output.add_attachment(name, mime_type, picture)
    cover.metadata.update(carried_tags(stream.metadata, strip))
    return cover


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & av.stream.Disposition.attached_pic)


def _is_stripped(stream: Stream, first: av.Packet | None, strip: Collection[str]) -> bool:
    """Cover art may have a place in its own metadata, and drones write theirs as subtitles."""
    has_place = (is_cover(stream) or stream.type == "subtitle") and first is not None and _PLACE.search(bytes(first))
    return ("thumbnail" in strip and is_cover(stream)) or ("gps" in strip and bool(has_place))


def _first_packets(media: InputContainer, streams: list[Stream]) -> dict[int, av.Packet]:
    found: dict[int, av.Packet] = {}
    for _, packet in zip(range(_TRIED_PACKETS * bool(streams)), media.demux(), strict=False):
        if packet.size and packet.stream in streams:
            found.setdefault(packet.stream.index, packet)
            if len(found) == len(streams):
                break
    return found


def _holds(container: str, stream: Stream, first: av.Packet | None) -> bool:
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


def _is_written_anew(stream: Stream, media: InputContainer) -> bool:
    """Muxers make timecode and chapter tracks from the tags and chapters that are carried."""
    is_chapter_text = bool(media.chapters()) and stream.frames == len(media.chapters()) and stream.name == "bin_data"
    return "timecode" in stream.metadata or is_chapter_text


def _name(stream: Stream) -> str:
    return track_of(stream).name
