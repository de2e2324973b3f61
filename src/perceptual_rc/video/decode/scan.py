"""Decode a source once, to prove that it is whole and to index its frames."""

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np

from perceptual_rc.base.decode_limits import check_frames
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.video.decode.black_bars import BlackBars
from perceptual_rc.video.decode.clip import FRAME, Clip, SeekPoint, Thumbnailer, fingerprint, video_stream
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.filtered_clip import FilteredClip, checked, timed
from perceptual_rc.video.decode.integrity import require_as_declared, require_whole
from perceptual_rc.video.decode.media_info import MediaInfo, read_info
from perceptual_rc.video.decode.source import Source, concealed, from_first_key
from perceptual_rc.video.decode.user_filter import filtered_frames
from perceptual_rc.video.filters import field_order_of

_BLOCK_SAMPLES = 8  # a side, in the thumbnail
_MOST_BACKWARD_SECONDS = 0.5
_ENCODERS_RATES = (1, 240)
# In these codecs a packet is a frame, or else a field, or a few bytes of headers. Others have frames that never show.
_A_FRAME_A_PACKET = ("h264", "hevc", "vvc", "av1", "vp9", "mpeg2video", "mjpeg", "prores", "dnxhd", "ffv1")
_MOST_HEADER_BYTES = 64


class _Stamp(NamedTuple):
    pts: int | None
    dts: int | None
    ticks: int


@dataclass(frozen=True)
class ScanResult:
    clip: Clip
    info: MediaInfo
    checksum: str  # of the video's packets
    warnings: tuple[str, ...]


def scan(source: Source, threads: int, progress: Listener, finds_bars: bool = False) -> ScanResult:
    """The clip's source has the frame rate and the interlacing of all frames, not only of the first."""
    info = read_info(source.path)
    try:
        if source.tolerates_damage:
            require_whole(source.path)
        require_as_declared(source.path, info)
        scanned = _scan_decoded(source.decoded, info, threads, progress, finds_bars)
    except InputError as error:
        if not source.tolerates_damage or error.reason_code != "corrupt":
            raise
        scanned = _scan_decoded(replace(source.decoded, is_damaged=True), info, threads, progress, finds_bars)
        missing = round(scanned.clip.seconds.sum() * float(scanned.clip.source.rate)) - len(scanned.clip)
        warning = f"{error}; it was encoded as a player shows it" + f", with {missing} frames missing" * (missing > 0)
        scanned = replace(scanned, warnings=(warning, *scanned.warnings))
    return _scan_filtered(source, scanned, threads, progress) if source.filter_graph else scanned


def require_sound(source: Source, info: MediaInfo) -> None:
    if not source.tolerates_damage:
        require_as_declared(source.path, info)


def _scan_decoded(source: Source, info: MediaInfo, threads: int, progress: Listener, finds_bars: bool) -> ScanResult:
    index, checksum, bars = FrameIndex(source, progress, "reading"), _Checksum(), BlackBars(source)
    seek_points: list[SeekPoint] = []
    read = _frames_as_shown if source.is_damaged else _all_frames
    for number, frame in enumerate(read(source, threads, checksum)):
        index.add(frame)
        if finds_bars:
            bars.add(frame, number)
        if frame.opaque is not None and not frame.is_corrupt:
            seek_points.append(cast(SeekPoint, frame.opaque)._replace(frame=number))
    source, records, warnings = index.finish()
    return ScanResult(Clip(source, 0, records, seek_points), info, checksum.text(), (*warnings, *bars.hints()))


