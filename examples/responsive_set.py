"""The files for a `srcset` from one decode, each judged on the screen that will pick it.

Takes a picture's path; without one it uses a sample. The results are in out/.
"""

import sys
from pathlib import Path

from matplotlib import cbook
from PIL import Image

import perceptual_rc as prc

# The picture is 160 CSS pixels wide, so each width goes to screens of one pixel ratio.
VIEWINGS = {
    160: prc.Viewing("desktop"),
    320: prc.Viewing("laptop"),
    480: prc.Viewing("phone", shown_width=480),
}

path = sys.argv[1] if len(sys.argv) > 1 else cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
Path("out").mkdir(exist_ok=True)
srcset = []
with Image.open(path) as image:
    for width, viewing in VIEWINGS.items():
        result = prc.encode_image(
            image, f"out/w{width}.avif", width=width, viewing=viewing, strip="all", overwrite=True
        )
        srcset.append(f"w{width}.avif {result.width}w")
        print(f"{result.output}: {result.bytes_out:,} bytes, noticed by {result.noticed_by:.0%}")
print(f'<img src="w160.avif" srcset="{", ".join(srcset)}" sizes="160px" alt="">')
