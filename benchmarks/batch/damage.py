"""Sound and damaged files of many kinds, encoded in place. ffprobe and ImageMagick say what each had and has."""

import argparse
import json
import random
import shlex
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import perceptual_rc as prc
from perceptual_rc.base.droppable import LOSSES
from perceptual_rc.media_type import is_video

VIDEO, AUDIO = "-f lavfi -i testsrc2=s=160x96:r=25:d=2", "-f lavfi -i sine=d=2"
X264 = "-c:v libx264 -crf 5 -g 15"
ENCODED = {
    "h264.mp4": X264,
    "faststart.mp4": f"{X264} -movflags faststart",
    "fragments.mp4": f"{X264} -movflags frag_keyframe+empty_moov",
    "hevc.mp4": "-c:v libx265 -crf 5 -x265-params keyint=15:log-level=none -movflags faststart",
    "prores.mov": "-c:v prores_ks -c:a pcm_s16le -timecode 01:00:00:00",
    "mjpeg.mov": "-c:v mjpeg -q:v 2 -c:a adpcm_ima_qt",
    "h264.mkv": f"{X264} -c:a flac",
    "unchecked.mkv": f"{X264} -c:a ac3 -write_crc32 0",
    "live.mkv": f"{X264} -c:a libmp3lame -live 1",
    "open.mkv": f"{X264} -x264-params open-gop=1:scenecut=0",
    "vp8.webm": "-c:v libvpx -b:v 2M -auto-alt-ref 1 -lag-in-frames 16",
    "vp9.webm": "-c:v libvpx-vp9 -crf 4 -b:v 0 -cpu-used 8",
    "av1.mkv": "-c:v libsvtav1 -crf 5 -preset 12",
    "xvid.avi": "-c:v libxvid -bf 2 -q:v 2 -c:a libmp3lame",
    "mjpeg.avi": "-c:v mjpeg -q:v 2 -c:a pcm_s16le",
    "h264.ts": X264,
    "mpeg2.ts": "-c:v mpeg2video -bf 2 -q:v 2 -flags +ildct -vf setfield=tff",
    "mpeg2.mpg": "-c:v mpeg2video -bf 2 -q:v 2",
    "h264.flv": f"{X264} -c:a aac",
    "wmv2.wmv": "-c:v wmv2 -q:v 2 -c:a wmav2",
    "theora.ogv": "-c:v libtheora -q:v 9",
    "h263.3gp": "-s 176x144 -c:v h263 -q:v 2 -c:a aac",
    "mpeg2.mxf": "-c:v mpeg2video -q:v 2 -ar 48000",
    "ffv1.nut": "-c:v ffv1 -c:a flac",
}
EDITS = {
    "cut": "-ss 0.9 -i {} -c copy",
    "short": "-i {} -t 1.1 -c copy",
    "late": "-i {} -c copy -output_ts_offset 2",
    "twice": "-i {} -map 0:v -map 0:a -map 0:a -c copy",
}
STILLS = ("jpg", "png", "webp", "gif", "tif", "bmp", "jp2", "heic", "avif", "jxl")
Tracks = list[tuple[str, int, float]]  # the kind, frames and seconds of each


