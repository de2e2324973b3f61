"""CPU time and peak memory of whole jobs beside one plain encode, and what `--exact` would save.

The plain encode has our encoder's options, the median shot's CRF, and one thread.
"""

import json
import statistics
import time
from pathlib import Path

import av

import perceptual_rc as prc
from benchmarks.clips import pan, read_frames, to_yuv, write_lossless
from benchmarks.memory import peak_megabytes
from benchmarks.sources import read_rgb
from benchmarks.timing import children_cpu_seconds
from benchmarks.video.judged import plain_encode
from benchmarks.video.sources import long_pan, lossless, run_parts
from perceptual_rc.audience.verdict import patch_limit_jnd

_CODECS = "h264", "hevc", "av1"
# It imports nothing of ours, so that its memory is the encoder's and PyAV's.
_PLAIN_AV1 = """
import av, json, sys
options = json.loads(sys.argv[3])
with av.open(sys.argv[1]) as reading, av.open(sys.argv[2], "w") as writing:
    stream = writing.add_stream("libsvtav1", 25, width=1920, height=1080, pix_fmt=options.pop("pix_fmt"))
    stream.codec_context.options = options
    for frame in reading.decode(video=0):
        frame.pict_type = 0
        writing.mux(stream.encode(frame))
    writing.mux(stream.encode(None))
"""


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


def job(source: Path, codec: str, **options: object) -> tuple[prc.Result, float]:
    output, started = source.with_suffix(".ours.mp4"), time.process_time()
    result = prc.encode_video(source, output, codec=codec, jobs=1, overwrite=True, **options)
    return result, time.process_time() - started


def median_use(result: prc.Result) -> float:
    """Of the limit, by a shot's worst window or by its worst patch."""
    patch_limit = patch_limit_jnd(prc.Target())
    return statistics.median(max(s.jnd / result.limit_jnd, s.worst_patch_jnd / patch_limit) for s in result.shots)


def times(data: Path, cache: Path) -> None:
    print("| Source | Codec | Chunks | Our CPU time | Plain | Ratio | Of the limit, used |\n" + "|---" * 7 + "|")
    for source in (lossless(data, cache, "bbb_720p_cuts"), long_pan(data, cache)):
        for codec in _CODECS:
            result, ours = job(source, codec)
            _, plain = plain_encode(source, codec, result.encoder_options)
            cells = len(result.shots), f"{ours:.0f} s", f"{plain:.0f} s", f"{ours / plain:.2f}×"
            print("", source.stem, codec, *cells, f"{median_use(result):.0%} |", sep=" | ", flush=True)


def exact(data: Path, cache: Path) -> None:
    """On a small copy, since `--exact` is slow."""
    frames = (frame.reformat(512, 288) for frame in read_frames(data / "clips/bbb_720p_cuts.mp4"))
    source = write_lossless(cache / "small.y4m", frames, 24)
    for codec in _CODECS:
        (usual, usual_seconds), (best, best_seconds) = job(source, codec), job(source, codec, exact=True)
        print(
            f"{codec}: {usual.bytes_out / best.bytes_out:.3f} of the bytes of --exact, in"
            f" {usual_seconds / best_seconds:.2f} of its time; {median_use(usual):.0%} and {median_use(best):.0%} used",
            flush=True,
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


def memory(data: Path, cache: Path) -> None:
    pictures = pan(read_rgb(data / "pictures/large/ddcd24d9.png"), (1920, 1080), 200, 1, zoom_a_frame=0.001)
    shot, output = write_lossless(cache / "shot.y4m", map(to_yuv, pictures), 25), cache / "memory.mkv"
    short = plain_x264(write_lossless(cache / "short.y4m", read_frames(shot, 0, 60), 25), cache / "short.mp4", 16)

    def ours(source: Path, codec: str) -> str:
        flags = "--codec", codec, "--jobs", "1", "--overwrite", "--max-jnd", "2"
        before = children_cpu_seconds()
        peak = peak_megabytes("-m", "perceptual_rc", "encode", source, "-o", output, *flags)
        return f"{peak:.0f} MB, {children_cpu_seconds() - before:.0f} CPU seconds"

    for repeats in (1, 10):
        print(f"One H.264 worker, {60 * repeats} frames of 1080p: {ours(repeated(short, repeats), 'h264')}", flush=True)
    print(f"One AV1 worker, a shot of 8 s at 1080p: {ours(shot, 'av1')}", flush=True)
    options = prc.encode_video(short, output, codec="av1", max_jnd=2, jobs=1, overwrite=True).encoder_options
    print(f"A plain encode: {peak_megabytes('-c', _PLAIN_AV1, shot, output, json.dumps(options)):.0f} MB")


def main() -> None:
    run_parts(__doc__, times, exact, memory)


if __name__ == "__main__":
    main()
