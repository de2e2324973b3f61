"""The colour tags that a user's encoder options give the output."""

from perceptual_rc.video.encoders.base import Encoder, EncoderConfig
from perceptual_rc.video.encoders.trial import Sample, flat_frame, shown_format
from perceptual_rc.video.video_format import FULL
from perceptual_rc.vision.code_points import require_known


def changed_colour_tags(encoder: Encoder, config: EncoderConfig) -> dict[str, int]:
    """Each encoder has several options that set these, so they are read from a frame that it has encoded."""
    if not config.options and not config.params:
        return {}
    coded, run = config.video_format, encoder.start(config, encoder.typical_setting, 1)
    shown = shown_format(encoder.codec, config, Sample(run.headers, list(run.encode([flat_frame(coded)], ()))))
    require_known(shown.primaries, shown.transfer)
    tags = {name: getattr(shown, name) for name in ("matrix", "primaries", "transfer")}
    changed = {name: tag for name, tag in tags.items() if tag != getattr(coded, name)}
    return changed | ({"range": shown.range} if (shown.range == FULL) != (coded.range == FULL) else {})
