"""Bytes and CPU time of our tuning over the stock encoder, at equal score, around the quality that we deliver.

Each clip is encoded with the tuning near the default limit. The stock encoder's bytes at the same score are
interpolated between the two of its settings that lie on either side of it.
"""

import math
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.video.judged import DEEP, OURS, Variant, crfs_around
from benchmarks.video.sources import HELD_OUT_OF_TUNING, folders, short_shot
from perceptual_rc.video.encoders import default_encoder

JUDGES = ("SSIMULACRA2", "VMAF v1", OURS)
STOCK_CRFS = {
    **dict.fromkeys(["h264", "hevc"], range(3, 46, 3)),
    **dict.fromkeys(["av1", "vp9"], (1, 2, 4, 7, 11, 16, 22, 29, 36, 43, 50, 57, 63)),
}


def cost_ratios(source: Path, tuned: Variant, crf: float, stock: Variant, judge: str) -> np.ndarray:
    """Of bytes and CPU time. Where the stock encoder never reaches the score, its best setting stands in."""
    wanted = tuned.score(source, crf, judge)
    crfs = crfs_around(STOCK_CRFS[stock.codec], crf, lambda each: stock.score(source, each, judge) >= wanted)
    scores, costs = [stock.score(source, each, judge) for each in crfs], [stock.cost(source, each) for each in crfs]
    stock_cost = [np.interp(wanted, scores, column) for column in np.transpose(costs)]
    return np.exp(tuned.cost(source, crf) - stock_cost)


def row(title: str, sources: list[Path], tuned: Variant, stock: Variant) -> str:
    """Geometric means over the clips, with the range, at the default limit and at 1.5 times it."""
    limit_jnd = prc.Target().limit_jnd
    ratios = []
    for source in sources:
        crf = tuned.crf_at(source, limit_jnd)
        crfs = crf, round(default_encoder(tuned.codec).curve.moved(crf, math.log(1.5)))
        ratios.append([[cost_ratios(source, tuned, each, stock, judge) for each in crfs] for judge in JUDGES])
    of_bytes, of_seconds = np.moveaxis(np.log(ratios).mean(axis=2), -1, 0)
    cells = [f"{np.exp(by.mean()):.3f} ({np.exp(by.min()):.2f}-{np.exp(by.max()):.2f})" for by in of_bytes.T]
    return f"| {title} | {' | '.join(cells)} | {np.exp(of_seconds[:, 0].mean()):.2f} |"


def main() -> None:
    data, cache = folders(__doc__)
    sources = [short_shot(data, cache, name) for name in HELD_OUT_OF_TUNING]
    print(f"| Bytes over stock, at equal | {' | '.join(JUDGES)} | CPU |\n" + "|---" * 5 + "|")
    for title, tuned, stock in [
        ("x264", Variant("h264", True), Variant("h264")),
        ("x265", Variant("hevc", True), Variant("hevc")),
        ("SVT-AV1", Variant("av1", True, DEEP), Variant("av1")),
        ("SVT-AV1, over stock in 10 bits", Variant("av1", True, DEEP), Variant("av1", False, DEEP)),
    ]:
        print(row(title, sources, tuned, stock), flush=True)


if __name__ == "__main__":
    main()
