"""A picture that is decoded once, and resized once for each width."""

from perceptual_rc.base.droppable import ATTACHMENTS, LOSSES, require_allowed
from perceptual_rc.base.errors import option_text
from perceptual_rc.image.attachments import kept_part, without_attachments
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import read_picture
from perceptual_rc.image.resize import cover_box, cropped, resize
from perceptual_rc.image.strip import stripped
from perceptual_rc.options import EncodeOptions

_UNSCALED = frozenset(["animation", "depth", "motion"])  # which would stand at full size in every file
_WORDS = LOSSES | {"animation": "other frames or pictures"}


class SourcePicture:
    """`widest` is the width that `width` and `height` leave it. `dropped` names what no rung has."""

    def __init__(self, stored: bytes, options: EncodeOptions) -> None:
        self.stored, self._options = stored, options
        self.original = picture = read_picture(stored)
        if options.cover and options.width and options.height:
            picture = cropped(picture, *cover_box(picture.width, picture.height, options.width / options.height))
        self._part = kept_part(self.original, options.width, options.height, options.cover)
        extras = picture.extras - (ATTACHMENTS & options.strip)
        require_allowed(extras & _UNSCALED, options.allow_loss, "a ladder", words=_WORDS)
        self.dropped = extras & options.allow_loss & (_UNSCALED | ATTACHMENTS)
        self._whole, self._sized = picture, dict[int, Picture]()
        most_height = picture.height if options.cover else options.height or picture.height
        by_height = max(1, round(picture.width * most_height / picture.height))
        self.widest = min(picture.width, options.width or picture.width, by_height)

    def at(self, width: int) -> Picture:
        """With the metadata that is wanted."""
        if width not in self._sized:
            whole, strip = self._whole, self._options.strip
            height = min(max(1, round(whole.height * width / whole.width)), self._options.height or whole.height)
            gone = self.dropped | (ATTACHMENTS & strip)
            picture = without_attachments(resize(whole, width, height), gone, width / whole.width, self._part)
            self._sized[width] = stripped(picture, strip)
        return self._sized[width]

    def is_whole(self, picture: Picture) -> bool:
        return picture.pixels.shape == self.original.pixels.shape

    def privacy_warnings(self, width: int) -> list[str]:
        picture = self.at(width)
        if stripped(picture, {"gps"}) is picture:
            return []
        return [f"its files keep the tags for where it was taken; {option_text('strip', 'gps')} removes them"]
