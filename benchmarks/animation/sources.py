"""GIFs as people make them: by ffmpeg's palette filters, which dither, from clips, screenshots and a drawing."""

import subprocess
from pathlib import Path

_PALETTE = "split[a][b];[a]palettegen[p];[b][p]paletteuse"
_SMALL = "fps=12,scale=320:-2:flags=lanczos"
_EVERY_FRAME = f"setpts=N/12/TB,{_SMALL}"  # of a clip that is very short

# The input and its filters. Only the first three were used to choose the encoder's constants.
FOR_TUNING = {
    "bunny": ("clips/bbb_720p_cuts.mp4", _SMALL),
    "dog": ("clips/dog_phone_1080p.mp4", _SMALL),
    "flower": ("clips/flower_720p.264", _SMALL),
}
HELD_OUT = {
    "cockatoo": ("clips/cockatoo_720p_444.mp4", _SMALL),
    "street": ("clips/street_1080p.264", _SMALL),
    "park": ("clips/park_joy_480x270.y4m", _EVERY_FRAME),
    "sparks": ("clips/sparks_480x270_10bit.y4m", _EVERY_FRAME),
    "screen recording": ("clips/screen_pdf_1024x768.264", "fps=12,crop=480:320"),
    "scrolling page": ("pictures/screens/codec_wiki.png", "loop=23:1,setpts=N/12/TB,fps=12,crop=480:320:600:n*6"),
    "cut-out": ("everyday-images/transparent.webp", "loop=23:1,setpts=N/12/TB,fps=12,format=rgba,rotate=t:c=none"),
}
FOUND = {"cartoon": "everyday-images/iss634.gif"}


def gifs(data: Path, cache: Path, for_tuning: bool = False) -> dict[str, Path]:
    """Two seconds of each, at most."""
    cache.mkdir(parents=True, exist_ok=True)
    made = {}
    for name, (source, filters) in (FOR_TUNING if for_tuning else HELD_OUT).items():
        made[name] = cache / f"{name}.gif"
        if not made[name].exists():
            graph = f"{filters},trim=duration=2,{_PALETTE}"
            subprocess.run(["ffmpeg", "-v", "error", "-i", data / source, "-lavfi", graph, made[name]], check=True)
    return made if for_tuning else {name: data / source for name, source in FOUND.items()} | made
