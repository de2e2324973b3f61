"""Which of a source's tags go into the new file."""

import re
from collections.abc import Collection, Mapping

# About the old encode, and untrue of the new one.
_STALE = (
    r"encoder|major_brand|minor_version|compatible_brands|vendor_id|alpha_mode"
    r"|(duration|bps|number_of_\w+|_statistics_\w+)(-\w+)?"
)
_BY_KIND = {
    "gps": r".*(location|xyz|gps).*",
    "exif": r"(.*\.)?(make|model|manufacturer|software|version|creation_?time|creationdate|date|firmware)(-\w+)?",
    "xmp": r".*xmp.*",
    "all": r"(?!(language|rotate|filename|mimetype)$).*",
}


def carried_tags(tags: Mapping[str, str], strip: Collection[str]) -> dict[str, str]:
    unwanted = "|".join([_STALE, *(pattern for kind, pattern in _BY_KIND.items() if kind in strip)])
    return {key: value for key, value in tags.items() if not re.fullmatch(unwanted, key, re.IGNORECASE | re.DOTALL)}
