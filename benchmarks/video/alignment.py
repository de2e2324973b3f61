"""Does `compare --align` find an edit, and then read as the aligned pair does? It needs ffmpeg."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

import perceptual_rc as prc
from benchmarks.video.sources import folders

FRAMES, SIZE = 100, "320:180"
# Each with its first frame, and the CRF of its copy.
CLIPS = {
    "bbb_720p_cuts.mp4": (0, 23),
    "bbb_1080p_10s.mp4": (0, 35),
    "cockatoo_720p_444.mp4": (60, 35),
    "flower_720p.264": (100, 23),
    "street_1080p.264": (0, 35),
    "screen_pdf_1024x768.264": (0, 23),
}
CLOSED_UP = "setpts=N/25/TB"


class Edit(NamedTuple):
    """Filters for the source and for the copy, and those that leave only the frames that both have."""

    ref: str
    dist: str
    shared: str
    offset_frames: int = 0


def without(frames: str) -> str:
    return f"select='not({frames})'"


def late(frames: int) -> Edit:
    cut = f"trim=start_frame={abs(frames)},{CLOSED_UP}"
    return Edit("null", cut, cut, frames) if frames > 0 else Edit(cut, "null", cut, frames)


DROP = without("eq(n,40)")
EDITS = {
    **{f"Offset {frames:+}": late(frames) for frames in (1, -1, 30, -30)},
    "A frame dropped, and the gap closed": Edit("null", f"{DROP},{CLOSED_UP}", DROP),
    "A frame dropped, and the gap left": Edit("null", DROP, DROP),
    "A frame dropped, and the one before repeated": Edit("null", f"{DROP},fps=25", DROP),
    "25 to 30 frames a second": Edit("null", "fps=30", "null"),
    "25 to 12.5 frames a second": Edit("null", "framestep=2", "framestep=2"),
}


def ffmpeg(source: Path, filters: str, output: Path, *options: str) -> Path:
    command = ["ffmpeg", "-v", "error", "-y", "-threads", "1", "-i", source, "-an", "-vf", filters, "-threads", "1"]
    subprocess.run([*command, "-vsync", "passthrough", *(options or ("-c:v", "ffvhuff")), output], check=True)
    return output


def main() -> None:
    data, cache = folders(__doc__)
    rows: dict[str, list[tuple[bool, float, float]]] = {name: [] for name in EDITS}
    for name, (start, crf) in CLIPS.items():
        ref = cache / f"align-{name}.y4m"
        if not ref.exists():
            filters = f"trim=start_frame={start}:end_frame={start + FRAMES},scale={SIZE},format=yuv420p,settb=1/25"
            ffmpeg(data / "clips" / name, f"{filters},{CLOSED_UP}", ref, "-r", "25")
        dist = ffmpeg(ref, "null", cache / "align.mp4", "-c:v", "libx264", "-crf", str(crf))
        whole = prc.compare(ref, dist)
        assert not any("align" in warning for warning in whole.warnings)
        for title, edit in EDITS.items():
            pair = ffmpeg(ref, edit.ref, cache / "a.mkv"), ffmpeg(dist, edit.dist, cache / "b.mkv")
            seen = prc.compare(*pair, align=True, worst=1)
            shared = prc.compare(ffmpeg(ref, edit.shared, pair[0]), ffmpeg(dist, edit.shared, pair[1]))
            is_found = (seen.offset_frames, seen.frames) == (edit.offset_frames, shared.frames)
            rows[title].append((is_found, seen.jnd / shared.jnd - 1, seen.jnd / whole.jnd - 1))
            print(name, crf, title, seen.offset_frames, seen.frames, np.round(rows[title][-1], 3), flush=True)
    print(
        "| Edit | Found | Most off the same frames, aligned | Most off the unedited pair |", "|---" * 4 + "|", sep="\n"
    )
    for title, results in rows.items():
        found, *errors = np.abs(results).T
        print(f"| {title} | {found.sum():.0f} of {len(found)} | {errors[0].max():.1%} | {errors[1].max():.1%} |")


if __name__ == "__main__":
    main()
