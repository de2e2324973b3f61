"""A recipe and its shots' settings, as the arguments of an ffmpeg that encodes them in one run."""

from collections.abc import Sequence

from perceptual_rc.base.plans import has_zones, zones_text
from perceptual_rc.base.results import Result
from perceptual_rc.video.filters import DEINTERLACING, cropping, scaling
from perceptual_rc.video.mux.passthrough import MUXERS
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.video_format import RGB, UNTAGGED

_UNPORTABLE = ("threads", "pools", "frame-threads", "lp", "log-level", "stitchable", "cpu-independent")


def ffmpeg_arguments(
    config: OutputConfig, result: Result, copied: Sequence[int], keyframes: Sequence[int]
) -> list[str] | None:
    """Those between the input and the output. None if the shots' settings differ and the encoder has no zones."""
    encoder, encoder_config, coded, setting = (
        config.encoder,
        config.encoder_config,
        config.coded,
        result.shots[0].setting,
    )
    options, params = encoder.own_options(setting, encoder_config, 1)
    if any(shot.setting != setting for shot in result.shots):
        if not has_zones(encoder.codec, encoder_config.rate_control):
            return None
        params["zones"] = zones_text(result.shots, encoder.codec, encoder_config.rate_control, setting)
    options, params = ({k: v for k, v in each.items() if k not in _UNPORTABLE} for each in (options, params))
    if encoder.params_option and (joined := ":".join(map("=".join, {**params, **encoder_config.params}.items()))):
        options[encoder.params_option] = joined
    tags = {"colorspace": coded.matrix, "color_primaries": coded.primaries, "color_trc": coded.transfer}
    options |= {name: str(tag) for name, tag in tags.items() if tag != UNTAGGED}
    options |= {"color_range": str(coded.range)} if coded.range else {}
    options |= config.siting_option
    options |= {"filter": chain} if (chain := ",".join(map("=".join, _filters(config)))) else {}
    options |= {"tag": config.codec_tag} if config.codec_tag else {}
    if keyframes:
        options["force_key_frames"] = "expr:" + _any_of(keyframes)
    video = {
        "c": encoder.name,
        "pix_fmt": coded.pix_fmt,
        "fps_mode": "passthrough",
        **options,
        **encoder_config.options,
    }
    return [
        *(part for index in (config.source.stream_index, *copied) for part in ("-map", f"0:{index}")),
        *("-c", "copy"),
        *(part for name, value in video.items() for part in (f"-{name}:v:0", value)),
        *("-movflags", "+faststart") * (config.container in ("mp4", "mov")),
        *("-f", MUXERS[config.container]),
    ]


def _filters(config: OutputConfig) -> list[tuple[str, str]]:
    source, coded, (width, height) = config.source, config.coded, config.reference.size
    chain = [cropping(source.crop)] if source.crop else []
    chain += [DEINTERLACING] * (source.is_interlaced and not config.encoder_config.keeps_fields)
    if (width, height, coded.pix_fmt) != (*source.video_format.size, source.video_format.pix_fmt):
        matrix = ":out_color_matrix=bt709" * (source.video_format.matrix == RGB)
        chain.append(("scale", scaling(config.reference, config.encoder_config.keeps_fields) + matrix))
    if coded.size != (width, height):  # padding needs full chroma, or it would round an odd side down
        edges = f"right={coded.width - width}:bottom={coded.height - height}:mode=smear"
        chain += [("format", "yuv444p16le"), ("pad", "{}:{}".format(*coded.size)), ("fillborders", edges)]
    return chain + [("setsar", "1")] * config.has_square_pixels


def _any_of(frames: Sequence[int]) -> str:
    """A balanced sum, since ffmpeg limits how deep an expression goes."""
    if len(frames) == 1:
        return f"eq(n,{frames[0]})"
    return f"({_any_of(frames[: len(frames) // 2])}+{_any_of(frames[len(frames) // 2 :])})"
