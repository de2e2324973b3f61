"""From `--encoder`, `--ffmpeg` and `--quality-option` to an encoder."""

import difflib
import functools
import io
from dataclasses import replace

import av

from perceptual_rc.base.errors import UsageError, option_text
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video import encoders
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.encoders.base import Encoder
from perceptual_rc.video.encoders.checked import CheckedEncoder
from perceptual_rc.video.encoders.codecs import CODECS, VVC, VideoCodec
from perceptual_rc.video.encoders.described import DescribedEncoder
from perceptual_rc.video.encoders.ffmpeg_program import FfmpegProgram, find_ffmpeg
from perceptual_rc.video.encoders.known_encoders import KNOWN_ENCODERS, EncoderFacts
from perceptual_rc.video.encoders.pyav import PyavEncoder
from perceptual_rc.video.encoders.quality_option import QualityOption
from perceptual_rc.video.encoders.through_ffmpeg import ProgramEncoder


def encoder_for(codec: str | None, options: EncodeOptions) -> Encoder:
    """The one that is named. Otherwise ours for `codec`, or else the first that the user's ffmpeg has for it."""
    program = find_ffmpeg(options.ffmpeg) if options.ffmpeg else None
    if not (program or options.encoder or options.quality_option):
        return encoders.default_encoder(str(codec))
    codec_of = program.codec_of_encoder if program else _codec_of_pyav_encoder()
    name = options.encoder or encoders.default_encoder(str(codec)).name
    if not options.encoder and name not in codec_of:
        name = next((each for each in codec_of if codec_of[each] == codec), name)
    if name not in codec_of:
        raise _missing(name, codec_of, program)
    ours = next((each for each in encoders.ENCODERS if each.name == name and isinstance(each, PyavEncoder)), None)
    if ours and not (program or options.quality_option):
        return ours
    named = QualityOption.parsed(options.quality_option) if options.quality_option else None
    if ours and (named is None or named.names == (options.rate_control,)):
        recipe, quality = ours, _quality_of_ours(ours, options, named, program)
    else:
        facts = KNOWN_ENCODERS.get(name, EncoderFacts(params_option=ours.params_option if ours else None))
        quality = _quality(name, facts, options, named)
        if quality.names == ("q",) and not program and name not in KNOWN_ENCODERS:
            # FFmpeg's own encoders read it from each frame, where PyAV can't set it. Its bounds come to the same.
            quality = replace(quality, names=("q", "qmin", "qmax"))
        recipe = DescribedEncoder(name, _codec_named(codec_of[name]), facts, quality)
    encoder = ProgramEncoder(name, quality, recipe, program) if program else CheckedEncoder(name, quality, recipe)
    if not encoder.pix_fmts:
        raise UsageError(f"{name} takes no planar YUV, so it can't be searched")
    return encoder


def _quality(name: str, facts: EncoderFacts, options: EncodeOptions, named: QualityOption | None) -> QualityOption:
    preferred = (facts.crf, facts.qp) if options.rate_control == "crf" else (facts.qp, facts.crf)
    known = [each for each in preferred if each]
    if named:
        same = next((each for each in known if each.names[0] == named.names[0]), None)
        names = same.names if same and len(named.names) == 1 else named.names
        return replace(named, names=names, beside=same.beside, known_curve=same.known_curve) if same else named
    if not known:
        remedy = f"{option_text('quality_option')}, as NAME=CHEAPEST:BEST"
        raise UsageError(f"it is not known which option sets the quality of {name}; name it with {remedy}")
    if options.rate_control == "qp" and not facts.qp:
        raise UsageError(f"{name} has no fixed QP that is known, so rate_control can't be qp")
    return known[0]


def _quality_of_ours(
    ours: Encoder, options: EncodeOptions, named: QualityOption | None, program: FfmpegProgram | None
) -> QualityOption:
    grid = ours.grid(options.rate_control)
    quality = named or QualityOption((options.rate_control,), grid[0], grid[-1], grid[0] - grid[1])
    # SVT-AV1 before version 4 passes over a CRF that is not whole, and encodes at its default.
    if program and ours.name == "libsvtav1" and any(setting % 1 for setting in quality.grid):
        quality = replace(quality, cheapest=quality.cheapest // 1, step=max(1, quality.step // 1))
    return replace(quality, known_curve=ours.curve)


@functools.cache
def _codec_named(name: str) -> VideoCodec:
    """We measure what we decode and mux what we measured, so any codec will do that PyAV can read and store."""
    if known := {**CODECS, VVC.name: VVC}.get(name):
        return known
    containers = tuple(container for container, muxer in MUXERS.items() if _holds(muxer, name))
    if name not in av.codecs_available or not containers:
        raise UsageError(f"{name} can't be measured and stored: it needs a decoder, and one of {', '.join(MUXERS)}")
    return VideoCodec(name, name, containers)


def _holds(muxer: str, codec: str) -> bool:
    with av.open(io.BytesIO(), "w", muxer) as output:
        return codec in output.supported_codecs


@functools.cache
def _codec_of_pyav_encoder() -> dict[str, str]:
    found = {}
    for name in sorted(av.codecs_available):
        try:
            encoder = av.Codec(name, "w")
        except ValueError:
            continue
        if encoder.type == "video":
            found[encoder.name] = encoder.canonical_name
    return found


def _missing(name: str, codec_of: dict[str, str], program: FfmpegProgram | None) -> UsageError:
    near = [each for each in codec_of if codec_of[each] == name] or difflib.get_close_matches(name, codec_of, 3, 0.7)
    text = f"{program.path if program else 'the built-in FFmpeg'} has no video encoder {name}"
    text += f"; it has {', '.join(near)}" if near and name not in KNOWN_ENCODERS else ""
    return UsageError(text if program else f"{text}; to use your own, add {option_text('ffmpeg', 'PATH')}")
