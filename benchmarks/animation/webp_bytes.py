"""Animated WebP at the default limit, beside `gif2webp -lossy` at the same mean SSIMULACRA2. Pillow decodes both."""

import argparse
import io
import json
import resource
import subprocess
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.animation.sources import gifs

QUALITIES = (10, 25, 40, 65, 80, 90, 95, 100)
JUDGED_FRAMES = 8


def frames_at(data: bytes, milliseconds: np.ndarray) -> list[np.ndarray]:
    """What is on the screen at those times, over grey. gif2webp joins frames that are alike."""
    shown, end = [], 0
    for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data))):
        flat = Image.alpha_composite(Image.new("RGBA", frame.size, "grey"), frame.convert("RGBA")).convert("RGB")
        start, end = end, end + (frame.info["duration"] or 100)
        shown += [np.array(flat)] * int(((start <= milliseconds) & (milliseconds < end)).sum())
    return shown


class Judge:
    def __init__(self, gif: Path) -> None:
        with Image.open(gif) as image:
            length = sum(frame.info["duration"] or 100 for frame in ImageSequence.Iterator(image))
            self.frames = image.tell() + 1
        self._times = (np.arange(JUDGED_FRAMES) + 0.45) * length / JUDGED_FRAMES
        self._source = frames_at(gif.read_bytes(), self._times)

    def score(self, data: bytes) -> float:
        return float(np.mean(judges.fast_ssimulacra2(self._source, frames_at(data, self._times))))


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def peer_curve(gif: Path, judge: Judge, cache: Path) -> dict[str, list[float]]:
    """Bytes, score and CPU seconds at each quality, and at gif2webp's default, which is lossless."""
    if not (kept := cache / f"{gif.stem}.json").exists():
        curve, output = {}, cache / "peer.webp"
        for name, flags in {"lossless": [], **{str(q): ["-lossy", "-q", str(q)] for q in QUALITIES}}.items():
            started = cpu_seconds()
            subprocess.run(["gif2webp", "-quiet", *flags, gif, "-o", output], check=True, capture_output=True)
            seconds = cpu_seconds() - started
            curve[name] = [output.stat().st_size, judge.score(output.read_bytes()), seconds]
        kept.write_text(json.dumps(curve))
    return dict(json.loads(kept.read_text()))


def peer_bytes(curve: dict[str, list[float]], score: float) -> tuple[float, bool]:
    """At that score, and whether it is reached. If it is not, these are the bytes of quality 100."""
    sizes, scores, _ = np.array([curve[str(quality)] for quality in QUALITIES]).T
    if score < scores[0]:
        raise SystemExit(f"a score of {score:.1f} is below the lowest quality that was tried")
    return float(np.exp(np.interp(score, np.maximum.accumulate(scores), np.log(sizes)))), score <= scores.max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--tuning", action="store_true", help="the sources that chose the constants")
    arguments, ratios = parser.parse_args(), []
    print("| Source | Frames | GIF, kB | Ours, kB | Setting | SSIMULACRA2 | Over lossy | Over lossless | CPU ratio |")
    print("|---" * 9 + "|")
    for name, gif in gifs(arguments.data, arguments.cache, arguments.tuning).items():
        judge, started = Judge(gif), cpu_seconds()
        result = prc.encode_image(gif, format="webp")
        seconds, score, curve = (
            cpu_seconds() - started,
            judge.score(result.data),
            peer_curve(gif, judge, arguments.cache),
        )
        size, is_reached = peer_bytes(curve, score)
        ratios.append(result.bytes_out / size)
        cells = [
            *(name, str(judge.frames), f"{gif.stat().st_size / 1000:.0f}", f"{result.bytes_out / 1000:.0f}"),
            *(
                f"{result.setting_name} {result.setting:g}",
                f"{score:.1f}",
                f"{ratios[-1]:.2f}{'' if is_reached else '†'}",
            ),
            *(f"{result.bytes_out / curve['lossless'][0]:.2f}", f"{seconds / curve['80'][2]:.0f}"),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nGeometric mean {np.exp(np.log(ratios).mean()):.2f}. † Over quality 100, which scores lower than ours.")


if __name__ == "__main__":
    main()
