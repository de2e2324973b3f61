"""Messages are true, and name the cause and the remedy."""

import io
import json
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image

import perceptual_rc as prc
from tests.support import clips, paths
from tests.support.pictures import photo, saved, stripes
from tests.support.programs import call

TRANSPARENT = saved(np.dstack([photo(32, 32), np.full((32, 32), 128, np.uint8)]))


def test_one_named_file_that_is_skipped_is_as_loud_as_an_error(run):
    Path("a.png").write_bytes(TRANSPARENT)
    message = "skipped, so nothing was written: jpeg would lose its transparency; --allow-loss alpha accepts that"
    assert run("encode", "a.png", "-o", "a.jpg") == (0, [], [f"error: a.png: {message}"])
    with pytest.raises(prc.SkippedError, match='allow_loss="alpha"'):
        prc.encode_image("a.png", "a.jpg")


def test_a_flag_that_is_given_twice_is_warned_of(run):
    Path("a.png").write_bytes(saved(photo(32, 32)))
    errors = run("encode", "a.png", "-o", "b.webp", "--width", 8, "--width=16", "--strip", "gps", "--strip", "xmp")[2]
    assert errors == [
        "warning: --width is given 2 times, and only the last counts",
        "warning: --strip is given 2 times, and only the last counts; to give several, join them with commas",
    ]


def test_further_pictures_and_pages_are_not_called_animation():
    pair, file = pillow_heif.from_pillow(Image.fromarray(photo(64, 64))), io.BytesIO()
    pair.add_from_pillow(Image.fromarray(photo(64, 64)))
    pair.save(file)
    pages = saved(photo(16, 16), "TIFF", save_all=True, append_images=[Image.fromarray(photo(8, 8))])
    for source, words in ((file.getvalue(), "other pictures or views"), (pages, "other pages")):
        with pytest.raises(prc.SkippedError, match=f"would lose its {words}; --allow-loss animation"):
            prc.encode_image(source, format="webp")


@pytest.mark.parametrize("format", ["webp", "jxl"])
def test_a_lossless_result_is_called_lossless(run, format):
    Path("a.png").write_bytes(saved(stripes()))
    assert f"{format} lossless," in run("encode", "a.png", "-o", f"a.{format}", "--exact")[1][0]


def test_the_help_says_how_many_notice_at_level_0(run):
    assert "at 0, up to half notice" in " ".join(" ".join(run("encode", "--help")[1]).split())


@pytest.mark.parametrize("depth", [8, 16])
def test_a_lab_tiff_is_unsupported_and_not_corrupt(tmp_path, depth):
    call("convert", "rose:", "-colorspace", "Lab", "-depth", depth, tmp_path / "a.tif")
    with pytest.raises(prc.InputError, match="Lab") as raised:
        prc.encode_image(tmp_path / "a.tif")
    assert raised.value.reason_code == "unsupported"


def test_an_edited_plan_names_the_key_that_is_wrong(tmp_path):
    plan = prc.plan(clips.write(tmp_path / "a.mkv", clips.pan(2)), preset="ultrafast", max_jnd=3).to_dict()
    for key, edit in {
        "setting": {"setting": "20"},
        "codec": {"codec": "x264"},
        r"shots\[0\].frames": {"shots": [plan["shots"][0] | {"frames": None}]},
    }.items():
        with pytest.raises(prc.InputError, match=f"the plan's {key} is"):
            prc.Plan.from_dict(plan | edit)


def test_names_are_taken_in_any_letter_case(run):
    Path("in").mkdir()
    Path("in/a.png").write_bytes(TRANSPARENT)
    clips.write("in/b.mkv", clips.pan(2))
    Path("c.toml").write_text(
        'viewing = "TV"\nroom = "Dim"\ntask = "Toggle"\nformat = "JPEG"\ncodec = "HEVC"\ncontainer = "MKV"\n'
        'preset = "UltraFast"\nrate-control = "QP"\neffort = "FAST"\non-miss = "Best"\nstrip = ["GPS"]\n'
        'allow-loss = "Alpha"\nshown-width = "Fit"\npix-fmt = "YUV420P"\n'
    )
    status, lines, _ = run("encode", "in", "-o", "out", "--config", "c.toml", "--json")
    found = sorted((line["format"], line["task"], line["setting_name"]) for line in map(json.loads, lines))
    assert (status in (0, 3), found) == (True, [("jpeg", "toggle", "quality"), ("mkv", "toggle", "qp")])


def test_a_profile_of_simulated_observers_is_warned_of_in_results_and_once_on_the_command_line(run):
    profile = json.loads((paths.STORED / "audience-1.json").read_text()) | {"simulated": True}
    Path("p.json").write_text(json.dumps(profile))
    Path("a.png").write_bytes(saved(photo(32, 32)))
    clip = clips.write("a.mkv", clips.pan(2))
    for result in (prc.encode_image("a.png", audience=profile), prc.compare(clip, clip, audience=profile)):
        assert any("simulated" in warning for warning in result.warnings)
    assert ["simulated" in line for line in run("encode", "a.png", "-o", "a.jpg", "--audience", "p.json")[2]] == [True]


def test_a_source_that_is_kept_beside_its_output_stays_where_it_is(run):
    Path("a.webp").write_bytes(data := saved(photo(), "WEBP", quality=5))
    clips.write("b.mkv", clips.pan(8, seed=2), codec="libx264", options={"crf": "45"})
    for source, output in (("a.webp", "a.jpg"), ("b.mkv", "b.mp4")):
        status, (line,), _ = run("encode", source, "-o", output, "--min-saving", "50%")
        assert (status, line.startswith(f"{source} -> {source}: kept"), Path(output).exists()) == (0, True, False)
    assert Path("a.webp").read_bytes() == data
