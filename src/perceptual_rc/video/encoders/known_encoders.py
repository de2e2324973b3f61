"""Encoders beyond our four, as one table. The names and ranges are those of FFmpeg's wrappers in libavcodec."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from perceptual_rc.video.encoders.base import AOM_CURVE, Curve
from perceptual_rc.video.encoders.quality_option import QualityOption

_QP_CURVE = Curve((1, 51), (-2.64, 2.86))
_VVC_CURVE = Curve((1, 63), (-3.0, 3.6))
_Q_INDEX_CURVE = Curve(tuple(4 * setting for setting in AOM_CURVE.settings), AOM_CURVE.log_jnds)


@dataclass(frozen=True)
class EncoderFacts:
    """`crf` is its constant quality and `qp` its fixed quantiser. With only a `qp`, that is what is searched."""

    crf: QualityOption | None = None
    qp: QualityOption | None = None
    preset_option: str = "preset"
    presets: Sequence[str] = ()  # its own names for `PRESETS`
    options: Mapping[str, str] = field(default_factory=dict, hash=False)
    params_option: str | None = None
    tuning: Mapping[str, str] = field(default_factory=dict, hash=False)  # options that a stock encode goes without
    params: Mapping[str, str] = field(default_factory=dict, hash=False)
    full_range_params: Mapping[str, str] = field(default_factory=dict, hash=False)  # if its wrapper doesn't say so
    hardware: str | None = None  # that it needs


def _scale(cheapest: int, curve: Curve, *names: str, **beside: str) -> QualityOption:
    return QualityOption(names, cheapest, 1, beside=beside, known_curve=curve)


_qp = partial(_scale, 51, _QP_CURVE)
_aom_crf = partial(_scale, 63, AOM_CURVE)
_q_index = partial(_scale, 255, _Q_INDEX_CURVE)

_NVENC_PRESETS = ("p1", "p1", "p2", "p3", "p3", "p4", "p5", "p6", "p7", "p7")
_QSV_PRESETS = ("veryfast",) * 3 + ("faster", "fast", "medium", "slow", "slower") + ("veryslow",) * 2
_AMF_PRESETS = ("speed",) * 4 + ("balanced",) * 2 + ("quality",) * 4

_nvenc = partial(EncoderFacts, presets=_NVENC_PRESETS, hardware="an NVIDIA GPU and its driver")
_qsv = partial(EncoderFacts, presets=_QSV_PRESETS, hardware="an Intel GPU and its media runtime")
_vaapi = partial(EncoderFacts, hardware="a VA-API device in /dev/dri")  # each driver reads a preset in its own way
_amf = partial(EncoderFacts, preset_option="quality", presets=_AMF_PRESETS, hardware="an AMD GPU and its AMF runtime")
_videotoolbox = partial(EncoderFacts, hardware="Apple silicon")

KNOWN_ENCODERS: dict[str, EncoderFacts] = {
    "libaom-av1": EncoderFacts(
        _aom_crf("crf", b="0"),
        _aom_crf("crf", "qmin", "qmax", b="0"),
        "cpu-used",
        ("8", "8", "6", "6", "5", "4", "3", "2", "1", "0"),
        {"row-mt": "1"},
        "aom-params",
        {"arnr-strength": "1"},  # at its own strength, the temporal filter erases detail that no CRF brings back
    ),
    "librav1e": EncoderFacts(
        qp=_q_index("qp"),
        preset_option="speed",
        presets=("10", "10", "9", "8", "7", "6", "4", "3", "1", "0"),
        params_option="rav1e-params",
    ),
    "libvvenc": EncoderFacts(
        _scale(63, _VVC_CURVE, "qp"),
        _scale(63, _VVC_CURVE, "qp", qpa="0"),
        presets=("faster",) * 4 + ("fast", "medium", "slow") + ("slower",) * 3,
        options={"period": "10"},
        params_option="vvenc-params",
        params={"POC0IDR": "1"},  # or a chunk's first frames would lead its keyframe
        full_range_params={"range": "full"},
    ),
    "h264_nvenc": _nvenc(_qp("cq", rc="vbr", b="0"), _qp("qp", rc="constqp")),
    "hevc_nvenc": _nvenc(_qp("cq", rc="vbr", b="0"), _qp("qp", rc="constqp")),
    "av1_nvenc": _nvenc(_aom_crf("cq", rc="vbr", b="0"), _q_index("qp", rc="constqp")),
    "h264_qsv": _qsv(_qp("global_quality"), _qp("q")),
    "hevc_qsv": _qsv(_qp("global_quality"), _qp("q")),
    "av1_qsv": _qsv(_qp("global_quality"), _q_index("q")),
    "vp9_qsv": _qsv(_qp("global_quality")),
    "h264_vaapi": _vaapi(qp=_qp("qp", rc_mode="CQP")),
    "hevc_vaapi": _vaapi(qp=_qp("qp", rc_mode="CQP")),
    "av1_vaapi": _vaapi(qp=_q_index("global_quality", rc_mode="CQP")),
    "vp9_vaapi": _vaapi(qp=_q_index("global_quality", rc_mode="CQP")),
    "h264_amf": _amf(qp=_qp("qp_p", "qp_i", "qp_b", rc="cqp")),
    "hevc_amf": _amf(qp=_qp("qp_p", "qp_i", rc="cqp")),
    "av1_amf": _amf(qp=_q_index("qp_p", "qp_i", rc="cqp")),
    "h264_videotoolbox": _videotoolbox(QualityOption(("q",), cheapest=1, best=100)),
    "hevc_videotoolbox": _videotoolbox(QualityOption(("q",), cheapest=1, best=100)),
}
