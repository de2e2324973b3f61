"""Small libraries for the tests of whole runs, and codecs that misbehave in a worker."""

import os
import signal
import time

from perceptual_rc.image.formats.jpeg.stock_encoder import StockJpeg
from tests.support.pictures import noisy, photo, saved


def fill(folder, count, side=48):
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        (folder / f"{number:03}.png").write_bytes(saved(noisy(photo(side, side), 2, number)))
    return folder


def contents(folder):
    """Hidden files too, but for the journal."""
    paths = (path for path in folder.rglob("*") if path.is_file() and ".sqlite" not in path.name)
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def by_name(results):
    return {os.path.basename(result.source): result for result in results}  # noqa: PTH119


class Moody(StockJpeg):
    """A picture's width says what it does."""

    def encode(self, picture, setting, options):
        if picture.width == 13:
            os.kill(os.getpid(), signal.SIGKILL)
        if picture.width == 14:
            time.sleep(60)
        if picture.width == 15:
            raise ZeroDivisionError("a fault of its own")
        return super().encode(picture, setting, options)
