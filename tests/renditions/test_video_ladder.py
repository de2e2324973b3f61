import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.renditions.video import search, spacing, survey
from perceptual_rc.video.output_config import OutputConfig
from tests.support.clips import montage, pan, write

QUICK = {"ppd": 38, "preset": "veryfast", "keyframe_interval": 0.4, "jobs": 1}
HEIGHTS = (96, 64, 48)
VIEWERS = Viewers(video=True)


def soft(pictures):
    """With no detail that half the size would lose."""
    images = (Image.fromarray(picture) for picture in pictures)
    return [np.array(image.reduce(4).resize(image.size, Image.Resampling.LANCZOS)) for image in images]


def files_of(folder):
    return {str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("ladder") / "in.mkv", montage(14, 12))


@pytest.fixture(scope="module")
def made(source):
    return prc.ladder(source, source.parent / "out", heights=HEIGHTS, **QUICK)


def test_rungs_are_about_one_level_apart_as_compare_sees_them(source, made):
    seen = [prc.compare(source, rung.output, scale=True, ppd=38) for rung in made.rungs]
    assert [each.jnd for each in seen] == pytest.approx([rung.jnd for rung in made.rungs], rel=0.01)
    assert seen[0].target_met and made.rungs[0].target_met and not made.rungs[0].filler
    levels = [
        VIEWERS.fractional_level(each.jnd) for each, rung in zip(seen, made.rungs, strict=True) if not rung.filler
    ]
    assert len(levels) >= 4
    assert all(0.6 <= lower - upper <= 1.6 for upper, lower in pairwise(levels))
    assert all(1.1 < upper.video_bytes / lower.video_bytes < 2.6 for upper, lower in pairwise(made.rungs))
    assert all(upper.height >= lower.height in HEIGHTS for upper, lower in pairwise(made.rungs))
    assert any(len({shot.setting for shot in rung.shots}) > 1 for rung in made.rungs)


def test_every_rung_has_the_same_keyframes(made):
    def keyframes(rung):
        with av.open(rung.output) as container:
            return [round(25 * packet.pts * packet.time_base) for packet in container.demux() if packet.is_keyframe]

    assert all(keyframes(rung) == [0, 10, 14, 20] for rung in made.rungs)


def test_a_soft_source_gets_smaller_rungs_than_a_sharp_one(made, tmp_path):
    source = write(tmp_path / "soft.mkv", soft(montage(14, 12)))
    rungs = prc.ladder(source, tmp_path / "out", heights=HEIGHTS, rungs=2, **QUICK).rungs
    assert (made.rungs[0].height, len(rungs)) == (96, 2)
    assert rungs[1].height < next(rung for rung in made.rungs[1:] if not rung.filler).height
    assert prc.compare(source, rungs[1].output, scale=True, ppd=38).jnd == pytest.approx(rungs[1].jnd, rel=0.01)


def test_a_size_that_the_survey_flattered_is_given_up(tmp_path, monkeypatch):
    source = write(tmp_path / "in.mkv", pan(12, seed=2))
    probe = survey._Part.probe
    monkeypatch.setattr(survey._Part, "scaling_jnd", lambda *_: 0)
    monkeypatch.setattr(
        survey._Part,
        "probe",
        lambda part, config, *rest: survey.replace(
            probe(part, config, *rest), **{"jnd": 1, "bitrate": 1} if config.is_scaled_back else {}
        ),
    )
    (top,) = prc.ladder(source, tmp_path / "out", heights=(96, 32), rungs=1, **QUICK).rungs
    assert (top.height, top.target_met) == (96, True)


def test_a_wide_gap_is_filled_and_the_filler_is_marked(source, tmp_path, monkeypatch):
    monkeypatch.setattr(spacing, "_WIDEST_BITRATE_RATIO", 1.4)
    rungs = prc.ladder(source, tmp_path, lowest_level=2.1, **QUICK).rungs
    assert len(rungs) > 2 and [rung.filler for rung in rungs] == [False, *[True] * (len(rungs) - 2), False]
    assert all(upper.jnd < lower.jnd for upper, lower in pairwise(rungs))
    assert rungs[-1].fractional_level <= 2.1


def test_a_video_that_no_setting_can_spoil_has_one_rung(tmp_path):
    source = write(tmp_path / "black.mkv", [np.zeros((96, 160, 3), np.uint8)] * 5)
    assert len(prc.ladder(source, tmp_path / "out", **QUICK).rungs) == 1


