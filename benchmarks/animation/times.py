"""Do Chromium and FFmpeg find each frame's time, the loop count and the transparency of the source in every result?

Chromium's `ImageDecoder` reads the pictures, and a `<video>` is stepped through. FFmpeg is the one inside PyAV.
"""

import argparse
import base64
import itertools
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image, ImageDraw

import perceptual_rc as prc
from tests.support.studies import chromium

MILLISECONDS = (100, 20, 30, 500, 70, 70, 1230, 40)
PLAYS = 3
PICTURES, VIDEOS = ("gif", "png", "webp", "avif"), ("mp4", "webm")

_PICTURE = """async ([text, type]) => {
    const decoder = new ImageDecoder({data: Uint8Array.fromBase64(text), type});
    await decoder.tracks.ready; await decoder.completed;
    const {frameCount, repetitionCount} = decoder.tracks.selectedTrack, milliseconds = [], transparent = [];
    for (let frameIndex = 0; frameIndex < frameCount; frameIndex++) {
        const {image} = await decoder.decode({frameIndex}), size = [image.displayWidth, image.displayHeight];
        const canvas = new OffscreenCanvas(...size).getContext("2d");
        canvas.drawImage(image, 0, 0);
        transparent.push(canvas.getImageData(0, 0, ...size).data.filter((v, at) => at % 4 == 3 && v < 128).length);
        milliseconds.push(image.duration > 10000 ? Math.round(image.duration / 1000) : 100);  // as an <img> shows it
    }
    return {milliseconds, transparent, plays: String(repetitionCount + 1)};
}"""
_VIDEO = """async ([text, type, seconds]) => {
    const video = document.body.appendChild(document.createElement("video")), starts = [];
    const shown = () => new Promise(done => video.requestVideoFrameCallback((_, frame) => done(frame.mediaTime)));
    video.src = URL.createObjectURL(new Blob([Uint8Array.fromBase64(text)], {type}));
    starts.push(await shown());
    for (const time of seconds.slice(1)) {
        const next = shown();
        video.currentTime = time;
        starts.push(await next);
    }
    return [...starts, video.duration].map(time => Math.round(1000 * time));
}"""


def uneven_gif(path: Path) -> Path:
    """A ball that crosses a transparent picture."""
    frames = [Image.new("RGBA", (128, 96)) for _ in MILLISECONDS]
    for place, frame in enumerate(frames):
        ImageDraw.Draw(frame).ellipse((10 * place, 20, 10 * place + 30 + place, 60), (90, 110, 130))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=MILLISECONDS, loop=PLAYS - 1, disposal=2)
    return path


def milliseconds_in_ffmpeg(path: Path) -> list[int]:
    """An AVIF has its first frame as a stream of its own."""
    with av.open(path) as container:
        stream = max(container.streams.video, key=lambda stream: stream.frames)
        frames = list(container.decode(stream))
        times = [*(frame.pts for frame in frames), frames[-1].pts + frames[-1].duration]
        return [round(1000 * ticks * stream.time_base) for ticks in np.diff(times).tolist()]


def in_chromium(page: Any, path: Path, mime_type: str, source: dict[str, Any] | None = None) -> dict[str, Any]:
    text = base64.b64encode(path.read_bytes()).decode()
    if mime_type.startswith("image/"):
        return dict(page.evaluate(_PICTURE, [text, mime_type]))
    assert source
    ends = itertools.accumulate(source["milliseconds"])
    middles = [(end - length / 2) / 1000 for end, length in zip(ends, source["milliseconds"], strict=True)]
    return {"milliseconds": np.diff(page.evaluate(_VIDEO, [text, mime_type, middles])).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    arguments = parser.parse_args()
    cache, faults = arguments.cache.absolute(), 0
    cache.mkdir(parents=True, exist_ok=True)
    sources = [uneven_gif(cache / "uneven.gif"), *sorted(arguments.data.glob("everyday-images/iss634.*"))]
    (cache / "blank.html").write_text("<!doctype html><body>")
    with chromium() as browser:
        page = browser.new_page()
        page.goto((cache / "blank.html").as_uri())
        for source in sources:
            wanted = in_chromium(page, source, "image/gif" if source.suffix == ".gif" else "image/png")
            print(f"{source.name}: {len(wanted['milliseconds'])} frames, played {wanted['plays']} times")
            for name in (*PICTURES, *VIDEOS):
                output = cache / f"{source.name}.{name}"
                options: dict[str, Any] = {"overwrite": True, "effort": "fast", "max_jnd": 2}
                if name in VIDEOS:
                    result = prc.encode_video(source, output, allow_loss="alpha", jobs=1, **options)
                else:
                    result = prc.encode_image(source, output, strip="gps", **options)
                found = in_chromium(page, output, result.mime_type, wanted)
                wrong = [f"Chromium's {key}: {found[key]}" for key in found if found[key] != wanted[key]]
                if (milliseconds := milliseconds_in_ffmpeg(output)) != wanted["milliseconds"]:
                    wrong.append(f"FFmpeg's milliseconds: {milliseconds}")
                faults += bool(wrong) or result.status != "encoded"
                print(f"  {name}, {result.status}: {'; '.join(wrong) or 'the same'}", flush=True)
    raise SystemExit(faults > 0)


if __name__ == "__main__":
    main()
