"""Damage that demuxers and decoders pass over, and sound files that look like it."""

import numpy as np
import pytest

import perceptual_rc as prc
from tests.support.pictures import noisy, photo, saved
from tests.support.programs import AUDIO, VIDEO, ffmpeg, streams

H264 = f"{VIDEO} {AUDIO} -preset ultrafast -crf 5 -g 10"
CLUSTER = b"\x1f\x43\xb6\x75"


def flipped(name, occurrence=-1, offset=0):
    def damage(data):
        at = [at for at in range(len(data)) if data.startswith(name, at)][occurrence] + offset
        return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]

    return damage


def zeroed(start, end=1):
    def damage(data):
        first, last = round(start * len(data)), round(end * len(data))
        return data[:first] + bytes(last - first) + data[last:]

    return damage


@pytest.mark.parametrize(
    ("name", "arguments", "damage"),
    [
        *(("a.mp4", H264, flipped(box)) for box in (b"stco", b"stsz", b"stsc", b"stts", b"trak", b"mdia", b"stbl")),
        ("a.mp4", H264, flipped(b"stco", -1, 22)),
        ("a.mp4", H264, flipped(b"elst", 0, 14)),
        ("a.mp4", f"{H264} -movflags faststart", zeroed(0.6)),
        *(("a.mp4", f"{H264} -movflags frag_keyframe", flipped(box, 2)) for box in (b"moof", b"traf", b"trun")),
        ("a.mp4", f"{H264} -movflags frag_keyframe+empty_moov", zeroed(0.6)),
        ("a.mkv", H264, zeroed(0.3)),
        ("a.mkv", H264, lambda data: data[: data.rindex(CLUSTER)].ljust(len(data), b"\0")),
        ("a.mkv", f"{H264} -live 1", zeroed(0.5)),
        ("a.mkv", f"{H264} -write_crc32 0", flipped(CLUSTER, 2, 1)),
        ("a.mkv", f"{H264} -c:a flac", flipped(b"\x83\x81\x02", 0, 1)),
        ("a.avi", f"{VIDEO} {AUDIO} -q:v 2", zeroed(0.5)),
        ("a.avi", f"{VIDEO} {AUDIO} -c:v mjpeg", flipped(b"00dc", 20, 1)),
        ("a.avi", f"{VIDEO} {AUDIO} -c:v libxvid -q:v 2", zeroed(0.9)),
        ("a.mkv", H264, flipped(b"\x05vorbis", -1, 8)),
        ("a.ogv", f"{VIDEO} -q:v 9", flipped(b"OggS", 3, 300)),
        ("a.flv", f"{VIDEO} {AUDIO} -q:v 2", zeroed(0.5)),
        ("a.wmv", f"{VIDEO} -c:v wmv2 -q:v 2", zeroed(0.4)),
        ("a.wmv", f"{VIDEO} -c:v wmv2 -q:v 2", zeroed(0.4, 0.5)),
        ("a.wmv", f"{VIDEO} {AUDIO} -c:v wmv2 -q:v 2", lambda data: data[: 2 * len(data) // 3]),
        ("a.ts", H264, zeroed(0.5)),
        ("a.mpg", f"{VIDEO} {AUDIO} -q:v 2 -b:a 384k", lambda data: data[:-5000].ljust(len(data), b"\0")),
        ("a.mp4", f"{VIDEO} -x264-params b-adapt=0", flipped(b"ctts", 0, 21)),
    ],
)
def test_a_damaged_video_is_corrupt_and_stays_as_it_is(tmp_path, name, arguments, damage):
    source = ffmpeg(arguments, tmp_path / name)
    source.write_bytes(damaged := damage(source.read_bytes()))
    with pytest.raises(prc.InputError) as raised:
        prc.encode_video(source, tmp_path / "out.mkv", preset="ultrafast")
    assert (raised.value.reason_code, source.read_bytes() == damaged) == ("corrupt", True)


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("-x264-params open-gop=1:keyint=20:b-adapt=0:scenecut=0", "-ss 1 -i {} -c copy", "open-gop.mkv"),
        ("-c:v libx265 -x265-params keyint=20:log-level=none", "-ss 1 -i {} -c copy", "open-gop-hevc.mkv"),
        ("-g 25", "-ss 0.5 -i {} -t 1 -c copy", "trimmed.mp4"),
        ("-g 25", "-i {} -t 1 -c copy -live 1", "live.mkv"),
        ("-g 25", "-itsoffset 3 -i {} -c copy", "late.mp4"),
        ("-g 25", "-i {} -c:v copy -c:a pcm_s16le -timecode 01:00:00:00", "pcm.mov"),
        ("-g 25", "-i {} -c copy -movflags frag_keyframe+empty_moov", "fragments.mp4"),
    ],
)
def test_a_sound_video_that_was_cut_or_remuxed_gives_the_frames_that_ffmpeg_decodes(tmp_path, first, second, name):
    source = ffmpeg(second.format(ffmpeg(f"{VIDEO} {AUDIO} -crf 5 {first}", tmp_path / "whole.mp4")), tmp_path / name)
    result = prc.encode_video(source, tmp_path / "out.mov", codec="h264", preset="ultrafast", max_jnd=4, width=80)
    assert streams(result.output)[0]["nb_read_frames"] == streams(source)[0]["nb_read_frames"]


