"""A DASH manifest, by ISO/IEC 23009-1."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from perceptual_rc.renditions.video.packaging.audio_track import AudioTrack
from perceptual_rc.renditions.video.packaging.labels import Label
from perceptual_rc.renditions.video.packaging.segments import FOLDER_NAME, INIT_NAME, SEGMENT_NAME, Segments
from perceptual_rc.renditions.video.packaging.subtitle_track import WEBVTT_NAME, SubtitleTrack
from perceptual_rc.renditions.video.packaging.tracks import Tracks
from perceptual_rc.renditions.video.packaging.video_track import VideoTrack
from perceptual_rc.vision.code_points import HLG, PQ

MPD_NAME = "manifest.mpd"
_COLOUR_PROPERTIES = ("ColourPrimaries", "TransferCharacteristics", "MatrixCoefficients")
_CHANNEL_COUNT = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
_CODEC_SPELLINGS = {"fLaC": "flac", "mp4a.40.34": "mp4a.6B"}


def write_dash(tracks: Tracks, folder: Path) -> str:
    """At its peak bitrate each segment arrives within its own duration, so the longest is buffer enough (§5.3.5.2)."""
    manifest = Element(
        "MPD",
        xmlns="urn:mpeg:dash:schema:mpd:2011",
        profiles="urn:mpeg:dash:profile:isoff-live:2011",
        type="static",
        mediaPresentationDuration=_duration(
            max(each.segments.end for kind in (tracks.video, tracks.audio) for each in kind)
        ),
        minBufferTime=_duration(tracks.longest_segment_seconds),
    )
    period = _add(manifest, "Period", id=0, start="PT0S")
    _add_video(period, tracks.video)
    for audio in tracks.audio:
        _add_audio(period, audio)
    for text in tracks.subtitles:
        _add_subtitles(period, text)
    ElementTree.indent(manifest)
    (folder / MPD_NAME).write_bytes(ElementTree.tostring(manifest, "utf-8", xml_declaration=True) + b"\n")
    return MPD_NAME


def _add_video(period: Element, rungs: Sequence[VideoTrack]) -> None:
    adaptation_set = _add_set(period, "video", "video/mp4", segmentAlignment="true", startWithSAP=1)
    if rungs[0].colour.transfer in (PQ, HLG):
        for name, code in zip(_COLOUR_PROPERTIES, rungs[0].colour, strict=False):
            _add(adaptation_set, "SupplementalProperty", schemeIdUri=f"urn:mpeg:mpegB:cicp:{name}", value=code)
    for rung in rungs:
        representation = _add_representation(
            adaptation_set,
            rung.segments,
            codecs=rung.codec,
            width=rung.size[0],
            height=rung.size[1],
            sar=f"{rung.pixel_aspect.numerator}:{rung.pixel_aspect.denominator}",
            frameRate=rung.frame_rate,
        )
        _add_template(representation, rung.segments)


def _add_audio(period: Element, audio: AudioTrack) -> None:
    adaptation_set = _add_set(period, "audio", "audio/mp4", lang=audio.label.language, startWithSAP=1)
    _add_label(adaptation_set, audio.label, "main" if audio.label.is_default else "alternate")
    codec = _CODEC_SPELLINGS.get(audio.codec, audio.codec)
    representation = _add_representation(
        adaptation_set, audio.segments, codecs=codec, audioSamplingRate=audio.sample_rate
    )
    _add(representation, "AudioChannelConfiguration", schemeIdUri=_CHANNEL_COUNT, value=audio.channels)
    _add_template(representation, audio.segments)


def _add_subtitles(period: Element, text: SubtitleTrack) -> None:
    adaptation_set = _add_set(period, "text", "text/vtt", lang=text.label.language)
    _add_label(adaptation_set, text.label, "forced-subtitle" if text.label.is_forced else "subtitle")
    representation = _add_representation(adaptation_set, text.segments)
    _add(representation, "BaseURL").text = f"{FOLDER_NAME}/{text.segments.name}/{WEBVTT_NAME}"


def _add_set(period: Element, content_type: str, mime_type: str, **attributes: object) -> Element:
    return _add(period, "AdaptationSet", id=len(period), contentType=content_type, mimeType=mime_type, **attributes)


def _add_label(adaptation_set: Element, label: Label, role: str) -> None:
    _add(adaptation_set, "Label").text = label.name
    _add(adaptation_set, "Role", schemeIdUri="urn:mpeg:dash:role:2011", value=role)


def _add_representation(adaptation_set: Element, segments: Segments, **attributes: object) -> Element:
    return _add(adaptation_set, "Representation", id=segments.name, bandwidth=segments.peak, **attributes)


def _add_template(representation: Element, segments: Segments) -> None:
    url = f"{FOLDER_NAME}/{segments.name}"
    template = _add(
        representation,
        "SegmentTemplate",
        timescale=segments.timescale,
        initialization=f"{url}/{INIT_NAME}",
        media=f"{url}/{SEGMENT_NAME.format('$Number$')}",
        startNumber=1,
    )
    timeline = _add(template, "SegmentTimeline")
    for seconds, run in itertools.groupby(segments.each, key=lambda segment: segment.seconds):
        first, *repeats = run
        ticks = {"t": round(first.start * segments.timescale), "d": round(seconds * segments.timescale)}
        _add(timeline, "S", **ticks, r=len(repeats) or None)


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return ElementTree.SubElement(
        parent, tag, {key: str(value) for key, value in attributes.items() if value is not None}
    )


def _duration(seconds: Fraction) -> str:
    return f"PT{math.ceil(seconds * 1000) / 1000:.3f}S"
