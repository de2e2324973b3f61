"""An output's configuration and its shots' settings, as the arguments of an ffmpeg that encodes them in one run."""

from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.base.plans import has_zones, zones_text
from perceptual_rc.base.results import Result
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.decode.user_filter import whole_graph
from perceptual_rc.video.encoders.ffmpeg_arguments import colour_options, video_arguments
from perceptual_rc.video.mux.ffmpeg_tracks import track_arguments
from perceptual_rc.video.mux.passthrough import Tracks
from perceptual_rc.video.output_config import OutputConfig

_UNPORTABLE = {"threads", "pools", "frame-threads", "lp", "log-level", "stitchable", "cpu-independent"}


def ffmpeg_arguments(
    config: OutputConfig, result: Result, tracks: Tracks, keyframes: Sequence[int]
) -> list[str] | None:
    """Those between the input and the output. None if the shots' settings differ and the encoder has no zones."""
    encoder_config, coded, setting = config.encoder_config, config.coded, result.shots[0].setting
    if any(shot.setting != setting for shot in result.shots):
        if not has_zones(config.encoder.name, config.setting_name):
            return None
        zones = zones_text(result.shots, config.codec.name, config.setting_name, setting)
        encoder_config = replace(encoder_config, params={"zones": zones, **encoder_config.params})
    unportable = _UNPORTABLE.difference(encoder_config.options, encoder_config.params)
    options = {
        name: ":".join(pair for pair in value.split(":") if pair.partition("=")[0] not in unportable)
        for name, value in config.encoder.options(setting, encoder_config, 1).items()
        if name not in unportable
    }
    options = {name: value for name, value in options.items() if value}
    options |= colour_options(coded)
    filters = [whole_graph(config.source.decoded, graph)] if (graph := config.source.filter_graph) else []
    filters += config.to_reference.portable + config.to_coded.portable + ["setsar=1"] * config.has_square_pixels
    options |= {"tag": config.codec_tag} if config.codec_tag else {}
    if keyframes:
        options["force_key_frames"] = "expr:" + _any_of(keyframes)
    video = {"pix_fmt": coded.pix_fmt, "fps_mode": "passthrough", **options}
    return [
        *track_arguments(config.source.stream_index, tracks),
        *video_arguments(config.encoder.name, video, filters),
        *("-movflags", "+faststart") * (config.container in ("mp4", "mov")),
        *("-f", MUXERS[config.container]),
    ]


def _any_of(frames: Sequence[int]) -> str:
    """A balanced sum, since ffmpeg limits how deep an expression goes."""
    if len(frames) == 1:
        return f"eq(n,{frames[0]})"
    return f"({_any_of(frames[: len(frames) // 2])}+{_any_of(frames[len(frames) // 2 :])})"
