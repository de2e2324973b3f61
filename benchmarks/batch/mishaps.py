"""Kills at random moments, a killed Dask worker and a full disk. The last mounts a tmpfs, so it needs root."""

import json
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

from benchmarks.batch.runs import ENCODE, crops, encode, in_scratch_folder
from tests.support.clusters import cluster
from tests.support.folders import contents

KILLS = 50


def visible(folder: Path) -> dict[str, bytes]:
    return {name: data for name, data in contents(folder).items() if ".perceptual-rc" not in name}


def broken(folder: Path, *right: dict[str, bytes]) -> int:
    return sum(all(data != files.get(name) for files in right) for name, data in visible(folder).items())


def finish(flags: list, output: Path, whole: dict[str, bytes]) -> str:
    done = {name for name, data in visible(output).items() if whole.get(name) == data}
    redone = [line for line in encode(*flags) if not line["resumed"] and line["probes"]]
    needless = sum(str(Path(line["output"]).relative_to(output)) in done for line in redone)
    return f"the rerun redid {needless} of {len(done)} finished files; the tree is whole: {contents(output) == whole}"


def killed_often(flags: list, output: Path, originals: dict[str, bytes], whole: dict[str, bytes]) -> str:
    rng, faults, live = random.Random(0), 0, 0
    for _ in range(KILLS):
        with subprocess.Popen([*ENCODE, *flags], stdout=subprocess.PIPE, start_new_session=True) as process:
            if rng.random() < 0.9:  # most kills come amid the work, and the rest as it starts
                process.stdout.readline()
            time.sleep(rng.uniform(0, 0.25))
            live += process.poll() is None
            subprocess.run(["pkill", "-KILL", "-s", str(process.pid)])
        faults += broken(output, whole, originals)
    return f"{live} kills: {faults} broken files; {finish(flags, output, whole)}"


def main(data: Path, scratch: Path) -> None:
    source = crops(data, scratch / "in", 500, 256)
    shutil.copyfile(data / "clips/park_joy_480x270.y4m", source / "0/clip.y4m")  # a read-only copy would be skipped
    originals = contents(source)
    encode(source, "-o", scratch / "whole")
    whole = contents(scratch / "whole")
    print(killed_often([source, "-o", scratch / "out"], scratch / "out", {}, whole), flush=True)
    shutil.copytree(source, copy := scratch / "in-place")
    print("In place,", killed_often([copy, "--in-place"], copy, originals, whole), flush=True)

    with cluster(scratch, 2) as (address, workers):
        command = [*ENCODE, source / "1", "-o", scratch / "far", "--scheduler", address, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            lines = [process.stdout.readline() for _ in range(20)]
            os.kill(workers[0].pid, signal.SIGKILL)
            statuses = {json.loads(line)["status"] for line in [*lines, *process.stdout]}
    print(
        f"A killed Dask worker: {statuses}; the same tree: {contents(scratch / 'far') == contents(scratch / 'whole/1')}"
    )

    (small := scratch / "small").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", small], check=True)
    try:
        full = subprocess.run([*ENCODE, source / "1", "-o", small], capture_output=True, text=True)
        print(f"A full disk: exit {full.returncode}, {full.stderr.splitlines()[-1]!r}")
        part = contents(scratch / "whole/1")
        subprocess.run(["mount", "-o", "remount,size=50m", small], check=True)
        print(f"  {broken(small, part)} broken files;", finish([source / "1", "-o", small], small, part))
    finally:
        subprocess.run(["umount", small], check=True)
    print("The sources are unchanged:", contents(source) == originals)


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
