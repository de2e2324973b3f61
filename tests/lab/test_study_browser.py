import io
import shutil
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from perceptual_rc import lab
from perceptual_rc.lab.study.protocols import PROTOCOLS
from perceptual_rc.lab.study.schedule import next_trial
from perceptual_rc.lab.study.store import Answer, Store
from tests.support import clips, studies

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")

# Shortens the pauses, and lets a test stop the animation after a number of draws.
HURRY = """
const [later, frame, put] = [setTimeout, requestAnimationFrame, CanvasRenderingContext2D.prototype.putImageData];
Object.assign(window, { draws: 0, stopAt: Infinity });
window.setTimeout = (act, ms) => later(act, ms / 200);
window.requestAnimationFrame = (act) => frame(function tick(now) { draws >= stopAt ? frame(tick) : act(now) });
CanvasRenderingContext2D.prototype.putImageData = function (...all) { draws++; put.apply(this, all) };
"""
UNTIL = """async () => {
  for (const end = Date.now() + 30000; Date.now() < end; await new Promise((go) => setTimeout(go, 2))) {
    if (%s) return true;
  }
}"""
POINT = """([selector, share]) => {
  const element = document.querySelector(selector);
  if (element.closest(".sheet")) element.scrollIntoView({ block: "center" });
  const { left, top, right, bottom, width } = element.getBoundingClientRect();
  return [left + share * width, (top + bottom) / 2, left >= 0 && right <= innerWidth && bottom <= innerHeight];
}"""
UPRIGHT_PHONE = {"ratio": 3, "window": (390, 664), "screen": (390, 844)}


@pytest.fixture(scope="module")
def browser():
    with studies.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def stills(tmp_path_factory):
    return studies.make(tmp_path_factory.mktemp("stills"), list(PROTOCOLS), count=1)


@pytest.fixture(scope="module")
def full_size(tmp_path_factory):
    """Its source is larger than what is shown. Its first part is not its largest."""
    folder = tmp_path_factory.mktemp("full-size")
    sources = studies.sources(folder / "sources", 1, 800, 660)
    return lab.create_study(sources, folder / "study", protocol="acr,jnd,aic2-a")


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    folder = tmp_path_factory.mktemp("video")
    clips.write(folder / "clip.mkv", clips.pan(3, (160, 128)))
    lab.create_study(folder / "clip.mkv", folder / "study", protocol="jnd,acr")
    return folder / "study"


