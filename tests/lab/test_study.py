import contextlib
import csv
import dataclasses
import itertools
import json
import random
import shutil
import sqlite3
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc import lab
from perceptual_rc.lab.rows import csv_bytes
from perceptual_rc.lab.study import bisection
from perceptual_rc.lab.study.describe import describe
from perceptual_rc.lab.study.protocols import PROTOCOLS
from perceptual_rc.lab.study.schedule import next_trial, session
from perceptual_rc.lab.study.simulate import Observer
from perceptual_rc.lab.study.store import Answer, Store, Subject
from perceptual_rc.lab.study.tabulate import rows_of
from tests.support import clips, paths, studies
from tests.support.pictures import photo, saved

STORED = paths.STORED


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return studies.make(tmp_path_factory.mktemp("study"), list(PROTOCOLS), 5)


@pytest.fixture(scope="module")
def design(study):
    with Store(study) as store:
        return store.design


def taken(design, seed):
    observer, trials = Observer(design, 1, design.ppd, random.Random(seed)), session(design, seed)
    shown, responses = [next(trials)], []
    with contextlib.suppress(StopIteration):
        while True:
            responses.append(observer.respond(shown[-1]))
            shown.append(trials.send(responses[-1]))
    return shown, responses


@pytest.mark.parametrize("seed", range(8))
def test_a_session_keeps_the_presentation_rules(design, seed):
    shown, responses = taken(design, seed)
    assert next(name for name, _ in itertools.groupby(trial.protocol for trial in shown)) == "dscqs"
    assert all(before.scene != after.scene for before, after in itertools.pairwise(shown))
    for protocol, own in itertools.groupby(shown, lambda trial: trial.protocol):
        own = list(own)
        roles = [trial.role for trial in own]
        assert roles[0] == "training" and roles == sorted(roles, key="training".__ne__)
        assert roles.count("control") == 5
        counts = Counter((trial.scene, trial.stimulus, trial.other) for trial in own if trial.role == "test")
        assert protocol == "jnd" or max(counts.values()) == 2
        if protocol == "dcr":
            assert (roles.count("training"), set(counts.values())) == (5, {2})
    assert 0.35 < np.mean([trial.side == "left" for trial in shown if trial.side]) < 0.65
    assert next_trial(design, seed, responses[:100]) == shown[100]
    assert next_trial(design, seed, responses) is None


def test_stimuli_lie_around_the_threshold_and_read_as_stated(study, design):
    for scene in design.scenes["jnd"]:
        jnds = [each.jnd(design.ppd) for each in scene.stimuli[:-1]]
        assert jnds == sorted(jnds) and jnds[1] < 1.3 < 1.3 * 2 < jnds[-1]
    for each in scene.stimuli[1::4]:
        assert each.jnd(50) == pytest.approx(
            prc.compare(study / scene.stimuli[0].file, study / each.file, ppd=50).jnd, rel=0.03
        )
    assert {(scene.width, scene.height) for scene in design.scenes["dcr"]} == {(128, 128)}


@pytest.mark.parametrize(
    ("differs", "points"),
    [
        (lambda low, high: False, []),
        (lambda low, high: any(low < step <= high for step in (3, 9, 16)), [3, 9, 16]),
        (lambda low, high: high - low >= 5, [5, 12]),  # ends differ, and neither half does
        (lambda low, high: high - low >= 12, [12]),
    ],
)
def test_bisection_finds_each_step(differs, points):
    assert bisection.points_of(16, {pair: differs(*pair) for pair in itertools.combinations(range(17), 2)}) == points
    assert bisection.points_of(16, {}) is None


def test_sources_are_described():
    edge = np.zeros((2, 10, 10, 3), np.uint8)
    edge[1, :, 5:] = 100
    found = describe(edge)
    assert list(found.values()) == pytest.approx([400 * np.sqrt(0.25 * 0.75), 50, 0])
    red = describe(np.full((1, 8, 8, 3), (200, 0, 0), np.uint8))
    assert red == {
        "spatial_information": 0,
        "temporal_information": None,
        "colourfulness": pytest.approx(0.3 * 223.607),
    }


