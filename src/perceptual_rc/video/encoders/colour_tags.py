"""The colour tags that a user's encoder options give the output."""

import av

from perceptual_rc.video.encoders.base import TYPICAL_SETTING, Encoder, EncoderConfig
from perceptual_rc.video.video_format import FULL, planes_of, video_format_of
from perceptual_rc.vision.code_points import require_known


def changed_colour_tags(encoder: Encoder, config: EncoderConfig) -> dict[str, int]:
    """Each encoder has several options that set these, so they are read from a frame that it has encoded."""
    if not config.options and not config.params:
        return {}
    coded, run = config.video_format, encoder.start(config, TYPICAL_SETTING, 1)
    frame, decoder = av.VideoFrame(*coded.size, coded.pix_fmt), encoder.codec.open_decoder(run.headers)
    for plane in planes_of(frame):
        plane[:] = 128
    # VP9 leaves these to the container, so its decoder gives back what it is told.
    decoder.color_primaries, decoder.color_trc = coded.primaries, coded.transfer
    decoder.options = {key: config.options[key] for key in config.options.keys() & {"color_primaries", "color_trc"}}
    packets = [*(av.Packet(packet.data) for packet in run.encode([frame], ())), None]
    shown = video_format_of(next(frame for packet in packets for frame in decoder.decode(packet)))
    require_known(shown.primaries, shown.transfer)
    tags = {name: getattr(shown, name) for name in ("matrix", "primaries", "transfer")}
    changed = {name: tag for name, tag in tags.items() if tag != getattr(coded, name)}
    return changed | ({"range": shown.range} if (shown.range == FULL) != (coded.range == FULL) else {})
