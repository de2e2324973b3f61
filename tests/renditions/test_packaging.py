"""The manifests are read as text, and the segments with ffprobe, so that none of our own readers vouches for them."""

import itertools
import re
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

from perceptual_rc.base.errors import OutputError
from perceptual_rc.renditions.video.packaging.package import package
from tests.support.programs import call, ffmpeg, ffprobe, header_fields

X264 = "-c:v libx264 -preset veryfast -sc_threshold 0 -forced-idr 1"
EACH_SECOND = "-force_key_frames expr:gte(t,n_forced)"
BOTH = ("hls", "dash")


def picture(seconds, rate="25", size="160x90"):
    return f"-f lavfi -i testsrc2=s={size}:r={rate}:d={seconds}"


def sound(seconds):
    return f"-f lavfi -i sine=d={seconds}:r=48000"


def packaged(tmp_path, *commands, manifests=BOTH):
    """The folder, the rungs and the package, with segments of one second."""
    rungs = [ffmpeg(command, tmp_path / f"{number}.mp4") for number, command in enumerate(commands)]
    return tmp_path / "out", rungs, package(rungs, tmp_path / "out", 1, manifests)


def tags(folder, name):
    """The attributes of each such tag in the master playlist. A variant's URI is on the next line."""
    found = re.findall(rf"#EXT-X-{name}:(.*)\n(?=(.*))", (folder / "master.m3u8").read_text())
    pairs = (re.findall(r'([A-Z-]+)=("[^"]*"|[^,]*)', f"URI={following},{line}") for line, following in found)
    return [{key: value.strip('"') for key, value in each} for each in pairs]


def segments(folder, tag):
    """The duration and the file of each."""
    playlist = folder / tag["URI"]
    found = re.findall(r"#EXTINF:(.*),\n(.*)", playlist.read_text())
    return [(Fraction(seconds), playlist.with_name(name)) for seconds, name in found]


def bitrate(run):
    return 8 * sum(path.stat().st_size for _, path in run) / sum(seconds for seconds, _ in run)


def rfc_peak(folder, tag):
    target = int(re.search(r"TARGETDURATION:(\d+)", (folder / tag["URI"]).read_text())[1])
    each = segments(folder, tag)
    assert all(round(seconds) <= target for seconds, _ in each)
    runs = (each[start:stop] for start, stop in itertools.combinations(range(len(each) + 1), 2))
    return max(bitrate(run) for run in runs if 0.5 <= sum(seconds for seconds, _ in run) / target <= 1.5)


def joined(folder, tag, start=0, stop=None):
    """Some segments of a playlist as one file."""
    paths = [path for _, path in segments(folder, tag)[start:stop]]
    file = folder.with_name("joined.mp4")
    file.write_bytes(b"".join(path.read_bytes() for path in [paths[0].with_name("init.mp4"), *paths]))
    return file


def packets(path, stream="0"):
    entries = ("-show_entries", "packet=pts_time,flags,data_hash", "-show_data_hash", "md5")
    return ffprobe(path, "-select_streams", stream, *entries)["packets"]


def hashes(path, stream="0"):
    return [packet["data_hash"] for packet in packets(path, stream)]


def timed_hashes(path, stream="0"):
    return {(packet["pts_time"], packet["data_hash"]) for packet in packets(path, stream)}


def elements(folder, name):
    return ElementTree.parse(folder / "manifest.mpd").findall(f".//{{*}}{name}")


def timeline(representation):
    """The start and the duration of each segment, in seconds."""
    timescale = int(representation.find("{*}SegmentTemplate").get("timescale"))
    return [
        (Fraction(int(run.get("t")) + place * int(run.get("d")), timescale), Fraction(int(run.get("d")), timescale))
        for run in representation.findall(".//{*}S")
        for place in range(int(run.get("r", 0)) + 1)
    ]


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    """It has cuts just before and after a boundary, and ends two frames after one. Two rungs have one size."""
    folder = tmp_path_factory.mktemp("ladder")
    (folder / "text.srt").write_text("1\n00:00:00,500 --> 00:00:02,250\nFish & <i>chips</i> -->\nto go\n")
    inputs = f"{picture(4.06, '30000/1001')} {sound(4.06)} -i {folder}/text.srt -map 0 -map 1 -map 1 -map 2"
    others = "-b:a:0 32k -b:a:1 96k -ac:a:1 2 -c:s mov_text -disposition:a:0 0 -disposition:a:1 default"
    languages = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=ger -metadata:s:s:0 language=fil"
    common = f"{inputs} {others} {languages} {X264} -force_key_frames 0.967,1.001,2.002,2.1,3.003,4.004"
    return packaged(folder, f"{common} -crf 18 -level 3.1", f"{common} -crf 30", f"{common} -s 100x56 -vf setsar=1")


