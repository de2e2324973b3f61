"""Version 1 stays as it was released, and stored data is read with the version that made it."""

import csv
import dataclasses
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc import audience, lab
from perceptual_rc.lab.rows import csv_bytes
from perceptual_rc.lab.study.simulate import simulated_rows
from perceptual_rc.lab.study.store import Store
from tests.support import clips, paths
from tests.support.pictures import photo, saved, through_jpeg

STORED = paths.STORED


def test_the_readings_of_version_1_are_the_released_ones():
    assert prc.Target(model_version=1).limit_jnd == pytest.approx(0.94554, abs=1e-5)
    assert audience.noticed_by(0.7, video=True, model_version=1) == pytest.approx(0.22761, abs=1e-5)
    assert audience.delta_mos(1, model_version=1) == pytest.approx(0.62099, abs=1e-5)
    assert audience.delta_mos_interval(1, model_version=1) == pytest.approx((0.25, 1.43), abs=0.005)
    assert audience.noticed_by_interval(1, model_version=1) == pytest.approx((0.06, 0.80), abs=0.005)


@pytest.mark.parametrize("version", [0, 3, 1.5, "1", True])
def test_an_unknown_version_is_refused(version):
    with pytest.raises(prc.UsageError, match="model_version must be 1 or 2"):
        prc.compare(photo(), photo(), model_version=version)


@pytest.mark.parametrize(("flags", "model"), [([], "still-2"), (["--model-version", "1"], "still-1")])
@pytest.mark.parametrize(
    "command",
    [
        ["encode", "a.png", "-o", "a.jpg"],
        ["compare", "a.png", "a.png"],
        ["levels", "a.png"],
        ["plan", "a.png"],
        ["ambiguity", "a.png", "--metric", "jnd", "--distortion", "blur", "--versions", "4"],
        ["study", "create", "a.png", "-o", "study"],
    ],
)
def test_every_command_that_measures_takes_a_version_and_a_room(command, flags, model, run):
    Path("a.png").write_bytes(saved(photo(192, 192)))
    status, (line,), _ = run(*command, *flags, "--room", "dim", "--json")
    assert (status, json.loads(line)["model"]) == (0, model)


def test_a_released_profile_brings_version_1():
    path, pair = STORED / "audience-1.json", (photo(), through_jpeg(photo(), 70))
    for target in (prc.Target(audience=path), dataclasses.replace(prc.Target(), audience=path)):
        seen = prc.compare(*pair, target=prc.Target.from_dict(json.loads(json.dumps(target.to_dict()))))
        assert (seen.model, seen.jnd) == ("still-1", prc.compare(*pair, model_version=1).jnd)
    with pytest.raises(prc.UsageError, match="measured with version 1"):
        prc.Target(audience=path, model_version=2)


def test_a_plan_keeps_its_version():
    stored = json.loads((STORED / "plan-1.json").read_text())
    assert prc.Target.from_dict(prc.Plan.from_dict(stored).target).model_version == 1
    again = prc.Plan.from_dict(stored).to_dict()
    assert (again["model"], again["target"]) == (stored["model"], stored["target"])
    made = prc.plan(photo(), format="jpeg")
    assert prc.Plan.from_dict(made.to_dict()).target == made.target
    assert made.target["model_version"] == 2
    with pytest.raises(prc.InputError, match="still-9"):
        prc.Plan.from_dict(made.to_dict() | {"model": "still-9"})


def test_a_released_study_and_its_exports_give_a_profile_of_version_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database:
        database.executescript((STORED / "study-1.sql").read_text())
    with Store(tmp_path) as store:
        rows = list(simulated_rows(store.design, 24, 1, seed=0))
    rows += [dataclasses.replace(row, source=f"other {row.source}") for row in rows]
    table = tmp_path / "answers.csv"
    table.write_bytes(csv_bytes(rows))
    assert lab.calibrate(table, protocol="jnd")["model_version"] == 1
    with pytest.raises(prc.UsageError, match="versions 1 and 2"):
        lab.calibrate(table, protocol="jnd", model_version=2)

    lines = list(csv.reader(table.read_text("utf-8-sig").splitlines()))
    assert lines[0][-1] == "model_version"
    with table.open("w", newline="") as file:  # as version 1 exported it
        csv.writer(file).writerows(line[:-1] for line in lines)
    assert lab.calibrate(table, protocol="jnd")["model_version"] == 1


def test_a_new_profile_brings_the_version_of_its_study():
    profile = json.loads((STORED / "audience-1.json").read_text()) | {"model_version": 2}
    assert prc.compare(photo(), photo(), audience=profile).model == "still-2"


def test_a_dim_room_shows_more_of_the_shadows():
    pair = photo() // 8, through_jpeg(photo() // 8, 80)
    dark, dim, office = (prc.compare(*pair, viewing=prc.Viewing(ambient_lux=lux)).jnd for lux in (0, 10, 250))
    assert dark > dim > 1.1 * office
    assert prc.compare(*pair).jnd == prc.compare(*pair, room="office").jnd == office
    assert prc.compare(*pair, viewing=prc.Viewing(ambient_lux=500), room="dim").jnd == dim


@pytest.mark.parametrize("screen", ["tv", "phone"])
@pytest.mark.parametrize(("version", "room"), [(1, "office"), (2, "dim")])
def test_only_version_2_puts_a_television_and_a_phone_in_a_dim_room(screen, version, room):
    pair, asked = (photo() // 8, through_jpeg(photo() // 8, 80)), {"ppd": 40, "model_version": version}
    assert prc.compare(*pair, viewing=screen, **asked).jnd == prc.compare(*pair, room=room, **asked).jnd


@pytest.mark.parametrize(
    ("transfer", "version", "is_bt1886"), [(1, 2, True), (2, 2, True), (13, 2, False), (1, 1, False)]
)
def test_a_television_shows_bt709_by_bt1886(transfer, version, is_bt1886, tmp_path):
    """Near black, that curve is half as steep as sRGB's."""
    shadows = np.tile(np.uint8([0, 1]), (96, 80))[..., None].repeat(3, axis=2)
    pair = [
        clips.write(tmp_path / f"{n}.mkv", [each] * 3, tags={"color_trc": transfer})
        for n, each in enumerate((0 * shadows, shadows))
    ]
    tv, phone = (prc.compare(*pair, viewing=screen, ppd=40, model_version=version).jnd for screen in ("tv", "phone"))
    assert tv < 0.8 * phone if is_bt1886 else tv == phone
