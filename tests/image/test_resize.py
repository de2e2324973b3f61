import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.resize import fit_inside, resize
from perceptual_rc.metadata import icc

WIDE = Picture(np.zeros((100, 400, 3), np.uint8), exif=b"kept")


@pytest.mark.parametrize(
    ("box", "size"), [((200, None), (200, 50)), ((None, 10), (40, 10)), ((200, 10), (40, 10)), ((1, 900), (1, 1))]
)
def test_it_fits_inside_the_box(box, size):
    fitted = fit_inside(WIDE, *box)
    assert (fitted.width, fitted.height, fitted.exif) == (*size, b"kept")


@pytest.mark.parametrize("box", [(None, None), (400, 100), (4000, None)])
def test_it_never_enlarges(box):
    assert fit_inside(WIDE, *box) is WIDE


def test_a_size_under_one_is_refused():
    with pytest.raises(UsageError):
        prc.encode_image(WIDE, width=0)


@pytest.mark.parametrize(
    ("dtype", "profile", "half_light"),
    [(np.uint8, None, 187.5), (np.uint16, None, 48192), (np.uint8, icc.matrix_profile(None, (1.0,)), 127.5)],
)
def test_stripes_average_in_linear_light(dtype, profile, half_light):
    stripes = np.tile(np.array([0, np.iinfo(dtype).max], dtype), (64, 32))
    assert resize(Picture(stripes, icc=profile), 16, 16).pixels[4:12, 4:12] == pytest.approx(half_light, abs=1)


def test_every_flat_level_survives():
    levels = np.arange(256, dtype=np.uint8)
    assert np.array_equal(resize(Picture(np.tile(levels, (7, 1))), 256, 20).pixels, np.tile(levels, (20, 1)))


def test_hidden_colour_does_not_bleed():
    pixels, alpha = np.full((32, 32, 3), (0, 255, 0), np.uint8), np.zeros((32, 32), np.uint8)
    pixels[:, :15], alpha[:, :15] = (200, 0, 0), 255
    small = resize(Picture(pixels, alpha), 8, 8)
    assert 150 < small.alpha[0, 3] < 220
    assert (small.pixels[small.alpha > 0] == (200, 0, 0)).all()
