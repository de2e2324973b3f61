"""A recipe and its shots' settings, as the arguments of an ffmpeg that encodes them in one run."""

from collections.abc import Sequence

from perceptual_rc.base.plans import has_zones, zones_text
from perceptual_rc.base.results import Result
from perceptual_rc.video.filters import DEINTERLACING, cropping, scaling
from perceptual_rc.video.mux.passthrough import MUXERS
from perceptual_rc.video.output_config import Recipe
from perceptual_rc.video.video_format import RGB, UNTAGGED

_UNPORTABLE = ("threads", "pools", "frame-threads", "lp", "log-level", "stitchable", "cpu-independent")


def ffmpeg_arguments(
    recipe: Recipe, result: Result, copied: Sequence[int], keyframes: Sequence[int]
) -> list[str] | None:
    """Those between the input and the output. None if the shots' settings differ and the encoder has no zones."""
    encoder, tuning, coded, setting = recipe.encoder, recipe.tuning, recipe.coded, result.shots[0].setting
    options, params = encoder.own_options(setting, tuning, 1)
    if any(shot.setting != setting for shot in result.shots):
        if not has_zones(encoder.codec, tuning.rate_control):
            return None
        params["zones"] = zones_text(result.shots, encoder.codec, tuning.rate_control, setting)
    options, params = ({k: v for k, v in each.items() if k not in _UNPORTABLE} for each in (options, params))
    if encoder.params_option and (joined := ":".join(map("=".join, {**params, **tuning.params}.items()))):
        options[encoder.params_option] = joined
    tags = {"colorspace": coded.matrix, "color_primaries": coded.primaries, "color_trc": coded.transfer}
    options |= {name: str(tag) for name, tag in tags.items() if tag != UNTAGGED}
    options |= {"color_range": str(coded.range)} if coded.range else {}
    options |= recipe.siting_option
    options |= {"filter": chain} if (chain := ",".join(map("=".join, _filters(recipe)))) else {}
    options |= {"tag": recipe.codec_tag} if recipe.codec_tag else {}
    if keyframes:
        options["force_key_frames"] = "expr:" + _any_of(keyframes)
    video = {"c": encoder.name, "pix_fmt": coded.pix_fmt, "fps_mode": "passthrough", **options, **tuning.options}
    return [
        *(part for index in (recipe.source.stream_index, *copied) for part in ("-map", f"0:{index}")),
        *("-c", "copy"),
        *(part for name, value in video.items() for part in (f"-{name}:v:0", value)),
        *("-movflags", "+faststart") * (recipe.container in ("mp4", "mov")),
        *("-f", MUXERS[recipe.container]),
    ]


def _filters(recipe: Recipe) -> list[tuple[str, str]]:
    source, coded, (width, height) = recipe.source, recipe.coded, recipe.viewed.size
    chain = [cropping(source.crop)] if source.crop else []
    chain += [DEINTERLACING] * (source.is_interlaced and not recipe.tuning.keeps_fields)
    if (width, height, coded.pix_fmt) != (*source.layout.size, source.layout.pix_fmt):
        matrix = ":out_color_matrix=bt709" * (source.layout.matrix == RGB)
        chain.append(("scale", scaling(recipe.viewed, recipe.tuning.keeps_fields) + matrix))
    if coded.size != (width, height):  # padding needs full chroma, or it would round an odd side down
        edges = f"right={coded.width - width}:bottom={coded.height - height}:mode=smear"
        chain += [("format", "yuv444p16le"), ("pad", "{}:{}".format(*coded.size)), ("fillborders", edges)]
    return chain + [("setsar", "1")] * recipe.has_square_pixels


def _any_of(frames: Sequence[int]) -> str:
    """A balanced sum, since ffmpeg limits how deep an expression goes."""
    if len(frames) == 1:
        return f"eq(n,{frames[0]})"
    return f"({_any_of(frames[: len(frames) // 2])}+{_any_of(frames[len(frames) // 2 :])})"
