"""HLS playlists, by RFC 8216."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from perceptual_rc.renditions.video.packaging.labels import Label
from perceptual_rc.renditions.video.packaging.segments import (
    DURATION_DECIMALS,
    FOLDER_NAME,
    INIT_NAME,
    SEGMENT_NAME,
    Segments,
)
from perceptual_rc.renditions.video.packaging.subtitle_track import WEBVTT_NAME
from perceptual_rc.renditions.video.packaging.tracks import Tracks
from perceptual_rc.renditions.video.packaging.video_track import VideoTrack
from perceptual_rc.vision.code_points import HLG, PQ

MASTER_NAME = "master.m3u8"
_PLAYLIST_NAME = "playlist.m3u8"
_OPENING = ("#EXTM3U", "#EXT-X-VERSION:6")  # the first with EXT-X-MAP
_VIDEO_RANGES = {PQ: "PQ", HLG: "HLG"}
_CODEC_SPELLINGS = {"opus": "Opus"}


def write_hls(tracks: Tracks, folder: Path) -> str:
    for segments in (track.segments for kind in (tracks.video, tracks.audio) for track in kind):
        names = [SEGMENT_NAME.format(place + 1) for place in range(len(segments.each))]
        _write_playlist(folder, segments, names, tracks.longest_segment_seconds, f'#EXT-X-MAP:URI="{INIT_NAME}"')
    for text in tracks.subtitles:  # these alone may have a target duration of their own (§6.2.4)
        _write_playlist(folder, text.segments, [WEBVTT_NAME], text.segments.longest_seconds)
    lines = [*_OPENING, "#EXT-X-INDEPENDENT-SEGMENTS"]
    for audio in tracks.audio:
        own = {"DEFAULT": _yes_or_no(audio.label.is_default), "CHANNELS": f'"{audio.channels}"'}
        lines.append(_rendition("AUDIO", audio.segments, audio.label, [each.label for each in tracks.audio], own))
    for text in tracks.subtitles:  # none is the default, since MP4 marks one even if its source did not
        own = {"DEFAULT": "NO", "FORCED": _yes_or_no(text.label.is_forced)}
        lines.append(_rendition("SUBTITLES", text.segments, text.label, [each.label for each in tracks.subtitles], own))
    for video in tracks.video:
        lines += [_variant(video, tracks), _playlist_url(video.segments)]
    _write_lines(folder / MASTER_NAME, lines)
    return MASTER_NAME


def _variant(video: VideoTrack, tracks: Tracks) -> str:
    """Its bitrates are those of the largest combination of renditions that can be played (§4.3.4.2)."""
    groups = [[track.segments for track in kind] for kind in ([video], tracks.audio, tracks.subtitles) if kind]
    codecs = dict.fromkeys([video.codec, *(_CODEC_SPELLINGS.get(audio.codec, audio.codec) for audio in tracks.audio)])
    attributes = {
        "BANDWIDTH": sum(max(segments.peak for segments in group) for group in groups),
        "AVERAGE-BANDWIDTH": sum(max(segments.average for segments in group) for group in groups),
        "CODECS": f'"{",".join(codecs)}"',
        "RESOLUTION": "{}x{}".format(*video.shown_size),
        "FRAME-RATE": f"{float(video.frame_rate):.3f}",
        "VIDEO-RANGE": _VIDEO_RANGES.get(video.colour.transfer, "SDR"),
        "AUDIO": '"audio"' if tracks.audio else None,
        "SUBTITLES": '"subtitles"' if tracks.subtitles else None,
    }
    return _tag("EXT-X-STREAM-INF", attributes)


def _rendition(kind: str, segments: Segments, label: Label, group: Sequence[Label], own: Mapping[str, str]) -> str:
    """Of those that a player can't tell apart by their language, it may choose only one by itself (§4.3.4.1.1)."""
    alike = [other for other in group if (other.language, other.is_forced) == (label.language, label.is_forced)]
    attributes = {
        "TYPE": kind,
        "GROUP-ID": f'"{kind.lower()}"',
        "NAME": f'"{label.name}"',
        "LANGUAGE": label.language and f'"{label.language}"',
        "AUTOSELECT": _yes_or_no(label == max(alike, key=lambda other: other.is_default)),
        **own,
        "URI": f'"{_playlist_url(segments)}"',
    }
    return _tag("EXT-X-MEDIA", attributes)


def _write_playlist(folder: Path, segments: Segments, names: Sequence[str], longest: Fraction, *tags: str) -> None:
    target_seconds = max(1, math.floor(longest + Fraction(1, 2)))
    lines = [*_OPENING, f"#EXT-X-TARGETDURATION:{target_seconds}", "#EXT-X-PLAYLIST-TYPE:VOD", *tags]
    for segment, name in zip(segments.each, names, strict=True):
        lines += [f"#EXTINF:{float(round(segment.seconds, DURATION_DECIMALS)):.{DURATION_DECIMALS}f},", name]
    _write_lines(folder / _playlist_url(segments), [*lines, "#EXT-X-ENDLIST"])


def _playlist_url(segments: Segments) -> str:
    return f"{FOLDER_NAME}/{segments.name}/{_PLAYLIST_NAME}"


def _tag(name: str, attributes: Mapping[str, object]) -> str:
    return f"#{name}:" + ",".join(f"{key}={value}" for key, value in attributes.items() if value is not None)


def _yes_or_no(is_so: bool) -> str:
    return "YES" if is_so else "NO"


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    path.write_bytes("".join(f"{line}\n" for line in lines).encode())
