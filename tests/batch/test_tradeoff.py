"""`tradeoff` for stills and folders, and a size ceiling on a still."""

import json
from pathlib import Path

import pytest
from PIL import Image

import perceptual_rc as prc
from tests.support.folders import fill
from tests.support.pictures import photo, saved

PHOTO = saved(photo(96, 96))


def test_the_flags_of_a_point_give_that_file(run):
    Path("a.png").write_bytes(PHOTO)
    found = prc.tradeoff("a.png", format="jpeg", target=prc.Target(max_jnd=1.1, viewing="laptop"))
    sizes = [point.bytes_out for point in found.points]
    assert (
        len(sizes) == 6
        and sizes == sorted(sizes, reverse=True)
        and ("--max-jnd", "1.1") in [point.limit for point in found.points]
    )
    for point in found.points[::2]:
        real = json.loads(run("encode", "a.png", "-o", "b.jpg", "--overwrite", "--json", *point.flags)[1][0])
        assert (real["bytes_out"], real["setting"], real["jnd"]) == (point.bytes_out, point.setting, point.jnd)


def test_the_table_places_the_source_among_the_points_and_a_plot_is_drawn(run):
    Path("$a$.webp").write_bytes(saved(photo(96, 96), "WEBP", quality=60))
    status, lines, _ = run("tradeoff", "$a$.webp", "--format", "jpeg", "--min-saving", "1%", "--plot", "plot.png")
    rows = lines[2:8]
    place = next(number for number, row in enumerate(rows) if "<- the source" in row)
    assert status == 0 and place > 0 and all("would be kept" in row for row in rows[:place])
    assert lines[-1].endswith("--format jpeg --min-saving 1%")
    with Image.open("plot.png") as plot:
        assert plot.width > 600


def test_a_folder_adds_up_what_would_be_delivered(run):
    fill(Path("in"), 2, side=32)
    Path("in/notes.txt").write_text("not counted")
    Path("in/broken.jpg").write_text("counted as it is")
    whole = prc.tradeoff("in", format="jpeg")
    *good, broken = whole.files
    assert (broken.status, len(good), whole.bytes_in) == ("failed", 2, sum(each.bytes_in for each in whole.files))
    assert whole.points[1].bytes_out == sum(each.points[1].bytes_out for each in good) + broken.bytes_in
    status, lines, errors = run("tradeoff", "in", "--format", "jpeg", "--json")
    assert (status, len(lines), len(errors)) == (1, 3, 1) and "broken.jpg" in errors[0]


def test_a_large_folder_is_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr("perceptual_rc.batch.forecast._FIRST_FILES", 2)
    files = prc.tradeoff(fill(tmp_path, 4, side=32), format="jpeg").files
    assert [each.reason_code for each in files] == [None, None, "forecast", "forecast"]
    assert files[3].points[1].bytes_out == pytest.approx(files[0].points[1].bytes_out, rel=0.1)


def test_an_empty_folder_and_idle_options_are_errors(run):
    Path("in").mkdir()
    assert run("tradeoff", "in") == (1, [], ["error: in: there is no picture or video"])
    for options in ({"max_size": "1MB"}, {"codec": "av1"}):
        with pytest.raises(prc.UsageError, match="has no effect"):
            prc.tradeoff(PHOTO, **options)


def test_a_ceiling_on_a_still_is_a_miss_like_any_other():
    def encode(**options):
        return prc.encode_image(PHOTO, format="jpeg", **options)

    free = encode()
    ceiling = round(0.75 * free.bytes_out)
    assert encode(max_size=free.bytes_out).data == free.data
    with pytest.raises(prc.LimitError, match="would be over max_size"):
        encode(max_size=ceiling)
    assert encode(max_size=ceiling, on_miss="keep").data == PHOTO
    best = encode(max_size=ceiling, on_miss="best")
    assert 0.9 * ceiling < len(best.data) <= ceiling and not best.target_met and best.jnd > free.limit_jnd
    with pytest.raises(prc.LimitError, match="no setting fits max_size 50 B"):
        encode(max_size=50, on_miss="best")


def test_a_source_over_the_ceiling_is_not_kept_for_saving_too_little():
    source = saved(photo(96, 96), "JPEG", quality=98)
    assert prc.encode_image(source, min_saving="99%").status == "kept"
    assert prc.encode_image(source, min_saving="99%", max_size=len(source) - 1).bytes_out < len(source)