def test_simulated_observers_calibrate_and_give_smaller_files(run, study):
    run("study", "simulate", study, "-o", "answers.csv", "--threshold-factor", 1.5, "--subjects", 60)
    status, lines, _ = run("study", "calibrate", "answers.csv", "-o", "audience.json", "--report", "fit.html")
    profile = json.loads(Path("audience.json").read_text())
    assert (status, profile["simulated"], "simulated observers" in lines[2]) == (0, True, True)
    assert profile["threshold_jnd"] == pytest.approx(1.5 * 1.3, rel=0.1)
    assert all(abs(each["observed"] - each["fitted"]) < 0.1 for each in profile["noticed_by"])
    flicker = lab.calibrate("answers.csv", protocol="aic2-b")
    assert (flicker["task"], flicker["threshold_jnd"]) == ("flicker", pytest.approx(1.5 * 0.5, rel=0.1))

    Path("new.png").write_bytes(saved(photo(400, 300)))
    default = json.loads(run("encode", "new.png", "-o", "a.jpg", "--json")[1][0])
    _, (line,), (warning,) = run("encode", "new.png", "-o", "b.jpg", "--json", "--audience", "audience.json")
    assert (json.loads(line)["basis"], "simulated" in warning) == ("study", True)
    assert json.loads(line)["bytes_out"] < 0.9 * default["bytes_out"]


@pytest.mark.parametrize(
    ("flags", "protocol", "cause"),
    [
        ("--subjects 5", "jnd", "too few answers: 5 subjects"),
        ("--subjects 12 --threshold-factor 0.05", "aic2-a", "outside the"),
        ("--subjects 20", "acr", "needs answers to one of"),
    ],
)
def test_calibration_refuses_what_the_answers_cannot_bear(run, study, flags, protocol, cause):
    run("study", "simulate", study, "-o", "answers.csv", *flags.split())
    status, _, (error,) = run("study", "calibrate", "answers.csv", "--protocol", protocol, "-o", "audience.json")
    assert (status, cause in error, Path("audience.json").exists()) == (1, True, False)


def test_every_protocol_is_analysed_and_plotted(run, study):
    run("study", "simulate", study, "-o", "answers.csv")
    status, (line,), _ = run("study", "analyze", "answers.csv", "--report", "r.html", "--json")
    found = json.loads(line, parse_constant=pytest.fail)
    assert (status, found["simulated"], set(found["protocols"])) == (0, True, set(PROTOCOLS))
    assert found["protocols"]["pair"]["preference"]["slope"] > 0.5
    rates = [each["detection_rate"] for each in found["protocols"]["aic2-a"]["by_jnd"]]
    assert rates[0] < 0.65 < 0.95 < rates[-1]
    assert Path("r.html").read_text().count("<img") == 34


@pytest.mark.parametrize("subjects", [1, 2])
def test_the_first_answers_can_be_looked_at(run, study, subjects):
    run("study", "simulate", study, "-o", "answers.csv", "--subjects", subjects)
    status, (line,), warnings = run("study", "analyze", "answers.csv", "--json", "--report", "r.html")
    assert (status, len(json.loads(line, parse_constant=pytest.fail)["protocols"])) == (0, 7)
    assert "BT.500 asks for 15" in warnings[0]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("in -o in", 1, "folder of its own"),
        ("nowhere -o new", 1, "no such file"),
        ("in small.png -o new", 1, "small.png: a source needs 128"),
        ("in clip.mkv -o new", 2, "either stills or videos"),
        ("clip.mkv -o new --protocol dcr", 2, "for stills"),
        ("in -o new --protocol abx", 2, "protocol must be"),
        ("in -o new --codec av1", 2, "no effect"),
        ("in -o new --crop big", 2, "crop must be"),
    ],
)
def test_a_study_is_made_whole_or_not_at_all(run, tmp_path, arguments, status, cause):
    studies.sources(tmp_path / "in", 1)
    Path("small.png").write_bytes(saved(photo(64, 64)))
    clips.write(tmp_path / "clip.mkv", clips.pan(2))
    before = set(tmp_path.rglob("*"))
    found, _, (error,) = run("study", "create", *arguments.split())
    assert (found, cause in error, set(tmp_path.rglob("*"))) == (status, True, before)


