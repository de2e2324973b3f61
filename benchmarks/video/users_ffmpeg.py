"""Do encoders in the ffmpeg on PATH deliver real clips within the limit, and whole? ffprobe checks the files."""

from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.video.sources import folders
from tests.support.programs import call, ffprobe, frame_times

ENCODERS = ("libx264", "libaom-av1", "librav1e")
# A phone's clip at a variable rate, and a film across a cut. They are small, since AV1's encoders are slow.
CLIPS = {"dog_phone_1080p.mp4": (), "bbb_720p_cuts.mp4": ("-ss", "2.2", "-t", "1.6")}


def excerpt(clip: Path, part: tuple[str, ...], output: Path) -> Path:
    video = "-vf", "scale=384:-2", "-vsync", "passthrough", "-enc_time_base:v", "-1", "-c:v", "libx264", "-qp", "0"
    call("ffmpeg", "-y", "-i", clip, *part, *video, "-c:a", "copy", output)
    return output


def audio_packets(path: str | Path) -> tuple[list[float], list[str]]:
    """Their times, and their digests."""
    arguments = "-select_streams", "a", "-show_data_hash", "md5", "-show_entries", "packet=pts_time,data_hash"
    packets = ffprobe(path, *arguments)["packets"]
    return [float(each["pts_time"]) for each in packets], [each["data_hash"] for each in packets]


def checked(source: Path, output: str | Path) -> tuple[str, str, str]:
    before, after = frame_times(source), frame_times(output)
    (sound_before, digests), (sound_after, new_digests) = audio_packets(source), audio_packets(output)
    moved_seconds = np.abs(np.subtract(after + sound_after, before + sound_before)).max()
    equal = sum(old == new for old, new in zip(digests, new_digests, strict=True))
    return f"{len(after)} of {len(before)}", f"{equal} of {len(digests)}", f"{1000 * moved_seconds:.2f}"


def main() -> None:
    data, cache = folders(__doc__)
    print("| Clip | Encoder | Settings | kB | JND by `compare` | Frames | Equal audio packets | Most moved, ms |")
    print("|---" * 8 + "|")
    for name, part in CLIPS.items():
        source = excerpt(data / "clips" / name, part, cache / f"users-{name}")
        for encoder in ENCODERS:
            asked = {"encoder": encoder, "ffmpeg": "ffmpeg", "preset": "veryfast", "jobs": 1, "overwrite": True}
            result = prc.encode_video(source, cache / f"{encoder}-{name}", viewing="phone", **asked)
            seen = prc.compare(source, result.output, viewing="phone")
            cells = (
                name,
                encoder,
                f"{result.setting_name} {', '.join(f'{shot.setting:g}' for shot in result.shots)}",
                f"{result.bytes_out / 1000:.0f}",
                f"{seen.jnd:.2f} of {seen.limit_jnd:.2f}, {'met' if seen.target_met else 'missed'}",
                *checked(source, result.output),
            )
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
