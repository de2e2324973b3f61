"""Fit the audience model to people's judgements, print the fit and its checks, and write the package's data file.

The threshold studies publish encoder settings and no pixels. Their settings are carried to JND along a typical curve,
which the newest vision model measures on other pictures and clips.
"""

import argparse
import functools
import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import interpolate, optimize, stats

import perceptual_rc as prc
from benchmarks.calibration.ratings import PPD
from benchmarks.calibration.stimuli import through_pillow
from benchmarks.judges import cvvdp_jnd
from benchmarks.sources import centre, picture_paths, read_rgb, read_rows
from benchmarks.video.qp27 import VIDEOSET_PPD, VIDEOSET_QP, at_fixed_qp, large_clips
from perceptual_rc.audience.opinion import MOS_SPAN
from perceptual_rc.base.model_versions import NEWEST_MODEL

OUTPUT = Path(__file__).parents[1] / f"src/perceptual_rc/audience/audience-{NEWEST_MODEL}.json"

# Not fitted here. The vision model's error is against the bridge, on pictures that it was not fitted to.
VISION_MODEL_ERROR = {"rmse_jnd": 0.25, "at_jnd": 1.3}
TASKS = {
    "side-by-side": {"median_jnd": 1.3, "plausible_jnd": [0.8, 1.6]},  # assumed
    "toggle": {"median_jnd": 1.0, "plausible_jnd": [1.0, 1.0]},  # the definition of the unit
    "flicker": {"median_jnd": 0.5, "plausible_jnd": [0.25, 1.0]},  # assumed
}

NEAR_THRESHOLD_JND = (0.8, 2.0)
BOOTSTRAP_DRAWS = 500
MCL_JCI_PPD = 93.0
LIVE_LOWEST_QUALITY = 10
JPEG_QUALITIES = (4, 8, 13, 20, 30, 50, 75, 95)
H264_QPS = (14, 21, VIDEOSET_QP, 33, 39, 46)

Metric = Callable[[np.ndarray, np.ndarray, float], float]
Thresholds = dict[str, dict[int, list[float]]]  # source, then level: each subject's threshold in JND


def model_jnd(ref: np.ndarray, dist: np.ndarray, ppd: float) -> float:
    return prc.compare(ref, dist, ppd=ppd).jnd


def jpeg_jnd(data: Path) -> np.ndarray:
    """(photo, quality), on window-sized crops."""
    paths = picture_paths(data, "large") + [path for path in picture_paths(data) if "lossless" in path.name]
    return np.array(
        [
            [model_jnd(ref, through_pillow(ref, "JPEG", quality=quality), MCL_JCI_PPD) for quality in JPEG_QUALITIES]
            for ref in (centre(read_rgb(path), 768, 640) for path in paths)
        ]
    )


def h264_jnd(data: Path) -> np.ndarray:
    """(clip, QP)"""
    return np.array([[at_fixed_qp(clip, qp, [VIDEOSET_PPD])[0] for qp in H264_QPS] for _, clip in large_clips(data)])


def rated_jnd(folder: Path, rows: Iterable[dict[str, str]], metric: Metric) -> np.ndarray:
    pairs = ((read_rgb(folder / row["ref"]), read_rgb(folder / row["dist"])) for row in rows)
    return np.array([metric(*pair, PPD[folder.name]) for pair in pairs])


def typical_curve(strengths: Sequence[float], measured_jnd: np.ndarray) -> Callable[[float], float]:
    """The sources' mean log JND, piecewise linear in the encoder's strength."""
    order = np.argsort(strengths)
    return interpolate.make_interp_spline(np.take(strengths, order), np.log(measured_jnd).mean(axis=0)[order], k=1)


def log_jpeg_scale(quality: float) -> float:
    """libjpeg's factor on its quantisation tables."""
    return np.log(5000 / quality if quality < 50 else 200 - 2 * quality)


def read_thresholds(path: Path, source: str, setting: str, log_jnd: Callable[[float], float]) -> Thresholds:
    thresholds = defaultdict(lambda: defaultdict(list))
    for row in read_rows(path):
        step = int(row.get("jnd_level", 1))
        thresholds[row[source]][step].append(float(np.exp(log_jnd(float(row[setting])))))
    return thresholds


