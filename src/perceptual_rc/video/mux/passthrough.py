"""What becomes of each of a source's other tracks: it is copied, converted or dropped."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import av
from av.container import InputContainer
from av.stream import Stream

from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.errors import SkippedError, UsageError, option_text
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.options import Audio, EncodeOptions
from perceptual_rc.video.containers import AUDIO_CONTAINERS, MUXERS
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import track_of
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.mux.audio_config import AudioConfig, audio_config_for, survey_audio
from perceptual_rc.video.mux.stream_copy import holds, is_cover, packets_of
from perceptual_rc.video.mux.subtitles import TEXT_CODECS, Subtitles, converted_subtitles, subtitle_warnings
from perceptual_rc.video.output_config import OutputConfig

_TRIED_PACKETS = 500
_PLACE = re.compile(rb"Exif\0\0|:GPS|GPS ?[(:]|latitude ?:")
_LEAST_BITS_A_SECOND = 6000
_MOST_OVERSHOOT = 1.3  # of a variable bitrate, over the one that was asked for


@dataclass(frozen=True)
class Tracks:
    """Each is known by its index in the source."""

    copied: tuple[int, ...]
    losses: tuple[str, ...]
    warnings: tuple[str, ...]
    audio: Mapping[int, AudioConfig] = field(default_factory=dict)  # that is converted
    subtitles: Mapping[int, Subtitles] = field(default_factory=dict)

    @property
    def carried(self) -> list[int]:
        return sorted([*self.copied, *self.audio, *self.subtitles])


def tracks_for(config: OutputConfig, options: EncodeOptions) -> Tracks:
    """The first audio track is never dropped. A refusal names the video's own losses too."""
    source, container = config.source, config.container
    with open_media(source.path) as media:
        _require_fitting_audio(options, container, has_audio=bool(media.streams.audio))
        others = [stream for stream in media.streams if stream.index != source.stream_index]
        first_packets = _first_packets(media, others, None if source.tolerates_damage else _TRIED_PACKETS)
        copied, unfit, dropped = [], [], []
        for stream in others:
            first = first_packets.get(stream.index)
            if stream.type == "data" and _is_written_anew(stream, media):
                continue
            if _is_stripped(stream, first, config.strip):
                dropped.append(_name(stream))
            elif source.tolerates_damage and first is None and stream.type != "attachment":
                dropped.append(f"empty {_name(stream)}")
            elif stream.type == "data" or _is_other_audio(stream, options.audio) or not holds(container, stream, first):
                unfit.append(stream)
            else:
                copied.append(stream.index)

        texts = [stream.index for stream in unfit if track_of(stream).codec in TEXT_CODECS]
        subtitles = converted_subtitles(source.path, texts, container) if texts else {}
        sounds = [stream.index for stream in unfit if stream.type == "audio" and options.audio.codec != "copy"]
        surveys = survey_audio(source.path, sounds) if sounds else {}
        audio, lost = {}, []
        for stream in unfit:
            index, survey = stream.index, surveys.get(stream.index)
            if (survey and not survey.track.packets) or (index in subtitles and not subtitles[index].cues):
                subtitles.pop(index, None)
                dropped.append(f"empty {_name(stream)}")
            elif survey and survey.formats:
                audio[index] = audio_config_for(survey, options.audio, container)
            elif source.tolerates_damage and _is_undescribed(stream):
                dropped.append(f"undescribed {_name(stream)}")
            elif stream.type == "audio" and not _has_audio_before(index, media, [*copied, *audio]):
                if survey:
                    raise SkippedError(f"its {_name(stream)} can't be decoded, so it can't be converted", "audio")
                raise _first_audio_refusal(stream, first_packets.get(index), container)
            elif index not in subtitles:
                lost.append(stream)
        losses = _allowed_losses(lost, config, options)
        warnings = [f"its {name} was dropped" for name in [*map(_name, lost), *dropped]]
    warnings += [each.warning for each in audio.values()] + subtitle_warnings(subtitles.values())
    return Tracks(tuple(copied), losses, tuple(warnings), audio, subtitles)


def changes_audio(config: OutputConfig, audio: Audio) -> bool:
    """Was audio asked for that the source does not have? A file of ours may be at the named bitrate already."""
    if audio.codec in ("copy", "auto"):
        return False
    with open_media(config.source.path) as media:
        codecs = {stream.index: track_of(stream).codec for stream in media.streams.audio}
    if set(codecs.values()) - {audio.codec}:
        return True
    if not (audio.bits_a_second and codecs and config.source.is_ours):
        return bool(audio.bits_a_second and codecs)
    tracks = (survey.track for survey in survey_audio(config.source.path, codecs).values())
    return any(8 * track.size_bytes > _MOST_OVERSHOOT * audio.bits_a_second * track.seconds for track in tracks)


