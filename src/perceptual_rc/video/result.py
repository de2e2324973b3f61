"""The `Result` of a video that was encoded."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.audience.verdict import limit_ratio, miss_text, score_of
from perceptual_rc.base.errors import LimitError, option_text
from perceptual_rc.base.results import Result, Shot
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.containers import MIME_TYPES
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult

_ANY_TYPE = "application/octet-stream"
_PERFECT_STILL_VMAF = 97.4


def miss_of(chunk: Chunk, chunk_result: ChunkResult) -> LimitError | None:
    shot, score = max(zip(chunk.shots, chunk_result.scores, strict=True), key=lambda pair: chunk.limit_ratio(pair[1]))
    if chunk.limit_ratio(score) <= 1:
        return None
    if chunk_result.stop_reason == "out-of-time":
        return chunk.deadline.miss()
    config = chunk.config
    nearest = f"{config.codec.name} at {config.setting_name} {chunk_result.setting:g}"
    if limit_ratio(chunk.target, score.jnd, score.worst_patch_jnd) > 1:
        text = miss_text(chunk.target, nearest, score.jnd, score.worst_patch_jnd, chunk_result.stop_reason == "plateau")
        remedy = _pix_fmt_remedy(config)
    else:
        text = f"no setting meets the limit min_vmaf {chunk.min_vmaf:g}: the nearest, {nearest}, has {score.vmaf:.2f}"
        is_near_perfect = (chunk.min_vmaf or 0) > _PERFECT_STILL_VMAF - 1
        remedy = f"; where nothing moves, even a perfect copy has {_PERFECT_STILL_VMAF}" * is_near_perfect
    cause = "the bitrate cap broke the limit; under it, " if chunk_result.is_capped else ""
    return LimitError(f"in the shot at {shot.times[0]:.2f} s, {cause}{text}{remedy * (not chunk_result.is_capped)}")


def _pix_fmt_remedy(config: OutputConfig) -> str:
    """Where the output has coarser samples than the source, no setting can make up for them."""
    source, coded = config.source.video_format, config.coded
    depth = "10le" * (source.bits > 8)
    if coded.chroma == "4:2:0" and source.chroma in ("RGB", "4:4:4", "4:2:2"):
        cause, pix_fmt = "4:2:0 blurs its colour", f"yuv{422 if source.chroma == '4:2:2' else 444}p{depth}"
    elif coded.bits == 8 and not config.tone_mapped_nits:
        cause, pix_fmt = "8 bits may be too few for it", f"{coded.pix_fmt}10le"
    else:
        return ""
    codec = "" if pix_fmt in config.encoder.pix_fmts else f" with {option_text('codec', 'hevc')}"
    return f"; {cause}, so try {option_text('pix_fmt', pix_fmt)}{codec}"


def encoded_result(
    chunks: Sequence[Chunk], chunk_results: Sequence[ChunkResult], bytes_in: int | None, bytes_out: int
) -> Result:
    config, target = chunks[0].config, chunks[0].target
    shots = tuple(
        Shot(
            start_frame=shot.start,
            start_time=float(shot.times[0]),
            frames=len(shot),
            setting=chunk_result.setting,
            **score._asdict(),
        )
        for chunk, chunk_result in zip(chunks, chunk_results, strict=True)
        for shot, score in zip(chunk.shots, chunk_result.scores, strict=True)
    )
    setting = statistics.median(shot.setting for shot in shots)
    worst = max(shot.jnd for shot in shots), max(shot.worst_patch_jnd for shot in shots)
    width, height = config.source.upright(*config.coded.size)
    ppd = config.ppd(target.viewing)
    result = Result(
        **vars(score_of(target, *worst, ppd)),
        warnings=(
            *calibration_warnings(
                target, ppd, replace(config.source, video_format=config.reference), params=config.encoder_config.params
            ),
            *config.warnings,
        ),
        format=config.container,
        mime_type=MIME_TYPES.get(config.container, _ANY_TYPE),
        width=int(width),
        height=int(height),
        bytes_in=bytes_in,
        bytes_out=bytes_out,
        encoder=config.encoder.version,
        setting_name=config.setting_name,
        setting=setting,
        encoder_options=encoder_options(config, setting, chunks[0].threads),
        probes=sum(chunk_result.probes for chunk_result in chunk_results),
        codec=config.codec.name,
        shots=shots,
    )
    pairs = zip(chunks, chunk_results, strict=True)
    miss = miss_of(*max(pairs, key=lambda pair: max(map(pair[0].limit_ratio, pair[1].scores))))
    return replace(result, target_met=False, reason=str(miss), reason_code=miss.reason_code) if miss else result


def encoder_options(config: OutputConfig, setting: float, threads: int) -> dict[str, str]:
    """As FFmpeg takes them."""
    return {"pix_fmt": config.coded.pix_fmt, **config.encoder.options(setting, config.encoder_config, threads)}
