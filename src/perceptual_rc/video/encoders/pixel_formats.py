"""We work in planar YUV. Hardware takes the same samples with the two chroma planes woven into one."""

from collections.abc import Sequence

_SEMI_PLANAR = {"yuv420p": "nv12", "yuv420p10le": "p010le"}
UPLOADED_FORMATS = tuple(_SEMI_PLANAR.values())


def planar_formats(offered: Sequence[str]) -> list[str]:
    """Those that an encoder can be given, by the list of its own. One that lists none takes the commonest."""
    planar = [name for name in offered or ["yuv420p"] if name.startswith("yuv4") and not name.endswith(("be", "msble"))]
    return [name for name, woven in _SEMI_PLANAR.items() if woven in offered and name not in planar] + planar


def input_format(planar: str, offered: Sequence[str]) -> str:
    return _SEMI_PLANAR[planar] if planar not in offered and _SEMI_PLANAR.get(planar) in offered else planar
