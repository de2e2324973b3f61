"""A rerun over a released journal redoes nothing, as long as its key comes out the same."""

import pytest

from perceptual_rc.batch import resume_key
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.image.formats import CODECS
from perceptual_rc.options import EncodeOptions

RELEASED_KEYS = {
    "a75b4653bc00a2da9d6a37407bb0dd3f": {},
    "32f55d4cc0347684c4106965202eb060": {
        "noticed_by": "10%",
        "viewing": "phone",
        "strip": "gps",
        "effort": "slow",
        "width": 800,
    },
    "8c244607754ccd3d521e9c566998bfc5": {
        "codec": "hevc",
        "max_bitrate": "3M",
        "keyframe_interval": 2.0,
        "encoder_option": {"aq-mode": "3"},
    },
    "e67b68bef6a76c80d8bbdc52fc181cb5": {"format": "webp", "uniform": True, "allow_loss": "alpha"},
}


@pytest.mark.parametrize("key", RELEASED_KEYS)
def test_the_key_of_a_released_journal_is_still_made(monkeypatch, key):
    monkeypatch.setattr(resume_key, "_version", lambda library: "1")
    monkeypatch.setattr(type(CODECS["webp"]), "encoder", "1")
    options = EncodeOptions.of({**RELEASED_KEYS[key], "model_version": 1})
    assert resume_key.resume_key(options, named_codecs(options.format, None)) == key