def _scan_filtered(source: Source, scanned: ScanResult, threads: int, progress: Listener) -> ScanResult:
    decoded = scanned.clip
    source = replace(
        source, unfiltered=replace(decoded.source, rate=source.decoded.rate), is_damaged=decoded.source.is_damaged
    )
    index = FrameIndex(source, progress, "filtering")
    latest_inputs: list[int] = []
    latest = 0

    def inputs() -> Iterator[av.VideoFrame]:
        nonlocal latest
        for number, frame in enumerate(timed(decoded, decoded.frames(threads))):
            latest = number
            yield frame

    for frame in filtered_frames(source, inputs()):
        index.add(frame)
        latest_inputs.append(latest)
    source, records, warnings = index.finish()
    clip = FilteredClip(source, 0, records, (), decoded, np.array(latest_inputs))
    clip, more_warnings = checked(clip, threads)
    return replace(scanned, clip=clip, warnings=(*scanned.warnings, *warnings, *more_warnings))


class FrameIndex:
    """Gathers the records of a clip."""

    def __init__(self, source: Source, progress: Listener, activity: str) -> None:
        self._source, self._field_order, self._measure = source, source.field_order, Measurer()
        self._meter, self._activity = Meter(progress, source.expected_frames), activity
        self._stamps: list[_Stamp] = []
        self._measures: list[tuple[int, float, float]] = []

    def add(self, frame: av.VideoFrame) -> None:
        count = len(self._stamps) + 1
        check_frames(count)
        require_same_format(self._source, frame, count - 1)
        self._measures.append(self._measure(frame))
        self._stamps.append(_Stamp(frame.pts, None if self._source.filter_graph else frame.dts, frame.duration or 0))
        self._field_order = self._field_order or field_order_of(frame, self._source.stored_format)
        self._meter.report(f"{self._activity} frame {count}", count)

    def finish(self) -> tuple[Source, np.ndarray, tuple[str, ...]]:
        """The source, the records and warnings."""
        pts, ticks, moved = _timed(self._stamps, self._source)
        rows = [(*time, *measured) for *time, measured in zip(pts, ticks, self._measures, strict=True)]
        source = replace(self._source, field_order=self._field_order, rate=_usual_rate(self._source, ticks))
        warning = f"{moved} frames had times out of order, and were moved after the frame before"
        return source, np.array(rows, FRAME), (warning,) * bool(moved)


class Measurer:
    """Each frame's fingerprint, its change from the one before, and its detail."""

    def __init__(self) -> None:
        self._thumbnail = Thumbnailer()
        self._previous: np.ndarray | None = None

    def __call__(self, frame: av.VideoFrame) -> tuple[int, float, float]:
        samples = self._thumbnail(frame)
        blocks = _block_means(samples)
        change = np.abs(blocks - (blocks if self._previous is None else self._previous)).mean()
        detail = np.abs(np.subtract(samples[::2, 1:], samples[::2, :-1], dtype=np.int16)).mean()
        self._previous = blocks
        return fingerprint(samples), change, detail


class _Checksum:
    def __init__(self) -> None:
        self._crc = self._bytes = 0

    def add(self, packet: av.Packet) -> None:
        self._crc, self._bytes = zlib.crc32(packet, self._crc), self._bytes + packet.size

    def text(self) -> str:
        return f"{self._bytes}-{self._crc:08x}"


def _all_frames(source: Source, threads: int, checksum: _Checksum) -> Iterator[av.VideoFrame]:
    count, key_pts, awaited, has_fields = 0, 0, set[int](), False
    with open_media(source.path) as container:
        stream = video_stream(container, source, threads)
        # A stream that was cut at an open GOP refers to frames that are gone, which is an error to a strict decoder.
        stream.codec_context.options = {"err_detect": "crccheck" + "+explode" * (not source.starts_open)}
        try:
            for number, packet in enumerate(from_first_key(container, stream)):
                if packet.is_corrupt:
                    raise _damaged(count)
                if packet.size:
                    checksum.add(packet)
                if packet.is_keyframe:
                    packet.opaque = seek_point(source, packet, number)
                    key_pts = packet.pts or 0
                is_shown = packet.pts is not None and packet.pts >= key_pts and not packet.is_discard
                if is_shown and packet.size > _MOST_HEADER_BYTES and (count or not source.starts_open):
                    awaited.add(packet.pts or 0)
                for frame in packet.decode():
                    if frame.is_corrupt:
                        raise _damaged(count)
                    awaited.discard(frame.pts)
                    has_fields = has_fields or frame.interlaced_frame
                    yield frame
                    count += 1
        except av.FFmpegError as error:
            raise _damaged(count) from error
    if awaited and source.codec in _A_FRAME_A_PACKET and not has_fields:
        seconds = float(min(awaited) * source.time_base)
        raise InputError(f"the video is damaged: its frame at {seconds:.2f} s can't be decoded", "corrupt")


