"""Pictures for a layout: cropped to a box, and shown at a density."""

import io

import numpy as np
import pytest
from PIL import Image, ImageOps

import perceptual_rc as prc
from tests.support.pictures import photo, saved


@pytest.mark.parametrize(
    ("box", "size"), [((60, 60), (60, 60)), ((90, 20), (90, 20)), ((96, 96), (96, 96)), ((400, 800), (48, 96))]
)
def test_cover_crops_around_the_centre_and_never_enlarges(box, size):
    source = Image.fromarray(photo(160, 96))
    result = prc.encode_image(source, format="webp", width=box[0], height=box[1], cover=True, max_jnd=0.3)
    found, wanted = Image.open(io.BytesIO(result.data)), ImageOps.fit(source, size, Image.Resampling.LANCZOS)
    assert found.size == size == (result.width, result.height)
    assert np.abs(np.subtract(found, wanted, dtype=int)).mean() < 6


def test_cover_crops_a_turned_jpeg_as_it_is_shown():
    exif = Image.Exif()
    exif[0x0112] = 6
    source = saved(photo(160, 96), "JPEG", quality=95, exif=exif.tobytes())
    result = prc.encode_image(source, width=96, height=40, cover=True)
    found, whole = (ImageOps.exif_transpose(Image.open(io.BytesIO(each))) for each in (result.data, source))
    assert np.abs(np.subtract(found, whole.crop((0, 60, 96, 100)), dtype=int)).mean() < 10
    with pytest.raises(prc.UsageError, match="both a width and a height"):
        prc.encode_image(source, width=96, cover=True)


@pytest.mark.parametrize(("screen", "own_dpr"), [("desktop", 1), ("laptop", 2), ("phone", 3), ("tv", 2)])
def test_dpr_is_pixels_to_a_css_pixel(screen, own_dpr):
    pixel_for_pixel = prc.Viewing(screen, shown_width=300).picture_ppd(300, 200)
    assert prc.Viewing(screen, dpr=2).picture_ppd(300, 200) == pytest.approx(pixel_for_pixel * 2 / own_dpr)
    assert prc.Viewing(screen, dpr=2).video_ppd(300, 200) == prc.Viewing(screen).video_ppd(300, 200)


def test_a_denser_picture_needs_fewer_bytes():
    plain, dense = (prc.encode_image(photo(), format="jpeg", dpr=dpr) for dpr in (1, 2))
    assert (dense.width, dense.ppd) == (plain.width, pytest.approx(2 * plain.ppd))
    assert dense.bytes_out < 0.8 * plain.bytes_out
    with pytest.raises(prc.UsageError, match="give one of them"):
        prc.encode_image(photo(), dpr=2, shown_width=100)
