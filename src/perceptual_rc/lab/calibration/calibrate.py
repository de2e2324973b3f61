"""Fit an audience profile to a study's answers."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any, NoReturn, Unpack

import numpy as np
from scipy import stats

from perceptual_rc.audience.profile import Profile
from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.base.errors import InputError, UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.model_versions import as_model_version
from perceptual_rc.base.numbers import as_count
from perceptual_rc.lab.analysis.screening import failed_checks
from perceptual_rc.lab.calibration.evidence import Clue, Evidence, against_source, brackets, guess_share, single_answers
from perceptual_rc.lab.rows import Row
from perceptual_rc.lab.tables.read import TableOptions, read_answers

# Ratings say how much people mind, and not whether they notice.
_TASKS = {"jnd": "side-by-side", "aic2-a": "side-by-side", "toggle": "toggle", "aic2-b": "flicker"}
_LEAST_SUBJECTS, _LEAST_SOURCES = 8, 3
_WIDEST_FACTOR = 1.5  # either way from the threshold
_RESAMPLES, _POINTS_SHOWN = 400, 8
_TURNBULL_EDGES, _TURNBULL_ROUNDS = 200, 50


def calibrate(
    answers: StrPath,
    *,
    protocol: str | None = None,
    allowed_misses: int = 0,
    model_version: int | None = None,
    **options: Unpack[TableOptions],
) -> dict[str, Any]:
    """A profile, as `audience=` takes it and as its JSON file holds it. Too few answers raise `InputError`.

    `model_version` is that of the JNDs in a table that doesn't say; a study and its exports do.
    """
    allowed_misses, read = as_count("allowed_misses", allowed_misses), read_answers(answers, protocol, options)

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{os.fspath(answers)}: {cause}", "too-few-answers")

    if not (usable := [name for name in _TASKS if any(row.protocol == name for row in read.rows)]):
        refuse(f"a threshold needs answers to one of {', '.join(_TASKS)}; for a table, say which with --protocol")
    protocol, *unused = usable
    rows = [row for row in read.rows if row.protocol == protocol]
    if not against_source(rows):
        refuse("no answer compares the source with a copy of known JND; a jnd column or --stimuli gives that")
    rejected = failed_checks(rows, allowed_misses)
    rows = [row for row in rows if row.subject not in rejected]
    is_search = protocol == "jnd" and any(row.role == "point" or row.other for row in rows)
    clues = list(brackets(rows) if is_search else single_answers(rows))
    subjects, sources = len({clue.subject for clue in clues}), len({clue.source for clue in clues})
    if subjects < _LEAST_SUBJECTS or sources < _LEAST_SOURCES:
        have = f"{subjects} subjects ({len(rejected)} more failed their controls) on {sources} sources"
        refuse(f"too few answers: {have}, where a threshold needs {_LEAST_SUBJECTS} on {_LEAST_SOURCES}")

    shown = [row.jnd or 0 for row in against_source(rows)]
    evidence = Evidence(clues, tested_jnd := (min(shown), max(shown)))
    log_jnd, log_sd = evidence.fit()
    if not tested_jnd[0] < (threshold_jnd := math.exp(log_jnd)) < tested_jnd[1]:
        refuse("the threshold lies outside the {:.2f} to {:.2f} JND that were shown".format(*tested_jnd))
    if (factor := _interval_factor(evidence, subjects, sources)) > _WIDEST_FACTOR:
        span = f"{threshold_jnd / factor:.2f} to {threshold_jnd * factor:.2f} JND"
        refuse(f"too few answers: the threshold could be anywhere from {span}; add subjects or sources")
    by_source = [evidence.fit(evidence.sources == source, log_sd)[0] for source in range(sources)]
    profile = Profile(
        task=_TASKS[protocol],
        medium=rows[0].medium,
        threshold_jnd=threshold_jnd,
        threshold_interval=(threshold_jnd / factor, threshold_jnd * factor),
        log_sd=log_sd,
        picture_log_sd=float(np.std(by_source, ddof=1)),
        simulated=any(row.panel == "simulated" for row in rows),
        model_version=_model_version(rows, model_version),
    )
    is_video = profile.medium == "video"
    default, fitted = (Viewers(profile.task, is_video, each, profile.model_version) for each in (None, profile))
    ppds = [row.ppd for row in rows if row.ppd]
    return asdict(profile) | {
        "threshold_interval": list(profile.threshold_interval),
        "default_threshold_jnd": default.threshold_jnd,
        "protocol": protocol,
        "subjects": subjects,
        "rejected_subjects": len(rejected),
        "sources": sources,
        "searches": len(clues) if is_search else None,
        "ppd_range": [min(ppds), max(ppds)] if ppds else None,
        "noticed_by": [
            {"jnd": jnd, "answers": count, "observed": share}
            | {"default": default.noticed_by(jnd), "fitted": fitted.noticed_by(jnd)}
            for jnd, count, share in (_observed_in_searches(clues) if is_search else _observed_in_answers(rows))
        ],
        "warnings": read.warnings + [f"the answers to {name} are not used; --protocol picks them" for name in unused],
    }


def _model_version(rows: Sequence[Row], given: int | None) -> int:
    versions = {as_model_version(each) for each in (given, *(row.model_version for row in rows)) if each is not None}
    if len(versions) > 1:
        listed = " and ".join(map(str, sorted(versions)))
        raise UsageError(f"the answers and options name model versions {listed}, whose JNDs are not on one scale")
    return as_model_version(min(versions, default=None))


def _interval_factor(evidence: Evidence, subjects: int, sources: int) -> float:
    """90%. Subjects and sources are both resampled, and Student's t allows for how few the scarcer of them are."""
    rng = np.random.default_rng(0)

    def drawn(count: int) -> np.ndarray:
        return rng.multinomial(count, [1 / count] * count)

    fits = [
        evidence.fit(drawn(subjects)[evidence.subjects] * drawn(sources)[evidence.sources])[0]
        for _ in range(_RESAMPLES)
    ]
    fewest = min(subjects, sources)
    return math.exp(stats.t.ppf(0.95, fewest - 1) * np.std(fits) * math.sqrt(fewest / (fewest - 1)))