def test_a_newer_or_damaged_study_is_named(run, study):
    shutil.copytree(study, "copy")
    assert "has no answers" in run("study", "analyze", "copy")[2][0]
    Path("copy/stimuli/3.png").unlink()
    assert "3.png is missing" in run("study", "serve", "copy", "--port", 0)[2][0]
    with contextlib.closing(sqlite3.connect("copy/study.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    assert "newer release" in run("study", "analyze", "copy")[2][0]
    Path("copy/study.sqlite").write_text("not a database" * 100)
    assert "can't be read" in run("study", "analyze", "copy")[2][0]


def test_a_study_of_format_1_opens_and_goes_on_where_it_stopped(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite")) as database:
        database.executescript((STORED / "study-1.sql").read_text())
    with Store(tmp_path) as store:
        (subject,) = store.subjects()
        answers = store.answers(subject)
        responses = [answer.response for answer in answers]
        assert [next_trial(store.design, subject.seed, responses[:n]) for n in range(len(answers))] == [
            a.trial for a in answers
        ]
    assert set(lab.analyze(tmp_path, screening=False)["protocols"]) == set(PROTOCOLS)


def test_a_profile_of_format_1_opens():
    target = prc.Target(noticed_by=0.5, audience=STORED / "audience-1.json")
    result = prc.encode_image(
        photo(), format="jpeg", target=prc.Target.from_dict(json.loads(json.dumps(target.to_dict())))
    )
    assert result.limit_jnd == pytest.approx(json.loads((STORED / "audience-1.json").read_text())["threshold_jnd"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer release"),
        ({"threshold_jnd": "2"}, "threshold_jnd must be"),
        ({"threshold_jnd": 50}, "outside threshold_interval"),
        ({"task": "stare"}, "task must be"),
        ({"log_sd": 0}, "log_sd must be"),
    ],
)
def test_a_bad_profile_is_named(change, cause):
    with pytest.raises(prc.UsageError, match=cause):
        prc.Target(audience=json.loads((STORED / "audience-1.json").read_text()) | change)


def test_subjects_who_stop_early_bias_nothing(design, tmp_path):
    design, rows = dataclasses.replace(design, scenes={"jnd": design.scenes["jnd"]}), []
    for seed in range(80):
        answers = [Answer(*pair, {"ppd": design.ppd}) for pair in zip(*taken(design, seed), strict=True)]
        rows += rows_of(design, Subject(seed, "", "", "simulated", seed), answers[: 60 if seed % 4 else None])
    (tmp_path / "answers.csv").write_bytes(csv_bytes(rows))
    assert lab.calibrate(tmp_path / "answers.csv")["threshold_jnd"] == pytest.approx(1.3, rel=0.08)
    assert "have not finished" in lab.analyze(tmp_path / "answers.csv")["warnings"][0]


def test_an_export_has_each_answer_as_given_and_marks_derived_rows(design):
    answers = [Answer(*pair, {"ppd": design.ppd}) for pair in zip(*taken(design, 0), strict=True)]
    exported = csv_bytes(rows_of(design, Subject(1, "", "", "simulated", 0), answers)).decode("utf-8-sig")
    rows = list(csv.DictReader(exported.splitlines()))
    given = [each.response for each in answers if each.trial.role not in ("training", "filler")]
    assert [row["response"] for row in rows if row["row_type"] == "answer"] == [
        each if isinstance(each, str) else f"left {each[0]}, right {each[1]}" for each in given
    ]
    assert {(row["role"], row["response"]) for row in rows if row["row_type"] == "derived"} == {("point", "")}


def test_the_setting_to_use_was_shown_and_three_in_four_saw_nothing_there(run, study):
    run("study", "simulate", study, "-o", "answers.csv")
    with Path("answers.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["protocol"] == "jnd" and row["setting"]]
    for each in lab.analyze("answers.csv", protocol="jnd", screening=False)["protocols"]["jnd"]["staircases"]:
        own = [row for row in rows if row["source"] == each["source"]]
        firsts = [float(row["setting"]) for row in own if row["level"] == "1"]
        shown = {float(row["setting"]) for row in own}
        unseen = [setting for setting in shown if sum(first >= setting for first in firsts) <= 24 / 4]
        assert each["setting_to_use"] == min(unseen) > each["satisfying_setting"]


def test_create_tells_the_window_the_time_and_an_honest_count(run, tmp_path):
    made = lab.create_study(studies.sources(tmp_path / "in"), tmp_path / "study")
    with Store(tmp_path / "study") as store:
        counts = [len(taken(store.design, seed)[0]) for seed in range(40)]
    assert made["trials"] == pytest.approx(np.mean(counts), rel=0.2)
    assert max(counts) <= made["most_trials"] == 4 + 3 * 33
    told = "\n".join(run("study", "create", "in/0.png", "-o", "one", "--protocol", "AIC2-A")[1])
    assert "14 trials, which take roughly 4 minutes" in told and f"{3 * 208 + 64} × {176 + 168} pixels" in told


def test_sources_whose_names_a_table_would_merge_stay_apart(tmp_path):
    folder = studies.sources(tmp_path / "in")
    for number, name in enumerate(["caf\u00e9.png", "cafe\u0301.png", "CAF\u00c9.png"]):
        (folder / f"{number}.png").rename(folder / name)
    made = lab.create_study(folder, tmp_path / "study", protocol="dcr")
    assert [each["name"] for each in made["sources"]] == ["CAFÉ.png", "café.png (2)", "café.png (3)"]


def test_a_simulated_profile_is_warned_of():
    profile = json.loads((STORED / "audience-1.json").read_text())
    simulated, real = (prc.Target(audience=profile | {"simulated": each}) for each in (True, False))
    assert ("simulated observers" in simulated._warnings[0], real._warnings) == (True, ())