@pytest.mark.parametrize(
    ("name", "arguments", "cut_bytes", "asked"),
    [
        ("mp2.mpg", f"{VIDEO} {AUDIO} -q:v 2", 0, {}),
        ("cut.mpg", f"{VIDEO} {AUDIO} -q:v 2 -b:a 384k", 3 * 2048, {}),
        ("cut.vob", f"{VIDEO} {AUDIO} -q:v 2 -c:a ac3 -b:a 384k", 9 * 2048, {}),
        ("stuffed.m2v", "-f lavfi -i color=gray:s=160x96:d=1 -b:v 2M -minrate 2M -maxrate 2M -bufsize 500k", 0, {}),
        ("silent.avi", f"{VIDEO} {AUDIO} -af aselect=0 -q:v 2", 0, {}),
        ("truehd.mkv", f"{H264} -ar 48000 -ac 2 -c:a truehd -strict -2", 0, {"container": "mkv"}),
        ("fcc.mp4", f"{VIDEO} -colorspace fcc", 0, {"codec": "vp9"}),
    ],
)
def test_an_odd_but_sound_video_is_encoded(tmp_path, name, arguments, cut_bytes, asked):
    source = ffmpeg(arguments, tmp_path / name)
    source.write_bytes(source.read_bytes()[cut_bytes:])
    result = prc.encode_video(source, tmp_path / "out", preset="ultrafast", max_jnd=4, width=80, **asked)
    assert (result.status, len(streams(result.output))) == ("encoded", len(streams(source)) - ("silent" in name))


def test_a_program_stream_may_be_padded_with_zeros(tmp_path):
    source = ffmpeg(f"{VIDEO} {AUDIO} -q:v 2 -f vcd", tmp_path / "a.mpg")
    source.write_bytes(source.read_bytes() + bytes(4 * 2324))
    assert prc.encode_video(source, tmp_path / "out.mkv", preset="ultrafast", max_jnd=4, width=80).status == "encoded"


@pytest.mark.parametrize("format", ["heic", "webp", "lossless webp", "avif", "jxl", "jpeg2000"])
def test_a_still_whose_second_half_is_zeroed_is_corrupt(format):
    pixels = noisy(photo(), 4)
    data = saved(pixels, "WEBP", lossless="lossless" in format) if "webp" in format else None
    data = data or prc.encode_image(pixels, format=format).data
    with pytest.raises(prc.InputError) as raised:
        prc.encode_image(zeroed(0.5)(data), format="jpeg")
    assert raised.value.reason_code == "corrupt"


@pytest.mark.parametrize("method", [0, 4])
def test_a_sound_webp_may_end_in_zeros(method):
    pixels = np.full((2048, 1024, 3), 255, np.uint8)
    pixels[:64, :64] = photo(64, 64)
    data = saved(pixels, "WEBP", method=method)
    assert method == 0 or data.endswith(bytes(64))
    assert prc.compare(data, data).jnd == 0
