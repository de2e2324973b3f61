import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.support.pictures import photo, saved

FILE_KEYS = (
    "source output status reason reason_code warnings dropped format mime_type width height bytes_in bytes_out "
    "encoder setting_name setting encoder_options probes seconds"
)
SEEN_KEYS = (
    "jnd worst_patch_jnd noticed_by noticed_by_interval delta_mos level target_met limit_jnd limited_by task ppd "
    "model basis"
)


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "a.png").write_bytes(saved(photo()))
    (tmp_path / "poor.jpg").write_bytes(saved(photo(), "JPEG", quality=15))


def names():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_encode_prints_one_json_line_with_every_key(run):
    status, (line,), errors = run(
        "encode", "a.png", "-o", "a.avif", "--noticed-by", "25%", "--viewing", "phone", "--json"
    )
    result = json.loads(line)
    assert (status, errors) == (0, [])
    assert result.keys() >= {*FILE_KEYS.split(), *SEEN_KEYS.split()}
    assert (result["format"], result["bytes_out"]) == ("avif", Path("a.avif").stat().st_size)


def test_several_files_go_to_a_folder_and_one_failure_does_not_stop_the_rest(run):
    status, lines, _ = run("encode", "gone.png", "a.png", "poor.jpg", "-o", "out", "--json")
    results = sorted(map(json.loads, lines), key=lambda result: result["source"])
    assert status == 1
    assert [result["status"] for result in results[:2]] == ["encoded", "failed"]
    assert results[0].keys() == results[1].keys()
    assert names() == ["a.png", "out/.perceptual-rc.sqlite", "out/a.webp", "out/poor.jpg", "poor.jpg"]


def test_two_sources_never_share_an_output(run):
    Path("poor.png").write_bytes(saved(photo(64, 64)))
    status, *_ = run("encode", "poor.png", "poor.jpg", "-o", "out", "--format", "webp", "--overwrite")
    assert (status, Path("out/poor.webp").exists()) == (0, True)
    with Image.open("out/poor.png.webp") as image:
        assert image.size == (64, 64)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"hello", "not a picture"),
        (saved(photo())[:9000], "cut short"),
        (saved(photo(), "JPEG")[:4000], "cut short"),
    ],
    ids=["missing", "empty", "text", "short png", "short jpeg"],
)
@pytest.mark.parametrize(
    "command", ["encode bad.png -o b.jpg", "compare a.png bad.png --heatmap h.png", "levels bad.png --plot p.png"]
)
def test_bad_input_gets_one_line_and_no_file(run, content, cause, command):
    if content is not None:
        Path("bad.png").write_bytes(content)
    before = names()
    status, lines, (error,) = run(*command.split())
    assert (status, lines, names()) == (1, [], before)
    assert "bad.png" in error
    assert cause in error


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--noticed-by 25", "25%"),
        ("--noticed-by 120%", "noticed_by"),
        ("--max-jnd -1", "max_jnd"),
        ("--max-jnd nan", "max_jnd"),
        ("--viewing cinema", "desktop"),
        ("--task stare", "toggle"),
        ("--format tga", "jpeg"),
        ("--encoder-option speed", "KEY=VALUE"),
        ("--encoder-option sped=3", "sped"),
        ("--shown-width wide", "shown_width"),
        ("--quality 80", "--quality"),
    ],
)
def test_a_wrong_call_exits_2_with_one_line(run, flags, cause):
    status, _, (error,) = run("encode", "a.png", "-o", "b.jpg", *flags.split())
    assert (status, names()) == (2, ["a.png", "poor.jpg"])
    assert cause in error


@pytest.mark.parametrize(("on_miss", "written"), [("fail", []), ("best", ["b.jpg"]), ("keep", ["b.png"])])
def test_a_missed_limit_exits_3_and_is_never_reported_as_met(run, on_miss, written):
    status, (line,), _ = run("encode", "a.png", "-o", "b.jpg", "--max-jnd", "0.001", "--on-miss", on_miss, "--json")
    assert (status, json.loads(line)["target_met"]) == (3, False)
    assert [name for name in names() if name.startswith("b")] == written


def test_compare_exits_3_only_if_a_named_limit_is_missed(run):
    status, (line,), _ = run("compare", "a.png", "poor.jpg", "--json")
    assert status == 0
    assert json.loads(line).keys() >= set(SEEN_KEYS.split())
    assert run("compare", "a.png", "poor.jpg", "--max-jnd", "1")[0] == 3
    assert run("compare", "a.png", "poor.jpg", "--max-jnd", "20")[0] == 0


def test_compare_names_sizes_that_differ(run):
    Path("small.png").write_bytes(saved(photo(64, 32)))
    status, _, (error,) = run("compare", "a.png", "small.png")
    assert status == 1
    assert "64×32" in error
    assert run("compare", "a.png", "small.png", "--scale")[0] == 0


def test_the_heat_map_is_redder_for_a_poor_copy(run):
    def red_pixels(dist):
        assert run("compare", "a.png", dist, "--heatmap", "h.png")[0] == 0
        with Image.open("h.png") as image:
            return sum(count for count, (red, green, *_) in image.getcolors(1 << 20) if red > green + 80)

    assert red_pixels("poor.jpg") > 10 * red_pixels("a.png")


def test_a_drawing_never_replaces_an_input(run):
    assert run("compare", "a.png", "poor.jpg", "--heatmap", "a.png")[0] == 1
    assert Path("a.png").read_bytes() == saved(photo())


def test_levels_prints_a_table_and_draws_a_plot(run):
    Path("a.png").rename("$_1$.png")  # not mathematics, though the plotting library would read it so
    status, lines, _ = run("levels", "$_1$.png", "--plot", "p.png")
    assert (status, lines[1].split()[:2], lines[2].split()[0]) == (0, ["level", "quality"], "0")
    with Image.open("p.png") as image:
        assert image.width > 600


def test_a_name_cannot_steer_the_terminal(run):
    assert run("encode", "\x1b[2Jgone\n.png", "-o", "b.jpg")[2] == [r"failed: \x1b[2Jgone\n.png: no such file"]


@pytest.mark.parametrize(
    ("arguments", "heavy"), [("--help", {"numba", "scipy", "numpy"}), ("encode a.png -o b.jpg", {"numba", "scipy"})]
)
def test_heavy_libraries_stay_off_the_quick_paths(tmp_path, arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "perceptual_rc", *arguments.split()]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & heavy
