"""A source as the options have it read."""

from perceptual_rc.base.files import StrPath
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.decode.source import Source, describe
from perceptual_rc.video.video_format import NAMED_COLOURS


def source_for(path: StrPath, options: EncodeOptions) -> Source:
    return describe(path, NAMED_COLOURS.get(options.input_colour))