def test_declared_bitrates_are_those_of_the_files(ladder):
    folder, _, result = ladder
    media = tags(folder, "MEDIA")
    for variant, declared in zip(tags(folder, "STREAM-INF"), result.bitrates, strict=True):
        assert declared.peak == pytest.approx(rfc_peak(folder, variant), abs=2)
        assert declared.average == pytest.approx(bitrate(segments(folder, variant)), abs=2)
        largest = [variant, *media[1:]]
        assert 0 <= int(variant["BANDWIDTH"]) - sum(rfc_peak(folder, tag) for tag in largest) < 6
        assert 0 <= int(variant["AVERAGE-BANDWIDTH"]) - sum(bitrate(segments(folder, tag)) for tag in largest) < 6
    for tag, representation in zip(tags(folder, "STREAM-INF") + media, elements(folder, "Representation"), strict=True):
        assert 0 <= int(representation.get("bandwidth")) - max(bitrate([each]) for each in segments(folder, tag)) < 2
    longest = max(seconds for tag in tags(folder, "STREAM-INF") + media[:2] for seconds, _ in segments(folder, tag))
    buffer_time = ElementTree.parse(folder / "manifest.mpd").getroot().get("minBufferTime")
    assert 0 <= Fraction(buffer_time.strip("PTS")) - longest < 0.001


def test_segments_start_at_the_same_keyframes_and_a_short_last_one_joins_the_one_before(ladder):
    folder, _, _ = ladder
    expected = [(frames * Fraction(1001, 30000) for frames in each) for each in ((0, 30), (30, 30), (60, 30), (90, 32))]
    expected = list(map(tuple, expected))
    assert [timeline(each) for each in elements(folder, "Representation")[:3]] == [expected] * 3
    for variant in tags(folder, "STREAM-INF"):
        assert [seconds for seconds, _ in segments(folder, variant)] == [round(seconds, 6) for _, seconds in expected]
    for place, frames in enumerate((30, 30, 30, 32)):
        found = packets(joined(folder, variant, place, place + 1))
        assert len(found) == frames and found[0]["flags"].startswith("K")


def test_every_packet_is_carried_unchanged_and_audio_is_stored_once(ladder):
    folder, rungs, result = ladder
    assert result.manifests == ("master.m3u8", "manifest.mpd") and not result.warnings
    assert hashes(joined(folder, tags(folder, "STREAM-INF")[2])) == hashes(rungs[2], "v")
    assert timed_hashes(joined(folder, tags(folder, "MEDIA")[1])) == timed_hashes(rungs[0], "a:1")
    assert len(list((folder / "segments").iterdir())) == 3 + 2 + 1


@pytest.mark.parametrize("manifest", ["master.m3u8", "manifest.mpd"])
def test_ffmpeg_reads_every_frame_through_the_manifest(ladder, manifest):
    extensions = ("-allowed_extensions", "mp4,m4s,m3u8,vtt")  # its DASH reader does not expect WebVTT
    found = ffprobe(ladder[0] / manifest, *extensions, "-count_frames", "-select_streams", "v", "-show_streams")[
        "streams"
    ]
    assert [(each["width"], each["nb_read_frames"]) for each in found] == [(160, "122"), (160, "122"), (100, "122")]


def test_a_variant_is_described_as_its_bitstream_is(ladder):
    folder, rungs, _ = ladder
    for variant, rung, size in zip(tags(folder, "STREAM-INF"), rungs, ("160x90", "160x90", "100x56"), strict=True):
        assert variant["CODECS"] == f"avc1.6400{header_fields(rung, 'level_idc')[0]:02x},mp4a.40.2"
        assert (variant["RESOLUTION"], variant["FRAME-RATE"], variant["VIDEO-RANGE"]) == (size, "29.970", "SDR")
    top = elements(folder, "Representation")[0]
    assert (top.get("codecs"), top.get("frameRate")) == ("avc1.64001f", "30000/1001")


