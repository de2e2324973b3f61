"""Hunt for passing files that alarm another measure, and for failing files that alarm none. Write contact sheets.

The first round draws every scene in every codec. Each later one turns the knobs of the cases that lead.
"""

import argparse
import functools
import itertools
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.hunt.cases import STILL_FORMATS, VIDEO_CODECS, Case, Finding, tried
from benchmarks.hunt.scenes import SCENES
from benchmarks.hunt.sheets import Row, write_sheet

LEADERS = 5
LEAST_FAILING_JND = 1.1


def leaders(findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    """For each sheet, with no scene twice as a still or twice as a clip."""

    def first(ranked: list[Finding]) -> list[Finding]:
        best = {(each.case.scene, each.case.motion is None): each for each in reversed(ranked)}
        return sorted(best.values(), key=ranked.index)[:LEADERS]

    passing = [each for each in findings if not each.case.is_failing and each.result.target_met]
    failing = [each for each in findings if each.case.is_failing and each.result.jnd > LEAST_FAILING_JND]
    ranked = {name: sorted(passing, key=lambda each, name=name: -each.alarms[name]) for name in passing[0].alarms}
    ranked["All calm"] = sorted(failing, key=lambda each: max(each.alarms.values()))
    return {name: first(each) for name, each in ranked.items()}


def caption(finding: Finding) -> str:
    result, alarms = finding.result, ", ".join(f"{name} {alarm:.1f}" for name, alarm in finding.alarms.items())
    made = f"{result.setting_name} {result.setting:g}, {result.bytes_out} bytes, {result.jnd:.2f} JND"
    return f"{finding.case.title}: {made}. {alarms}"


def summary(findings: Sequence[Finding]) -> None:
    """Of the first round, which is the same for every model."""
    asked = [each for each in findings if not each.case.is_failing]
    print(
        f"{len(asked)} files at the default limit, after {np.mean([each.result.probes for each in asked]):.1f} probes"
    )
    for each in asked:
        if not each.result.target_met:
            print("No setting passes:", caption(each))
    print("\n| Measure | Files that alarm it | 95th percentile |\n|---|---|---|")
    for name in asked[0].alarms:
        alarms = np.array([each.alarms[name] for each in asked if each.result.target_met])
        print(f"| {name} | {np.mean(alarms > 1):.0%} | {np.percentile(alarms, 95):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sheets", type=Path, help="a folder")
    parser.add_argument("--model-version", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    arguments.sheets.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(arguments.seed)
    attempt = functools.partial(tried, data=arguments.data, model_version=arguments.model_version)
    first = itertools.product(SCENES, STILL_FORMATS + VIDEO_CODECS, (False, False, True))
    with ProcessPoolExecutor() as pool:
        findings = list(pool.map(attempt, [Case.drawn(*each, rng) for each in first]))
        summary(findings)
        for _ in range(arguments.rounds - 1):
            leading = dict.fromkeys(each.case for sheet in leaders(findings).values() for each in sheet)
            findings += pool.map(attempt, [case.nudged(rng) for case in leading])
    for name, sheet in leaders(findings).items():
        path = arguments.sheets / f"{name.lower().replace(' ', '-')}.png"
        write_sheet(path, [Row(caption(each), each.ref, [each.dist]) for each in sheet])
        print(f"\n{path}", *map(caption, sheet), sep="\n")


if __name__ == "__main__":
    main()
