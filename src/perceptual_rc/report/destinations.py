"""Where a page, a table or a plot may be written."""

from collections.abc import Collection
from pathlib import Path

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination, StrPath, path_text

PLOT_SIGNATURE = b"tEXtSoftware\0Matplotlib"
_TEXT_SIGNATURES = (b"<title>perceptual-rc report</title>", b"source,output,status,reason,")
_KINDS = {
    "report": (".html", _TEXT_SIGNATURES),
    "csv": (".csv", _TEXT_SIGNATURES),
    "heatmap": (".png", (PLOT_SIGNATURE,)),
}


def destination_of(option: str, path: StrPath | None, sources: Collection[StrPath] = ()) -> Destination | None:
    if path is None:
        return None
    extension, signatures = _KINDS[option]
    if Path(path_text(path) or "").suffix.lower() != extension:
        raise UsageError(f"the name for {option} must end in {extension}")
    return Destination.of_report(path, signatures, sources)
