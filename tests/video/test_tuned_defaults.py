import shlex

import pytest

import perceptual_rc as prc
from tests.support import clips

CODECS = "h264", "hevc", "av1"
UNTUNED_PARAMS = {"stitchable", "cpu-independent", "pools", "frame-threads", "info", "log-level", "crf", "lp"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return clips.write(tmp_path_factory.mktemp("tuning") / "in.mkv", clips.pan(10, (64, 64)))


@pytest.fixture
def encode(source, tmp_path):
    return lambda **keywords: prc.encode_video(source, tmp_path / "out.mp4", ppd=38, max_jnd=2, **keywords)


def tuning_of(result):
    (params,) = (value for name, value in result.encoder_options.items() if name.endswith("-params"))
    pairs = (pair.split("=") for pair in params.split(":"))
    return {name: value for name, value in pairs if name not in UNTUNED_PARAMS}


def what_x264_used(result):
    """It lists its parameters in the stream."""
    listed = result.data.partition(b"options: ")[2].partition(b"\0")[0]
    return dict(pair.split("=") for pair in listed.decode().split())


@pytest.mark.parametrize(("codec", "pix_fmt"), [("h264", "yuv420p"), ("hevc", "yuv420p"), ("av1", "yuv420p10le")])
def test_the_default_is_tuned_and_only_av1_goes_to_10_bits(encode, codec, pix_fmt):
    result = encode(codec=codec)
    assert tuning_of(result)
    assert clips.frames_of(result.output)[0].format.name == pix_fmt
    assert not any("depth" in warning for warning in result.warnings)


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("keywords", [{"uniform": True}, {"model_version": 1}], ids=str)
def test_uniform_and_version_1_use_the_stock_encoder(encode, codec, keywords):
    result = encode(codec=codec, **keywords)
    assert (tuning_of(result), result.encoder_options["pix_fmt"]) == ({}, "yuv420p")


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ({}, {"bframes": "7", "decimate": "0", "deblock": "1:-1:-1", "qcomp": "0.55", "psy_rd": "0.30:0.00"}),
        ({"bf": 1}, {"bframes": "1", "qcomp": "0.55"}),
        ({"qcomp": 0.7}, {"bframes": "7", "qcomp": "0.70"}),
        ({"x264opts": "no-deblock"}, {"deblock": "0:0:0"}),
        ({"profile": "baseline"}, {"bframes": "0", "cabac": "0"}),
        ({"tune": "zerolatency"}, {"bframes": "0", "psy_rd": "1.00:0.00"}),
    ],
    ids=str,
)
def test_the_users_options_win_over_the_tuning(encode, option, expected):
    assert what_x264_used(encode(codec="h264", encoder_option=option)).items() >= expected.items()


@pytest.mark.parametrize("codec", CODECS)
def test_zones_carry_the_tuning_that_their_settings_are_for(source, codec):
    plan = prc.Plan.from_dict(prc.plan(source, codec=codec, ppd=38, max_jnd=2).to_dict())
    for export in [plan.av1an_zones(), *([plan.zones()] if codec != "av1" else [])]:
        for name, value in tuning_of(plan.expected).items():
            assert f"--{name} {value}" in export or (value == "0" and f"--no-{name}" in shlex.split(export))