def run(command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(shlex.split(command), capture_output=True, text=True, errors="replace")


def build(folder: Path) -> tuple[list[Path], list[Path]]:
    """Files as they were encoded, and edits of them."""
    ffmpeg, first, edited = "ffmpeg -nostdin -v error -y", [], []
    for name, arguments in ENCODED.items():
        first.append(path := folder / name)
        run(f"{ffmpeg} {VIDEO} {AUDIO} {arguments} {path}").check_returncode()
        for edit, template in EDITS.items():
            output = folder / f"{edit}-{name}"
            if not run(f"{ffmpeg} {template.format(path)} {output}").returncode and has_frames(output):
                edited.append(output)
    run(f"convert rose: -resize 400% {folder}/still.png").check_returncode()
    for extension in STILLS:
        first.append(path := folder / f"still.{extension}")
        if extension in ("avif", "jxl", "heic"):  # without our mark, so that they are not merely kept
            data = prc.encode_image(folder / "still.png", format=extension, max_jnd=0.2).data
            path.write_bytes(data.replace(b"perceptual-rc\0", b"someone-else!\0"))
        else:
            run(f"convert {folder}/still.png -quality 98 {path}").check_returncode()
    return first, edited


def tracks_of(path: Path) -> Tracks:
    entries = "-show_entries frame=stream_index,media_type,best_effort_timestamp_time"
    by_index: dict[tuple[int, str], list[float]] = {}
    probed = run(f"ffprobe -v quiet -of json {entries} {path}")
    for frame in () if probed.returncode else json.loads(probed.stdout).get("frames", []):
        times = by_index.setdefault((frame.get("stream_index", -1), frame["media_type"]), [])
        times.append(float(frame.get("best_effort_timestamp_time", times[-1] if times else 0)))
    return sorted((kind, len(times), max(times) - min(times)) for (_, kind), times in by_index.items())


def has_frames(path: Path) -> bool:
    return any(kind == "video" for kind, *_ in tracks_of(path))


def is_loss(before: Tracks, after: Tracks) -> bool:
    """Containers frame audio in their own ways, so only its length counts."""
    if [kind for kind, *_ in before] != [kind for kind, *_ in after]:
        return len(after) < len(before)
    pairs = zip(before, after, strict=True)
    return any(now[2] < was[2] - 0.15 or (was[0] == "video" and now[1] < was[1]) for was, now in pairs)


def damages(data: bytes, rng: random.Random, flips: int) -> Iterator[tuple[str, bytes]]:
    for share in (0.3, 0.7, 0.97):
        yield "zeroed", data[: round(share * len(data))].ljust(len(data), b"\0")
    yield "cut", data[: round(rng.uniform(0.3, 0.95) * len(data))]
    for number in range(flips):  # headers and indexes lie at the ends
        at = (rng.randrange(min(len(data), 2500)), -1 - rng.randrange(min(len(data), 2500)), rng.randrange(len(data)))
        flipped = bytearray(data)
        flipped[at[number % 3]] ^= 1 << rng.randrange(8)
        yield "flipped", bytes(flipped)


def in_place(files: dict[str, bytes], folder: Path) -> dict[str, prc.Result]:
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    asked = {"container": "mkv", "codec": "h264", "preset": "ultrafast", "format": "webp", "max_jnd": 5}
    results = prc.encode_many(folder, in_place=True, allow_loss="metadata", **asked)
    return {Path(result.source).name: result for result in results}


def verdict(original: Path, data: bytes, result: prc.Result, scratch: Path) -> str:
    if result.status != "encoded":
        return f"{result.status}: {result.reason_code}" if Path(result.source).read_bytes() == data else "HARMED"
    if not result.shots:
        size = run(f"identify -format %wx%h {result.output}").stdout
        return "whole" if size == run(f"identify -format %wx%h {original.with_suffix('.png')}").stdout else "resized"
    after = tracks_of(Path(result.output))
    if not is_loss(tracks_of(original), after):
        return "whole"
    (source := scratch / Path(result.source).name).write_bytes(data)
    return "LOST" if is_loss(tracks_of(source), after) else "all that ffprobe finds in the damaged file"


def report(title: str, names: list[str], judge: Callable[[str], str], is_notable: Callable[[str], bool]) -> None:
    with ThreadPoolExecutor(2) as pool:
        verdicts = dict(zip(names, pool.map(judge, names), strict=True))
    print(f"\n{len(names)} {title}:", dict(Counter(verdicts.values()).most_common()))
    print(*(f"  {name}: {each}" for name, each in verdicts.items() if is_notable(each)), sep="\n")


def check_sound(path: Path) -> str:
    try:
        if is_video(path):
            prc.encode_video(
                path, "unused.mkv", dry_run=True, width=64, preset="ultrafast", max_jnd=9, allow_loss=LOSSES
            )
        else:
            prc.encode_image(path, format="jpeg", width=64, allow_loss=LOSSES)
    except prc.Error as error:
        return f"{error.reason_code}: {error}" if error.reason_code == "corrupt" else error.reason_code
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="its sound files are read too")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--flips", type=int, default=9, help="for each file")
    arguments = parser.parse_args()
    work, rng = Path(tempfile.mkdtemp()), random.Random(arguments.seed)
    first, edited = build(work)
    sound = {path.name: path for path in (*first, *edited)}
    results = in_place({name: path.read_bytes() for name, path in sound.items()}, work / "sound")

    def of_sound(name: str) -> str:
        found = verdict(sound[name], sound[name].read_bytes(), results[name], work / "sound")
        return f"{found}: {results[name].reason}" if found.startswith("failed") else found

    report("sound files", list(sound), of_sound, lambda found: found != "whole")
    damaged = {
        f"{number}-{kind}-{path.name}": (path, data)
        for path in first
        for number, (kind, data) in enumerate(damages(path.read_bytes(), rng, arguments.flips))
    }
    results = in_place({name: data for name, (_, data) in damaged.items()}, work / "damaged")
    is_usual = ("whole", "failed: corrupt", "skipped: audio").__contains__
    report("damaged files", list(damaged), lambda n: verdict(*damaged[n], results[n], work), lambda v: not is_usual(v))
    if arguments.data:
        folders = (arguments.data / name for name in ("everyday-images", "everyday-video", "clips"))
        paths = [str(path) for folder in folders for path in folder.rglob("*") if path.is_file()]
        report("files of the data", paths, lambda path: check_sound(Path(path)), lambda v: v.startswith("corrupt"))
    shutil.rmtree(work)


if __name__ == "__main__":
    main()
