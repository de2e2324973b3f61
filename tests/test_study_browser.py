import io
import shutil
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from perceptual_rc import lab
from perceptual_rc.lab.study.protocols import PROTOCOLS
from perceptual_rc.lab.study.schedule import next_trial
from perceptual_rc.lab.study.store import Store
from tests import clips, studies

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")

# Shortens the pauses, and lets a test stop the animation after a number of draws.
HURRY = """
const [later, frame, put] = [setTimeout, requestAnimationFrame, CanvasRenderingContext2D.prototype.putImageData];
Object.assign(window, { draws: 0, stopAt: Infinity });
window.setTimeout = (act, ms) => later(act, ms / 200);
window.requestAnimationFrame = (act) => frame(function tick(now) { draws >= stopAt ? frame(tick) : act(now) });
CanvasRenderingContext2D.prototype.putImageData = function (...all) { draws++; put.apply(this, all) };
"""


@pytest.fixture(scope="module")
def browser():
    with studies.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def stills(tmp_path_factory):
    return studies.make(tmp_path_factory.mktemp("stills"), list(PROTOCOLS), count=1)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    folder = tmp_path_factory.mktemp("video")
    clips.write(folder / "clip.mkv", clips.pan(3, (160, 128)))
    lab.create_study(folder / "clip.mkv", folder / "study", protocol="jnd,acr")
    return folder / "study"


