"""Animated formats. To add one, write a module with its `AnimationCodec`, and list it here."""

from collections.abc import Mapping

from perceptual_rc.animation.formats.apng import Apng
from perceptual_rc.animation.formats.avif import Avif
from perceptual_rc.animation.formats.codec import AnimationCodec
from perceptual_rc.animation.formats.gif import Gif
from perceptual_rc.animation.formats.webp import Webp

ANIMATION_CODECS: Mapping[str, AnimationCodec] = {codec.format: codec for codec in (Webp(), Avif(), Gif(), Apng())}
