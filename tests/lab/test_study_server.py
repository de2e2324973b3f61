import contextlib
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx
import pytest

from perceptual_rc import lab
from perceptual_rc.lab.study.schedule import next_trial
from perceptual_rc.lab.study.store import Store
from tests.support import studies

SCREEN = {"card_px": 310, "distance_cm": 60, "pixel_ratio": 1, "width_px": 1920}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return studies.make(tmp_path_factory.mktemp("served"), "aic2-a", 2)


@pytest.fixture(scope="module")
def link(study):
    with studies.served(study, "--crowd", "home") as (_, link):
        yield link


@pytest.fixture
def client():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


def joined(client, link, name=""):
    own = f"{link.rpartition('/')[0]}/{client.post(f'{link}/join', json={'name': name}).json()['token']}"
    client.post(f"{own}/screen", json=SCREEN).raise_for_status()
    return own


def test_only_a_link_admits(client, link):
    assert urlsplit(link).hostname == "127.0.0.1"
    assert len(link.rpartition("/")[2]) == 32
    assert client.get(link).headers["referrer-policy"] == "no-referrer"
    wrong = link[:-1] + "x"
    replies = [client.get(wrong + path) for path in ("", "/state", "/pixels/0")]
    replies += [client.post(f"{each}/join", json={}) for each in (wrong, joined(client, link))]
    replies += [client.get(f"{link.rpartition('/')[0]}/static/study.sqlite"), client.get(f"{link}/pixels/0")]
    assert {reply.status_code for reply in replies} == {404}


def test_all_but_the_pixels_is_the_same_whatever_the_answer(client, link, study):
    own, received, sides = joined(client, link), set(), set()
    while (state := client.get(f"{own}/state").json())["stage"] == "trial":
        number, pixels = state.pop("number"), client.get(f"{own}/pixels/{len(sides)}")
        assert client.get(f"{own}/pixels/{number + 1}").status_code == 400
        reply = client.post(f"{own}/answers/{number}", json={"response": "left"}).json()
        assert bool(reply) == state.pop("is_training")
        received.add(repr((state, len(pixels.content), [pair for pair in pixels.headers.items() if pair[0] != "date"])))
        sides.add(number)
    with Store(study) as store:
        answers = store.answers(*store.subjects(own.rpartition("/")[2]))
    assert {answer.trial.side for answer in answers} == {"left", "right"}
    assert {answer.trial.role for answer in answers} >= {"training", "test", "control"}
    assert len(received) == 1


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("answers/0", b'{"response": "up"}', 400),
        ("answers/0", b'{"response": ["left"]}', 400),
        ("answers/0", b'{"response": "left", "seconds": NaN}', 400),
        ("answers/1", b'{"response": "left"}', 400),
        ("answers/0", b"[", 400),
        ("answers/0", b" " * 5000, 413),
        ("screen", b'{"card_px": 1, "distance_cm": 1, "pixel_ratio": 1, "width_px": 1}', 400),
    ],
    ids=range(7),
)
def test_a_bad_request_changes_nothing(client, link, path, body, status):
    own = joined(client, link)
    before = client.get(f"{own}/state").json()
    assert client.post(f"{own}/{path}", content=body).status_code == status
    assert client.get(f"{own}/state").json() == before


def test_the_first_answer_stands_and_a_name_stays_text(client, link, study, run, tmp_path):
    own = joined(client, link, "=HYPERLINK(1)<script>\x1b")
    with Store(study) as store:
        (subject,) = store.subjects(own.rpartition("/")[2])
        responses = []
        while trial := next_trial(store.design, subject.seed, responses):
            for response in sorted(["left", "right"], key=trial.side.__eq__):
                client.post(f"{own}/answers/{len(responses)}", json={"response": response}).raise_for_status()
            responses.append(store.answers(subject)[-1].response)
            assert responses[-1] != trial.side
    assert (
        run("study", "export", study, "-o", "all.csv")[0]
        == run("study", "analyze", study, "--report", "r.html")[0]
        == 0
    )
    assert ",'=HYPERLINK(1)<script>\\x1b,home,crowd," in (tmp_path / "all.csv").read_text()
    assert "=HYPERLINK(1)&lt;script&gt;" in (tmp_path / "r.html").read_text()
    assert lab.analyze("all.csv")["protocols"] == lab.analyze(study)["protocols"]


def test_a_port_in_use_is_named(run, link, study):
    status, _, (error,) = run("study", "serve", study, "--port", urlsplit(link).port)
    assert (status, "can't listen" in error) == (1, True)


def test_fifty_simulated_subjects_lose_no_acknowledged_answer_to_a_kill(client, tmp_path):
    study, acknowledged, midway = studies.make(tmp_path, "acr", 2), [], threading.Event()

    def sit(own):
        rng = random.Random(own)
        with contextlib.suppress(httpx.TransportError):
            while (state := client.get(f"{own}/state").json())["stage"] == "trial":
                response = str(rng.randint(1, 5))
                client.post(f"{own}/answers/{state['number']}", json={"response": response}).raise_for_status()
                acknowledged.append((own.rpartition("/")[2], state["number"], response))
                if len(acknowledged) > 400:
                    midway.set()

    def stored():
        with Store(study) as store:
            answers = {token: store.answers(*store.subjects(token)) for token in {own[-32:] for own in links}}
        return {(token, number, each.response) for token in answers for number, each in enumerate(answers[token])}

    with ThreadPoolExecutor(50) as pool:
        with studies.served(study) as (server, link):
            links = [joined(client, link, f"simulated {number}") for number in range(50)]
            sittings = pool.map(sit, links)
            assert midway.wait(120)
            server.kill()
            list(sittings)
        assert set(acknowledged) <= (before := stored())
        with studies.served(study, "--port", urlsplit(link).port):
            list(pool.map(sit, links))
            assert {client.get(f"{own}/state").json()["stage"] for own in links} == {"done"}
    assert before < stored() >= set(acknowledged)


def test_a_name_and_a_lab_are_the_same_however_they_are_typed(client, study):
    with studies.served(study, "--lab", "Zu\u0308rich") as (_, link):
        own = joined(client, link, "Zoe\u0308")
    with Store(study) as store:
        assert store.invite("Z\u00dcRICH", "lab") == link.rpartition("/")[2]
        (subject,) = store.subjects(own.rpartition("/")[2])
    assert (subject.name, subject.lab) == ("Zo\u00eb", "Z\u00fcrich")


def test_the_count_of_trials_follows_the_subject_and_its_bound_holds(client, tmp_path):
    with studies.served(studies.make(tmp_path, "jnd", 2)) as (_, link):
        own, states = joined(client, link), []
        while (state := client.get(f"{own}/state").json())["stage"] == "trial":
            client.post(f"{own}/answers/{state['number']}", json={"response": "different"}).raise_for_status()
            states.append(state)
    assert all(state["number"] < state["expected"] <= state["most"] == states[0]["most"] for state in states)
    assert len(states) <= states[0]["most"] <= len(states) + 4
    assert states[len(states) // 3]["expected"] == pytest.approx(len(states), rel=0.15)
