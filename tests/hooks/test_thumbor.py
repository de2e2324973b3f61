import importlib.util
import io
import subprocess
import sys

import httpx
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.base.encoder_tag import MARK
from tests.support.pictures import drawing, photo, saved
from tests.support.servers import free_port, running

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("thumbor"), reason="Thumbor is not installed")


def thumbor_command(folder, port, options):
    (folder / "thumbor.conf").write_text(
        f"""ENGINE = "perceptual_rc.hooks.thumbor"
PERCEPTUAL_RC = {options!r}
LOADER = "thumbor.loaders.file_loader"
FILE_LOADER_ROOT_PATH = {str(folder)!r}
STORAGE = "thumbor.storages.no_storage"
AUTO_WEBP = True
PRESERVE_EXIF_COPYRIGHT_INFO = True
"""
    )
    return [sys.executable, "-m", "thumbor.server", "--ip=127.0.0.1", f"--port={port}", f"--conf={folder}/thumbor.conf"]


@pytest.fixture(scope="module")
def get(tmp_path_factory):
    folder, port, exif = tmp_path_factory.mktemp("thumbor"), free_port(), Image.Exif()
    exif.update({271: "a maker", 33432: "a copyright"})
    (folder / "a.jpg").write_bytes(saved(photo(512, 512), "JPEG", quality=97, exif=exif))
    with (
        running(thumbor_command(folder, port, {"max_jnd": 0.8}), port),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
    ):
        yield lambda path, **headers: client.get(f"/unsafe/{path}/a.jpg", headers=headers).raise_for_status()


@pytest.mark.parametrize(
    ("path", "accept", "format"),
    [("300x200", "*/*", "jpeg"), ("300x200", "image/webp", "webp"), ("300x200/filters:format(avif)", "*/*", "avif")],
)
def test_a_server_gives_a_resized_picture_within_the_limit(get, path, accept, format):
    response = get(path, accept=accept)
    seen = prc.compare(get("300x200/filters:format(png)").content, response.content)
    assert (response.headers["Content-Type"], seen.width, seen.height) == (f"image/{format}", 300, 200)
    assert seen.jnd <= 0.8
    assert seen.jnd > 0.55 or seen.worst_patch_jnd > 1, "neither the window nor a patch is near its limit"


@pytest.mark.parametrize("extension", [".png", ".gif"])
def test_png_and_gif_are_ours_only_when_named(extension):
    from thumbor.config import Config
    from thumbor.context import Context

    def served(source, **options):
        engine = prc.hooks.thumbor.Engine(Context(config=Config(PERCEPTUAL_RC=options)))
        engine.load(source, extension)
        return engine.read(extension)

    source = saved(drawing(), extension[1:])
    ours = served(source, formats="png,gif")
    assert (MARK in ours, MARK in served(source), prc.compare(source, ours).target_met) == (True, False, True)


def test_metadata_follows_thumbors_settings(get):
    assert dict(Image.open(io.BytesIO(get("300x200").content)).getexif()) == {33432: "a copyright"}


def test_a_url_that_names_a_quality_or_a_size_gets_it(get):
    assert len(get("300x200/filters:max_bytes(5000)").content) <= 5000 < len(get("300x200").content)
    low = Image.open(io.BytesIO(get("300x200/filters:quality(10)").content))
    assert low.quantization == Image.open(io.BytesIO(saved(photo(), "JPEG", quality=10))).quantization


def test_a_bad_option_stops_the_server_as_it_starts(tmp_path):
    done = subprocess.run(thumbor_command(tmp_path, free_port(), '{"max_jdn": 1}'), capture_output=True, timeout=60)
    assert done.returncode
    assert b"there is no option 'max_jdn'" in done.stderr