class Visitor:
    """Uses only the keyboard."""

    def __init__(self, browser, link, store, ratio=1, name="Ann", script=HURRY, window=(1001, 601)):
        self.page = page = browser.new_page(
            viewport={"width": window[0], "height": window[1]}, device_scale_factor=ratio
        )
        self.store, self.errors = store, []
        page.on("pageerror", self.errors.append)
        page.add_init_script(script)
        page.goto(link)
        self.until("!document.forms.join.hidden")
        page.keyboard.insert_text(name)
        self.press("Enter")
        self.until("!document.forms.screen.hidden")
        self.press("ArrowRight", "Tab", "Enter")
        self.until("!document.forms.notice.hidden")
        (self.subject,) = store.subjects(page.url.rpartition("/")[2])

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not self.page.evaluate(condition):
            assert time.monotonic() < deadline, self.page.inner_text("body")
            time.sleep(0.005)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def until_shown(self, number):
        self.until(f"!document.forms.trial.hidden && document.forms.trial.dataset.number == {number}")

    def trial(self):
        responses = [answer.response for answer in self.store.answers(self.subject)]
        return len(responses), next_trial(self.store.design, self.subject.seed, responses)

    def answer(self, number, trial):
        keys = {answer: key for answer, key, _ in PROTOCOLS[trial.protocol].choices}
        self.press(*[keys[trial.right_answer or "3"]] if keys else ["ArrowLeft", "Tab", "End"])
        self.until("!document.getElementById('next').disabled")
        self.press("Enter")
        if trial.role == "training":
            self.until("document.getElementById('feedback').textContent")
            self.press("Enter")
        self.until(f"document.forms.trial.hidden || document.forms.trial.dataset.number > {number}")

    def screenshot_after(self, draws):
        self.page.evaluate(f"stopAt = {draws}")
        self.until(f"draws >= {draws}")
        return np.array(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"))


def places_of(stimulus, screenshot):
    """The left edges of its exact copies."""
    (height, width, _), row, screen = stimulus.shape, stimulus[0].tobytes(), screenshot.tobytes()
    starts, start = [], -1
    while (start := screen.find(row, start + 1)) >= 0:
        starts.append(divmod(start // 3, screenshot.shape[1]))
    return [
        left for top, left in starts if np.array_equal(screenshot[top : top + height, left : left + width], stimulus)
    ]


def check_pixels(visitor, trial):
    scene = visitor.store.design.scenes[trial.protocol][trial.scene]
    panels = [
        [frame for step in panel for frame in visitor.store.frames(scene.stimuli[step])] for panel in trial.panels
    ]
    if scene.frames > 1:
        screenshot = visitor.screenshot_after(1)
        assert any(places_of(frame, screenshot) for frame in panels[0])
        return
    for phase in range(len(panels[0])):
        screenshot = visitor.screenshot_after(len(panels) * (phase + 1))
        left = min(places_of(panels[0][phase], screenshot))
        for number, panel in enumerate(panels):
            assert left + number * (scene.width + 32) in places_of(panel[phase], screenshot)
        assert "#{:02x}{:02x}{:02x}".format(*screenshot[200, 2]) == PROTOCOLS[trial.protocol].background


@pytest.mark.parametrize("ratio", [1, 2])
@pytest.mark.parametrize("medium", ["stills", "video"])
def test_every_protocol_runs_to_its_end_pixel_for_pixel(browser, request, medium, ratio):
    with studies.served(study := request.getfixturevalue(medium)) as (_, link), Store(study) as store:
        visitor, begun = Visitor(browser, link, store, ratio), []
        while (now := visitor.trial())[1]:
            number, trial = now
            if is_first := trial.protocol not in begun:
                begun.append(trial.protocol)
                visitor.until("!document.forms.notice.hidden")
                assert ("epilepsy" in visitor.page.inner_text("#notice")) == (trial.protocol == "aic2-b")
                visitor.page.evaluate("[draws, stopAt] = [0, 1]")
                visitor.press("Enter")
            visitor.until_shown(number)
            if is_first:
                check_pixels(visitor, trial)
                visitor.page.evaluate("stopAt = Infinity")
            visitor.answer(number, trial)
        visitor.until("document.body.innerText.includes('Thank you')")
        visitor.page.close()
        answers = store.answers(visitor.subject)
    assert begun == list(store.design.scenes)
    assert not visitor.errors
    assert all(each.response == (each.trial.right_answer or "3") or each.response == [49, 100] for each in answers)
    assert answers[0].conditions["ppd"] == pytest.approx(ratio * 325 / 8.56 * 60 * np.pi / 180, rel=1e-3)


@pytest.mark.parametrize("ratio", [1.25, 1.5, 3])
def test_other_pixel_ratios_are_exact_too(browser, stills, ratio):
    with studies.served(stills) as (_, link), Store(stills) as store:
        visitor = Visitor(browser, link, store, ratio)
        visitor.press("Enter")
        visitor.until_shown(0)
        check_pixels(visitor, visitor.trial()[1])
        visitor.page.close()


def test_a_reload_and_a_stopped_server_lose_nothing(browser, stills):
    with Store(stills) as store:
        with studies.served(stills) as (server, link):
            visitor = Visitor(browser, link, store, name="<b>=1+1</b>")
            visitor.press("Enter")
            visitor.until_shown(0)
            visitor.answer(*visitor.trial())
            visitor.page.reload()
            visitor.until("!document.forms.notice.hidden")
            visitor.press("Enter")
            visitor.until_shown(1)
            server.kill()
        visitor.press("Home", "Tab", "End")
        visitor.until("!document.getElementById('next').disabled")
        visitor.press("Enter")
        visitor.until("document.body.innerText.includes('be reached')")
        with studies.served(stills, "--port", urlsplit(link).port) as (_, same_link):
            visitor.press("Enter")
            visitor.until_shown(2)
            visitor.page.close()
        assert [answer.response for answer in store.answers(visitor.subject)] == [[49, 100], [0, 100]]
    assert (same_link, visitor.subject.name) == (link, "<b>=1+1</b>")


def test_no_answer_is_taken_early_and_a_small_window_is_refused(browser, tmp_path):
    with studies.served(study := studies.make(tmp_path, "aic2-b", 1)) as (_, link), Store(study) as store:
        visitor = Visitor(browser, link, store, script="")
        visitor.press("Enter")
        visitor.until_shown(0)
        visitor.press("ArrowLeft", "Enter")
        visitor.answer(*visitor.trial())
        visitor.page.close()
        cramped = Visitor(browser, link, store, window=(400, 600))
        cramped.page.keyboard.down("Enter")
        cramped.until("document.body.innerText.includes('too small')")
        cramped.page.keyboard.down("Enter")  # again, so it is held
        assert cramped.page.is_visible("#notice")
        cramped.page.close()
        (answer,) = store.answers(visitor.subject)
    assert answer.conditions["seconds"] >= 3.99
    assert 0 < answer.conditions["flicker_hz"] < 8 * 1.15
