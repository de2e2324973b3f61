"""HDR that becomes SDR, and recordings that lost packets."""

import shlex

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.vision.code_points import hlg_scene_light, pq_nits
from tests.support import clips, programs

QUICK = {"preset": "ultrafast", "jobs": 1}
TS_PACKET_BYTES = 188


def hdr(folder, transfer, picture):
    tags = f"-colorspace bt2020nc -color_primaries bt2020 -color_trc {transfer}"
    graph = f"nullsrc=s=256x64,format=yuv420p10le,geq={picture}"
    params = "lossless=1:log-level=none:max-cll=1000,400"
    return programs.ffmpeg(
        f"-f lavfi -i {graph} -frames 2 -c:v libx265 -x265-params {params} {tags}", folder / "in.mkv"
    )


@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_tone_mapping_keeps_midtones_and_rolls_highlights_off(tmp_path, transfer):
    source = hdr(tmp_path, transfer, "lum=64+876*X/255:cb=512:cr=512")
    result = prc.encode_video(source, tmp_path / "out.mp4", codec="h264", allow_loss="hdr", max_jnd=0.5, **QUICK)
    (stream,) = programs.streams(result.output)
    tags = [stream[key] for key in ("pix_fmt", "color_space", "color_primaries", "color_transfer")]
    assert tags == ["yuv420p", "bt709", "bt709", "bt709"] and "side_data_list" not in stream
    frame = clips.frames_of(result.output)[0]
    assert "CONTENT_LIGHT_LEVEL" not in [each.type.name for each in frame.side_data.values()]
    codes = np.linspace(0, 1, 256)
    nits = pq_nits(codes) if transfer == "smpte2084" else 1000 * hlg_scene_light(codes) ** 1.2
    shown = (frame.to_ndarray()[:64].mean(axis=0) - 16) / 219
    assert shown[nits < 40] == pytest.approx((nits[nits < 40] / 203) ** (1 / 2.4), abs=0.012)
    at_white, at_double, at_peak = np.interp([203, 406, 1000], nits, shown)
    assert 0.8 < at_white < at_double - 0.03 < at_peak - 0.04 and at_peak == pytest.approx(1, abs=0.01)
    assert "hdr" in result.dropped and not any("outside the model's calibration" in w for w in result.warnings)


def test_tone_mapping_converts_the_primaries_here_and_in_a_plan(tmp_path):
    source = hdr(tmp_path, "smpte2084", "lum=393:cb=481:cr=536")  # BT.709's (50, 20, 10) nits
    options = {"codec": "h264", "allow_loss": "hdr", **QUICK}
    result = prc.encode_video(source, tmp_path / "out.mp4", **options)
    programs.call(*shlex.split(prc.plan(source, container="mp4", **options).ffmpeg_command(tmp_path / "planned.mp4")))
    for path in (result.output, tmp_path / "planned.mp4"):
        rgb = clips.frames_of(path)[0].to_ndarray(format="rgb24").mean(axis=(0, 1))
        assert 203 * (rgb / 255) ** 2.4 == pytest.approx([50, 20, 10], rel=0.1)


def test_hdr_stays_where_the_output_holds_it(tmp_path):
    source = hdr(tmp_path, "smpte2084", "lum=64+X:cb=512:cr=512")
    result = prc.encode_video(source, tmp_path / "out.mp4", codec="av1", allow_loss="hdr", **QUICK)
    assert programs.streams(result.output)[0]["color_transfer"] == "smpte2084" and not result.dropped


@pytest.mark.parametrize(
    "codec", ["mpeg2video -q:v 2", "libx264 -crf 10", "libx265 -crf 10 -x265-params log-level=none"]
)
def test_a_broadcast_with_lost_packets_is_encoded_only_if_that_is_allowed(tmp_path, codec):
    whole = programs.ffmpeg(f"{programs.VIDEO} {programs.AUDIO} -c:v {codec} -g 12 -c:a ac3", tmp_path / "whole.ts")
    packets = np.frombuffer(whole.read_bytes(), np.uint8).reshape(-1, TS_PACKET_BYTES)
    lost = [int(share * len(packets)) + more for share in (0.3, 0.5, 0.7) for more in range(12)]
    source = tmp_path / "in.ts"
    source.write_bytes(np.delete(packets, lost, axis=0).tobytes())
    options = {"codec": "h264", **QUICK}
    with pytest.raises(prc.InputError, match=r"damaged.*--allow-loss damage"):
        prc.encode_video(source, tmp_path / "out.mkv", **options)
    result = prc.encode_video(source, tmp_path / "out.mkv", allow_loss="damage", **options)
    assert "damage" in result.dropped and any("as a player shows it" in warning for warning in result.warnings)
    before, after = programs.frame_times(whole), programs.frame_times(result.output)
    assert len(after) > 0.7 * len(before) and (after[0], after[-1]) == pytest.approx((before[0], before[-1]), abs=1e-3)
    assert "damage" not in prc.encode_video(whole, tmp_path / "whole.mkv", allow_loss="damage", **options).dropped