def fit_viewer_log_sd(thresholds: Thresholds) -> float:
    """Within a source only: how sources differ is for the vision model to explain."""
    logs = [np.log(levels[1]) for levels in thresholds.values()]
    log_sd = np.sqrt(np.mean([source.var(ddof=1) for source in logs]))
    deviations = np.concatenate([source - source.mean() for source in logs])
    print(f"  {len(deviations)} first thresholds on {len(logs)} sources: viewers' log SD {log_sd:.3f}")
    print(f"  check: the median threshold on the typical curve is {np.exp(np.median(np.concatenate(logs))):.2f} JND")
    for share in (0.05, 0.25, 0.5, 0.75):
        noticed = np.mean(deviations <= log_sd * stats.norm.ppf(share))
        print(f"  check: where the fit says that {share:.0%} notice, {noticed:.1%} did")
    return log_sd


def fit_level_starts(thresholds: Thresholds, subjects_run_out: bool) -> list[float]:
    """Each level's median threshold over the first's, for the levels that most subjects reached on most sources."""

    def median_jnd(levels: dict[int, list[float]], step: int) -> float:
        never = [np.inf] * (len(levels[1]) - len(levels[step])) if subjects_run_out else []
        return np.median(levels[step] + never) if levels[step] else np.inf

    ratios = (
        np.median([median_jnd(levels, step) / median_jnd(levels, 1) for levels in thresholds.values()])
        for step in itertools.count(1)
    )
    starts = list(itertools.takewhile(np.isfinite, ratios))
    print("  levels start at", ", ".join(f"{start:.2f}" for start in starts), "times the first threshold")
    return starts


def fit_stills(data: Path) -> dict:
    print("Stills (MCL-JCI)")
    curve = typical_curve([log_jpeg_scale(quality) for quality in JPEG_QUALITIES], jpeg_jnd(data))

    def log_jnd(quality: float) -> float:
        return curve(log_jpeg_scale(quality))

    print("  typical JND by quality:", ", ".join(f"{q}: {np.exp(log_jnd(q)):.2f}" for q in JPEG_QUALITIES))
    first = read_thresholds(data / "human/mcl-jci/first_jnd_per_subject.csv", "src", "first_jnd_qf", log_jnd)
    every = read_thresholds(data / "human/mcl-jci/all_jnds_per_subject.csv", "src", "qf", log_jnd)
    return {
        "viewer_log_sd": fit_viewer_log_sd(first),
        "level_starts_in_thresholds": fit_level_starts(every, subjects_run_out=True),
    }


def fit_video(data: Path) -> dict:
    print("Video (VideoSet)")
    log_jnd = typical_curve(H264_QPS, measured_jnd := h264_jnd(data))
    print("  typical JND by QP:", ", ".join(f"{qp}: {np.exp(log_jnd(qp)):.2f}" for qp in H264_QPS))
    every = read_thresholds(data / "human/videoset/samples_long.csv", "sequence_index", "qp", log_jnd)
    log_sd, anchor_jnd = fit_viewer_log_sd(every), np.median(measured_jnd[:, H264_QPS.index(VIDEOSET_QP)])
    print(f"  a quarter notice at QP {VIDEOSET_QP}, where the median clip has {anchor_jnd:.2f} JND")
    return {
        "side_by_side_jnd": anchor_jnd * np.exp(stats.norm.ppf(0.75) * log_sd),
        "viewer_log_sd": log_sd,
        "level_starts_in_thresholds": fit_level_starts(every, subjects_run_out=False),
    }


def fit_bridge_error(data: Path) -> dict:
    """The bridge's power law is fitted again without each source in turn, and judged on that source."""
    rows = read_rows(data / "human/aic/JPEG-AIC_metric_scores.csv")
    sources, jod, human = (np.array([float(row[key]) for row in rows]) for key in ("img_num", "CVVDP", "distortion"))

    def power_law(jod: np.ndarray, gain: float, exponent: float) -> np.ndarray:
        return gain * (10 - jod) ** exponent

    bridged = np.empty_like(human)
    for source in np.unique(sources):
        held = sources == source
        bridged[held] = power_law(jod[held], *optimize.curve_fit(power_law, jod[~held], human[~held])[0])
    low, high = NEAR_THRESHOLD_JND
    near, faint = (low <= bridged) & (bridged <= high), bridged < low
    log_error = np.log(human / bridged)
    log_sd = rms(log_error[near])
    print("Bridge (AIC)")
    print(f"  log SD {log_sd:.3f} on {near.sum()} stimuli at {low}-{high} JND; RMSE {rms(human - bridged):.2f} on all")
    for name, chosen in (("there", near), (f"under {low} JND", faint)):
        z = log_error[chosen] / log_sd / stats.norm.ppf(0.95)
        print(f"  check: {name}, {np.mean(z < -1):.0%} lie below its 90% interval and {np.mean(z > 1):.0%} above")
    return {"log_sd": log_sd}


