"""What a service needs: threads, cancellation, deadlines, values that travel, and codecs from other packages."""

import json
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import perceptual_rc as prc
from perceptual_rc.base import deadline as clock
from tests.support import clips, paths
from tests.support.pictures import photo, saved


@pytest.fixture
def video(tmp_path):
    return clips.write(tmp_path / "in.mkv", clips.montage(12, 12))


@pytest.fixture
def expire(monkeypatch):
    """Deadlines see no time pass until this is called."""
    now = [0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: now[0]))
    return lambda *_: now.__setitem__(0, 1e9)


def test_threads_give_the_same_bytes_as_one_and_nothing_is_printed(capfd):
    calls = [(photo(64 + 8 * n, 64), format) for n in range(4) for format in ("jpeg", "webp", "avif", "jxl")]

    def encode(call):
        return prc.encode_image(call[0], format=call[1], effort="fast").data

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(encode, calls * 2)) == list(map(encode, calls)) * 2
    assert capfd.readouterr() == ("", "")


def test_a_cancelled_call_leaves_nothing(video, tmp_path):
    def keywords(after):
        cancel = threading.Event()
        return {"cancel": cancel, "progress": lambda event: after in event.message and cancel.set()}

    for call in [
        lambda: prc.encode_image(photo(), tmp_path / "a.webp", **keywords("trying")),
        lambda: prc.encode_video(video, tmp_path / "a.mp4", **keywords("1 of 2 chunks")),
        lambda: prc.plan(video, **keywords("reading")),
    ]:
        with pytest.raises(prc.CancelledError):
            call()
    assert list(tmp_path.iterdir()) == [video]
    with pytest.raises(prc.CancelledError):
        list(prc.encode_many(video, tmp_path / "many", **keywords("files")))


@pytest.mark.parametrize(("deadline", "speed"), [(1e-6, 9), (1e6, 6)])
def test_a_deadline_picks_an_effort_that_fits(deadline, speed):
    result = prc.encode_image(photo(96, 96), format="avif", deadline=deadline, on_miss="best")
    assert result.encoder_options["speed"] == speed


def test_on_expiry_the_smallest_pass_so_far_is_delivered(expire):
    tried = []
    whole = prc.encode_image(photo(), format="jpeg,webp", exact=True)
    keywords = {"progress": lambda event: tried.append(event) or (len(tried) == 4 and expire()), "deadline": 1000}
    result = prc.encode_image(photo(), format="jpeg,webp", exact=True, **keywords)
    assert (result.target_met, result.probes, whole.probes > 4) == (True, 4, True)


@pytest.mark.parametrize("is_video", [False, True])
@pytest.mark.parametrize("on_miss", ["fail", "keep", "best"])
def test_on_expiry_with_no_pass_on_miss_decides(video, tmp_path, expire, is_video, on_miss):
    keywords = {"max_jnd": 0.02, "deadline": 1000, "progress": expire, "on_miss": on_miss, "min_saving": 0}

    def encode():
        if is_video:
            return prc.encode_video(video, tmp_path / "out.mp4", codec="h264", **keywords)
        return prc.encode_image(saved(photo()), format="jpeg", **keywords)

    if on_miss == "fail":
        with pytest.raises(prc.LimitError, match="deadline of 1000 s"):
            encode()
        assert list(tmp_path.iterdir()) == [video]
    else:
        result = encode()
        assert (result.target_met, result.reason_code) == (False, "deadline-passed")
        assert result.status == {"keep": "kept", "best": "encoded"}[on_miss]


@pytest.mark.parametrize(("deadline", "preset"), [(1e-6, "ultrafast"), (1e6, "medium")])
def test_a_deadline_picks_a_videos_preset(video, tmp_path, deadline, preset):
    result = prc.encode_video(video, tmp_path / "out.mp4", deadline=deadline, on_miss="best")
    assert result.encoder_options["preset"] == preset


@pytest.mark.parametrize(
    "keywords", [{"deadline": 0}, {"deadline": "1"}, {"cancel": True}, {"progress": 1}, {"jobs": 0}]
)
def test_a_bad_option_is_named(keywords):
    with pytest.raises(prc.UsageError, match=next(iter(keywords))):
        prc.encode_image(photo(), **keywords)


def through_json(value):
    return type(value).from_dict(json.loads(json.dumps(value.to_dict())))


def test_targets_and_results_survive_pickle_and_json(video, tmp_path):
    viewing = prc.Viewing("tv", resolution=(1280, 720), shown_width="fit", peak_nits=300)
    target = prc.Target(noticed_by="10%", max_level=1, confidence=0.6, task="toggle", viewing=viewing)
    assert target == through_json(target) == pickle.loads(pickle.dumps(target))
    assert prc.Target.from_dict({"viewing": "phone"}) == prc.Target(viewing="phone")
    with pytest.raises(prc.UsageError, match="noticed"):
        prc.Target.from_dict({"noticed": 0.1})
    still = prc.encode_image(photo(64, 64), target=target)
    for result in (still, prc.encode_video(video, tmp_path / "out.mp4")):
        copy = pickle.loads(pickle.dumps(result))
        assert (through_json(result).to_dict(), copy.to_dict(), copy.data) == (*[result.to_dict()] * 2, result.data)
    with pytest.raises(prc.UsageError, match="no file"):
        through_json(still).data  # noqa: B018
    assert pickle.loads(pickle.dumps(prc.InputError("no such file", "not-found"))).reason_code == "not-found"


def test_a_package_registers_its_codec_through_an_entry_point(tmp_path):
    example = (paths.ROOT / "examples/own_codec.py").read_text()
    (tmp_path / "palette.py").write_text(example.partition("\nwith cbook")[0])
    (info := tmp_path / "palette-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: palette\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[perceptual_rc.codecs]\npalette = palette:PalettePng\nzz = absent:Codec\n")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.bmp").write_bytes(saved(photo(64, 64)[..., 0], "BMP"))

    def run(*flags):
        command = [sys.executable, "-m", "perceptual_rc", "encode", *flags]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "out/a.png: png colours" in run("in", "-o", "out", "--format", "palette").stdout
    assert '"encoder": "PalettePng"' in run("in/a.bmp", "-o", "b.png", "--json").stdout
    assert "zz (absent:Codec) doesn't load" in run("in", "-o", "out", "--format", "zz").stderr


def test_a_cancelled_call_writes_nothing_even_with_no_work_to_do(tmp_path):
    (cancel := threading.Event()).set()
    with pytest.raises(prc.CancelledError):
        prc.encode_image(prc.encode_image(photo(), format="jpeg").data, tmp_path / "a.jpg", cancel=cancel)
    assert not list(tmp_path.iterdir())
