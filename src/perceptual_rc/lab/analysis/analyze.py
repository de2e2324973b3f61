"""Screen the subjects, and run every analysis that their answers allow."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from perceptual_rc.base.errors import naming
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.numbers import as_count
from perceptual_rc.lab.analysis import choices, groups, ratings, staircases
from perceptual_rc.lab.analysis.scores import repeat_difference
from perceptual_rc.lab.analysis.screening import bt500_outliers, failed_checks
from perceptual_rc.lab.rows import KNOWN_PROTOCOLS, Row, grouped
from perceptual_rc.lab.tables.read import TableOptions, read_answers

_FEW_SUBJECTS = 15  # BT.500's least


def analyze(
    answers: StrPath,
    *,
    protocol: str | None = None,
    allowed_misses: int = 0,
    screening: bool = True,
    inclusive: bool = False,
    **options: Unpack[TableOptions],
) -> dict[str, Any]:
    """`answers` is a study's folder, or a CSV or xlsx file. Keywords are named like the flags."""
    allowed_misses, read = as_count("allowed_misses", allowed_misses), read_answers(answers, protocol, options)
    by_protocol, warnings = grouped(read.rows, lambda row: row.protocol), read.warnings
    found: dict[str, dict[str, Any]] = {}
    for name in filter(by_protocol.__contains__, KNOWN_PROTOCOLS):
        rows, scale = by_protocol[name], read.scales.get(name)
        reasons = _reasons(rows, allowed_misses, scale) if screening else {}
        names = {row.subject: row.name for row in rows}
        found[name] = {
            "subjects": len(names) - len(reasons),
            "rejected": [{"subject": key, "name": names[key], "reason": reason} for key, reason in reasons.items()],
        }
        if (count := found[name]["subjects"]) < _FEW_SUBJECTS:
            warnings.append(f"{name} rests on {count} subjects; BT.500 asks for {_FEW_SUBJECTS} or more")
        if not (rows := [row for row in rows if row.subject not in reasons and row.role not in ("control", "catch")]):
            continue
        finished = {row.subject for row in rows if row.role == "point"}
        if finished and (unfinished := {row.subject for row in rows} - finished):
            warnings.append(f"{len(unfinished)} subjects have not finished jnd, and are left out of its staircases")
        with naming(os.fspath(answers)):
            results, scored = _analysed(name, rows, scale, inclusive)
        if name == "pair" or any(row.delta_mos is not None for row in rows):
            results["preference"] = choices.preference(scored, _five_point_mos(found))
            if not results["preference"]:
                warnings.append("there is no δMOS curve: it needs acr ratings or a delta_mos column, and more answers")
        found[name] |= results | {
            "repeat_difference": repeat_difference(scored),
            "agreement": groups.agreement(scored),
            "bias": groups.bias(scored),
        }
    return {
        "answers": os.fspath(answers),
        "simulated": any(row.panel == "simulated" for row in read.rows),
        "sources": read.sources,
        "protocols": found,
        "warnings": warnings,
    }


def _reasons(rows: Sequence[Row], allowed_misses: int, scale: tuple[float, float] | None) -> dict[str, str]:
    reasons = failed_checks(rows, allowed_misses, scale)
    if not scale:
        return reasons
    rest = [ratings.differential(row, scale[1]) for row in rows if row.subject not in reasons]
    return reasons | bt500_outliers(rest)


def _analysed(
    protocol: str, rows: Sequence[Row], scale: tuple[float, float] | None, inclusive: bool
) -> tuple[dict[str, Any], list[Row]]:
    """The protocol's own results, and rows whose `score` is what groups are compared by."""
    if scale:
        return ratings.opinions(rows, scale), [ratings.differential(row, scale[1]) for row in rows]
    if protocol == "jnd" and (points := [row for row in rows if row.role == "point"]):
        way = staircases.worse_way(rows)
        firsts = [row for row in staircases.first_points(points, way) if row.setting is not None]
        results = {"setting_name": rows[0].setting_name, "staircases": staircases.staircases(rows, way)}
        return results, [replace(row, stimulus="", score=row.setting) for row in firsts]
    scored = [replace(row, score=row.correct) for row in rows]
    return choices.detection(scored, inclusive), scored


def _five_point_mos(found: dict[str, dict[str, Any]]) -> dict[tuple[str, str], float]:
    rated = [each for results in found.values() if results.get("scale") == [1, 5] for each in results["conditions"]]
    return {(each["source"], "" if each["role"] == "reference" else each["stimulus"]): each["mos"] for each in rated}
