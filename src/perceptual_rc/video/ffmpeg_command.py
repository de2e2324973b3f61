"""An output's configuration and its shots' settings, as the arguments of an ffmpeg that encodes them in one run."""

from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.base.plans import has_zones, zones_text
from perceptual_rc.base.results import Result
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.video_format import UNTAGGED

_UNPORTABLE = {"threads", "pools", "frame-threads", "lp", "log-level", "stitchable", "cpu-independent"}


def ffmpeg_arguments(
    config: OutputConfig, result: Result, copied: Sequence[int], keyframes: Sequence[int]
) -> list[str] | None:
    """Those between the input and the output. None if the shots' settings differ and the encoder has no zones."""
    encoder_config, coded, setting = config.encoder_config, config.coded, result.shots[0].setting
    if any(shot.setting != setting for shot in result.shots):
        if not has_zones(config.codec.name, encoder_config.rate_control):
            return None
        zones = zones_text(result.shots, config.codec.name, encoder_config.rate_control, setting)
        encoder_config = replace(encoder_config, params={"zones": zones, **encoder_config.params})
    unportable = _UNPORTABLE.difference(encoder_config.options, encoder_config.params)
    options = {
        name: ":".join(pair for pair in value.split(":") if pair.partition("=")[0] not in unportable)
        for name, value in config.encoder.options(setting, encoder_config, 1).items()
        if name not in unportable
    }
    options = {name: value for name, value in options.items() if value}
    tags = {"colorspace": coded.matrix, "color_primaries": coded.primaries, "color_trc": coded.transfer}
    options |= {name: str(tag) for name, tag in tags.items() if tag != UNTAGGED}
    options |= {"color_range": str(coded.range)} if coded.range else {}
    options |= {"chroma_sample_location": coded.siting} if coded.siting else {}
    filters = config.to_reference.portable + config.to_coded.portable + ["setsar=1"] * config.has_square_pixels
    options |= {"filter": ",".join(filters)} if filters else {}
    options |= {"tag": config.codec_tag} if config.codec_tag else {}
    if keyframes:
        options["force_key_frames"] = "expr:" + _any_of(keyframes)
    video = {"c": config.encoder.name, "pix_fmt": coded.pix_fmt, "fps_mode": "passthrough", **options}
    return [
        *(part for index in (config.source.stream_index, *copied) for part in ("-map", f"0:{index}")),
        *("-c", "copy"),
        *(part for name, value in video.items() for part in (f"-{name}:v:0", value)),
        *("-movflags", "+faststart") * (config.container in ("mp4", "mov")),
        *("-f", MUXERS[config.container]),
    ]


def _any_of(frames: Sequence[int]) -> str:
    """A balanced sum, since ffmpeg limits how deep an expression goes."""
    if len(frames) == 1:
        return f"eq(n,{frames[0]})"
    return f"({_any_of(frames[: len(frames) // 2])}+{_any_of(frames[len(frames) // 2 :])})"
