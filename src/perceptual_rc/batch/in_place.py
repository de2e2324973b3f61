"""Which files a run in place leaves alone, because something else depends on their bytes or their names."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.base.files import absolute
from perceptual_rc.base.results import LEFT_ALONE, Result
from perceptual_rc.batch.file_types import MEDIA_EXTENSIONS, WRITTEN_EXTENSIONS, is_media_extension
from perceptual_rc.batch.source_tree import SourceTree
from perceptual_rc.batch.task import NOT_MEDIA, plain_result, undelivered

# Photo managers and version control keep a database of what these hold. A user's own folder never has such a name.
_LIBRARY = re.compile(
    r".*\.(photos?library|migratedphotolibrary|aplibrary|imovielibrary|tvlibrary|musiclibrary|fcpbundle|theater"
    r"|lrdata|lrlibrary|cocatalog|backupdb)|\.(git|hg|svn)",
    re.IGNORECASE,
)
_PROGRAMS_FOLDER = re.compile(
    r".*\.(app|appex|bundle|framework|plugin|kext|xcassets|imageset|appiconset|key|pages|numbers|rtfd|scriv|band"
    r"|logicx|sparsebundle)|node_modules|site-packages|__MACOSX|@eaDir|@Recycle|@Recently-Snapshot|#recycle|#snapshot"
    r"|\$RECYCLE\.BIN|System Volume Information|lost\+found|AVCHD|BDMV|VIDEO_TS",
    re.IGNORECASE,
)
_BACKUP = re.compile(r".*(_original|~|\.(bak|backup|orig|old|part|tmp))", re.IGNORECASE | re.DOTALL)


def left_alone(path: Path, tree: SourceTree) -> Result | None:
    """A file that the user named may have any extension, unless it is a backup among others."""
    place = absolute(path)
    found_from = tree.root_of(place)
    root = found_from or absolute(tree.output)  # a shell's pattern, or `find`, names files as blindly as a walk
    inner = place.relative_to(root).parts[:-1]
    if any(map(_PROGRAMS_FOLDER.fullmatch, (root.name, *inner))) or any(map(_LIBRARY.fullmatch, place.parts[:-1])):
        return plain_result("kept", "it is in a folder that belongs to a program", LEFT_ALONE)
    if any(name.startswith(".") for name in inner):
        return plain_result("kept", "it is in a hidden folder", LEFT_ALONE)
    if not found_from and not tree.only_file and _BACKUP.fullmatch(path.name):
        return plain_result("kept", "it is a backup", LEFT_ALONE)
    if found_from and path.suffix.lower() not in MEDIA_EXTENSIONS:
        return plain_result("kept", "its name is not that of a picture or a video to encode", NOT_MEDIA)
    return None


def irreplaceable(path: Path) -> Result | None:
    try:
        status = path.stat()
    except OSError:
        return None  # reading it will say why
    if not status.st_mode & 0o222 or not os.access(path, os.W_OK):
        return undelivered(SkippedError("it is read-only", "read-only"))
    if status.st_nlink > 1:
        return undelivered(SkippedError("it has other hard links, which would keep the old file", "hard-linked"))
    return None


def renamed(tree: SourceTree) -> Iterator[Path]:
    """The files in a format that is not written unasked, whose results must have another extension."""
    for folder in tree.walk():
        for path in (folder.path / name for name in folder.names):
            is_foreign = is_media_extension(path.suffix) and path.suffix.lower() not in WRITTEN_EXTENSIONS
            if is_foreign and not (path.is_symlink() or left_alone(path, tree) or irreplaceable(path)):
                yield path
