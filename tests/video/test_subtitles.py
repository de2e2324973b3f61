"""Converted subtitles, as ffmpeg reads them."""

import re
import shlex

import pytest

import perceptual_rc as prc
from perceptual_rc.video.mux import write
from tests.support.programs import call, ffmpeg, ffprobe

QUICK = {"preset": "ultrafast", "max_jnd": 5, "jobs": 1}
PICTURE = "-f lavfi -i color=s=64x64:r=1:d=4"
SRT = """1
00:00:00,501 --> 00:00:01,500
Ça va? 日本語 😀
<i>two</i> lines

2
00:00:01,000 --> 00:00:02,000
Tom & Jerry

3
00:00:02,000 --> 00:00:02,500
next

4
01:20:00,000 --> 01:20:01,000
much later
"""
FIRST = "Ça va? 日本語 😀\n<i>two</i> lines"
CUES = [(501, 1500, FIRST), (1000, 2000, "Tom & Jerry"), (2000, 2500, "next"), (4800000, 4801000, "much later")]
MP4_CUES = [(501, 1000, FIRST), (1000, 1500, f"{FIRST}\nTom & Jerry"), (1500, 2000, "Tom & Jerry"), *CUES[2:]]
ASS = r"""[Script Info]
ScriptType: v4.00+
PlayResY: 1080

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, Italic
Style: Default,Arial,60,&HFFFFFF,0
Style: Thought,Arial,60,&HFFFFFF,-1

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:00.10,0:00:01.00,Default,,0,0,0,,{\pos(1,2)\b1}Well,{\b0}{a note} yes\Nand\hno
Dialogue: 0,0:00:00.50,0:00:01.00,Default,,0,0,0,,{\p1}m 0 0 l 9 9{\p0}
Dialogue: 0,0:00:02.00,0:00:03.00,Thought,,0,0,0,,Hm
"""


def subtitled(folder, name, text, container="mkv", codec="copy"):
    (lines := folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    tags = "-metadata:s:s language=jpn -disposition:s forced"
    return ffmpeg(f"{PICTURE} -i {lines} -c:s {codec} {tags}", folder / f"a.{container}")


def cues_of(path):
    """Their starts and ends in milliseconds, and their text as SRT has it."""
    text = call("ffmpeg", "-copyts", "-i", path, "-f", "srt", "-", encoding="utf-8").stdout
    cues = re.findall(r"(\S+) --> (\S+)\n(.*?)\n\n", text, re.DOTALL)
    return [(*map(milliseconds, times), lines) for *times, lines in cues]


def milliseconds(time):
    hours, minutes, rest = map(int, time.replace(",", "").split(":"))
    return 60_000 * (60 * hours + minutes) + rest


@pytest.mark.parametrize(
    ("container", "codec", "cues"),
    [("mp4", "mov_text", MP4_CUES), ("webm", "webvtt", CUES)],
)
def test_srt_is_converted_with_its_times_text_and_tags_and_back_again(tmp_path, container, codec, cues):
    result = prc.encode_video(subtitled(tmp_path, "a.srt", SRT), tmp_path / f"out.{container}", **QUICK)
    (track,) = ffprobe(result.output, "-show_streams", "-select_streams", "s")["streams"]
    assert (cues_of(result.output), track["tags"]["language"]) == (cues, "jpn")
    assert f"its subrip subtitle track 1 was converted to {codec}" in result.warnings
    assert track["disposition"]["forced"] != any("forced flag" in warning for warning in result.warnings)
    back = prc.encode_video(result.output, tmp_path / ("back.mp4" if container == "webm" else "back.mkv"), **QUICK)
    assert cues_of(back.output) == MP4_CUES


@pytest.mark.parametrize("container", ["mov", "webm"])
def test_ass_keeps_its_words_and_its_lost_styling_is_reported(tmp_path, container):
    result = prc.encode_video(subtitled(tmp_path, "a.ass", ASS), tmp_path / f"out.{container}", **QUICK)
    assert cues_of(result.output) == [(100, 1000, "<b>Well,</b> yes\nand\xa0no"), (2000, 3000, "<i>Hm</i>")]
    assert any("lost styling" in warning for warning in result.warnings)


def test_text_that_looks_like_markup_stays_text(tmp_path):
    vtt = "WEBVTT\n\n00:00.100 --> 00:01.000 line:0\n1 &lt; 2 {sighs} &amp; more\n"
    result = prc.encode_video(subtitled(tmp_path, "a.vtt", vtt), tmp_path / "out.mp4", **QUICK)
    assert b"1 < 2 {sighs} & more" in result.data
    assert any("lost styling" in warning for warning in result.warnings)
    assert b"1 &lt; 2 {sighs} &amp; more" in prc.encode_video(result.output, tmp_path / "out.webm", **QUICK).data


def test_a_plan_converts_subtitles_too(tmp_path):
    plan = prc.plan(subtitled(tmp_path, "a.srt", SRT), container="webm", uniform=True, **QUICK)
    call(*shlex.split(plan.ffmpeg_command(tmp_path / "out.webm")))
    assert cues_of(tmp_path / "out.webm") == CUES


def test_text_in_an_unknown_encoding_is_not_garbled(tmp_path):
    source = subtitled(tmp_path, "a.srt", "1\n00:00:00,100 --> 00:00:01,000\nÇa va\n".encode("latin-1"))
    with pytest.raises(prc.SkippedError, match=r"subrip subtitle track 1.*--allow-loss extra-tracks"):
        prc.encode_video(source, tmp_path / "out.mp4", **QUICK)


def test_picture_subtitles_that_do_not_fit_are_skipped(data, tmp_path):
    with pytest.raises(prc.SkippedError, match=r"pgs_subtitle.*--allow-loss extra-tracks"):
        prc.encode_video(data / "everyday-video/sony_a7m3_1080i.mts", tmp_path / "out.mp4", audio="auto")


def test_a_file_that_lacks_a_cue_is_never_delivered(tmp_path, monkeypatch):
    whole = write.subtitle_packets
    monkeypatch.setattr(write, "subtitle_packets", lambda *arguments: iter(list(whole(*arguments))[:-1]))
    with pytest.raises(prc.OutputError, match="lacks 1 of the 4 cues"):
        prc.encode_video(subtitled(tmp_path, "a.srt", SRT), tmp_path / "out.webm", **QUICK)
