"""Runs that are cut short."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

import perceptual_rc as prc
from perceptual_rc.batch.journal import Journal
from tests.support import clips
from tests.support.folders import by_name, contents, fill


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_whole_files_and_the_next_does_only_the_rest(tmp_path, stop):
    source, output = fill(tmp_path / "in", 16), tmp_path / "out"
    command = [sys.executable, "-m", "perceptual_rc", "encode", source, "-o", output, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    with subprocess.Popen(command, process_group=0, **pipes) as process:
        signal.signal(signal.SIGINT, inherited)
        first = json.loads(process.stdout.readline())
        os.killpg(process.pid, stop)
        errors = process.communicate(timeout=30)[1]
    left = visible(output)
    if stop != signal.SIGKILL:
        assert (process.returncode, errors.strip(), contents(output)) == (130, b"", left)
    results = by_name(prc.encode_many(source, output))
    assert results[Path(first["source"]).name].resumed
    assert all(results[name.replace("webp", "png")].resumed for name in left)
    assert (len(contents(output)), left.items() <= contents(output).items()) == (16, True)


@pytest.mark.parametrize("in_place", [False, True])
def test_a_kill_between_any_two_steps_of_delivery_loses_nothing(tmp_path, monkeypatch, in_place):
    class Killed(BaseException):
        pass

    def fatal(call):
        def step(*arguments, **keywords):
            if next(steps) >= last_step:
                raise Killed
            return call(*arguments, **keywords)

        return step

    def encode():
        with ThreadPoolExecutor(1) as pool:
            return list(prc.encode_many(source, None if in_place else output, in_place=in_place, executor=pool))

    for last_step in count():
        source, steps = fill(tmp_path / str(last_step), 1), count()
        output, original = source if in_place else tmp_path / f"out{last_step}", contents(source)
        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            for owner, name in ((Journal, "write"), (Journal, "_forget"), (os, "replace"), (os, "unlink")):
                patch.setattr(owner, name, fatal(getattr(owner, name)))
            encode()
            break
        left = visible(output)
        assert visible(source).items() >= original.items() or "000.webp" in left
        (result,) = encode()
        assert list(contents(output)) == ["000.webp"]
        assert prc.compare(original["000.png"], result.data).target_met
        assert "000.webp" not in left or result.probes == 0 or result.resumed
    assert last_step >= 4


def test_a_full_disk_fails_files_with_the_cause_and_the_next_run_finishes(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    source, output = fill(tmp_path / "in", 2), tmp_path / "out"
    clips.write(source / "clip.mkv", clips.pan(4))
    with ThreadPoolExecutor(2) as pool, monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        results = list(prc.encode_many(source, output, executor=pool))
    assert [(result.status, "No space left" in result.reason) for result in results] == [("failed", True)] * 3
    assert visible(output) == {}
    assert [result.status for result in prc.encode_many(source, output)] == ["encoded"] * 3
    assert sorted(contents(output)) == ["000.webp", "001.webp", "clip.mp4"]
