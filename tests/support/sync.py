"""Videos in which a flash and a beep come together, and how far apart ffmpeg finds them."""

import re

from tests.support.programs import call, ffmpeg

_FLASH = "color=0x101010:s=64x64:r=25:d=2,drawbox=c=white:t=fill:enable='between(t,0.39,0.59)+between(t,1.59,1.79)'"
_BEEP = "aevalsrc='0.5*sin(6000*t)*(between(t,0.4,0.6)+between(t,1.6,1.8))':d=2:s=48000:n=240"
# Each is the extension and ffmpeg's arguments.
SOURCES = {
    "aac in mp4": ("mp4", "-c:a aac -ar 44100"),
    "opus in mkv": ("mkv", "-c:a libopus"),
    "a late start": ("mkv", "-af atrim=start=0.25 -c:a pcm_s16le"),
    "an early start": ("mov", "-vf trim=start=0.2 -vsync passthrough -c:a pcm_s24be"),
    "a gap": ("mkv", "-af 'aselect=lt(t\\,0.9)+gt(t\\,1.2)' -c:a pcm_s16le"),
    "ac3 on a broadcast clock": ("ts", "-c:a ac3 -output_ts_offset 70000"),
    "a clock that wraps": ("ts", "-c:a mp2 -output_ts_offset 95441.5"),
    "an edit list": ("mp4", "-c:a aac -output_ts_offset -0.2"),
}


def flash_and_beep(path, arguments, more_inputs=""):
    inputs = f'-f lavfi -i "{_FLASH}" -f lavfi -i "{_BEEP}" {more_inputs}'
    return ffmpeg(f"{inputs} -c:v libx264 -qp 0 -threads 1 {arguments}", path)


def beep_delays_ms(path, counts_samples=False):
    """Of each beep after its flash. Some players go by each packet's time, and others count samples from the first."""
    clock = "asetpts=STARTPTS+N/SR/TB," * counts_samples
    filters = "-vf", "blackdetect=d=0.01:pix_th=0.5", "-af", f"{clock}silencedetect=n=0.15:d=0.05"
    log = call("ffmpeg", "-copyts", "-start_at_zero", "-i", path, *filters, "-f", "null", "-", text=True).stderr
    flashes, beeps = (re.findall(rf"{name}_end: ?([\d.]+)", log) for name in ("black", "silence"))
    return [min((1000 * (float(beep) - float(flash)) for beep in beeps), key=abs) for flash in flashes[:2]]
