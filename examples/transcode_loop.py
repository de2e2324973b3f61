"""Your own PyAV loop, which copies the audio and stamps each frame, with perceptual rate control as its encoder.

Takes a video's path; without one it makes a short pan to work on. The result is out/stamped.mp4.
"""

import sys
from pathlib import Path

import av
import numpy as np
from matplotlib import cbook
from PIL import Image, ImageDraw

from perceptual_rc.hooks.pyav import Writer


def make_pan(path):
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        photo = np.array(Image.open(file))
    with av.open(path, "w") as container, Writer(container, 25, max_jnd=0.5, ppd=38) as writer:
        for top in range(0, 75, 3):
            writer.write(photo[top : top + 288])
    return path


def stamped(frame):
    image = frame.to_image().rotate(frame.rotation, expand=True)  # a new frame has no rotation of its own
    ImageDraw.Draw(image).text((8, 8), f"{frame.time:.2f} s", font_size=24)
    result = av.VideoFrame.from_image(image)
    result.pts, result.time_base = frame.pts, frame.time_base
    return result


Path("out").mkdir(exist_ok=True)
path = sys.argv[1] if len(sys.argv) > 1 else make_pan("out/pan.mp4")
with av.open(path) as source, av.open("out/stamped.mp4", "w") as output:
    video = source.streams.video[0]
    copies = {stream: output.add_stream_from_template(stream) for stream in source.streams.audio}
    aspect = video.sample_aspect_ratio
    writer = Writer(output, video.guessed_rate, pixel_aspect=aspect, codec="h264", noticed_by="25%", viewing="phone")
    for packet in source.demux(video, *copies):
        if packet.stream is video:
            for frame in packet.decode():
                writer.write(stamped(frame))
        elif packet.size:
            packet.stream = copies[packet.stream]
            writer.mux(packet)
    result = writer.close()
print(f"out/stamped.mp4: crf {result.setting:g}, {result.bytes_out:,} bytes, noticed by {result.noticed_by:.0%}")