def weibull(jnd: np.ndarray, scale_jnd: float, shape: float) -> np.ndarray:
    return MOS_SPAN * -np.expm1(-((jnd / scale_jnd) ** shape))


def fit_weibull(jnd: np.ndarray, lost_mos: np.ndarray) -> np.ndarray:
    return optimize.curve_fit(weibull, jnd, lost_mos, p0=(3, 1.5))[0]


def fit_delta_mos(data: Path) -> dict:
    """The vision model was fitted to these very ratings, so the errors are those of the bridge, which was not."""
    folder = data / "human/toyama"
    rows = read_rows(folder / "labels.csv")
    source_mos = {row["ref"]: float(row["mos"]) for row in rows if row["dist"] == row["ref"]}
    rows = [row for row in rows if row["dist"] != row["ref"]]
    jnd, bridged = (rated_jnd(folder, rows, metric) for metric in (model_jnd, cvvdp_jnd))
    lost = np.array([source_mos[row["ref"]] - float(row["mos"]) for row in rows])
    groups = [np.flatnonzero([row["ref"] == source for row in rows]) for source in source_mos]
    scale_jnd, shape = fit_weibull(jnd, lost)
    curve_log_sd, source_log_sd = opinion_errors(bridged, lost, groups)

    reach = np.exp(stats.norm.ppf(0.95) * np.hypot(curve_log_sd, source_log_sd))
    inside = (weibull(jnd / reach, scale_jnd, shape) <= lost) & (lost <= weibull(jnd * reach, scale_jnd, shape))
    print("δMOS (Toyama)")
    print(f"  {len(rows)} copies of {len(groups)} sources: scale {scale_jnd:.3f} JND, shape {shape:.3f}")
    print(f"  log SD of the curve {curve_log_sd:.3f}, between sources {source_log_sd:.3f}")
    print(f"  check: RMSE {rms(weibull(jnd, scale_jnd, shape) - lost):.2f} MOS, on the ratings of the fit")
    print(f"  check: {inside.mean():.0%} inside the 90% interval; {np.sum(jnd < 1.5)} copies lie under 1.5 JND")
    check_on_live(data, functools.partial(weibull, scale_jnd=scale_jnd, shape=shape))
    return {"scale_jnd": scale_jnd, "shape": shape, "curve_log_sd": curve_log_sd, "source_log_sd": source_log_sd}


def opinion_errors(jnd: np.ndarray, lost: np.ndarray, groups: list[np.ndarray]) -> tuple[float, float]:
    """Of the curve, and between sources, as shifts in log JND at half a point, where limits lie."""
    half_point_log_jnd = []
    for draw in np.random.default_rng(0).integers(len(groups), size=(BOOTSTRAP_DRAWS, len(groups))):
        chosen = np.concatenate([groups[index] for index in draw])
        drawn_scale_jnd, drawn_shape = fit_weibull(jnd[chosen], lost[chosen])
        half_point_log_jnd.append(np.log(drawn_scale_jnd) + np.log(-np.log1p(-0.5 / MOS_SPAN)) / drawn_shape)
    scale_jnd, shape = fit_weibull(jnd, lost)
    own_scales_jnd = [
        optimize.curve_fit(functools.partial(weibull, shape=shape), jnd[own], lost[own], p0=scale_jnd)[0][0]
        for own in groups
    ]
    return np.std(half_point_log_jnd), np.std(np.log(own_scales_jnd), ddof=1)


def check_on_live(data: Path, curve: Callable[[np.ndarray], np.ndarray]) -> None:
    folder = data / "human/live"
    rows = [row for row in read_rows(folder / "labels.csv") if float(row["quality"]) >= LIVE_LOWEST_QUALITY]
    line = stats.linregress(curve(rated_jnd(folder, rows, model_jnd)), [float(row["dmos"]) for row in rows])
    print(
        f"  check: on {len(rows)} LIVE copies, DMOS = {line.slope:.1f} × δMOS {line.intercept:+.1f}, "
        f"PLCC {line.rvalue:.3f} (equal scales would give a slope of {100 / MOS_SPAN:.0f})"
    )


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    fit = {
        "vision_model_error": VISION_MODEL_ERROR,
        "bridge_error": fit_bridge_error(arguments.data),
        "tasks": TASKS,
        "stills": fit_stills(arguments.data),
        "video": fit_video(arguments.data),
        "delta_mos": fit_delta_mos(arguments.data),
    }
    rounded = json.loads(json.dumps(fit), parse_float=lambda text: round(float(text), 3))
    OUTPUT.write_text(json.dumps(rounded, indent=2) + "\n")


if __name__ == "__main__":
    main()