@pytest.mark.parametrize("constraint", [{"heights": 48}, {"max_bitrate": 40_000}])
def test_a_constraint_that_breaks_the_limit_is_named(source, tmp_path, constraint):
    ladder = prc.ladder(source, tmp_path, rungs=2, **constraint, **QUICK | {"keyframe_interval": None})
    assert not ladder.rungs[0].target_met and len(ladder.rungs) == 2
    assert any("misses the limit" in each and next(iter(constraint)) in each for each in ladder.warnings)
    assert all(rung.height == 48 or rung.peak_bitrate <= 40_000 for rung in ladder.rungs)


def test_a_cap_costs_no_more_quality_than_it_must(tmp_path):
    source, options = write(tmp_path / "in.mkv", montage(30, 45)), QUICK | {"heights": 96, "keyframe_interval": 1}
    *_, free = prc.ladder(source, tmp_path / "free", rungs=2, **options).rungs
    cap = round(1.2 * free.peak_bitrate)
    top, *_ = rungs = prc.ladder(source, tmp_path / "capped", rungs=2, max_bitrate=cap, **options).rungs
    assert all(rung.peak_bitrate <= cap for rung in rungs)
    assert top.jnd <= 1.05 * free.jnd and top.peak_bitrate > 0.8 * cap


def test_a_limit_that_nothing_meets_fails_and_leaves_nothing(source, tmp_path):
    with pytest.raises(prc.LimitError, match="no setting meets"):
        prc.ladder(source, tmp_path, max_jnd=0.001, rungs=1, **QUICK)
    assert not list(tmp_path.iterdir())


def test_heights_above_the_source_are_left_out_or_refused(source, tmp_path):
    with pytest.raises(prc.InputError, match="only 96"):
        prc.ladder(source, tmp_path, heights=720, **QUICK)
    ladder = prc.ladder(source, tmp_path, heights="720,96", rungs=1, **QUICK)
    assert "the height 720 is left out, as the source has only 96" in ladder.warnings


def test_rungs_share_each_decode(source, tmp_path, monkeypatch):
    decodes, reference_frames = [], OutputConfig.reference_frames
    monkeypatch.setattr(OutputConfig, "reference_frames", lambda *given: decodes.append(1) or reference_frames(*given))
    rungs = prc.ladder(source, tmp_path, **QUICK).rungs
    assert len(decodes) < sum(rung.probes for rung in rungs)


def test_an_interrupted_ladder_resumes_to_the_same_files(source, made, tmp_path, monkeypatch):
    def interrupt(event):
        if "rungs: 1 of 2" in event.message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prc.ladder(source, tmp_path, heights=HEIGHTS, progress=interrupt, **QUICK)
    assert all(name.startswith(".perceptual-rc") for name in files_of(tmp_path))
    first_passes, together = [], search.probe_together
    monkeypatch.setattr(survey, "_survey_chunk", None)
    monkeypatch.setattr(
        search,
        "probe_together",
        lambda *given: first_passes.append((len(given[0]), given[1][0].start)) or together(*given),
    )
    again = prc.ladder(source, tmp_path, heights=HEIGHTS, **QUICK)
    assert [rung.data for rung in again.rungs] == [rung.data for rung in made.rungs]
    assert first_passes[0] == (5, 14)
    assert files_of(tmp_path) == files_of(source.parent / "out")


def test_another_executor_gives_the_same_files(source, made, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elsewhere = prc.ladder(source, tmp_path, heights=HEIGHTS, executor=pool, **QUICK)
    assert [rung.data for rung in elsewhere.rungs] == [rung.data for rung in made.rungs]


def test_a_later_ladder_replaces_only_the_earlier_ones_files(source, tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "outside.txt"
    first = prc.ladder(source, folder, rungs=2, **QUICK)
    for path in (folder / "segments" / "notes.txt", outside):
        path.write_text("mine")
    record = json.loads((folder / "ladder.json").read_text())
    assert record["format_version"] == 1 and str(tmp_path.parent) not in json.dumps(record)
    (folder / "ladder.json").write_text(json.dumps(record | {"files": [*record["files"], "../outside.txt"]}))
    with pytest.raises(prc.OutputError, match="overwrite"):
        prc.ladder(source, folder, rungs=1, **QUICK)
    prc.ladder(source, folder, rungs=1, manifest="hls", overwrite=True, **QUICK)
    listed = json.loads((folder / "ladder.json").read_text())["files"]
    assert files_of(folder) == {*listed, "ladder.json", "segments/notes.txt"}
    assert outside.exists() and not Path(first.rungs[1].output).exists()


@pytest.mark.parametrize("jnd", [0, 0.3, 1.2, 2, 9.7])
def test_a_fractional_level_goes_with_the_level_and_back_to_its_distance(jnd):
    level = VIEWERS.fractional_level(jnd)
    assert (int(level), VIEWERS.jnd_at_level(level)) == (VIEWERS.level(jnd), pytest.approx(jnd))
