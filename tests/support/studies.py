"""Studies, their servers, and a browser to take them in."""

import contextlib
import os
import shutil
import subprocess
import sys

import numpy as np

from perceptual_rc import lab
from tests.support import servers
from tests.support.pictures import noisy, photo, saved

CHROMIUM_FLAGS = [
    *("--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--disable-quic", *["--no-sandbox"] * (os.geteuid() == 0)),
]


def sources(folder, count=3, width=208, height=176):
    folder.mkdir(exist_ok=True)
    for number in range(count):
        pixels = photo(width * 2, height * 2)[30 * number :, 25 * number :][:height, :width]
        (folder / f"{number}.png").write_bytes(saved(noisy(np.roll(pixels, number, axis=2), 1 + number, number)))
    return folder


def make(folder, protocol, count=3, **options):
    lab.create_study(sources(folder / "sources", count), folder / "study", protocol=protocol, **options)
    return folder / "study"


@contextlib.contextmanager
def served(study, *flags):
    """The server, and the first link that it prints."""
    command = [sys.executable, "-m", "perceptual_rc", "study", "serve", study, "--port", "0", *flags]
    with servers.running(command, stdout=subprocess.PIPE, text=True) as server:
        yield server, server.stdout.readline().split()[-1]


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
