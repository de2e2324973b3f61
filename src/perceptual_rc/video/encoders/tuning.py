"""When our defaults replace an encoder's own. docs/tuning.md has the measurements that chose them."""

from collections.abc import Mapping

from perceptual_rc.video.encoders.base import EncoderConfig

# The options of FFmpeg's wrappers that set a parameter of another name.
_PARAM_OF_OPTION = {"chromaoffset": "chroma-qp-offset", "bf": "bframes"}


def tuned(defaults: Mapping[str, str], config: EncoderConfig) -> dict[str, str]:
    """Those that the user has not set. A `tune` of theirs is a whole set of defaults, so it replaces all of ours.

    Ours must be left out, not merely come first: FFmpeg applies a library's parameters after the wrapper's options.
    """
    in_x264opts = (pair.partition("=")[0] for pair in config.options.get("x264opts", "").split(":"))
    given = {_param_name(name) for name in (*config.options, *config.params, *in_x264opts)}
    if not config.is_tuned or "tune" in given:
        return {}
    return {name: value for name, value in defaults.items() if name not in given}


def _param_name(spelling: str) -> str:
    name = spelling.replace("_", "-").removeprefix("no-")
    return _PARAM_OF_OPTION.get(name, name)
