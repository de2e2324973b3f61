"""What a file in a library is, and the names that it may take."""

import itertools
import os
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from perceptual_rc.image.format_names import default_codec
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.read import format_name, is_picture
from perceptual_rc.media_type import head_of, is_video

Kind = Literal["still", "video", "other"]

_CONTAINER_EXTENSIONS = (".mp4", ".mov", ".mkv", ".webm")
# Those that stand when no format is named.
WRITTEN_EXTENSIONS = {
    *(each for name, codec in CODECS.items() if default_codec(name) is codec for each in codec.extensions),
    *(*_CONTAINER_EXTENSIONS, ".m4v"),
}
_SURE_EXTENSIONS = {
    *WRITTEN_EXTENSIONS,
    *(".png", ".apng", ".gif", ".bmp", ".tif", ".tiff", ".avi", ".mpg", ".mpeg", ".m2ts", ".wmv", ".flv"),
}
# These are media only if their content says so: a .ts file may as well be TypeScript.
MEDIA_EXTENSIONS = {
    *_SURE_EXTENSIONS,
    *(".pnm", ".ppm", ".pgm", ".j2k", ".j2c", ".jpf", ".jpx", ".ts", ".mts", ".m2t", ".m2v", ".m1v", ".vob", ".mod"),
    *(".tod", ".3gp", ".3g2", ".qt", ".f4v", ".divx", ".asf", ".ogv", ".mxf", ".dv", ".nut", ".rm", ".rmvb", ".wtv"),
    *(".y4m", ".ivf", ".obu", ".h264", ".264", ".hevc", ".h265", ".265", ".vvc", ".266", ".vc1"),
}
# Pictures and videos inside, but a camera or an editor finds them by name and wants them as they are.
COMPANION_EXTENSIONS = {
    *(".thm", ".lrv", ".lrf", ".insv", ".insp", ".360", ".braw", ".dng", ".nef", ".nrw", ".arw", ".sr2", ".srf"),
    *(".cr2", ".cr3", ".crm", ".pef", ".srw", ".3fr", ".fff", ".iiq", ".erf", ".kdc", ".dcr", ".mos", ".mef", ".gpr"),
}


class Names(NamedTuple):
    copy: str
    stem: str  # before a new extension


def kind_of(path: Path) -> Kind:
    """A file that only claims to be media counts as a still, so that reading it names what is wrong."""
    if path.suffix.lower() in COMPANION_EXTENSIONS or path.name.startswith("._"):  # macOS keeps attributes in those
        return "other"
    if is_video(path):
        return "video"
    if not os.path.isfile(path):  # noqa: PTH113
        return "other"
    return "still" if is_media_extension(path.suffix) or is_picture(head_of(path)) else "other"


def is_media_extension(suffix: str) -> bool:
    return suffix.lower() in _SURE_EXTENSIONS


def names_for(
    folder: Path, sources: Sequence[str], taken: Mapping[str, str], codecs: Sequence[Codec]
) -> dict[str, Names]:
    """So that no two results can meet, even where case is ignored. `taken` gives the owner of other names in use.

    Of `a.png` and `a.tif`, one becomes `a.webp` and the other `a.tif.webp`.
    """
    names = {source: Names(source, _short_stem(source)) for source in sources}
    owners = {folded(name): owner for name, owner in [*zip(sources, sources, strict=True), *taken.items()]}
    crowds: dict[str, set[str]] = defaultdict(set)
    for name, owner in [*zip(sources, sources, strict=True), *taken.items()]:
        for stem in (name, _short_stem(name)):
            crowds[folded(stem)].add(owner)

    def claim(source: str, first_stems: Sequence[str], extensions: Sequence[str]) -> str:
        for stem in itertools.chain(first_stems, (f"{first_stems[0]}-{number}" for number in itertools.count(2))):
            wanted = [folded(stem + extension) for extension in extensions]
            if all(owners.get(name, source) == source for name in wanted):
                break
        owners.update(dict.fromkeys(wanted, source))
        return stem

    for source, (_, stem) in list(names.items()):
        if len(crowds[folded(stem)]) > 1:
            own = source.removeprefix(stem)
            copy = source if taken.get(source, source) == source else claim(source, [stem], [own]) + own
            names[source] = Names(copy, claim(source, [stem, source], _new_extensions(folder / source, codecs)))
    return names


def _new_extensions(source: Path, codecs: Sequence[Codec]) -> Sequence[str]:
    if (kind := kind_of(source)) != "still":
        return _CONTAINER_EXTENSIONS if kind == "video" else ()
    codecs = codecs or [default_codec(format_name(head_of(source)))]
    return [codec.extensions[0] for codec in codecs]


def _short_stem(name: str) -> str:
    """The end of `2020.06.01` is no extension."""
    stem, extension = os.path.splitext(name)  # noqa: PTH122
    return stem if extension[1:].isalnum() and len(extension) <= 5 and not extension[1:3].isdigit() else name


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
