"""Pairing frames by time and content, the worst moments, and the progress of a comparison."""

import json
import threading
from fractions import Fraction

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.video.align.disk_rows import DiskRows
from perceptual_rc.video.align.pairing import paired
from perceptual_rc.video.align.signatures import Signatures, signature
from tests.support import clips
from tests.support.pictures import noisy, through_jpeg

SIZE = (96, 64)
SOURCE = clips.montage(40, 30, size=SIZE)
COPY = [through_jpeg(picture, 60) for picture in SOURCE]


def written(folder, ref, dist, **how):
    """`how` is for the copy."""
    return clips.write(folder / "ref.mkv", ref), clips.write(folder / "dist.mkv", dist, **how)


def left_out(seen):
    return [(run.video, run.start_frame, run.frames) for run in seen.unmatched]


@pytest.mark.parametrize("offset", [1, -1, 30, -30])
def test_an_offset_is_found_and_reads_as_the_aligned_pair(tmp_path, offset):
    late = abs(offset)
    seen = prc.compare(*written(tmp_path, SOURCE[max(0, -offset) :], COPY[max(0, offset) :]), align=True)
    assert (seen.offset_frames, seen.unmatched_frames) == (offset, late)
    assert left_out(seen) == [("ref" if offset > 0 else "dist", 0, late)]
    assert seen.jnd == pytest.approx(prc.compare(*written(tmp_path, SOURCE[late:], COPY[late:])).jnd, rel=0.02)


@pytest.mark.parametrize(
    ("shown", "how", "unmatched"),
    [
        ([*range(20), *range(21, 70)], {}, [("ref", 20, 1)]),
        ([*range(20), 19, *range(21, 70)], {}, [("ref", 20, 1), ("dist", 20, 1)]),
        ([*range(10), *range(50, 70)], {}, [("ref", 10, 40)]),
        (range(70), {"rate": 24}, []),
        (range(0, 70, 2), {"rate": Fraction(25, 2)}, [("ref", frame, 1) for frame in range(1, 70, 2)]),
    ],
    ids=["dropped", "repeated", "cut", "slowed", "halved"],
)
def test_frames_that_only_one_video_has_are_named_and_not_measured(tmp_path, shown, how, unmatched):
    seen = prc.compare(*written(tmp_path, SOURCE, [SOURCE[frame] for frame in shown], **how), align=True)
    assert (seen.offset_frames, seen.jnd, seen.frames, seen.worst) == (0, 0, len(set(shown)), ())
    if len(shown) > len(set(shown)):  # either of two equal frames may be left over
        assert left_out(seen) in (unmatched, [unmatched[0], ("dist", 19, 1)])
    else:
        assert left_out(seen) == unmatched


def test_a_damaged_frame_is_measured_and_not_passed_over_as_unmatched(tmp_path):
    dist = [*SOURCE[:20], np.zeros_like(SOURCE[0]), *SOURCE[21:]]
    seen = prc.compare(*written(tmp_path, SOURCE, dist), align=True)
    assert (seen.unmatched_frames, seen.target_met, seen.worst[0].frame) == (0, False, 20)


def test_a_still_scene_pairs_by_time(tmp_path):
    seen = prc.compare(*written(tmp_path, SOURCE[:1] * 30, [noisy(SOURCE[0], 3, at) for at in range(30)]), align=True)
    assert (seen.offset_frames, seen.unmatched_frames) == (0, 0)


def test_a_long_video_is_followed_through_a_cut():
    rng = np.random.default_rng(0)
    pictures = 128 + 30 * rng.normal(size=(1500, 24, 24))
    shown = np.r_[200:700, 900:1500]

    def signatures(frames):
        rows = DiskRows(np.float16)
        for frame in frames:
            rows.append(signature(frame + rng.normal(size=frame.shape)))
        return Signatures(np.arange(len(frames)), rows)

    source_frames, copy_frames = paired(signatures(pictures), signatures(pictures[shown]), lambda: None)
    assert (source_frames.tolist(), copy_frames.tolist()) == (shown.tolist(), list(range(len(shown))))


def test_unrelated_videos_and_stills_are_not_aligned(tmp_path):
    other = list(np.random.default_rng(0).integers(0, 256, (20, *SOURCE[0].shape), np.uint8))
    with pytest.raises(prc.InputError, match="can't be aligned"):
        prc.compare(*written(tmp_path, SOURCE, other), align=True)
    with pytest.raises(prc.UsageError, match="these are stills"):
        prc.compare(SOURCE[0], COPY[0], align=True)


def test_without_align_a_mismatch_hints_at_it(tmp_path):
    with pytest.raises(prc.InputError, match=r"70 and 69.*align"):
        prc.compare(*written(tmp_path, SOURCE, COPY[1:]))
    assert any("out of step by 1" in each for each in prc.compare(*written(tmp_path, SOURCE[:-1], COPY[1:])).warnings)
    assert not any("align" in each for each in prc.compare(*written(tmp_path, SOURCE, COPY), max_jnd=0.1).warnings)


def test_the_worst_moments_are_distinct_and_have_their_frame_and_patch(run):
    ref = clips.pan(60, (256, 128))
    dist = [picture.copy() for picture in ref]
    dist[10][:, 140:] = noisy(ref[10], 12)[:, 140:]
    dist[45][:, :116] = noisy(ref[45], 40)[:, :116]
    clips.write("ref.mkv", ref)
    clips.write("dist.mkv", dist[2:])
    status, (line,), _ = run("compare", "ref.mkv", "dist.mkv", "--align", "--worst", "2", "--json")
    found = [(each["time"], each["frame"], each["dist_frame"], each["box"]) for each in json.loads(line)["worst"]]
    assert (status, found) == (0, [(1.8, 45, 43, [0, 0, 128, 128]), (0.4, 10, 8, [128, 0, 128, 128])])


@pytest.mark.parametrize("stage", ["aligning", "comparing", "finding the worst frames", "writing the report"])
def test_a_cancel_at_any_stage_writes_no_report(tmp_path, stage):
    cancel = threading.Event()
    with pytest.raises(prc.CancelledError):
        prc.compare(
            *written(tmp_path, SOURCE[:20], COPY[1:20]),
            align=True,
            report=tmp_path / "report.html",
            progress=lambda event: event.message == stage and cancel.set(),
            cancel=cancel,
        )
    assert not (tmp_path / "report.html").exists()


def test_progress_only_rises_and_ends_at_one(tmp_path):
    events = []
    prc.compare(*written(tmp_path, SOURCE[:20], COPY[1:20]), align=True, progress=events.append)
    done = [event.done for event in events]
    assert (done, done[-1]) == (sorted(done), 1)
    assert len(set(done)) > 20