def _observed_in_searches(clues: Sequence[Clue]) -> list[tuple[float, int, float]]:
    """Turnbull's estimate, which assumes no shape: each bracket is shared out as the thresholds of all are."""
    brackets = np.array([(clue.low_jnd, clue.high_jnd) for clue in clues])
    ends = brackets[(brackets > 0) & (brackets < math.inf)]
    edges = np.unique(np.quantile(ends, np.linspace(0, 1, _TURNBULL_EDGES), method="nearest"))
    reaches = (brackets[:, :1] < np.append(edges, math.inf)) & (np.append(0, edges) < brackets[:, 1:])
    shares = np.ones(len(edges) + 1)
    for _ in range(_TURNBULL_ROUNDS):
        shares *= np.mean(reaches / (reaches @ shares)[:, None], axis=0)
    jnds = np.geomspace(np.quantile(ends, 0.02), np.quantile(ends, 0.98), _POINTS_SHOWN)
    return [(float(jnd), len(clues), float(np.interp(jnd, edges, np.cumsum(shares)[:-1]))) for jnd in jnds]


def _observed_in_answers(rows: Sequence[Row]) -> list[tuple[float, int, float]]:
    """With lucky guesses taken out, so it can fall below 0."""
    answers, guess = sorted(against_source(rows), key=lambda row: row.jnd or 0), guess_share(rows[0].protocol)
    bands = np.array_split([(row.jnd, row.correct) for row in answers], min(_POINTS_SHOWN, len(answers)))
    return [(fmean(band[:, 0]), len(band), (fmean(band[:, 1]) - guess) / (1 - guess)) for band in bands]
