"""Parts of pictures, for a page."""

import base64
import io

from PIL import Image

from perceptual_rc.base.results import Box


def crop_around(box: Box, most: tuple[int, int], size: tuple[int, int]) -> Box:
    """The part of a picture of this `size` that is centred on the box, as nearly as its edges allow."""
    width, height = min(most[0], size[0]), min(most[1], size[1])
    left, top = box[0] + (box[2] - width) // 2, box[1] + (box[3] - height) // 2
    return max(0, min(left, size[0] - width)), max(0, min(top, size[1] - height)), width, height


def data_url(image: Image.Image, format: str, **options: object) -> str:
    file = io.BytesIO()
    image.save(file, format, **options)
    return f"data:image/{format};base64,{base64.b64encode(file.getvalue()).decode()}"
