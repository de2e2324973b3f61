"""HDR to SDR by a Möbius curve on each of R, G and B, as filters that any FFmpeg has.

FFmpeg's own ways need zimg, which PyAV lacks, or take ten seconds to start, which every probe would pay.
"""

from perceptual_rc.video.video_format import VideoFormat
from perceptual_rc.vision.code_points import HDR_WHITE_NITS, HLG_PEAK_NITS, PQ, colour_space

USUAL_PEAK_NITS = 1000
_PQ_PEAK_NITS = 10000
_SDR_GAMMA = 2.4  # BT.1886
_KNEE = 0.2  # of reference white: a little above mid grey
_PQ_NITS = f"st(2,pow(ld(0),32/2523));{_PQ_PEAK_NITS}*pow(max(128*ld(2)-107,0)/(2413-2392*ld(2)),16384/2610)"
_HLG_NITS = f"{HLG_PEAK_NITS}*pow(if(lte(ld(0),0.5),ld(0)^2/3,(exp((ld(0)-0.55991073)/0.17883277)+0.28466892)/12),1.2)"


def tone_map_filters(hdr: VideoFormat, peak_nits: float) -> list[str]:
    """From 16-bit RGB to the same in BT.709. Shadows and midtones keep their light, and the peak becomes white."""
    light = _PQ_NITS if hdr.transfer == PQ else _HLG_NITS
    peak = max(1, (min(peak_nits, _PQ_PEAK_NITS) if hdr.transfer == PQ else HLG_PEAK_NITS) / HDR_WHITE_NITS)
    bend = 1 / (1 - _KNEE) - 1 / (peak - _KNEE)
    steps = [  # st() sets a variable of an expression, and ld() reads it
        "st(0,val/maxval)",
        f"st(1,min(({light})/{HDR_WHITE_NITS},{peak})-{_KNEE})",
        f"maxval*({_KNEE}+ld(1)/(1+max(ld(1),0)*{bend}))+0.5",
    ]
    to_bt709 = colour_space(hdr.primaries, hdr.transfer).to_srgb
    mix = (f"{out}{of}={to_bt709[row, column]:.6f}" for row, out in enumerate("rgb") for column, of in enumerate("rgb"))
    return [
        _on_each_channel(";".join(steps)),
        "colorchannelmixer=" + ":".join(mix),
        _on_each_channel(f"maxval*pow(val/maxval,1/{_SDR_GAMMA})"),
        "setparams=color_primaries=bt709:color_trc=bt709",
        *(f"sidedata=mode=delete:type={name}" for name in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")),
    ]


def _on_each_channel(expression: str) -> str:
    return "lutrgb=" + ":".join(f"{channel}='{expression}'" for channel in "rgb")
