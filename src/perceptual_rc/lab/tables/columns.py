"""The names under which people keep each field. Of two in one table, the earlier here is read."""

import re
from collections.abc import Mapping

from perceptual_rc.base.errors import UsageError
from perceptual_rc.lab.labels import folded
from perceptual_rc.lab.rows import COLUMNS

_OTHER_NAMES = {
    "subject": "subject_id assignment observer observer_id participant participant_id viewer rater worker worker_id "
    "user user_id sample",
    "lab": "laboratory site",
    "source": "src content content_id scene sequence sequence_index img_num ref reference",
    "stimulus": "stimulus_id pvs img_distorted dist distorted file filename file_name condition image picture video "
    "clip item",
    "setting": "qf qp crf quality first_jnd_qf first_jnd_qp jnd_qf jnd_qp",
    "level": "jnd_level",
    "score": "rating vote grade opinion opinion_score value",
    "reference_score": "ref_score source_score",
    "correct": "is_correct hit",
    "delta_mos": "mos_difference",
    "mos": "dmos",
    "samples": "",
    "response": "",
    **dict.fromkeys(["img_left", "img_right", "dlevel_left", "dlevel_right", "is_trap", "is_cross"], ""),
}
FIELDS = list(dict.fromkeys([*COLUMNS, *_OTHER_NAMES]))

SUMMARY = re.compile(
    r"((grand|sub)?totals?|sum|mean|average|avg|median|d?mos|count|n)(opinion)?(scores?|ratings?)?"
    r"|sd|(std|st|standard)(ev|dev|deviation|err|error)?|variance|(95)?(ci|confidenceinterval)(95)?"
)
REMARK = re.compile(
    r"(unnamed\d+)?|id|index|row|no|nr|age|date|notes?|comments?|timestamp|(response|reaction)?time|rt|duration"
    r"|trial|session|order|repeat|repetition|anchor(q[fp])?"
)
CONDITION = re.compile(
    r"condition|hrc|codec|encoder|format|method|algorithm|preset|(bit)?rate|[km]bps|bpp|resolution|width|height|fps"
    r"|distortion(type|level)?|q[fp]|crf|quality|image|picture|video|clip"
)


def plain(name: str) -> str:
    """Without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", folded(name))


def places(header: list[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Where each field is. `chosen` gives the user's own names for some."""
    if unknown := chosen.keys() - set(FIELDS):
        raise UsageError(f"column takes {', '.join(COLUMNS)}, not {min(unknown)!r}")
    bare = [plain(re.sub(r"\(.*\)|\[.*\]", "", name)) for name in header]  # "Score (1-5)", but not "Rater (1)"
    wholes = list(map(plain, header))
    names = [name if bare.count(name) == 1 else whole for name, whole in zip(bare, wholes, strict=True)]
    taken = set(map(plain, chosen.values()))
    found: dict[str, int] = {}
    for field in FIELDS:
        usual = [name for name in map(plain, [field, *_OTHER_NAMES.get(field, "").split()]) if name not in taken]
        for name in [plain(chosen[field])] if field in chosen else usual:
            for known in (names, wholes):
                if name in known:
                    found.setdefault(field, known.index(name))
    return found
