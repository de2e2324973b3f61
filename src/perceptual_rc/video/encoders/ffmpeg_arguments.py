"""An encoder's options as ffmpeg's command line takes them."""

from collections.abc import Mapping, Sequence

from perceptual_rc.video.video_format import UNTAGGED, VideoFormat

DEVICE_OPTION = "init_hw_device"


def colour_options(coded: VideoFormat) -> dict[str, str]:
    tags = {"colorspace": coded.matrix, "color_primaries": coded.primaries, "color_trc": coded.transfer}
    options = {name: str(tag) for name, tag in tags.items() if tag != UNTAGGED}
    options |= {"color_range": str(coded.range)} if coded.range else {}
    return options | ({"chroma_sample_location": coded.siting} if coded.siting else {})


def video_arguments(encoder: str, options: Mapping[str, str], filters: Sequence[str]) -> list[str]:
    """For an output's first video stream. A filter among the options, which uploads frames, comes after `filters`."""
    video = {"c": encoder, **options}
    device = video.pop(DEVICE_OPTION, None)
    if graph := ",".join(filter(None, [*filters, options.get("filter")])):
        video["filter"] = graph
    return [
        *([f"-{DEVICE_OPTION}", device, "-filter_hw_device", "gpu"] if device else []),
        *(part for name, value in video.items() for part in (f"-{name}:v:0", value)),
    ]
