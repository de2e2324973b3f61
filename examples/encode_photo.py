"""Encode one photo for three audiences, and draw where the JPEG's loss shows. Files go to out/.

Takes a picture's path; without one it uses the public-domain portrait that comes with Matplotlib.
"""

import subprocess
import sys
from pathlib import Path

from matplotlib import cbook

import perceptual_rc as prc

source = sys.argv[1] if len(sys.argv) > 1 else cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
targets = {
    "desktop.jpg": prc.Target(noticed_by="25%"),
    "laptop.avif": prc.Target(noticed_by="25%", viewing="laptop"),
    "relaxed.webp": prc.Target(noticed_by="75%", viewing="laptop"),
}
outputs = []
for name, target in targets.items():
    result = prc.encode_image(source, Path("out", name), target=target, overwrite=True)
    outputs.append(result.output)
    print(
        f"{result.output}: {result.bytes_in:,} -> {result.bytes_out:,} bytes at {result.setting_name} {result.setting},"
        f" {result.jnd:.2f} JND, noticed by {result.noticed_by:.0%}"
    )

compare = ["compare", source, outputs[0], "--heatmap", "out/heatmap.png"]
subprocess.run([sys.executable, "-m", "perceptual_rc", *compare], check=True, stdout=subprocess.DEVNULL)
print("out/heatmap.png: where the JPEG differs")