class Visitor:
    """Uses only the keyboard."""

    device = ()

    def __init__(self, browser, link, store, ratio=1, script=HURRY, window=(1001, 601), screen=None):
        self.link, self.store, self.errors = link, store, []
        self.context = browser.new_context(
            viewport=size(window), screen=size(screen or window), device_scale_factor=ratio, **dict(self.device)
        )
        self.context.add_init_script(script)
        self.open()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.close()
        assert not self.errors

    def open(self):
        for page in self.context.pages:
            page.close()
        self.page = self.context.new_page()
        self.page.on("pageerror", self.errors.append)
        self.page.goto(self.link)

    def join(self, name="Ann"):
        self.until("!document.forms.join.hidden")
        self.page.keyboard.insert_text(name)
        self.submit("#join button")
        self.until("!document.forms.screen.hidden")
        self.measure()
        self.until("!document.forms.notice.hidden")
        (self.subject,) = self.store.subjects(self.page.url.rpartition("/")[2])
        return self

    def begin(self, number=0):
        self.until("!document.forms.notice.hidden")
        self.submit("#notice button")
        self.until_shown(number)

    def measure(self):
        self.press("ArrowRight", "Tab", "Enter")

    def submit(self, button):
        self.press("Enter")

    def choose(self, answer, key):
        self.press(key)

    def slide(self):
        self.press("Home", "Tab", "End")

    def replay(self):
        self.press("r")

    def until(self, condition):
        assert self.page.evaluate(UNTIL % condition), self.text()

    def text(self):
        return self.page.inner_text("body")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def until_shown(self, number):
        self.until(f"!document.forms.trial.hidden && document.forms.trial.dataset.number == {number}")

    def trial(self):
        responses = [answer.response for answer in self.store.answers(self.subject)]
        return len(responses), next_trial(self.store.design, self.subject.seed, responses)

    def answer(self, number, trial):
        if keys := {answer: key for answer, key, _ in PROTOCOLS[trial.protocol].choices}:
            self.choose(response_to(trial), keys[response_to(trial)])
        else:
            self.slide()
        self.until("!document.getElementById('next').disabled")
        self.submit("#next")
        if trial.role == "training":
            self.until("document.getElementById('feedback').textContent")
            self.submit("#next")
        self.until(f"document.forms.trial.hidden || document.forms.trial.dataset.number > {number}")

    def screenshot_after(self, draws):
        self.page.evaluate(f"stopAt = {draws}")
        self.until(f"draws >= {draws}")
        return np.array(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"))


class MouseVisitor(Visitor):
    """Presses no key, but to type a name."""

    def point(self, selector, share=0.5):
        """That share along the element's width. It must be within the window."""
        x, y, is_inside = self.page.evaluate(POINT, [selector, share])
        assert is_inside, selector
        return x, y

    def submit(self, button):
        self.page.mouse.click(*self.point(button))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def measure(self):
        self.drag(self.point("[name=card]", 0.3), self.point("[name=card]", 0.4))
        self.submit("#screen button")

    def choose(self, answer, key):
        self.submit(f".choice:has([value='{answer}'])")

    def slide(self):
        for slider, end in ((".slider:first-child input", 0.01), (".slider:last-child input", 0.99)):
            self.drag(self.point(slider), self.point(slider, end))

    def replay(self):
        self.submit("#replay")


class TouchVisitor(MouseVisitor):
    device = (("has_touch", True), ("is_mobile", True))

    def open(self):
        super().open()
        self.protocol = self.context.new_cdp_session(self.page)

    def submit(self, button):
        self.page.touchscreen.tap(*self.point(button))

    def drag(self, start, end):
        for kind, points in (("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])):
            touches = [{"x": x, "y": y} for x, y in points]
            self.protocol.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})


def size(sides):
    return {"width": sides[0], "height": sides[1]}


def response_to(trial):
    """Seeing little keeps a search short."""
    if trial.protocol == "jnd":
        return "different" if trial.stimulus - trial.other > 8 else "same"
    return [0, 100] if trial.protocol == "dscqs" else trial.right_answer or "3"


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


@pytest.mark.parametrize(
    ("kind", "options"),
    [(Visitor, {}), (MouseVisitor, {"ratio": 2}), (TouchVisitor, UPRIGHT_PHONE)],
    ids=["keyboard", "mouse", "touch"],
)
@pytest.mark.parametrize("medium", ["stills", "video"])
def test_every_protocol_runs_to_its_end_pixel_for_pixel(browser, request, medium, kind, options):
    study, begun = request.getfixturevalue(medium), []
    with studies.served(study) as (_, link), Store(study) as store, kind(browser, link, store, **options) as visitor:
        visitor.join()
        while (now := visitor.trial())[1]:
            number, trial = now
            if trial.protocol not in begun:
                begun.append(trial.protocol)
                visitor.until("!document.forms.notice.hidden")
                assert ("epilepsy" in visitor.text()) == (trial.protocol == "aic2-b")
                visitor.page.evaluate("[draws, stopAt] = [0, 1]")
                visitor.begin(number)
                check_pixels(visitor, trial)
                visitor.page.evaluate("stopAt = Infinity")
            visitor.until_shown(number)
            if medium == "video" and number == 1:
                visitor.until("!document.getElementById('replay').disabled")
                visitor.replay()
            visitor.answer(number, trial)
        visitor.until("document.body.innerText.includes('Thank you')")
        answers = store.answers(visitor.subject)
    assert begun == list(store.design.scenes)
    assert [each.response for each in answers] == [response_to(each.trial) for each in answers]
    assert answers[1].conditions.get("plays") == (2 if medium == "video" else None)


@pytest.mark.parametrize("ratio", [1.25, 1.5, 2.625, 2.8125])
def test_other_pixel_ratios_are_exact_too(browser, stills, ratio):
    with studies.served(stills) as (_, link), Store(stills) as store, Visitor(browser, link, store, ratio) as visitor:
        visitor.join().begin()
        check_pixels(visitor, visitor.trial()[1])
    assert visitor.subject.screen["ppd"] == pytest.approx(ratio * 325 / 8.56 * 60 * np.pi / 180, rel=1e-3)


def test_a_reload_and_a_stopped_server_lose_nothing(browser, stills):
    with Store(stills) as store, studies.served(stills) as (server, link), Visitor(browser, link, store) as visitor:
        visitor.join("<b>=1+1</b>").begin()
        visitor.answer(*visitor.trial())
        visitor.page.reload()
        visitor.begin(1)
        server.kill()
        server.wait()
        visitor.press("ArrowLeft", "Tab", "End")
        visitor.until("!document.getElementById('next').disabled")
        visitor.press("Enter")
        visitor.until("document.body.innerText.includes('be reached')")
        with studies.served(stills, "--port", urlsplit(link).port) as (_, same_link):
            visitor.begin(2)
        assert [answer.response for answer in store.answers(visitor.subject)] == [[0, 100], [49, 100]]
    assert (same_link, visitor.subject.name) == (link, "<b>=1+1</b>")


def test_the_link_that_was_sent_lets_a_subject_go_on_and_another_join(browser, stills):
    with studies.served(stills) as (_, link), Store(stills) as store, Visitor(browser, link, store) as visitor:
        before, first = len(store.subjects()), visitor.join("<b>Ann</b>").subject
        visitor.begin()
        visitor.answer(*visitor.trial())
        visitor.open()
        visitor.page.get_by_role("button", name="someone else").click(timeout=10_000)
        assert visitor.join("Bo").subject.id != first.id
        visitor.open()
        visitor.page.get_by_role("button", name="Go on as <b>Ann</b>").click()
        visitor.begin(1)
        assert store.subjects(visitor.page.url.rpartition("/")[2]) == [first]
        assert len(store.subjects()) == before + 2


def test_no_answer_is_taken_early_and_a_held_key_passes_no_warning(browser, tmp_path):
    study = studies.make(tmp_path, "aic2-b", 1)
    with studies.served(study) as (_, link), Store(study) as store, Visitor(browser, link, store, script="") as visitor:
        visitor.join().page.evaluate("document.activeElement.blur()")
        visitor.page.keyboard.down("Enter")
        visitor.page.focus("#notice button")
        visitor.page.keyboard.down("Enter")  # again, so it is held
        assert "epilepsy" in visitor.text()
        visitor.page.keyboard.up("Enter")
        visitor.begin()
        visitor.press("ArrowLeft", "Enter")
        visitor.answer(*visitor.trial())
        (answer,) = store.answers(visitor.subject)
    assert answer.conditions["seconds"] >= 3.99
    assert 0 < answer.conditions["flicker_hz"] < 8 * 1.15


@pytest.mark.parametrize(
    "options",
    [{"window": (1366, 607), "screen": (1366, 768)}, {"ratio": 1.5, "window": (1280, 560), "screen": (1280, 720)}],
    ids=["1366x768", "1080p at 150%"],
)
def test_a_default_study_fits_a_laptop_under_the_browsers_bars(browser, full_size, options):
    study = full_size["output"]
    with studies.served(study) as (_, link), Store(study) as store, Visitor(browser, link, store, **options) as visitor:
        visitor.join()
        for protocol in store.design.scenes:
            while (now := visitor.trial())[1].protocol != protocol:
                store.add_answer(visitor.subject, now[0], Answer(now[1], response_to(now[1]), {"ppd": 40}))
            visitor.page.reload()
            visitor.begin(now[0])
            check_pixels(visitor, now[1])


def test_the_first_page_says_what_window_is_needed_and_offers_full_screen(browser, full_size):
    study, (width, height) = full_size["output"], full_size["window_px"]
    with studies.served(study) as (_, link), Store(study) as store:
        with MouseVisitor(browser, link, store, window=(width, height - 1), screen=(1366, 768)) as visitor:
            visitor.until(f"document.body.innerText.includes('{width} × {height}')")
            visitor.submit("#room button")
            visitor.until("document.fullscreenElement")
        with Visitor(browser, link, store, window=(1024, 600)) as visitor:
            visitor.until("document.body.innerText.includes('screen is too small')")
            visitor.page.set_viewport_size(size((width, height)))
            visitor.join().begin()
        with TouchVisitor(browser, link, store, **UPRIGHT_PHONE) as visitor:
            visitor.until("document.body.innerText.includes('Turn your device')")
            visitor.page.set_viewport_size(size((844, 340)))
            visitor.join().begin()
            visitor.answer(*visitor.trial())
            assert len(store.answers(visitor.subject)) == 1


def test_the_card_fits_an_upright_phone(browser, stills):
    with studies.served(stills) as (_, link), Store(stills) as store:
        with TouchVisitor(browser, link, store, **UPRIGHT_PHONE) as visitor:
            visitor.until("!document.forms.join.hidden")
            visitor.submit("#join button")
            visitor.until("!document.forms.screen.hidden")
            visitor.drag(visitor.point("[name=card]"), visitor.point("[name=card]", 0.99))
            box = visitor.page.locator("#card").bounding_box()
            assert 330 < box["width"] <= 390 - box["x"]  # on such a phone, a card's short side is 325
            visitor.submit("#screen button")
            visitor.until("!document.forms.notice.hidden")
        assert store.subjects()[-1].screen["card_px"] == pytest.approx(3 * box["width"] * 85.6 / 53.98, rel=0.01)
