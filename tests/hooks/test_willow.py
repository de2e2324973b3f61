import io

import pytest
from PIL import Image
from willow.image import Image as Willow

import perceptual_rc as prc
from tests.support.pictures import drawing, photo, saved


@pytest.fixture(autouse=True)
def unregistered_after():
    yield
    prc.hooks.willow.unregister()


def opened(data=None):
    return Willow.open(io.BytesIO(data or saved(photo(400, 400))))


def written(save, **options):
    return save(io.BytesIO(), **options).f.getvalue()


@pytest.mark.parametrize("format", ["jpeg", "webp", "avif"])
def test_a_rendition_is_within_the_limit_whatever_quality_wagtail_passes(format):
    prc.hooks.willow.register(max_jnd=0.8)
    small = opened().resize((200, 200))
    file = getattr(small, f"save_as_{format}")(io.BytesIO(), quality=5)
    assert (file.format_name, file.get_size()) == (format, (200, 200))
    assert 0.5 < prc.compare(small.image, file.f.getvalue()).jnd <= 0.8


def test_willow_is_its_own_before_and_after_and_for_a_lossless_save():
    def saves():
        return [written(image.save_as_jpeg, optimize=True) for image in (opened(), opened().resize((99, 99)))]

    before, lossless = saves(), written(opened().save_as_webp, lossless=True)
    prc.hooks.willow.register()
    prc.hooks.willow.register(noticed_by="50%")
    assert not {*saves()} & {*before}
    assert written(opened().save_as_webp, lossless=True) == lossless
    prc.hooks.willow.unregister()
    assert saves() == before


@pytest.mark.parametrize("format", ["png", "gif"])
def test_png_and_gif_are_ours_only_when_named(format):
    def save():
        return written(getattr(opened(saved(drawing())), f"save_as_{format}"))

    own = save()
    prc.hooks.willow.register(formats=["jpeg", format])
    ours = save()
    assert (len(ours) < len(own), Image.open(io.BytesIO(ours)).format) == (True, format.upper())
    assert prc.compare(drawing(), ours).target_met
    prc.hooks.willow.register()
    assert save() == own
    with pytest.raises(prc.UsageError, match="formats"):
        prc.hooks.willow.register(formats="bmp")


def test_a_save_takes_its_own_limit_and_a_path(tmp_path):
    prc.hooks.willow.register(target=prc.Target(max_jnd=0.5))
    opened().save_as_jpeg(str(tmp_path / "a.jpg"), max_jnd=2)
    assert 1 < prc.compare(photo(400, 400), tmp_path / "a.jpg").jnd <= 2


def test_cmyk_without_a_profile_is_still_shown_and_logged(caplog):
    prc.hooks.willow.register()
    Image.fromarray(photo()).convert("CMYK").save(inks := io.BytesIO(), "TIFF")
    assert prc.compare(photo(), written(opened(inks.getvalue()).save_as_jpeg)).target_met
    assert "no ICC profile" in caplog.text


def test_a_bad_option_is_named():
    with pytest.raises(prc.UsageError, match="noticed"):
        prc.hooks.willow.register(noticed="25%")
    prc.hooks.willow.register()
    with pytest.raises(prc.UsageError, match="qualty"):
        written(opened().save_as_webp, qualty=3)


def test_a_colour_key_is_no_hindrance_to_a_jpeg():
    prc.hooks.willow.register()
    assert prc.compare(photo(), written(opened(saved(photo(), transparency=(1, 2, 3))).save_as_jpeg)).target_met


@pytest.mark.parametrize("name", ["effort", "deadline", "jobs", "strip", "on_miss", "max_pixels", "allow_loss"])
def test_a_wrong_value_shows_when_registering(name):
    with pytest.raises(prc.UsageError, match=name):
        prc.hooks.willow.register(**{name: "x"})
