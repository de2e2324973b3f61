"""What the pages say, and how they lie in a browser."""

import html
import itertools
import re
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import perceptual_rc as prc
from perceptual_rc import lab
from perceptual_rc.base.results import Result
from perceptual_rc.cli import main
from perceptual_rc.lab.study.protocols import PROTOCOLS
from perceptual_rc.report.page import Page
from tests.support import studies

LONG_NAME = "a-name-without-any-place-to-break-it".replace("-", "") * 2


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Each page's path, and the labels of every plot's axes. The answers are simulated."""
    folder, labels = tmp_path_factory.mktemp("reports"), []
    sources = studies.sources(folder / "sources", 3, 420, 176)
    (sources / "0.png").rename(sources / f"{LONG_NAME}.png")
    lab.create_study(sources, folder / "study", protocol=list(PROTOCOLS), crop="208x176")
    rows = itertools.product([("north", "lab"), ("web", "crowd")], range(3), range(5))
    (folder / "labs.csv").write_text(
        "lab,panel,subject,stimulus,score\n"
        + "".join(
            f"{place},{panel},{place}{n},{x},{1 + (x + n * (place == 'web')) % 5}\n" for (place, panel), n, x in rows
        )
    )
    commands = {
        "": "study simulate study -o answers.csv --subjects 16",
        "analyze": "study analyze answers.csv",
        "labs": "study analyze labs.csv",
        "calibrate": "study calibrate answers.csv",
        "ambiguity": "ambiguity sources/1.png --versions 4 --metric psnr,ssim,jnd --distortion jpeg,white-noise",
        "encode": "encode sources -o out --format jpeg",
    }
    save = Figure.savefig

    def save_and_note(figure, *arguments, **keywords):
        labels.extend((axes.get_xlabel() or not axes.xaxis.get_visible(), axes.get_ylabel()) for axes in figure.axes)
        save(figure, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(Figure, "savefig", save_and_note)
        for name, command in commands.items():
            with pytest.raises(SystemExit) as stop:
                main([*command.split(), *["--report", f"{name}.html"] * bool(name)])
            assert stop.value.code == 0
    return {name: folder / f"{name}.html" for name in commands if name}, labels


def text_of(page):
    page = page.read_text() if isinstance(page, Path) else page
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("</style>")[2])).split())


def test_an_analysis_opens_with_its_findings_and_contents(reports):
    opening, contents, _ = text_of(reports[0]["analyze"]).partition("Contents")
    assert contents and "simulated observers" in opening
    assert re.search(r"At least 75% saw no difference at quality \d+", opening)
    page = reports[0]["analyze"].read_text()
    assert re.findall(r'href="#([^"]*)', page) == re.findall(r'<h2 id="([^"]*)', page)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("analyze", ["JND", "MOS", "DMOS", "δMOS", "ANOVA", "visually lossless", "75% satisfied"]),
        ("labs", ["PLCC", "SRCC", "BT.500"]),
        ("calibrate", ["JND", "threshold"]),
        ("ambiguity", ["ambiguity interval", "k", "px/deg", "PSNR", "circular", "Mann-Whitney"]),
    ],
)
def test_terms_are_explained_and_no_key_is_shown(reports, name, terms):
    assert set(re.findall(r"<dt>([^<]*)", reports[0][name].read_text())) >= set(terms)
    assert not re.findall(r"\w_\w|white-noise|p\(lossless\)", text_of(reports[0][name]))


def test_every_axis_is_labelled(reports):
    assert len(reports[1]) > 20 and all(x and y for x, y in reports[1])


def test_one_lab_and_one_crowd_are_compared_once(reports):
    assert re.findall(r"(north web|lab crowd) \d", text_of(reports[0]["labs"])) == ["north web"]


def test_a_calibration_counts_its_searches_once(reports):
    text = text_of(reports[0]["calibrate"])
    subjects = int(re.search(r"(\d+) subjects", text)[1])
    assert re.findall(rf" {3 * subjects} \S+", text) == [f" {3 * subjects} searches,"]


@pytest.mark.parametrize("limit", [{}, {"max_jnd": 2}, {"max_delta_mos": 0.5}, {"max_level": 1}])
def test_a_run_is_told_in_names_and_sentences(limit):
    page = Page(prc.Target(**limit))
    for name, status in (("a.jpg", "kept"), ("<b>.jpg", "kept"), ("c.jpg", "skipped")):
        line = {"source": name, "status": status, "reason": f"it is <i>{status}", "reason_code": "some-code"}
        page.add(Result.from_dict(line))
    text = text_of(page.html())
    assert "2 files: it is <i>kept <b>.jpg a.jpg" in text and "1 file: it is <i>skipped c.jpg" in text
    assert not re.findall(r"\w_\w|some-code", text)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_no_page_is_endless_and_nothing_is_clipped_even_on_a_phone(reports):
    clipped = """() => {
      for (const each of document.querySelectorAll("details")) each.open = true;
      const isClipped = (each) => getComputedStyle(each).overflow === "auto" && each.scrollHeight > each.clientHeight;
      return [...document.querySelectorAll("body *")]
        .filter((each) => each.getBoundingClientRect().right > innerWidth || isClipped(each))
        .map((each) => each.tagName);
    }"""
    with studies.chromium() as browser:
        page = browser.new_page()
        for (name, path), width in itertools.product(reports[0].items(), (1280, 768, 390)):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            assert width < 1280 or page.evaluate("document.body.scrollHeight") < 6000, name
            assert page.evaluate(clipped) == [], (name, width)
