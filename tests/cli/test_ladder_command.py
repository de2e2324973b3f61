import json
from pathlib import Path

import pytest

import perceptual_rc as prc
from perceptual_rc.renditions.options import LadderOptions
from perceptual_rc.renditions.video.options import VideoLadderOptions
from tests.support import clips
from tests.support.pictures import photo, saved, stripes


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "a.png").write_bytes(saved(photo(64, 48)))
    clips.write(tmp_path / "a.mp4", clips.pan(4))


def test_a_picture_gives_one_json_line_or_a_table(run):
    arguments = "ladder", "a.png", "-o", "out", "--widths", "32w,64", "--format", "jpeg"
    status, (line,), errors = run(*arguments, "--json")
    made = json.loads(line)
    assert (status, errors, made["source"]) == (0, [], "a.png")
    assert made["manifests"] == ["out/a.picture.json", "out/a.picture.html"]
    assert [(rung["output"], rung["target_met"]) for rung in made["rungs"]] == [
        ("out/a-64.jpg", True),
        ("out/a-32.jpg", True),
    ]
    _, lines, _ = run(*arguments)
    assert "from an earlier run" in lines[0]
    assert lines[2].split()[::8] == ["64×48"] and lines[2].endswith("a-64.jpg")


def test_among_several_sources_a_video_gets_a_subfolder_and_a_failure_stops_nothing(run):
    Path("broken.jpg").write_bytes(b"\xff\xd8\xff")
    sources = "a.png", "a.mp4", "broken.jpg", "gone.png"
    status, lines, errors = run("ladder", *sources, "-o", "out", "--format", "jpeg", "--rungs", "1", "--json")
    made = {each["source"]: each for each in map(json.loads, lines)}
    assert [made[source]["status"] for source in sources] == ["encoded", "encoded", "failed", "failed"]
    assert {str(Path(path).parent) for path in made["a.mp4"]["manifests"]} == {"out/a"}
    assert (status, sum(line.startswith("failed: ") for line in errors)) == (1, 2)


def test_a_missed_limit_writes_nothing_unless_the_nearest_is_wanted(run):
    Path("a.png").write_bytes(saved(stripes()))
    arguments = "ladder", "a.png", "-o", "out", "--format", "jpeg", "--encoder-option", "subsampling=4:2:0", "--json"
    status, (line,), _ = run(*arguments, "--max-jnd", "0.01")
    assert (status, json.loads(line)["reason_code"], Path("out").exists()) == (3, "limit-not-met", False)
    status, (line,), _ = run(*arguments, "--max-jnd", "0.01", "--on-miss", "best")
    assert (status, json.loads(line)["rungs"][0]["target_met"]) == (3, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.png --rungs 3", "rungs has no effect"),
        ("a.png --codec h264", "codec has no effect"),
        ("a.mp4 --widths 400", "widths has no effect"),
        ("a.mp4 --format avif", "format has no effect"),
        ("a.mp4 --manifest smooth", "manifest takes hls, dash"),
        ("a.mp4 --heights 720,tall", "each of heights"),
        ("a.mp4 --rungs 0", "rungs must be"),
        ("a.png --widths ,", "is empty"),
        ("a.png --format same", "can't be same"),
        ("a.png --on-miss keep", "fail or best"),
        ("a.png a.mp4 --format bmp", "unknown format"),
    ],
)
def test_a_wrong_call_is_named_and_writes_nothing(run, arguments, cause):
    status, lines, (error,) = run("ladder", *arguments.split(), "-o", "out")
    assert (status, lines, Path("out").exists()) == (2, [], False)
    assert cause in error


def test_one_config_serves_both_media(run):
    Path("site.toml").write_text('widths = [32]\nformat = "jpeg"\nheights = ["720p"]\ncodec = "vp9"\nmax-size = 9')
    status, (line,), _ = run("ladder", "a.png", "-o", "out", "--config", "site.toml", "--json")
    assert (status, [rung["output"] for rung in json.loads(line)["rungs"]]) == (0, ["out/a-32.jpg"])
    assert prc.ladder("a.png", "out", config="site.toml").rungs[0].resumed


def test_lists_may_be_text_or_lists():
    given = {"manifest": "DASH", "heights": [360, "1080p", "720"], "rungs": 2, "lowest_level": 3}
    expected = VideoLadderOptions(manifests=("dash",), heights=(1080, 720, 360), most_rungs=2, lowest_level=3)
    assert LadderOptions.of(given, {}).video == expected
