"""Converted audio, as ffmpeg hears it."""

import shlex
import tracemalloc

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.video.mux import write
from tests.support.programs import call, ffmpeg, ffprobe
from tests.support.sync import SOURCES, beep_delays_ms, flash_and_beep

QUICK = {"preset": "ultrafast", "max_jnd": 5, "jobs": 1}
PICTURE = "-f lavfi -i color=s=64x64:r=1:d=1"
TONE = "-f lavfi -i sine=d=1:r=48000"


def tracks_of(path):
    return ffprobe(path, "-show_streams", "-select_streams", "a")["streams"]


def samples_of(path, channels=1):
    return np.frombuffer(call("ffmpeg", "-i", path, "-vn", "-f", "s32le", "-").stdout, "<i4").reshape(-1, channels)


def tones(channels, layout=None):
    """Channel n has a tone of 40 + 10n Hz, which is low enough for the LFE."""
    waves = "|".join(f"0.3*sin(2*PI*{40 + 10 * channel}*t)" for channel in range(channels))
    return f"-f lavfi -i 'aevalsrc={waves}:d=0.5:s=48000{f':c={layout}' if layout else ''}'"


@pytest.mark.parametrize(
    ("kind", "audio", "container"),
    [
        ("aac in mp4", "auto", "webm"),
        ("opus in mkv", "flac", "mp4"),
        ("a late start", "aac", "mov"),
        ("a gap", "opus", "mp4"),
        ("a gap", "copy", "mov"),
        ("ac3 on a broadcast clock", "aac", "mkv"),
        ("a clock that wraps", "copy", "mp4"),
        ("an edit list", "opus", "mkv"),
    ],
)
def test_a_flash_and_a_beep_stay_together(tmp_path, kind, audio, container):
    extension, arguments = SOURCES[kind]
    source = flash_and_beep(tmp_path / f"a.{extension}", arguments)
    result = prc.encode_video(source, tmp_path / f"out.{container}", audio=audio, **QUICK)
    assert result.status == "encoded"
    assert beep_delays_ms(result.output, counts_samples=True) == pytest.approx([0, 0], abs=10)


@pytest.mark.parametrize(
    ("graph", "audio", "container"),
    [("crop=48:32", "copy", "mp4"), ("fps=50", "opus", "mkv"), ("bwdif=mode=send_field", "aac", "mp4")],
)
def test_a_flash_and_a_beep_stay_together_through_a_filter(tmp_path, graph, audio, container):
    source = flash_and_beep(tmp_path / "a.ts", "-c:a ac3")
    result = prc.encode_video(source, tmp_path / f"out.{container}", filter=graph, audio=audio, **QUICK)
    assert beep_delays_ms(result.output) == pytest.approx([0, 0], abs=25)


@pytest.mark.parametrize(
    ("layout", "audio", "container", "written", "places"),
    [
        ("5.1(side)", "aac", "mp4", "5.1", [0, 1, 2, 3, 4, 5]),
        ("6.1", "aac", "mkv", "7.1", [0, 1, 2, 3, 4, 4, 5, 6]),
        ("5.0(side)", "opus", "mp4", "5.0", [0, 1, 2, 3, 4]),
        ("2.1", "opus", "mkv", "5.1", [0, 1, None, 2, None, None]),
        (None, "flac", "mp4", "quad", [0, 1, 2, 3]),
    ],
)
def test_each_channel_stays_in_its_place(tmp_path, layout, audio, container, written, places):
    codec = "wavpack" if layout else "pcm_s16le"  # Matroska has no layout for PCM
    source = ffmpeg(f"{PICTURE} {tones(max(filter(None, places)) + 1, layout)} -c:a {codec}", tmp_path / "a.mkv")
    result = prc.encode_video(source, tmp_path / f"out.{container}", audio=audio, **QUICK)
    spectra = np.abs(np.fft.rfft(samples_of(result.output, len(places))[2400:21600] / 2**31, axis=0))
    heard = [round((2.5 * each.argmax() - 40) / 10) if each.max() > 500 else None for each in spectra.T]
    assert (tracks_of(result.output)[0]["channel_layout"], heard) == (written, places)


def test_a_layout_that_the_codec_lacks_is_not_mixed_down(tmp_path):
    source = ffmpeg(f"{PICTURE} {tones(8, '7.1(wide)')} -c:a wavpack", tmp_path / "a.mkv")
    with pytest.raises(prc.SkippedError, match="opus has no layout for the 8 channels of its wavpack audio track 1"):
        prc.encode_video(source, tmp_path / "out.mkv", audio="opus", **QUICK)


