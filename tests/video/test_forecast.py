"""Forecasts from samples: `tradeoff`, dry runs, giving up early, and the warning that a file will grow."""

import itertools
import json
import threading

import pytest

import perceptual_rc as prc
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.decode import scan
from perceptual_rc.video.decode.packet_index import read_packet_index
from perceptual_rc.video.decode.prepare import source_for
from perceptual_rc.video.decode.samples import SAMPLE_FRAMES, sought_samples
from tests.support import clips

SHOTS = (60, 80, 60, 100)
QUICK = {"ppd": 30, "preset": "veryfast", "jobs": 1}


def montage(path, crf, **options):
    options = {"crf": str(crf), "preset": "veryfast", **options}
    return clips.write(path, clips.montage(*SHOTS, size=(64, 48)), codec="libx264", options=options)


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    return montage(tmp_path_factory.mktemp("rich") / "in.mp4", 4)


@pytest.fixture(scope="module")
def lean(tmp_path_factory):
    return montage(tmp_path_factory.mktemp("lean") / "in.mp4", 36)


@pytest.fixture(scope="module")
def encoded(rich):
    return prc.encode_video(rich, rich.with_name("out.mp4"), **QUICK)


@pytest.fixture
def no_scan(monkeypatch):
    """Decoding all of a video is what samples are to spare."""
    monkeypatch.setattr(scan, "_scan_decoded", lambda *_: pytest.fail("the whole video was decoded"))


def test_a_tradeoff_forecasts_the_encode(rich, encoded, no_scan):
    found = prc.tradeoff(rich, **QUICK)
    assert [point.limit[1] for point in found.points] == ["10%", "25%", "50%", "75%", "90%"]
    for dearer, cheaper in itertools.pairwise(found.points):
        assert dearer.bytes_out > cheaper.bytes_out and dearer.vmaf > cheaper.vmaf
        assert dearer.setting < cheaper.setting and dearer.delta_mos < cheaper.delta_mos
    default = found.points[1]
    assert found.bytes_in == rich.stat().st_size
    assert default.bytes_out == pytest.approx(encoded.bytes_out, rel=0.2)
    assert default.setting == pytest.approx(encoded.setting, abs=3)
    assert default.flags == ("--ppd", "30", "--preset", "veryfast", "--noticed-by", "25%")


def test_a_forecast_from_few_samples_says_once_how_far_off_it_may_be(tmp_path):
    for frames, doubts in ((120, 1), (12, 0)):  # the short one is encoded whole
        source = clips.write(tmp_path / f"{frames}.mkv", clips.pan(frames, (64, 48)))
        assert sum("standard error" in warning for warning in prc.tradeoff(source, **QUICK).warnings) == doubts


def test_a_dry_run_forecasts_from_samples_and_writes_nothing(rich, encoded, no_scan, tmp_path):
    forecast = prc.encode_video(rich, tmp_path / "out.mp4", dry_run=True, **QUICK)
    assert forecast.bytes_out == pytest.approx(encoded.bytes_out, rel=0.2)
    assert (forecast.target_met, list(tmp_path.iterdir())) == (True, [])
    assert sum(shot.frames for shot in forecast.shots) < sum(SHOTS) / 2


def test_a_forecast_counts_the_audio_and_the_filter(tmp_path):
    pictures = clips.montage(60, 60, size=(64, 48))
    source = clips.write(tmp_path / "in.mkv", pictures, dress=lambda out, _: clips.beeps(out, 4, "pcm_s16le"))
    whole, part = (
        prc.encode_video(source, tmp_path / "out.mkv", dry_run=True, filter=graph, **QUICK)
        for graph in (None, "trim=end_frame=10")
    )
    assert whole.other_bytes == pytest.approx(4 * 48000 * 2, rel=0.02)
    assert part.video_bytes < whole.video_bytes / 2


