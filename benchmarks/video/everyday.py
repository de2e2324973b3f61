"""Encode everyday files, and check the results with programs of other makers: ffmpeg, ffprobe and chromium on PATH."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.video.sources import folders, montage
from perceptual_rc.base.droppable import LOSSES
from perceptual_rc.base.files import Destination

_PLAYER = """<video muted src="{name}"></video><script>
const video = document.querySelector("video"), event = name => new Promise(done => video.addEventListener(name, done));
const say = text => (console.log("RESULT " + text), window.close());
video.onerror = () => say("error " + video.error.message);
(async () => {{
  await event("loadeddata");
  const canvas = new OffscreenCanvas(1, 1).getContext("2d"), colours = new Set();
  for (const time of {seeks}) {{
    video.currentTime = time;
    await event("seeked");
    canvas.drawImage(video, 0, 0, 1, 1);
    colours.add(canvas.getImageData(0, 0, 1, 1).data.join());
  }}
  video.currentTime = 0, video.playbackRate = 2;
  await video.play();
  await event("ended");
  const quality = video.getVideoPlaybackQuality();
  say(`played to ${{video.currentTime}} s, ${{quality.corruptedVideoFrames}} corrupt, ${{colours.size}} unlike frames`);
}})();
</script>"""


def output_of(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout + done.stderr


def frame_times(path: Path) -> np.ndarray:
    seek_points = "-select_streams", "v:0", "-show_entries", "frame=best_effort_timestamp_time", "-of", "json"
    frames = json.loads(output_of("ffprobe", "-v", "quiet", *seek_points, path))["frames"]
    return np.array([float(frame.get("best_effort_timestamp_time", "nan")) for frame in frames])


def audio_hashes(path: Path) -> list[str]:
    """Of the samples' bytes: a container may group PCM otherwise, and adds its own framing to AAC."""
    if "audio" not in output_of("ffprobe", "-v", "quiet", "-show_entries", "stream=codec_type", path):
        return []
    return output_of("ffmpeg", "-v", "quiet", "-i", path, "-map", "0:a", "-c", "copy", "-f", "streamhash", "-").split()


def faults(source: Path, output: Path) -> list[str]:
    before, after = frame_times(source), frame_times(output)
    found = {
        "decode errors": output_of("ffmpeg", "-v", "error", "-i", output, "-vsync", "drop", "-f", "null", "-"),
        "frame count": len(before) != len(after),
        "times": len(before) == len(after) and np.nanmax(np.abs(before - after)) > 1.01e-3,
        "audio": audio_hashes(source) != audio_hashes(output),
    }
    return [name for name, is_wrong in found.items() if is_wrong]


def check_file(source: Path, cache: Path) -> None:
    for allowed in ((), LOSSES):
        try:
            result = prc.encode_video(source, Destination(cache / "everyday", True, is_named=False), allow_loss=allowed)
        except prc.SkippedError as error:
            print(f"{source.name}: skipped, {error}")
        else:
            verdict = ", ".join(faults(source, Path(result.output))) or "whole"
            print(f"{source.name}: {result.status} as {result.codec} {result.format}, {verdict}", *result.warnings)
            return


def play(result: prc.Result) -> str:
    """Seeks into each shot, last first, and then plays to the end."""
    video = Path(result.output)
    page = video.with_suffix(".html")
    page.write_text(_PLAYER.format(name=video.name, seeks=[shot.start_time + 0.3 for shot in result.shots[::-1]]))
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    flags += " --disable-sync --disable-quic --allow-file-access-from-files --enable-logging=stderr"
    flags += " --remote-debugging-port=0" + " --no-sandbox" * (os.geteuid() == 0)
    command = ["timeout", "90", "chromium", *flags.split(), f"--user-data-dir={video}.profile", page.as_uri()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
        said = next(filter(None, (re.search(r'"RESULT (.*?)"', line) for line in browser.stderr)), None)
        browser.terminate()
    return said[1] if said else "no answer"


def segment_seconds(video: Path) -> list[str]:
    playlist = video.with_suffix(".m3u8")
    output_of("ffmpeg", "-y", "-i", video, "-c", "copy", "-hls_time", "2", "-hls_playlist_type", "vod", playlist)
    return re.findall(r"#EXTINF:([\d.]+)", playlist.read_text())


def main() -> None:
    data, cache = folders(__doc__)
    for source in sorted((data / "everyday-video").glob("*")):
        if source.suffix != ".md":
            check_file(source, cache)
    for name, codec in (("play.mp4", "h264"), ("play.webm", "vp9")):
        result = prc.encode_video(montage(data, cache), cache / name, codec=codec, width=426, overwrite=True)
        print(f"{codec}, {len(result.shots)} shots, in Chromium: {play(result)}")
    clip, options = data / "clips/bbb_720p_cuts.mp4", {"keyframe_interval": 2, "overwrite": True}
    small, large = (
        segment_seconds(Path(prc.encode_video(clip, cache / f"hls-{width}.mp4", width=width, **options).output))
        for width in (320, 640)
    )
    print(f"HLS at two sizes: {'identical' if small == large else 'different'} segments,", *small)


if __name__ == "__main__":
    main()