def test_a_broadcast_that_starts_in_stereo_keeps_its_surround(tmp_path):
    parts = [ffmpeg(f"{tones(count)} -af aloop=4:24000", tmp_path / f"{count}.ac3").read_bytes() for count in (2, 6, 2)]
    (sound := tmp_path / "sound.ac3").write_bytes(b"".join(parts))
    source = ffmpeg(f"{PICTURE} -i {sound} -c:a copy", tmp_path / "a.mkv")
    samples = samples_of(prc.encode_video(source, tmp_path / "out.mkv", audio="flac", **QUICK).output, 6)
    assert [list(samples[at : at + 4800].any(axis=0)).count(True) for at in (48000, 168000, 288000)] == [2, 6, 2]


@pytest.mark.parametrize("codec", ["pcm_s24le", "pcm_u8", "pcm_alaw"])
def test_a_gap_in_copied_pcm_becomes_silence_and_no_sample_changes(tmp_path, codec):
    gap = "-ac 2 -af 'asetpts=PTS+gte(T\\,0.5)*0.25/TB'"
    source = ffmpeg(f"{PICTURE} {TONE} {gap} -c:v ffv1 -c:a {codec}", tmp_path / "a.mkv")
    result = prc.encode_video(source, tmp_path / "out.mov", **QUICK)
    before, after = samples_of(source, 2), samples_of(result.output, 2)
    start, added = 24 * 1024, len(after) - len(before)
    assert added == pytest.approx(12000, abs=48)
    assert np.array_equal(np.delete(after, np.s_[start : start + added], axis=0), before)
    assert np.abs(after[start : start + added]).max() <= 8 << 16  # A-law has no zero
    assert any("filled with silence" in warning for warning in result.warnings)


def test_flac_keeps_every_sample_of_24_bits(tmp_path):
    source = ffmpeg(f"{PICTURE} -f lavfi -i anoisesrc=d=0.3:r=96000 -c:a pcm_s24le", tmp_path / "a.mov")
    result = prc.encode_video(source, tmp_path / "out.mkv", audio="flac", **QUICK)
    (track,) = tracks_of(result.output)
    assert (track["bits_per_raw_sample"], track["sample_rate"]) == ("24", "96000")
    assert np.array_equal(samples_of(result.output), samples_of(source))


@pytest.fixture
def dubbed(tmp_path):
    tags = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fre -metadata:s:a:1 title=Doublé"
    flags = "-disposition:a:0 0 -disposition:a:1 default+visual_impaired"
    noise = "-f lavfi -i anoisesrc=d=3:r=48000:c=pink"
    codecs = "-c:a:0 libopus -c:a:1 flac -ac:a:1 2"
    return ffmpeg(f"{PICTURE} {noise} -map 0 -map 1 -map 1 {codecs} {tags} {flags}", tmp_path / "a.mkv")


@pytest.mark.parametrize(("audio", "container"), [("auto", "webm"), ("opus", "mp4")])
def test_only_what_must_be_is_converted_and_it_keeps_its_tags(dubbed, tmp_path, audio, container):
    def hashed(path):
        return call("ffmpeg", "-i", path, "-map", "a:0", "-c", "copy", "-f", "md5", "-").stdout

    result = prc.encode_video(dubbed, tmp_path / f"out.{container}", audio=audio, **QUICK)
    first, second = tracks_of(result.output)
    assert hashed(result.output) == hashed(dubbed)
    assert [each for each in result.warnings if "converted" in each] == [
        "its flac audio track 2 was converted to opus at 96 kb/s, stereo"
    ]
    assert (first["tags"]["language"], second["tags"]["language"], second["codec_name"]) == ("eng", "fre", "opus")
    assert (first["disposition"]["default"], second["disposition"]["default"]) == (0, 1)
    assert "Doublé" in (second["tags"].get("title"), second["tags"].get("handler_name"))
    is_reported = any("visual impaired flag of flac audio track 2" in each for each in result.warnings)
    assert second["disposition"]["visual_impaired"] != is_reported


def test_a_forecast_and_a_plan_convert_as_the_encode_does(dubbed, tmp_path):
    asked = {"audio": "aac:80k", "container": "mp4", **QUICK}
    result = prc.encode_video(dubbed, tmp_path / "out.mp4", **asked)
    plan = prc.plan(dubbed, **asked)
    call(*shlex.split(plan.ffmpeg_command(tmp_path / "planned.mp4")))
    assert plan.expected.other_bytes == pytest.approx(result.other_bytes, rel=0.15)
    for path in (result.output, tmp_path / "planned.mp4"):
        found = [(each["codec_name"], each["channels"], int(each["bit_rate"])) for each in tracks_of(path)]
        assert found == [("aac", channels, pytest.approx(80_000, rel=0.15)) for channels in (1, 2)]
    again = prc.encode_video(result.output, tmp_path / "again.mp4", **asked)
    assert again.reason_code == "already-encoded"


