"""Videos that the tests make for themselves, and what another reader finds in a file."""

from fractions import Fraction

import av
import numpy as np

from tests.support.pictures import noisy, photo

SIZE = (160, 96)
MILLISECOND = Fraction(1, 1000)


def pan(count, size=SIZE, seed=0):
    """One shot. Each seed gives another view, with its own amount of grain."""
    width, height = size
    view = photo(width + 2 * count, 3 * height)[seed % 3 * height :][:height, :: -1 if seed % 2 else 1]
    view = noisy(np.roll(view, seed, axis=2), 3 * seed, seed)
    return [view[:, 2 * at : 2 * at + width] for at in range(count)]


def montage(*counts, size=SIZE):
    return [picture for seed, count in enumerate(counts) for picture in pan(count, size, seed)]


def write(
    path,
    pictures,
    *,
    rate=25,
    times=None,
    codec="ffv1",
    pix_fmt="yuv420p",
    matrix="ITU601",
    color_range="MPEG",
    options=None,
    tags=None,
    dress=None,
):
    """`times` are in milliseconds. `dress(container, video)` adds more, and returns packets to mux with the video."""
    time_base = MILLISECOND if times else 1 / Fraction(rate)
    with av.open(str(path), "w") as container:
        video = container.add_stream(codec, rate=rate, options=options, time_base=time_base)
        context = video.codec_context
        context.height, context.width = pictures[0].shape[:2]
        context.pix_fmt, context.time_base, context.thread_count = pix_fmt, time_base, 1
        for name, value in (tags or {}).items():
            setattr(context, name, value)
        others = dress(container, video) if dress else None
        packets = []
        for number, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgb24")
            frame = frame.reformat(format=pix_fmt, dst_colorspace=matrix, dst_color_range=color_range)
            frame.pts, frame.time_base = times[number] if times else number, time_base
            packets += video.encode(frame)
        packets += [*video.encode(None), *(others or [])]
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def beeps(container, seconds, codec="aac", language=None, start_seconds=0):
    """An audio track with a beep each second, and its packets."""
    audio = container.add_stream(codec, rate=48000, layout="mono")
    if language:
        audio.metadata["language"] = language
    clock = np.arange(round(seconds * 48000)) / 48000
    samples = (np.sin(clock * 6000) * (clock % 1 < 0.1) * 9000).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
    frame.sample_rate, frame.time_base, frame.pts = 48000, Fraction(1, 48000), round(start_seconds * 48000)
    return [*audio.encode(frame), *audio.encode(None)]


def frames_of(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def times_of(path):
    return [frame.time for frame in frames_of(path)]


def packets_of(path, kind="video", index=0):
    """(seconds, is a keyframe, bytes), in decoding order."""
    with av.open(str(path)) as container:
        packets = container.demux(getattr(container.streams, kind)[index])
        return [(float(p.pts * p.time_base), p.is_keyframe, bytes(p)) for p in packets if p.size]


def keyframe_times(path):
    return [round(seconds, 3) for seconds, is_key, _ in packets_of(path) if is_key]
