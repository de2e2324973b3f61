"""A study's folder: its stimuli as lossless files, and all else in SQLite."""

import contextlib
import json
import secrets
import sqlite3
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from perceptual_rc.base.errors import InputError, OutputError, naming
from perceptual_rc.base.files import StrPath
from perceptual_rc.image.read import read_picture
from perceptual_rc.lab.labels import composed, folded
from perceptual_rc.lab.study.design import Design, Stimulus
from perceptual_rc.lab.study.trials import Response, Trial

FORMAT_VERSION = 1
DATABASE_NAME = "study.sqlite"

_APPLICATION_ID = int.from_bytes(b"PRCS")
_SCHEMA = f"""
CREATE TABLE design (json TEXT NOT NULL);
CREATE TABLE invitations (token TEXT PRIMARY KEY, lab TEXT NOT NULL, panel TEXT NOT NULL, UNIQUE (lab, panel));
CREATE TABLE subjects (
    id INTEGER PRIMARY KEY, token TEXT NOT NULL UNIQUE, name TEXT NOT NULL, lab TEXT NOT NULL, panel TEXT NOT NULL,
    seed INTEGER NOT NULL, screen TEXT
);
CREATE TABLE answers (
    subject INTEGER NOT NULL, number INTEGER NOT NULL, trial TEXT NOT NULL, response TEXT NOT NULL,
    conditions TEXT NOT NULL, unix_time REAL NOT NULL, PRIMARY KEY (subject, number)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
"""


@dataclass(frozen=True)
class Subject:
    id: int
    name: str
    lab: str
    panel: str
    seed: int
    screen: dict[str, float] | None = None


@dataclass(frozen=True)
class Answer:
    trial: Trial
    response: Response
    conditions: dict[str, float]  # ppd and seconds, and for moving stimuli how well the screen kept up


def write_design(folder: Path, design: Design) -> None:
    with contextlib.closing(sqlite3.connect(folder / DATABASE_NAME)) as database, database:
        database.executescript(_SCHEMA)
        database.execute("INSERT INTO design VALUES (?)", [json.dumps(asdict(design))])


class Store:
    """Threads may share it. A change is on the disk when its call returns."""

    def __init__(self, folder: StrPath) -> None:
        self.folder, self._lock = Path(folder), threading.Lock()
        if not (path := self.folder / DATABASE_NAME).is_file():
            raise InputError(f"{folder} is not a study: it has no {DATABASE_NAME}", "bad-study")
        self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
        try:
            self.design = self._design()
        except BaseException:
            self._database.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def frames(self, stimulus: Stimulus) -> Iterator[np.ndarray]:
        path = self.folder / stimulus.file
        with naming(str(path)):
            if self.design.medium == "stills":
                yield read_picture(path).pixels
            else:
                from perceptual_rc.video.excerpt import read_rgb

                yield from read_rgb(path)

    def require_stimuli(self) -> None:
        files = {each.file for scenes in self.design.scenes.values() for scene in scenes for each in scene.stimuli}
        if missing := [file for file in files if not (self.folder / file).is_file()]:
            raise InputError(f"{self.folder / min(missing)} is missing", "bad-study")

    def invite(self, lab: str, panel: str) -> str:
        """The same token each time, so that a link outlives its server."""
        known = [name for (name,) in self._run("SELECT lab FROM invitations WHERE panel = ?", panel)]
        if lab not in known:
            lab = next((name for name in known if folded(name) == folded(lab)), composed(lab))
        self._run("INSERT OR IGNORE INTO invitations VALUES (?, ?, ?)", _new_token(), lab, panel)
        return str(self._run("SELECT token FROM invitations WHERE lab = ? AND panel = ?", lab, panel)[0][0])

    def is_invitation(self, token: str) -> bool:
        return bool(self._run("SELECT 1 FROM invitations WHERE token = ?", token))

    def admit(self, invitation: str, name: str) -> str:
        """The new subject's own token."""
        insert = "INSERT INTO subjects (token, name, lab, panel, seed) SELECT ?, ?, lab, panel, ? FROM invitations"
        self._run(f"{insert} WHERE token = ?", token := _new_token(), name, secrets.randbits(63), invitation)
        return token

    def subjects(self, token: str | None = None) -> list[Subject]:
        select = "SELECT id, name, lab, panel, seed, screen FROM subjects"
        rows = self._run(f"{select} ORDER BY id") if token is None else self._run(f"{select} WHERE token = ?", token)
        return [Subject(*row[:5], json.loads(row[5] or "null")) for row in rows]  # type: ignore[call-arg]

    def set_screen(self, subject: Subject, screen: dict[str, float]) -> None:
        self._run("UPDATE subjects SET screen = ? WHERE id = ?", json.dumps(screen), subject.id)

    def answers(self, subject: Subject) -> list[Answer]:
        rows = self._run(
            "SELECT trial, response, conditions FROM answers WHERE subject = ? ORDER BY number", subject.id
        )
        return [Answer(Trial(**json.loads(trial)), *map(json.loads, rest)) for trial, *rest in rows]

    def add_answer(self, subject: Subject, number: int, answer: Answer) -> None:
        """The first answer to a trial stands."""
        texts = map(json.dumps, asdict(answer).values())
        self._run("INSERT OR IGNORE INTO answers VALUES (?, ?, ?, ?, ?, ?)", subject.id, number, *texts, time.time())

    def _design(self) -> Design:
        try:
            ((kind, version),) = self._database.execute("SELECT * FROM pragma_application_id, pragma_user_version")
            if kind == _APPLICATION_ID and version > FORMAT_VERSION:
                raise InputError(f"{self.folder} has format {version}, from a newer release", "bad-study")
            self._database.execute("PRAGMA synchronous = EXTRA")
            ((text,),) = self._database.execute("SELECT json FROM design")
            return Design.from_dict(json.loads(text))
        except (sqlite3.Error, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.folder / DATABASE_NAME} can't be read: {error}", "bad-study") from error

    def _run(self, statement: str, *values: object) -> list[Any]:
        try:
            with self._lock, self._database:
                return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise OutputError(f"can't use {self.folder / DATABASE_NAME}: {error}") from error


def _new_token() -> str:
    return secrets.token_hex(16)
