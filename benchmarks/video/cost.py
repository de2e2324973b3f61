"""CPU time and peak memory of whole jobs beside one plain x264 medium encode."""

import time
from pathlib import Path

import av

import perceptual_rc as prc
from benchmarks.clips import read_frames, write_lossless
from benchmarks.memory import peak_megabytes
from benchmarks.timing import cpu_seconds
from benchmarks.video.sources import folders, long_pan, lossless


def plain_x264(source: Path, output: Path, crf: float) -> Path:
    with av.open(source) as reading, av.open(output, "w") as writing:
        video = reading.streams.video[0]
        stream = writing.add_stream("libx264", rate=video.guessed_rate, options={"crf": f"{crf:g}", "preset": "medium"})
        given, context = video.codec_context, stream.codec_context
        context.width, context.height, context.thread_type = given.width, given.height, "FRAME"
        for frame in reading.decode(video):
            frame.pict_type = 0
            writing.mux(stream.encode(frame))
        writing.mux(stream.encode(None))
    return output


def job_row(title: str, source: Path) -> str:
    output, started = source.with_suffix(".ours.mp4"), time.process_time()
    result = prc.encode_video(source, output, codec="h264", overwrite=True)
    ours = time.process_time() - started
    plain = cpu_seconds(lambda: plain_x264(source, source.with_suffix(".plain.mp4"), result.setting))
    return (
        f"| {title} | {len(result.shots)} | {result.setting:g} | {ours:.1f} s | {plain:.1f} s | {ours / plain:.2f}× |"
    )


def repeated(source: Path, times: int) -> Path:
    """The same packets again and again, so that a long source takes little room."""
    output = source.with_suffix(f".x{times}.mp4")
    with av.open(source) as reading, av.open(output, "w") as writing:
        video = reading.streams.video[0]
        stream = writing.add_stream_from_template(video)
        for turn in range(times):
            reading.seek(0)
            for packet in filter(lambda packet: packet.size, reading.demux(video)):
                packet.pts, packet.dts = (stamp + turn * video.duration for stamp in (packet.pts, packet.dts))
                packet.stream = stream
                writing.mux(packet)
    return output


def main() -> None:
    data, cache = folders(__doc__)
    pan = long_pan(data, cache)
    print("| Source | Chunks | CRF | Our CPU time | Plain, at that CRF | Ratio |\n" + "|---" * 6 + "|")
    print(job_row("30 s with cuts, 720p", lossless(data, cache, "bbb_720p_cuts")), flush=True)
    print(job_row("A 10 s pan, 1080p", pan), flush=True)
    short = plain_x264(write_lossless(cache / "short.y4m", read_frames(pan, 0, 75), 25), cache / "short.mp4", 16)
    for times in (1, 10):
        source = repeated(short, times)
        flags = "--jobs", "1", "--overwrite", "--max-jnd", "2"
        peak = peak_megabytes("-m", "perceptual_rc", "encode", source, "-o", cache / "memory.mkv", *flags)
        print(f"Peak memory of one worker, {3 * times} s at 1080p: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