def passthrough_bytes(source: Source, tracks: Tracks) -> int:
    """A forecast of the bytes of all tracks but the video. Nothing is decoded."""
    with open_media(source.path) as media:
        attached = sum(len(stream.data) for stream in media.streams.attachments if stream.index in tracks.copied)
        copied = sum(packet.size for packet in packets_of(media, tracks.copied))
    cues = sum(len(cue.data) for subtitles in tracks.subtitles.values() for cue in subtitles.cues)
    return attached + copied + cues + sum(audio.forecast_bytes for audio in tracks.audio.values())


def has_stripped_tags(config: OutputConfig) -> bool:
    with open_media(config.source.path) as media:
        tags = dict(media.metadata)
    has_xmp = carried_xmp(config.source.xmp, config.strip) != config.source.xmp
    return has_xmp or carried_tags(tags, config.strip) != carried_tags(tags, ())


def _require_fitting_audio(options: EncodeOptions, container: str, has_audio: bool) -> None:
    """It is a wrong call if the container was named. Otherwise the container is the source's, and others may fit."""
    codec, bits_a_second = options.audio
    if bits_a_second and bits_a_second < _LEAST_BITS_A_SECOND:
        raise UsageError(f"the bitrate of audio must be at least 6k, such as {codec}:128k, not {bits_a_second}")
    if container not in (fitting := AUDIO_CONTAINERS.get(codec, MUXERS)):
        message = f"{container} can't hold {codec}, which goes in {', '.join(fitting)}"
        if options.container:
            raise UsageError(message)
        if has_audio:
            raise SkippedError(f"{message}; name one by {option_text('container')}", "audio")


def _is_other_audio(stream: Stream, audio: Audio) -> bool:
    """Than what was named. A track that is in that codec already is encoded again only for a bitrate."""
    is_named = stream.type == "audio" and audio.codec not in ("copy", "auto")
    return is_named and (track_of(stream).codec != audio.codec or audio.bits_a_second is not None)


def _has_audio_before(index: int, media: InputContainer, carried: Collection[int]) -> bool:
    return any(stream.index < index and stream.index in carried for stream in media.streams.audio)


def _first_audio_refusal(stream: Stream, first: av.Packet | None, container: str) -> SkippedError:
    fitting = [name for name in MUXERS if holds(name, stream, first)]
    hints = [f"{option_text('audio', 'auto')} converts it"] * bool(stream.codec_context)
    hints += [f"{' or '.join(fitting)} can hold it, by {option_text('container', fitting[0])}"] if fitting else []
    return SkippedError("; ".join([f"{container} can't hold its {_name(stream)}", *hints]), "audio")


def _allowed_losses(lost: Sequence[Stream], config: OutputConfig, options: EncodeOptions) -> tuple[str, ...]:
    kinds = {_name(stream): "data-tracks" if stream.type == "data" else "extra-tracks" for stream in lost}
    losses = sorted({*config.losses, *kinds.values()})
    refused = [name for name, kind in kinds.items() if kind not in options.allow_loss]
    try:
        require_allowed(losses, options.allow_loss, f"{config.codec.name} in {config.container}", refused)
    except SkippedError as error:
        if options.audio.codec == "copy" and any(each.type == "audio" and _name(each) in refused for each in lost):
            hint = f"{option_text('audio', 'auto')} converts the audio"
            raise SkippedError(f"{error}, and {hint}", error.reason_code) from None
        raise
    return tuple(losses)


def _is_stripped(stream: Stream, first: av.Packet | None, strip: Collection[str]) -> bool:
    """Cover art may have a place in its own metadata, and drones write theirs as subtitles."""
    has_place = (is_cover(stream) or stream.type == "subtitle") and first is not None and _PLACE.search(bytes(first))
    return ("thumbnail" in strip and is_cover(stream)) or ("gps" in strip and bool(has_place))


def _is_undescribed(stream: Stream) -> bool:
    """A broadcast may list a track whose headers never come."""
    context = stream.codec_context if isinstance(stream, av.AudioStream) else None
    return stream.type == "unknown" or (context is not None and not (context.sample_rate and context.channels))


def _first_packets(media: InputContainer, streams: Sequence[Stream], most_packets: int | None) -> dict[int, av.Packet]:
    found: dict[int, av.Packet] = {}
    indexes = {stream.index for stream in streams if stream.type != "attachment"}
    for packet in itertools.islice(media.demux(), most_packets if indexes else 0):
        if packet.size and packet.stream_index in indexes:
            found.setdefault(packet.stream_index, packet)
            if len(found) == len(indexes):
                break
    return found


def _is_written_anew(stream: Stream, media: InputContainer) -> bool:
    """Muxers make timecode and chapter tracks from the tags and chapters that are carried."""
    is_chapter_text = bool(media.chapters()) and stream.frames == len(media.chapters()) and stream.name == "bin_data"
    return "timecode" in stream.metadata or is_chapter_text


def _name(stream: Stream) -> str:
    return f"data track {stream.index}" if stream.type == "data" else track_of(stream).name
