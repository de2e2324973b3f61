"""What a file in a library is, and the names that it may take."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Literal

from perceptual_rc.api.media import head_of, is_video
from perceptual_rc.images.codecs import CODECS
from perceptual_rc.images.read import is_picture

Kind = Literal["still", "video", "other"]

_CONTAINER_EXTENSIONS = (".mp4", ".mov", ".mkv", ".webm")
_MEDIA_EXTENSIONS = {
    *(extension for codec in CODECS.values() for extension in codec.extensions),
    *_CONTAINER_EXTENSIONS,
    *(".png", ".apng", ".gif", ".bmp", ".tif", ".tiff", ".m4v", ".avi", ".mpg", ".mpeg", ".m2ts", ".wmv", ".flv"),
}
# Pictures and videos inside, but a camera or an editor finds them by name and wants them as they are.
_COMPANION_EXTENSIONS = {
    *(".thm", ".lrv", ".lrf", ".insv", ".insp", ".360", ".braw", ".dng", ".nef", ".nrw", ".arw", ".sr2", ".srf"),
    *(".cr2", ".cr3", ".crm", ".pef", ".srw", ".3fr", ".fff", ".iiq", ".erf", ".kdc", ".dcr", ".mos", ".mef", ".gpr"),
}


def kind_of(path: Path) -> Kind:
    """A file that only claims to be media counts as a still, so that reading it names what is wrong."""
    if path.suffix.lower() in _COMPANION_EXTENSIONS:
        return "other"
    if is_video(path):
        return "video"
    return "still" if is_media_extension(path.suffix) or is_picture(head_of(path)) else "other"


def is_media_extension(suffix: str) -> bool:
    return suffix.lower() in _MEDIA_EXTENSIONS


def stems_for(
    folder: Path, names: Sequence[str], taken: Collection[str], is_senior: Callable[[str], bool]
) -> dict[str, str]:
    """What each source is called before a new extension, so that no two can meet, even where case is ignored.

    Of `a.png` and `a.tif`, one becomes `a.webp` and the other `a.tif.webp`. Seniors choose first.
    """
    stems = {name: _short_stem(name) for name in names}
    everything = {*names, *taken}
    crowds = Counter(_folded(stem) for name in everything for stem in {name, _short_stem(name)})
    crowded = [name for name in names if crowds[_folded(stems[name])] > 1]
    owners = {_folded(name): name for name in everything} if crowded else {}
    for name in sorted(crowded, key=lambda name: not is_senior(name)):
        extensions = _new_extensions(kind_of(folder / name))
        for stem in (stems[name], name, *(f"{name}-{number}" for number in range(2, len(everything) + 3))):
            wanted = [_folded(stem + extension) for extension in extensions]
            if all(owners.get(new, name) == name for new in wanted):
                owners |= dict.fromkeys(wanted, name)
                stems[name] = stem
                break
    return stems


def _new_extensions(kind: Kind) -> Sequence[str]:
    return {"still": [codec.extensions[0] for codec in CODECS.values()], "video": _CONTAINER_EXTENSIONS}.get(kind, ())


def _short_stem(name: str) -> str:
    """The end of `2020.06.01` is no extension."""
    stem, extension = os.path.splitext(name)  # noqa: PTH122
    return stem if extension[1:].isalnum() and len(extension) <= 5 and not extension[1:3].isdigit() else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
