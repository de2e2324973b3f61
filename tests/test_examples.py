import io
import os
import shutil
import subprocess
import sys

import httpx
import pytest
from PIL import Image

import perceptual_rc as prc
from tests.support import paths
from tests.support.pictures import photo, saved
from tests.support.servers import free_port, running

EXAMPLES = paths.ROOT / "examples"
SCRIPTS = sorted(path for path in EXAMPLES.glob("*.py") if path.stem not in ("celery_task", "upload_endpoint"))


@pytest.mark.parametrize("example", SCRIPTS, ids=lambda path: path.stem)
def test_each_script_runs_and_reports_who_notices(example, tmp_path):
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "noticed by" in done.stdout


@pytest.fixture(scope="module")
def upload():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--app-dir", EXAMPLES, "--port", port, "upload_endpoint:app"]
    with (
        running(command, port),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
    ):
        yield lambda data, accept="*/*": client.post("/pictures", content=data, headers={"Accept": accept})


@pytest.mark.parametrize(
    ("accept", "format"),
    [
        ("image/avif,image/webp,image/*,*/*;q=0.8", "AVIF"),
        ("image/avif; q=0, image/webp", "WEBP"),
        ("image/webp;q=0.5,image/jpeg", "JPEG"),
        ("*/*", "JPEG"),
    ],
)
def test_the_endpoint_honours_accept_and_strips_metadata(upload, accept, format):
    exif = Image.Exif()
    exif[315] = "a private name"
    source = saved(photo(), "JPEG", quality=98, exif=exif)
    response = upload(source, accept)
    assert (response.headers["Content-Type"], response.headers["Vary"]) == (f"image/{format.lower()}", "Accept")
    assert Image.open(io.BytesIO(response.content)).format == format
    assert b"a private name" not in response.content
    assert prc.compare(source, response.content, viewing="laptop").target_met


def test_the_endpoint_names_what_it_refuses(upload):
    assert upload(saved(photo()), "text/html").status_code == 406
    assert upload(saved(photo()), "image/webp;q=much").status_code == 400
    response = upload(b"some text")
    assert (response.status_code, "not a picture" in response.text) == (422, True)


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_a_celery_worker_runs_the_task_twice_to_the_same_file(tmp_path):
    (tmp_path / "a.png").write_bytes(saved(photo()))
    port = free_port()
    address = f"redis://127.0.0.1:{port}"
    environment = os.environ | {
        "CELERY_BROKER_URL": address,
        "CELERY_RESULT_BACKEND": address,
        "PYTHONPATH": str(EXAMPLES),
    }
    client = (
        "import celery_task, perceptual_rc as prc\n"
        "for _ in range(2):\n"
        "    result = celery_task.shrink_on_a_worker('a.png', 'a.webp', prc.Target(max_jnd=1.2))\n"
        "    print(result.limit_jnd, len(result.data))"
    )
    there = {"cwd": tmp_path, "env": environment}
    with (
        running(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""], port, **there),
        running([sys.executable, "-m", "celery", "--app", "celery_task", "worker", "--concurrency", 1], **there),
    ):
        lines = subprocess.check_output([sys.executable, "-c", client], text=True, **there).splitlines()
    assert lines == [f"1.2 {(tmp_path / 'a.webp').stat().st_size}"] * 2
    assert prc.compare(tmp_path / "a.png", tmp_path / "a.webp").jnd <= 1.2
