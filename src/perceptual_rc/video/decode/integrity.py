"""Check a video file against what it declares about itself. Demuxers take damage for the end, or skip over it."""

import contextlib
import io
import itertools
import os
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import av

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath, open_source
from perceptual_rc.video.containers import matroska, mp4, other_formats
from perceptual_rc.video.decode.demux import demuxer_of, open_media
from perceptual_rc.video.decode.media_info import MediaInfo, TrackInfo

_DECLARED_ENDS: dict[str | None, Callable[[BinaryIO, int], int]] = {
    "mov": mp4.declared_end,
    "matroska": matroska.declared_end,
    "avi": other_formats.avi_end,
    "flv": other_formats.flv_end,
    "ogg": other_formats.ogg_end,
    "asf": other_formats.asf_end,
    "y4m": other_formats.y4m_end,
}
_PLAYED = ("video", "audio", "subtitle")
_STATES_ITS_DURATION = ("avi", "asf", "mxf", "ivf")
_MAY_END_IN_ZEROS = ("mov", "matroska", "avi", "asf", "dv", "yuv4mpegpipe", "wtv", "mpegvideo")
_SUSPECT_TAIL_BYTES, _ZEROED_TAIL_BYTES = 64, 1024
_PADDED_TAIL_BYTES = 16384  # a program stream may be padded with a few sectors of zeros
_SLACK_SECONDS, _FRAME_SECONDS = 0.5, 0.04
_UNPACKETED_AUDIO = re.compile(r"(ad)?pcm_|mace|gsm|qdm|ilbc")  # FFmpeg reads many samples of these at a time


def require_whole(path: StrPath) -> None:
    """By its structure alone."""
    with _opened(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size == 0:
            raise InputError("the file is empty", "empty")
        find_end = _DECLARED_ENDS.get(demuxer_of(file))
        if find_end and (end := find_end(file, size)) > size:
            raise InputError(f"the video is cut short: it has {size:,} bytes of at least {end:,}", "corrupt")


def require_as_declared(path: StrPath, info: MediaInfo) -> None:
    """Was every track, packet and second read that the file says it has?"""
    with _opened(path) as file:
        for track in info.tracks:
            if track.kind in _PLAYED and track.declared_packets and not track.all_packets:
                raise ValueError(f"nothing can be read of its {track.name}")
        _require_audio_headers(path)
        if info.demuxer == "mov":
            _check_mp4(path, file, info)
        elif info.demuxer == "matroska":
            _require_count("blocks", sum(track.all_packets for track in _timed(info)), matroska.block_count(file))
        elif info.demuxer == "avi":
            _require_count("tracks", len(info.tracks), other_formats.avi_track_count(file))
            for track in (track for track in info.tracks if track.kind == "video"):
                _require_count(f"frames of its {track.name}", track.all_packets, track.indexed_packets)
                if track.indexed_packets < track.packets and other_formats.ends_in_zeros(file, _SUSPECT_TAIL_BYTES):
                    raise ValueError("its index is overwritten with zeros")
        if info.demuxer in _STATES_ITS_DURATION or (info.demuxer == "matroska" and matroska.declared_end(file, 0)):
            gap = max(track.longest_gap_seconds for track in info.tracks)
            slack = (
                _FRAME_SECONDS / 2
                if other_formats.ends_in_zeros(file, _SUSPECT_TAIL_BYTES)
                else 2 * gap + _SLACK_SECONDS * (info.demuxer != "mxf")
            )
            _require_length("it", max(track.end_seconds for track in info.tracks), _declared_seconds(info), slack)
        tail_bytes = _PADDED_TAIL_BYTES if info.demuxer == "mpeg" else _ZEROED_TAIL_BYTES
        if info.demuxer not in _MAY_END_IN_ZEROS and other_formats.ends_in_zeros(file, tail_bytes):
            raise ValueError("its end is all zeros")
        if info.demuxer == "mpeg" and other_formats.is_last_packet_zeroed(file, tail_bytes, _ZEROED_TAIL_BYTES):
            raise ValueError("its last packets are overwritten with zeros")


def _require_audio_headers(path: StrPath) -> None:
    with open_media(path) as media:
        for stream in (
            stream for stream in media.streams.audio if stream.codec_context and stream.codec_context.extradata
        ):
            try:
                stream.codec_context.open()
            except av.InvalidDataError as error:
                raise ValueError(f"the header of its audio track {stream.index} is garbled") from error
            except av.FFmpegError:  # the decoder lacks a feature, and a copy needs none
                continue


def _check_mp4(path: StrPath, file: BinaryIO, info: MediaInfo) -> None:
    movie = mp4.declared_movie(file)
    _require_count("tracks", len(info.tracks), len(movie.tracks))
    if movie.fragment_samples:
        others_samples = sum(movie.fragment_samples[track.id] for track in info.tracks if track.kind not in _PLAYED)
        found = sum(track.all_packets for track in info.tracks if track.kind in _PLAYED)
        _require_count("samples", found, movie.fragment_samples.total() - others_samples)
        return
    with open_media(path, ignore_editlist="1") as unedited:
        stored = {stream.index: len(stream.index_entries) for stream in unedited.streams}
        played = [stream for stream in unedited.streams if stream.type in ("video", "audio")]
        spans = sorted({(entry.pos, entry.pos + entry.size) for stream in played for entry in stream.index_entries})
    if overlap := next((later for earlier, later in itertools.pairwise(spans) if later[0] < earlier[1]), None):
        raise ValueError(f"its index puts two samples at byte {overlap[0]:,}")
    tracks = _timed(info)
    for track, declared in zip(tracks, movie.tracks, strict=True) if len(tracks) == len(movie.tracks) else ():
        if track.kind not in _PLAYED:
            continue
        samples = f"samples of its {track.name}"
        _require_count(samples, track.all_packets, track.indexed_packets)
        if not _UNPACKETED_AUDIO.match(track.codec or ""):
            _require_count(samples, stored[track.index], max(declared.samples, track.declared_packets))
        if track.kind != "subtitle":
            is_edited = track.kind == "video" and track.packets < stored[track.index]
            if is_edited and declared.reordered_samples > declared.samples + 1:  # so frames may be hidden by mistake
                raise ValueError(f"the frame times of its {track.name} are garbled")
            slack = 2 * track.longest_gap_seconds + _SLACK_SECONDS * (not is_edited)
            _require_length(f"its {track.name}", track.seconds, declared.seconds, slack)


def _declared_seconds(info: MediaInfo) -> float:
    """FFmpeg adds a track's start to the duration that an ASF header gives, which counts it already."""
    return info.declared_seconds - (
        max(0, *(t.start_seconds for t in info.tracks if t.packets)) if info.demuxer == "asf" else 0
    )


def _require_count(what: str, found: int, declared: int) -> None:
    if found < declared:
        raise ValueError(f"only {found:,} of the {declared:,} {what} can be read")


def _require_length(what: str, seconds: float, declared_seconds: float, slack_seconds: float) -> None:
    if seconds < declared_seconds - slack_seconds:
        raise ValueError(f"{what} should last {declared_seconds:.2f} s, and only {max(seconds, 0):.2f} s can be read")


def _timed(info: MediaInfo) -> list[TrackInfo]:
    return [track for track in info.tracks if track.kind != "attachment"]


@contextlib.contextmanager
def _opened(path: StrPath) -> Iterator[BinaryIO]:
    with open_source(path) as file:
        try:
            yield io.BufferedReader(file)
        except mp4.DAMAGE as error:
            cause = error if isinstance(error, ValueError) else "a header is cut short"
            raise InputError(f"the video is damaged: {cause}", "corrupt") from error