def _frames_as_shown(source: Source, threads: int, checksum: _Checksum) -> Iterator[av.VideoFrame]:
    """Of a damaged video. A frame that is lost leaves a gap in time, in which the one before stays."""
    with open_media(source.path) as container:
        stream = video_stream(container, source, threads)
        for number, packet in enumerate(from_first_key(container, stream)):
            if packet.size:
                checksum.add(packet)
            if packet.is_keyframe and not packet.is_corrupt:
                packet.opaque = seek_point(source, packet, number)
            yield from concealed(stream, packet)


def seek_point(source: Source, packet: av.Packet, number: int) -> SeekPoint:
    """Its frame's number is known only once that is decoded."""
    return SeekPoint(0, number, None if source.container in ("avi", "mpeg") else packet.pts)


def _damaged(frames: int) -> InputError:
    return InputError(f"the video is damaged or cut short after {frames} frames", "corrupt")


def require_same_format(source: Source, frame: av.VideoFrame, number: int) -> None:
    first, now = (*source.stored_size, source.video_format.pix_fmt), (frame.width, frame.height, frame.format.name)
    if now != first:
        message = "its frames change from {}×{} {} to {}×{} {}".format(*first, *now)
        raise SkippedError(f"{message} at frame {number}", "changing-frames")


def _block_means(samples: np.ndarray) -> np.ndarray:
    rows = samples.reshape(-1, _BLOCK_SAMPLES, samples.shape[1]).sum(axis=1, dtype=np.uint16)
    return np.asarray(rows.reshape(len(rows), -1, _BLOCK_SAMPLES).sum(axis=2) / _BLOCK_SAMPLES**2)


def _timed(stamps: list[_Stamp], source: Source) -> tuple[list[int], list[int], int]:
    """Each frame's start and length, and how many were moved. One with no time follows the frame before."""
    pts: list[int] = []
    moved, usual_ticks = 0, max(1, round(1 / (source.rate * source.time_base)))
    end = 0
    for number, (stamp, (*_, ticks)) in enumerate(zip(_best_times(stamps), stamps, strict=True)):
        start = end if stamp is None else stamp
        if pts and start <= pts[-1]:
            if (pts[-1] - start) * source.time_base > _MOST_BACKWARD_SECONDS:
                raise SkippedError(f"its clock jumps back at frame {number}, as in joined recordings", "clock-jump")
            start, moved = pts[-1] + 1, moved + 1
        pts.append(start)
        end = start + (ticks if ticks > 0 else usual_ticks)
    return pts, np.diff([*pts, end]).tolist(), moved


def _best_times(stamps: list[_Stamp]) -> list[int | None]:
    """As ffmpeg chooses. AVI stores only decoding times, and the presentation times that are guessed may be wrong."""

    def faults(times: list[int | None]) -> int:
        known = [time for time in times if time is not None]
        return sum(later <= earlier for earlier, later in itertools.pairwise(known)) if known else len(times)

    return min([dts if pts is None else pts for pts, dts, _ in stamps], [stamp.dts for stamp in stamps], key=faults)


def _usual_rate(source: Source, ticks: list[int]) -> Fraction:
    """The declared rate, unless most frames disagree with it."""
    measured = 1 / (int(np.median(ticks)) * source.time_base)
    rate = source.rate if abs(source.rate / measured - 1) < 0.05 else measured.limit_denominator(1001)
    return min(max(rate, Fraction(_ENCODERS_RATES[0])), Fraction(_ENCODERS_RATES[1]))
