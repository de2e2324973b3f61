"""Built-in configs, and config files as people save them."""

import json
from pathlib import Path

import pytest

import perceptual_rc as prc
from perceptual_rc.options import EncodeOptions
from tests.support import clips
from tests.support.pictures import photo, saved

TEXT = '# Für Fotos\nnoticed-by = "10%"\nMin_Saving = 0.2\n'


@pytest.mark.parametrize(
    ("name", "share", "screen", "saving"),
    [("library", 0.5, "tv", 0.2), ("archive", 0.1, "desktop", 0.3), ("streaming", 0.5, "desktop", None)],
)
def test_a_printed_config_means_what_the_built_in_one_does(run, name, share, screen, saving):
    Path("copy.toml").write_text("\n".join(run("config", name)[1]))
    Path(name).mkdir()  # as a folder of videos may be called
    options = EncodeOptions.of({"config": name})
    assert options == EncodeOptions.of({"config": "copy.toml"})
    assert (options.target.noticed_by, options.target.viewing.preset, options.min_saving) == (share, screen, saving)


def test_flags_replace_a_config_and_what_is_for_video_is_passed_over_for_a_still(run):
    Path("a.png").write_bytes(saved(photo(32, 32)))
    status, (line,), _ = run("encode", "a.png", "-o", "a.jpg", "--config", "streaming", "--max-jnd", 3, "--json")
    assert (status, json.loads(line)["limit_jnd"]) == (0, 3)


def test_a_stream_has_keyframes_every_two_seconds(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(25, (64, 48)), rate=5)
    result = prc.encode_video(source, tmp_path / "out.mp4", config="streaming", ppd=30, jobs=1)
    assert {0, 2, 4} <= set(clips.keyframe_times(result.output))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(TEXT, encoding, newline="\r\n")
    options = EncodeOptions.of({"config": tmp_path / "a.toml"})
    assert (options.target.noticed_by, options.min_saving) == (0.1, 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('uniform = "false"', "uniform must be true or false"),
        ('[encode]\nviewing = "tv"', r"there is no table \[encode\]"),
        ('veiwing = "tv"', "is it viewing"),
        ("max-jnd = 1\nmax_jnd = 2", "given twice"),
        ('ffmpeg = "/bin/ffmpeg"', "only on the command line"),
        ("viewing = tv", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(prc.UsageError, match=message):
        prc.encode_image(photo(16, 16), config=tmp_path / "a.toml")