def test_audio_and_subtitles_are_renditions_with_languages(ladder):
    folder, _, _ = ladder
    media = tags(folder, "MEDIA")
    assert [(tag["TYPE"], tag["LANGUAGE"], tag["DEFAULT"], tag.get("CHANNELS")) for tag in media] == [
        ("AUDIO", "en", "NO", "1"),
        ("AUDIO", "de", "YES", "2"),
        ("SUBTITLES", "fil", "NO", None),
    ]
    assert [each.get("lang") for each in elements(folder, "AdaptationSet")] == [None, "en", "de", "fil"]
    assert [each.get("value") for each in elements(folder, "Role")] == ["alternate", "main", "subtitle"]
    ((_, text),) = segments(folder, media[2])
    assert text == folder / elements(folder, "BaseURL")[0].text
    assert text.read_text() == "WEBVTT\n\n00:00:00.500 --> 00:00:02.250\nFish &amp; <i>chips</i> --&gt;\nto go\n"


HDR = "-pix_fmt yuv420p10le -color_primaries bt2020 -colorspace bt2020nc -color_trc"
X265 = "-c:v libx265 -preset ultrafast -tag:v hvc1 -x265-params log-level=none:level-idc=41"


@pytest.mark.parametrize(
    ("flags", "codecs", "video_range"),
    [
        (f"{X265}:no-high-tier=1 -c:a ac3", "hvc1.1.6.L123.90,ac-3", "SDR"),
        (f"{X265} {HDR} smpte2084 -c:a eac3", "hvc1.2.4.H123.90,ec-3", "PQ"),
        (f"-c:v libaom-av1 -cpu-used 8 {HDR} arib-std-b67 -c:a libopus", "av01.0.00M.10.0.110.09.18.09.0,Opus", "HLG"),
        ("-c:v libvpx-vp9 -crf 63 -c:a flac -strict -2", "vp09.00.10.08.01.02.02.02.00,fLaC", "SDR"),
        ("-c:v libx264 -profile:v baseline -c:a libmp3lame", "avc1.42c00b,mp4a.40.34", "SDR"),
    ],
)
def test_each_codec_is_named_even_in_a_video_shorter_than_a_segment(tmp_path, flags, codecs, video_range):
    folder, rungs, result = packaged(tmp_path, f"{picture(0.12)} {sound(0.12)} {flags}")
    (variant,) = tags(folder, "STREAM-INF")
    assert (variant["CODECS"], variant["VIDEO-RANGE"]) == (codecs, video_range)
    assert len(elements(folder, "SupplementalProperty")) == 3 * (video_range != "SDR")
    assert result.bitrates[0].peak >= bitrate(segments(folder, variant))
    assert hashes(joined(folder, variant)) == hashes(rungs[0], "v")
    assert hashes(joined(folder, tags(folder, "MEDIA")[0])) == hashes(rungs[0], "a")


def test_a_boundary_that_comes_a_frame_early_starts_a_segment(tmp_path):
    folder, _, _ = packaged(tmp_path, f"{picture(4, '12.5')} {X264} {EACH_SECOND}", manifests=["dash"])
    assert [float(start) for start, _ in timeline(elements(folder, "Representation")[0])] == [0, 1.04, 2, 3.04]
    assert not list(folder.rglob("*.m3u8"))


def test_vp9_has_the_level_of_its_size_and_frame_rate(tmp_path):
    folder, _, _ = packaged(tmp_path, f"{picture(0.02, '100', '320x180')} -c:v libvpx-vp9")
    assert tags(folder, "STREAM-INF")[0]["CODECS"].startswith("vp09.00.21.")


def test_rotation_and_pixel_aspect_are_kept_and_declared(tmp_path):
    plain = ffmpeg(f"{picture(0.2)} -vf setsar=3/2 {X264}", tmp_path / "plain.mp4")
    folder, _, result = packaged(tmp_path, f"-i {plain} -c copy -metadata:s:v rotate=90")
    (variant,) = tags(folder, "STREAM-INF")
    (stream,) = ffprobe(joined(folder, variant), "-show_streams")["streams"]
    assert (stream["sample_aspect_ratio"], stream["side_data_list"][0]["rotation"]) == ("3:2", 90)
    assert variant["RESOLUTION"] == "90x240" and "rotated" in result.warnings[0]
    assert [elements(folder, "Representation")[0].get(key) for key in ("width", "height", "sar")] == [
        "160",
        "90",
        "3:2",
    ]


