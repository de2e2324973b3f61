"""Text subtitles, converted to what a container holds. FFmpeg's codecs meet in ASS, so cues pass through that."""

import contextlib
import html
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.stream import SubtitleStream
from av.subtitles.subtitle import AssSubtitle, SubtitleSet

from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import TrackInfo, track_of
from perceptual_rc.video.mux.stream_copy import packets_of

TEXT_CODECS = ("subrip", "ass", "webvtt", "mov_text", "text")
EMPTY_MOV_TEXT = bytes(2)
_CODEC_OF_CONTAINER = {"mp4": "mov_text", "mov": "mov_text", "mkv": "subrip", "webm": "webvtt"}
_HELD_TAGS = {"mov_text": r"[biu][01]|r.*", "webvtt": r"[biu][01]|r.*", "subrip": r"[biu][01]|r.*|1?c(&.*)?"}
# Braces hold a comment in ASS itself. From other codecs they are text, unless they hold tags.
_ASS_BLOCK, _TAG_BLOCK = r"(?<!\\)\{([^}]*)\}", r"(?<!\\)\{(\\[^}]*|)\}"
_ESCAPES = {r"\{{}": "{", r"\{": "{", r"\}": "}", r"\h": "\N{NO-BREAK SPACE}"}
_OTHER_WEBVTT_TAG = re.compile(rb"<(?!/?[biu]>)")
_MOV_TEXT_OPTIONS = {"height": "288"}  # the frame that FFmpeg's players take font sizes to refer to
# The MP4 muxer compares a cue's end with other tracks' times in their own ticks, so the cue's must be the finest.
_MICROSECOND = Fraction(1, 1_000_000)
_LONGEST_SAMPLE_MS = 30 * 60 * 1000  # in microseconds, a sample's length must fit in 31 bits


class Cue(NamedTuple):
    start_ms: int
    end_ms: int
    data: bytes


class _Line(NamedTuple):
    start_ms: int
    end_ms: int
    style: str
    text: str  # with ASS's tags


@dataclass(frozen=True)
class Subtitles:
    track: TrackInfo
    codec: str
    ass_header: bytes
    cues: tuple[Cue, ...]
    loses_styling: bool


def converted_subtitles(path: Path, indexes: Collection[int], container: str) -> dict[int, Subtitles]:
    """It leaves out a track that can't be converted whole, such as one that is not in UTF-8."""
    converted = {}
    with open_media(path) as media:
        packets: dict[int, list[av.Packet]] = {index: [] for index in indexes}
        for packet in packets_of(media, indexes):
            packets[packet.stream_index].append(packet)
        for index in indexes:
            with contextlib.suppress(ValueError, av.FFmpegError):
                stream = cast(SubtitleStream, media.streams[index])
                converted[index] = _converted(stream, packets[index], _CODEC_OF_CONTAINER[container])
    return converted


def subtitle_warnings(converted: Iterable[Subtitles]) -> list[str]:
    """One for all tracks that fared alike, since a film may have dozens."""
    alike = defaultdict(list)
    for each in converted:
        alike[each.track.codec, each.codec, each.loses_styling].append(str(each.track.index))
    return [
        f"its {before} subtitle {'tracks {} were' if indexes[1:] else 'track {} was'} converted to {after}".format(
            ", ".join(indexes)
        )
        + ", and lost styling such as fonts, colours and positions" * loses_styling
        for (before, after, loses_styling), indexes in alike.items()
    ]


def add_subtitles(output: OutputContainer, subtitles: Subtitles) -> SubtitleStream:
    stream = cast(SubtitleStream, output.add_stream(subtitles.codec))
    _configure(stream.codec_context, subtitles.ass_header)
    return stream


def subtitle_packets(subtitles: Subtitles, stream: Stream) -> Iterator[av.Packet]:
    for cue in _with_pauses(subtitles.cues) if subtitles.codec == "mov_text" else subtitles.cues:
        packet = av.Packet(cue.data)
        packet.pts = packet.dts = 1000 * cue.start_ms
        packet.duration, packet.is_keyframe = 1000 * (cue.end_ms - cue.start_ms), True
        packet.time_base, packet.stream = _MICROSECOND, stream
        yield packet


