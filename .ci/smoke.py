"""Encodes a picture in each format that borrows a C library, and a clip, with the installed package."""

import tempfile
from pathlib import Path

import av
from matplotlib import cbook
from PIL import Image

import perceptual_rc as prc

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    photo = Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)).reduce(2)
    photo.save(folder / "photo.png")
    with av.open(folder / "clip.mkv", "w") as clip:
        stream = clip.add_stream("ffv1", 25, width=192, height=192, pix_fmt="yuv420p")
        for shift in range(12):
            clip.mux(stream.encode(av.VideoFrame.from_image(photo.crop((shift, 0, shift + 192, 192)))))
        clip.mux(stream.encode())

    results = [prc.encode_image(folder / "photo.png", folder / f"out.{suffix}") for suffix in ("jpg", "webp", "jxl")]
    results.append(prc.encode_video(folder / "clip.mkv", folder / "out.mp4"))
    for result in results:
        print(f"{Path(result.output).name}: {result.bytes_out:,} bytes, {result.jnd:.2f} JND")
        assert result.status == "encoded" and result.target_met, result