@pytest.mark.parametrize("options", [{}, {"g": "25", "sc_threshold": "0"}], ids=["keys at cuts", "fixed GOP"])
def test_packets_alone_show_the_cuts_and_samples_stand_for_all_bytes(tmp_path, options):
    source = source_for(montage(tmp_path / "in.mp4", 18, bf="0", **options), EncodeOptions.of({}))
    index = read_packet_index(source)
    assert {60, 140} <= set(index.shot_bounds())
    samples = sought_samples(source, index)
    assert sum(each.weight * each.shot_frames for each in samples) == pytest.approx(sum(SHOTS), rel=0.35)
    frames = clips.frames_of(source.path)
    for clip in (each.read(1) for each in samples):
        assert (len(clip), clip.times[0]) == (SAMPLE_FRAMES, pytest.approx(frames[clip.start].time))


@pytest.mark.parametrize("options", [{"min_saving": "10%"}, {"config": "library", "codec": "hevc"}])
def test_a_hopeless_file_is_given_up_from_samples(lean, no_scan, tmp_path, options):
    result = prc.encode_video(lean, tmp_path / "out.mp4", **QUICK | options | {"ppd": 12})
    assert (result.status, result.reason_code) == ("kept", "no-gain") and "by 1 sample" in result.reason
    assert (tmp_path / "out.mp4").read_bytes() == lean.read_bytes()


def test_a_file_that_can_make_the_saving_is_not_given_up(rich, encoded, tmp_path):
    saving = 1 - 1.03 * encoded.bytes_out / encoded.bytes_in
    result = prc.encode_video(rich, tmp_path / "out.mp4", min_saving=saving, **QUICK)
    assert (result.status, result.bytes_out) == ("encoded", encoded.bytes_out)


def test_a_ceiling_that_is_out_of_reach_fails_from_samples(rich, encoded, no_scan, tmp_path):
    with pytest.raises(prc.LimitError, match=r"would be over max_size .* \(about .*, by 1 sample\)"):
        prc.encode_video(rich, tmp_path / "out.mp4", max_size=encoded.bytes_out // 4, **QUICK)
    assert list(tmp_path.iterdir()) == []


def test_the_best_file_under_a_ceiling_nearly_fills_it(rich, encoded, tmp_path):
    ceiling = encoded.bytes_out // 2
    result = prc.encode_video(rich, tmp_path / "out.mp4", max_size=ceiling, on_miss="best", **QUICK)
    assert 0.8 * ceiling < result.bytes_out == (tmp_path / "out.mp4").stat().st_size <= ceiling
    assert (result.target_met, result.reason_code, result.limit_jnd) == (False, "limit-not-met", encoded.limit_jnd)


def test_growth_is_warned_of_before_the_video_is_read(lean, no_scan, tmp_path):
    class Warned(Exception):
        pass

    def listen(event):
        if event.warning:
            raise Warned(event.warning)

    with pytest.raises(Warned, match=r"it is going to grow from .*by 1 sample.*min.saving"):
        prc.encode_video(lean, tmp_path / "out.mkv", progress=listen, **QUICK | {"ppd": 12})


def test_a_truncated_file_is_named_and_not_forecast_or_kept(tmp_path):
    whole = clips.write(tmp_path / "in.mkv", clips.pan(250, (64, 48)), codec="libx264", options={"crf": "36"})
    whole.write_bytes(whole.read_bytes()[:-600])
    with pytest.raises(prc.InputError):
        prc.tradeoff(whole, **QUICK)
    with pytest.raises(prc.InputError):
        prc.encode_video(whole, tmp_path / "out.mkv", config="library", **QUICK | {"ppd": 12})


def test_a_tradeoff_can_be_cancelled(rich):
    cancel = threading.Event()
    with pytest.raises(prc.CancelledError):
        prc.tradeoff(rich, cancel=cancel, progress=lambda _: cancel.set(), **QUICK)


def test_the_json_of_a_short_video_has_the_keys_of_the_contract(run):
    clips.write("in.mkv", clips.pan(8, (64, 48)))
    status, (line,), _ = run("tradeoff", "in.mkv", "--json", "--ppd", 30, "--jobs", 1)
    found = json.loads(line)
    assert (status, found["source"], len(found["points"])) == (0, "in.mkv", 5)
    keys = "setting", "bytes_out", "jnd", "noticed_by", "delta_mos", "vmaf"
    assert all(point[key] > 0 for point in found["points"] for key in keys)