def test_audio_that_does_not_fit_gets_one_clear_error(dubbed, tmp_path):
    with pytest.raises(prc.SkippedError, match=r"mov can't hold its opus audio track 1; --audio auto"):
        prc.encode_video(dubbed, tmp_path / "out.mov")
    with pytest.raises(prc.SkippedError, match=r"flac audio track 2.*--allow-loss extra-tracks.*--audio auto"):
        prc.encode_video(dubbed, tmp_path / "out.webm")
    with pytest.raises(prc.UsageError, match="webm can't hold aac, which goes in mp4, mov, mkv"):
        prc.encode_video(dubbed, tmp_path / "out.webm", audio="aac")
    with pytest.raises(prc.UsageError, match="at least 6k"):
        prc.encode_video(dubbed, tmp_path / "out.mkv", audio="opus:2k")
    assert [path.name for path in tmp_path.iterdir()] == ["a.mkv"]


def test_jitter_in_the_timestamps_leaves_the_sound_alone(tmp_path):
    jitter = "-af 'asetpts=PTS+gt(N\\,0)*sin(N)*0.018/TB'"
    source = ffmpeg(f"{PICTURE} -f lavfi -i anoisesrc=d=3:n=2000 {jitter} -c:a pcm_s16le", tmp_path / "a.mkv")
    result = prc.encode_video(source, tmp_path / "out.mkv", audio="flac", **QUICK)
    assert np.array_equal(samples_of(result.output), samples_of(source))
    assert "its pcm_s16le audio track 1 was converted to flac in 16 bits, mono" in result.warnings


def test_a_long_gap_takes_no_memory_and_is_interleaved(tmp_path):
    sound = f"{TONE} -af 'asetpts=PTS+gt(T\\,0.5)*100/TB' -c:a pcm_s16le"
    source = ffmpeg(f"-f lavfi -i color=s=64x64:r=0.1:d=100 {sound}", tmp_path / "a.mkv")

    def trace_the_writing(event):
        if event.message == "writing":
            tracemalloc.start()

    result = prc.encode_video(source, tmp_path / "out.mkv", audio="flac", progress=trace_the_writing, **QUICK)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = [float(each["pts_time"]) for each in ffprobe(result.output, "-show_entries", "packet=pts_time")["packets"]]
    assert 0 < peak_bytes < 100 * 48000 * 2 / 2
    assert np.diff(times).max() < 0.1
    assert any("gaps of 100.00 s" in warning for warning in result.warnings)


@pytest.mark.parametrize(("audio", "container"), [("copy", "mp4"), ("opus", "mkv")])
def test_lost_packets_and_an_empty_track_are_reported_and_the_sync_holds(tmp_path, audio, container):
    empty = "-f lavfi -i anullsrc=d=1 -map 0 -map 1 -map 2 -filter:a:1 aselect=0"
    source = flash_and_beep(tmp_path / "a.ts", "-c:a aac -pes_payload_size 600", more_inputs=empty)
    packets = np.frombuffer(source.read_bytes(), np.uint8).reshape(-1, 188).copy()
    sound = np.flatnonzero((packets[:, 1] & 31 == 1) & (packets[:, 2] == 1))
    middle = len(sound) // 2
    packets[sound[middle - 3], 30:] = 0xAA
    header = packets[next(at for at in sound[middle // 2 :] if packets[at, 1] & 64)]
    header[header.tobytes().index(b"\0\0\1\xc0") + 11] ^= 0x80  # its time, by 23 s
    source.write_bytes(np.delete(packets, sound[middle : middle + 2], axis=0).tobytes())
    if audio != "copy":
        with pytest.raises(prc.InputError, match="--allow-loss damage"):
            prc.encode_video(source, tmp_path / f"out.{container}", audio=audio, **QUICK)
    result = prc.encode_video(source, tmp_path / f"out.{container}", audio=audio, allow_loss="damage", **QUICK)
    assert beep_delays_ms(result.output, counts_samples=audio != "copy") == pytest.approx([0, 0], abs=25)
    assert [each for each in result.warnings if "track 1 lost" in each and "damaged packet" in each]
    assert [each for each in result.warnings if "empty" in each and "track 2 was dropped" in each]
    assert not call("ffmpeg", "-v", "error", "-i", result.output, "-f", "null", "-").stderr


def test_a_converted_track_that_is_cut_short_is_never_delivered(tmp_path, monkeypatch):
    whole = write.converted_packets
    monkeypatch.setattr(write, "converted_packets", lambda *arguments: iter(list(whole(*arguments))[:20]))
    source = ffmpeg(f"{PICTURE} {TONE} -c:a flac", tmp_path / "a.mkv")
    with pytest.raises(prc.OutputError, match=r"s of the flac audio track 1, where the source has 1\.00 s"):
        prc.encode_video(source, tmp_path / "out.mkv", audio="opus", **QUICK)
    assert not (tmp_path / "out.mkv").exists()