def test_a_variable_frame_rate_keeps_its_times_and_declares_its_highest(tmp_path):
    thinned = """-vf "select='lt(t,0.9)+gt(t,1.9)*not(mod(n,4))'" -fps_mode vfr"""
    folder, rungs, _ = packaged(tmp_path, f"{picture(4, '50')} {thinned} {X264} -force_key_frames 1.92,2,3.04")
    (variant,) = tags(folder, "STREAM-INF")
    assert variant["FRAME-RATE"] == "50.000"
    assert [float(start) for start, _ in timeline(elements(folder, "Representation")[0])] == [0, 1.92, 3.04]
    times = [[float(each["pts_time"]) for each in packets(path)] for path in (joined(folder, variant), rungs[0])]
    assert [time - times[0][0] for time in times[0]] == pytest.approx(times[1])


@pytest.mark.parametrize(("video_start", "audio_start"), [(10, 10.4), (10.4, 10)])
def test_tracks_that_start_late_stay_in_step(tmp_path, video_start, audio_start):
    """FLAC gets no silence."""
    inputs = f"-itsoffset {video_start} {picture(2)} -itsoffset {audio_start} {sound(2)} -copyts -fps_mode passthrough"
    keyframes = f"-force_key_frames {video_start + 1}"
    folder, rungs, result = packaged(tmp_path, f"{inputs} {X264} -bf 0 {keyframes} -c:a flac -strict -2")
    origin = min(video_start, audio_start)
    video, audio = elements(folder, "Representation")
    assert [start for start, _ in timeline(video)] == pytest.approx([0, video_start + 1 - origin], abs=0.001)
    assert timeline(audio)[0][0] == pytest.approx(audio_start - origin, abs=0.001)
    for tag, stream in ((tags(folder, "STREAM-INF")[0], "v"), (tags(folder, "MEDIA")[0], "a")):
        ours, theirs = (
            float(each[-1]["pts_time"]) for each in (packets(joined(folder, tag)), packets(rungs[0], stream))
        )
        assert ours == pytest.approx(theirs - origin, abs=0.001)
    assert ("starts 0.4 s late" if audio_start > video_start else "ends 0.4 s early") in result.warnings[0]


@pytest.mark.parametrize("codec", ["aac -ac 6", "libopus", "ac3 -ac 2"])
def test_silence_fills_the_time_before_and_after_short_audio(tmp_path, codec):
    inputs = f"{picture(2)} -itsoffset 0.8 {sound(0.5)} -copyts"
    folder, rungs, result = packaged(tmp_path, f"{inputs} {X264} {EACH_SECOND} -c:a {codec}")
    audio = joined(folder, tags(folder, "MEDIA")[0])
    assert timed_hashes(rungs[0], "a") < timed_hashes(audio) and not result.warnings
    decoded = call("ffmpeg", "-v", "error", "-i", audio, "-ac", 1, "-ar", 8000, "-f", "f32le", "-")
    samples = np.frombuffer(decoded.stdout, np.float32)
    loud = np.flatnonzero(abs(samples) > 0.02) / 8000
    assert (loud[0], loud[-1]) == pytest.approx((0.8, 1.3), abs=0.025) and not decoded.stderr
    assert 2 <= sum(timeline(elements(folder, "Representation")[1])[-1]) < 2.04


def test_audio_that_manifests_cannot_name_is_left_out_with_a_warning(tmp_path):
    folder, _, result = packaged(tmp_path, f"{picture(0.2)} {sound(0.2)} {X264} -c:a libvorbis", manifests=["hls"])
    assert "vorbis audio track 1" in result.warnings[0] and not tags(folder, "MEDIA")
    assert sorted(path.name for path in folder.iterdir()) == ["master.m3u8", "segments"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (f"{picture(2)} {X264}", "1.mp4 has no keyframe at 1.000 s"),
        (f"{picture(3)} {X264} {EACH_SECOND}", "1.mp4 and 0.mp4 don't line up"),
    ],
)
def test_rungs_that_do_not_line_up_are_refused_before_anything_is_written(tmp_path, other, message):
    with pytest.raises(OutputError, match=message):
        packaged(tmp_path, f"{picture(2)} {X264} {EACH_SECOND}", other)
    assert not (tmp_path / "out").exists()