def _converted(stream: SubtitleStream, packets: Sequence[av.Packet], codec: str) -> Subtitles:
    track, decoder = track_of(stream), stream.codec_context
    decoder.open(strict=False)
    lines, loses_styling = [], track.codec == "ass"
    for packet in packets:
        if track.codec == "webvtt":  # its decoder passes over these
            loses_styling |= packet.has_sidedata("webvtt_settings") or bool(_OTHER_WEBVTT_TAG.search(bytes(packet)))
        for line in _lines(decoder, packet):
            text, loses_tags = _with_held_tags(line.text, _ASS_BLOCK if track.codec == "ass" else _TAG_BLOCK, codec)
            loses_styling |= loses_tags
            if re.sub(rf"{_TAG_BLOCK}|\\N|\s", "", text):
                lines.append(line._replace(text=text))
    lines.sort(key=lambda line: line.start_ms)
    # SRT would repeat the track's font in every cue, in a size that is meant for another frame.
    header = decoder.subtitle_header if decoder.subtitle_header and codec != "subrip" else b"[Script Info]\n"
    encoder = cast(SubtitleCodecContext, av.CodecContext.create(codec, "w"))
    _configure(encoder, header)
    cues = [_encoded(encoder, line) for line in (_one_at_a_time(lines) if codec == "mov_text" else lines)]
    return Subtitles(track, codec, header, tuple(cues), loses_styling)


def _lines(decoder: SubtitleCodecContext, packet: av.Packet) -> Iterator[_Line]:
    """Those that are ever shown."""
    start, end = (round(1000 * ((packet.pts or 0) + ticks) * packet.time_base) for ticks in (0, packet.duration or 0))
    if end <= max(0, start) or (packet.is_discard and start >= 0):
        return
    for each in decoder.decode2(packet) or ():
        _, _, style, _, _, _, _, _, text = cast(AssSubtitle, each).ass.decode().split(",", 8)
        yield _Line(max(0, start), end, style, text)


def _with_held_tags(text: str, block: str, codec: str) -> tuple[str, bool]:
    """And whether any was lost. The encoders would write escapes, comments and drawings as if they were text."""
    parts, loses_tags, is_drawing = [], False, False
    for place, part in enumerate(re.split(block, text.replace(r"\{{}", r"\{"))):
        if place % 2 == 0:
            for escape, character in _ESCAPES.items():
                part = part.replace(escape, character)
            parts.append("" if is_drawing else html.escape(part, quote=False) if codec == "webvtt" else part)
            continue
        for tag in re.findall(r"\\((?:[^\\(]|\([^)]*\))+)", part):
            if re.fullmatch(_HELD_TAGS[codec], tag):
                parts.append(f"{{\\{tag}}}")
            else:
                loses_tags = True
                is_drawing = tag != "p0" if re.fullmatch(r"p\d+", tag) else is_drawing
    return "".join(parts), loses_tags


def _one_at_a_time(lines: Sequence[_Line]) -> Iterator[_Line]:
    """MP4's cues can't overlap, so those that do are cut at each other's ends, and shown together."""
    coming, shown = list(reversed(lines)), list[_Line]()
    for start, end in itertools.pairwise(sorted({time for line in lines for time in (line.start_ms, line.end_ms)})):
        shown = [line for line in shown if line.end_ms > start]
        while coming and coming[-1].start_ms == start:
            shown.append(coming.pop())
        if shown:
            first, *others = {line.text: line for line in shown}.values()  # layers of effects repeat one text
            text = first.text + "".join(rf"\N{{\r{line.style}}}{line.text}" for line in others)
            yield _Line(start, end, first.style, text)


def _with_pauses(cues: Sequence[Cue]) -> Iterator[Cue]:
    """MP4's samples follow each other without a break, so a pause is an empty cue."""
    shown_until = 0
    for cue in cues:
        for start, end, data in (Cue(shown_until, cue.start_ms, EMPTY_MOV_TEXT), cue):
            yield from (
                Cue(at, min(end, at + _LONGEST_SAMPLE_MS), data) for at in range(start, end, _LONGEST_SAMPLE_MS)
            )
        shown_until = cue.end_ms


def _configure(encoder: SubtitleCodecContext, ass_header: bytes) -> None:
    encoder.subtitle_header, encoder.time_base = ass_header, _MICROSECOND
    encoder.options = dict(_MOV_TEXT_OPTIONS) if encoder.name == "mov_text" else {}


def _encoded(encoder: SubtitleCodecContext, line: _Line) -> Cue:
    dialogue = f"0,0,{line.style},,0,0,0,,{line.text}".encode()
    return Cue(line.start_ms, line.end_ms, bytes(encoder.encode_subtitle(SubtitleSet.create(dialogue, 0, 0))))
