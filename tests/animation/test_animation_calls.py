"""Animations through the commands, the calls and the Pillow hook."""

import io
import json
import threading
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.image.formats.gif_blocks import xmp_block
from tests.support.animations import MILLISECONDS, animated, moving, played
from tests.support.folders import by_name, contents
from tests.support.pictures import noisy, photo

GIF = animated(moving(), loop=0)


def with_notes(gif):
    return gif[:-1] + xmp_block(b"<x:xmpmeta xmlns:x='adobe:ns:meta/'>Ann</x:xmpmeta>") + b"!\xfe\3Bob\0;"


@pytest.fixture
def gif(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/a.gif").write_bytes(GIF)
    return tmp_path / "site/a.gif"


@pytest.mark.parametrize("format", [None, "jpeg"])
def test_it_is_skipped_unless_a_format_that_holds_it_is_named(format):
    with pytest.raises(prc.SkippedError, match=r"--allow-loss animation .* --format webp") as refusal:
        prc.encode_image(GIF, format=format)
    assert refusal.value.reason_code == "animation"


@pytest.mark.parametrize("format", [None, "webp"])
def test_allowing_its_loss_takes_the_first_frame(format):
    result = prc.encode_image(GIF, format=format, allow_loss="animation")
    assert (Image.open(io.BytesIO(result.data)).n_frames, result.dropped) == (1, ("animation",))


def test_a_list_takes_the_smallest_of_those_that_hold_it():
    sizes = [prc.encode_image(GIF, format=name).bytes_out for name in ("png", "webp", "jpeg,png,webp")]
    assert sizes[2] == min(sizes[:2])


@pytest.mark.parametrize("name", ["b.webp", "b.apng"])
def test_the_extension_names_the_format(run, gif, name):
    status, (line,), _ = run("encode", gif, "-o", name, "--width", 24, "--height", 24, "--cover", "--json")
    frames, milliseconds, _ = played(Path(name).read_bytes())
    assert (status, json.loads(line)["output"], frames.shape, milliseconds) == (0, name, (5, 24, 24, 4), MILLISECONDS)


def test_a_dry_run_writes_nothing(gif, tmp_path):
    result = prc.encode_image(gif, tmp_path / "b.webp", dry_run=True)
    assert (result.status, list(tmp_path.glob("*.webp"))) == ("encoded", [])


def test_the_web_config_shrinks_it_in_place_and_only_once(run, gif):
    gif.write_bytes(with_notes(GIF))
    assert run("encode", "site", "--config", "web", "--in-place", "--yes", "--jobs", 1)[0] == 0
    (name, data), *others = contents(gif.parent).items()
    assert (name, others, played(data)[1:]) == ("a.gif", [], (MILLISECONDS, 0))
    assert len(data) < len(GIF)
    assert (b"Ann" in data, b"Bob" in data) == (False, False)
    assert prc.encode_image(data, config="web").reason_code == "already-encoded"


def test_a_gif_that_would_not_shrink_still_loses_its_private_notes():
    result = prc.encode_image(with_notes(GIF), config="web", min_saving="99%")
    assert result.data == GIF


def test_a_gifs_xmp_is_carried_and_its_lost_comment_is_named():
    for format in ("gif", "webp"):
        result = prc.encode_image(with_notes(GIF), format=format)
        assert (b">Ann<" in result.data, result.dropped) == (True, ("other-metadata",))


def test_beside_leaves_the_source(gif):
    results = by_name(prc.encode_many(gif.parent, format="webp", beside=True, jobs=1))
    files = contents(gif.parent)
    assert (results["a.gif"].status, files["a.gif"], played(files["a.gif.webp"])[1]) == ("encoded", GIF, MILLISECONDS)


def test_a_size_ceiling_is_a_miss_unless_the_best_that_fits_is_wanted():
    source = animated([noisy(photo(40, 40), 12, seed) for seed in range(2)], "PNG", duration=100)
    ceiling = prc.encode_image(source, format="webp", effort="fast").bytes_out // 2
    with pytest.raises(prc.LimitError, match="max_size"):
        prc.encode_image(source, format="webp", effort="fast", max_size=ceiling)
    result = prc.encode_image(source, format="webp", effort="fast", max_size=ceiling, on_miss="best")
    assert (0.7 * ceiling < result.bytes_out <= ceiling, result.target_met) == (True, False)


def test_cancel_stops_it_between_frames():
    cancel = threading.Event()
    with pytest.raises(prc.CancelledError):
        prc.encode_image(
            GIF, format="webp", cancel=cancel, progress=lambda event: "trying" in event.message and cancel.set()
        )


@pytest.mark.parametrize("name", ["b.mp4", "b.webm"])
def test_a_video_keeps_each_frames_time_and_says_that_it_has_no_loop(run, gif, name):
    status, (line,), _ = run("encode", gif, "-o", name, "--max-jnd", 3, "--effort", "fast", "--json")
    result = json.loads(line)
    assert (status, result["dropped"], result["bytes_in"], result["source"]) == (0, ["loop-count"], len(GIF), str(gif))
    assert result["ppd"] == pytest.approx(37.84, abs=0.01)
    with av.open(name) as container:
        frames, track = list(container.decode(video=0)), container.streams.video[0]
        seconds = float(track.duration * track.time_base) if track.duration else container.duration / av.time_base
    assert np.rint(1000 * np.diff([*(frame.time for frame in frames), seconds])).tolist() == MILLISECONDS
    assert np.abs(frames[0].to_ndarray(format="rgb24")[8:16, 4:10].mean(axis=(0, 1)) - (200, 60, 40)).max() < 15


def test_a_video_needs_leave_to_lose_alpha_and_may_keep_the_source(gif, tmp_path):
    gif.write_bytes(animated(moving(alpha=True)))
    with pytest.raises(prc.SkippedError, match="--allow-loss alpha"):
        prc.encode_video(gif, tmp_path / "b.mp4")
    result = prc.encode_video(gif, tmp_path / "b.mp4", allow_loss="alpha", min_saving="90%", max_jnd=3)
    assert (result.status, (tmp_path / "b.gif").read_bytes()) == ("kept", gif.read_bytes())


def test_the_pillow_hook_saves_all_frames(gif):
    prc.hooks.pillow.register()
    first, *others = map(Image.fromarray, moving())
    for image, options in (
        (Image.open(io.BytesIO(animated(moving(), loop=2))), {}),
        (first, {"append_images": others, "duration": MILLISECONDS, "loop": 3}),
    ):
        image.save(file := io.BytesIO(), "PERCEPTUAL", output_format="webp", save_all=True, **options)
        assert played(file.getvalue())[1:] == (MILLISECONDS, 3)
    with pytest.raises(prc.UsageError, match="duration"):
        first.save(io.BytesIO(), "PERCEPTUAL", output_format="webp", append_images=others, duration=[50, 50])


def test_an_animated_image_of_pillows_is_a_source():
    assert played(prc.encode_image(Image.open(io.BytesIO(GIF)), format="png").data)[1:] == (MILLISECONDS, 0)


def test_compare_takes_first_frames_unless_it_aligns(tmp_path):
    frames = moving()
    frames[3][22:38, 4:20, :3] = 255
    source, spoilt = animated(moving(), "PNG"), animated(frames, "PNG")
    first = prc.compare(source, spoilt)
    assert (first.jnd, "--align" in first.warnings[-1]) == (0, True)
    whole = prc.compare(source, spoilt, align=True, report=tmp_path / "a.html", heatmap=tmp_path / "a.png")
    assert (whole.jnd > 2, whole.frames, whole.worst[0].frame, whole.worst[0].time) == (True, 5, 3, pytest.approx(0.15))
    assert "data:image/png" in (tmp_path / "a.html").read_text()
