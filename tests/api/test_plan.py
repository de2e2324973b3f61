import json
import shutil
import subprocess
from pathlib import Path

import pytest

import perceptual_rc as prc
from tests.support import clips, paths
from tests.support.pictures import photo, saved, through_jpeg

AWKWARD = """-a 'b' "c" $(d) e:f.mkv"""
STORED = paths.STORED / "plan-1.json"

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture
def source(tmp_path):
    return clips.write(tmp_path / AWKWARD, clips.montage(14, 14, 14), dress=lambda file, _: clips.beeps(file, 1.6))


@needs_ffmpeg
@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--codec", "hevc"],
        ["--codec", "hevc", "--rate-control", "qp"],
        ["--width", 96],
        ["--codec", "vp9", "--uniform"],
    ],
)
def test_ffmpeg_writes_about_what_was_planned(run, source, flags):
    status, _, notices = run("plan", "--ppd", 38, "--container", "mp4", *flags, "-o", "plan.json", "--", AWKWARD)
    assert (status, len(notices)) == (0, 1 + ("--width" in flags))  # a resized video has a warning of its own
    assert any(notice.startswith("unverified") for notice in notices)
    _, (command,), _ = run("plan", "plan.json", "--export", "ffmpeg", "--video-output", "-x y.mp4")
    subprocess.run(command, shell=True, check=True, capture_output=True)
    status, (line,), _ = run("compare", "--plan", "plan.json", "--json", "--", AWKWARD, "-x y.mp4")
    seen, planned = json.loads(line), json.loads(Path("plan.json").read_text())
    assert seen["jnd"] == pytest.approx(planned["jnd"], rel=0.15)
    assert (status, seen["ppd"], planned["verified"]) == (0 if seen["target_met"] else 3, 38, False)
    assert len(clips.packets_of(Path("-x y.mp4").absolute(), "audio")) == len(clips.packets_of(source, "audio"))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("size", "keywords", "coded"), [((127, 65), {}, (128, 66)), ((160, 96), {"width": 80}, (80, 48))]
)
def test_the_command_pads_and_shrinks_as_the_encode_would(tmp_path, size, keywords, coded):
    source = clips.write(tmp_path / "in.mkv", clips.pan(6, size), pix_fmt="yuv444p")
    command = prc.plan(source, max_jnd=5, **keywords).ffmpeg_command(tmp_path / "out.mp4")
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert [(frame.width, frame.height) for frame in clips.frames_of(tmp_path / "out.mp4")] == [coded] * 6


def test_a_plan_has_the_encodes_settings_and_writes_nothing(source, tmp_path):
    plan = prc.plan(source, ppd=38)
    assert list(tmp_path.iterdir()) == [source]
    assert plan.expected.shots == prc.encode_video(source, tmp_path / "out.mp4", ppd=38).shots
    again = prc.Plan.from_dict(json.loads(json.dumps(plan.to_dict())))
    assert (again.ffmpeg_command("a.mp4"), again.zones()) == (plan.ffmpeg_command("a.mp4"), plan.zones())


def test_a_plan_of_format_1_opens_and_exports():
    values = json.loads(STORED.read_text())
    plan = prc.Plan.from_dict(values)
    with_new_keys = values | {"shots": [shot | {"vmaf": None} for shot in values["shots"]]}
    assert with_new_keys.items() <= json.loads(json.dumps(plan.to_dict())).items()
    assert plan.zones() == "--crf 20 --zones 0,13,crf=20/14,27,crf=26"
    assert plan.av1an_zones() == "0 14 x264 --crf 20 --preset medium\n14 28 x264 --crf 26 --preset medium\n"
    assert prc.Target.from_dict(plan.target) == prc.Target(viewing=prc.Viewing(ppd=38), model_version=1)
    for_x265 = prc.Plan.from_dict(values | {"codec": "hevc", "encoder": "libx265 (FFmpeg 8.1.3)"})
    assert for_x265.zones().endswith("0,13,b=1.0000/14,27,b=0.5000")


@pytest.mark.parametrize(
    ("text", "message"), [("[]", "not a plan"), ("{", "not a plan in JSON"), ('{"format_version": 2}', "newer release")]
)
def test_what_is_no_plan_is_refused(run, text, message):
    Path("plan.json").write_text(text)
    status, _, (error,) = run("plan", "plan.json")
    assert (status, message in error) == (1, True)


def test_an_encoder_without_zones_says_so(source):
    plan = prc.plan(source, codec="av1", effort="fast", ppd=38)
    assert plan.av1an_zones().startswith("0 14 svt-av1 --crf ")
    for export in (plan.zones, lambda: plan.ffmpeg_command("a.mp4")):
        with pytest.raises(prc.UsageError, match="av1 has no zones"):
            export()


def test_a_stills_plan_is_for_the_stock_encoder():
    planned = prc.plan(saved(photo()), format="jpeg").expected
    assert prc.compare(photo(), through_jpeg(photo(), planned.setting, **planned.encoder_options)).jnd == planned.jnd


@pytest.mark.parametrize("keywords", [{"strip": "all"}, {"codec": "h264"}, {"on_miss": "keep"}], ids=str)
def test_an_option_with_no_effect_is_named(keywords):
    with pytest.raises(prc.UsageError, match=next(iter(keywords))):
        prc.plan(photo(), **keywords)


def test_a_limit_out_of_reach_has_its_exit_status(run):
    Path("a.png").write_bytes(saved(photo(64, 64)))
    flags = "plan", "a.png", "--format", "jpeg", "--max-jnd", 0.001
    assert (run(*flags)[:2], run(*flags, "--on-miss", "best")[0]) == ((3, []), 3)


def test_an_export_that_would_mislead_is_refused(run, source):
    plan = prc.plan(source, rate_control="qp", codec="h264", ppd=38)
    assert len({shot.setting for shot in plan.expected.shots}) > 1
    for export in (plan.zones, lambda: plan.ffmpeg_command("a.mkv")):
        with pytest.raises(prc.UsageError, match="h264 at a fixed QP has no zones"):
            export()
    assert "--container mkv" in run("plan", STORED, "--export", "ffmpeg", "--video-output", "a.mkv")[2][0]
    assert " -f mov " in run("plan", source, "--export", "ffmpeg", "--video-output", "a.mov")[1][0]


def test_a_resized_still_is_checked_against_its_resized_source(run):
    Path("a.png").write_bytes(saved(photo(300, 200)))
    run("plan", "a.png", "--format", "jpeg", "--width", 150, "-o", "plan.json")
    run("encode", "a.png", "--uniform", "--width", 150, "-o", "a.jpg")
    status, (line,), _ = run("compare", "a.png", "a.jpg", "--plan", "plan.json", "--json")
    assert (status, json.loads(line)["jnd"]) == (0, json.loads(Path("plan.json").read_text())["jnd"])


@pytest.mark.parametrize("change", [{"jnd": None}, {"setting_name": 3}, {"width": "wide"}])
def test_a_plan_with_a_changed_value_is_refused(change):
    with pytest.raises(prc.InputError, match=f"the plan's {min(change)} is"):
        prc.Plan.from_dict(json.loads(STORED.read_text()) | change)
