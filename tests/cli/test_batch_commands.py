"""What a run over many files shows and writes for people."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import clips
from tests.support.folders import contents, fill
from tests.support.pictures import photo, saved

HOSTILE = "=cmd|'<img src=x onerror=alert(1)>\x1b[2J,\".jpg"


@pytest.fixture(autouse=True)
def library(tmp_path):
    fill(tmp_path / "in", 2)


def test_a_run_ends_with_a_summary_and_the_next_says_that_it_resumed(run):
    status, (*lines, files, saving), errors = run("encode", "in", "-o", "out")
    assert (status, errors, len(lines), files) == (0, [], 2, "2 files: 2 encoded")
    assert re.fullmatch(r"[\d.]+ kB to [\d.]+ k?B, [\d.]+ kB \(\d+%\) saved", saving)
    assert run("encode", "in", "-o", "out")[1] == ["2 files: 2 encoded (2 from an earlier run)", saving]


@pytest.mark.parametrize("listed", [b"in/000.png\r\n\r\nin/001.png\r\n", b"in/000.png\0in/001.png\0"])
def test_a_list_comes_from_standard_input(run, monkeypatch, listed):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(listed)))
    assert run("encode", "-", "-o", "out")[0] == 0
    assert sorted(contents(Path("out"))) == ["000.webp", "001.webp"]


def test_names_stay_text_in_the_terminal_the_table_and_the_page(run, monkeypatch):
    monkeypatch.chdir("in")
    Path(HOSTILE).write_bytes(b"\xff\xd8\xff")
    status, _, (error,) = run("encode", ".", "-o", "../out", "--csv", "../r.csv", "--report", "../r.html")
    with Path("../r.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = (row for row in csv.DictReader(file) if row["status"] == "failed")
    page = Path("../r.html").read_text()
    assert (status, row["source"]) == (1, "'" + HOSTILE.replace("\x1b", r"\x1b"))
    assert "\x1b" not in error + page
    assert ("<img src=x" in page, "&lt;img src=x" in page) == (False, True)


@pytest.mark.parametrize("place", ["-o out", "--in-place"])
def test_the_page_is_self_contained_and_its_toggle_works_in_a_browser(run, tmp_path, place):
    clips.write("in/clip.mkv", clips.pan(4))
    assert run("encode", "in", *place.split(), "--report", "r.html")[0] == 0
    page = Path("r.html").read_text()
    assert {url[:11] for url in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/"}
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    script = """<script>onload = () => {
      const toggle = document.querySelector(".toggle"), shown = () => toggle.innerText.trim().split(" ")[0];
      const before = shown(), loaded = [...document.images].filter(image => image.naturalWidth).length;
      toggle.click();
      document.body.textContent = `seen: ${[before, shown(), loaded]}`;
    }</script>"""
    Path("probe.html").write_text(re.sub(r"<meta http-equiv.*", "", page) + script)
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    flags += " --disable-sync --disable-quic --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}/profile", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert re.findall(r"seen: [^<]*", shown) == ["seen: Result,Source,9"]


def test_defaults_come_from_a_toml_file_and_flags_replace_them(run):
    text = 'format = ["jpeg"]\nmax-jnd = 0.5\n"json" = true\nencoder_option = { progressive = false }\n'
    Path("mine.toml").write_text(text, encoding="utf-8-sig")

    def encoded(*flags):
        return json.loads(
            run("encode", "in/000.png", "-o", "out/", "--overwrite", "--config", "mine.toml", *flags)[1][0]
        )

    result = encoded()
    assert (result["format"], result["limit_jnd"], result["encoder_options"]["progressive"]) == ("jpeg", 0.5, False)
    assert encoded("--noticed-by", "50%")["limit_jnd"] == 1.3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("in-place = true", "command line"),
        ("formt = 1", "format?"),
        ("jobs = 1.5", "jobs"),
        ("max-jnd = 1,5", "line 1"),
    ],
)
def test_a_wrong_toml_file_gets_one_line(run, text, cause):
    Path("mine.toml").write_text(text)
    status, _, (error,) = run("encode", "in", "-o", "out", "--config", "mine.toml")
    assert (status, cause in error, Path("out").exists()) == (2, True, False)


def test_one_file_in_place_leaves_nothing_else(run):
    Path("in/big.jpg").write_bytes(before := saved(photo(), "JPEG", quality=99))
    assert run("encode", "in/big.jpg", "--in-place")[0] == 0
    assert sorted(path.name for path in Path("in").iterdir()) == ["000.png", "001.png", "big.jpg"]
    assert Path("in/big.jpg").stat().st_size < len(before)
