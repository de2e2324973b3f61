"""Play a ladder to its end in Chromium with hls.js and dash.js, on loopback, changing rung all the time.

    npm install --prefix PLAYERS hls.js dashjs
    python -m benchmarks.ladder.playback LADDER PLAYERS

The video needs about twice as many segments as rungs. The exit status is 1 if a player stalls, skips, misses a rung or
does not reach the end, or if a segment exceeds its declared peak.
"""

import argparse
import itertools
import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from tests.support import servers
from tests.support.studies import chromium

# Each one's npm package, script and manifest.
_PLAYERS = {
    "hls.js": ("hls.js", "dist/hls.min.js", "master.m3u8"),
    "dash.js": ("dashjs", "dist/modern/umd/dash.all.min.js", "manifest.mpd"),
}


def play(browser, url: str, player: str, players: Path) -> dict:
    name, script, manifest = _PLAYERS[player]
    installed = players / "node_modules" / name
    page = browser.new_page()
    page.goto(f"{url}/segments/")  # any page of the same origin
    page.add_script_tag(path=installed / script)
    page.add_script_tag(path=Path(__file__).with_suffix(".js"))
    seen = page.evaluate("([player, url]) => playToEnd(player, url)", [player, f"{url}/{manifest}"])
    page.close()
    return seen | {"version": json.loads((installed / "package.json").read_text())["version"]}


def highest_shares_of_peak(folder: Path) -> dict[str, float]:
    """For each manifest, the highest ratio of a segment's bitrate, by the size of its file, to what is declared."""
    shares = {}
    if (master := folder / "master.m3u8").exists():
        text = master.read_text()
        audio = max((_hls_peak(folder / url) for url in re.findall(r'TYPE=AUDIO.*URI="(.*)"', text)), default=0)
        variants = re.findall(r"[:,]BANDWIDTH=(\d+).*\n(.*)", text)
        shares[master.name] = max((_hls_peak(folder / url) + audio) / int(peak) for peak, url in variants)
    if (mpd := folder / "manifest.mpd").exists():
        representations = ElementTree.parse(mpd).findall(".//{*}SegmentTemplate/..")
        shares[mpd.name] = max(_dash_peak(folder, each) / int(each.get("bandwidth")) for each in representations)
    return shares


def _hls_peak(playlist: Path) -> float:
    segments = re.findall(r"#EXTINF:(.*),\n(.*)", playlist.read_text())
    return max(8 * playlist.with_name(name).stat().st_size / float(seconds) for seconds, name in segments)


def _dash_peak(folder: Path, representation: ElementTree.Element) -> float:
    template = representation.find("{*}SegmentTemplate")
    lengths = [int(run.get("d")) for run in template.findall(".//{*}S") for _ in range(int(run.get("r", 0)) + 1)]
    files = (folder / template.get("media").replace("$Number$", str(place + 1)) for place in range(len(lengths)))
    timescale = int(template.get("timescale"))
    return max(8 * file.stat().st_size * timescale / ticks for file, ticks in zip(files, lengths, strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ladder", type=Path)
    parser.add_argument("players", type=Path)
    arguments, port = parser.parse_args(), servers.free_port()
    shares = highest_shares_of_peak(arguments.ladder)
    if not shares:
        parser.error(f"{arguments.ladder} has no manifest")
    print("| Player | Played to | Rungs played | Switches | Stalls | Skips | Errors | Highest segment, of its peak |")
    print("|---" * 8 + "|")
    has_failed = False
    serve = [sys.executable, "-m", "http.server", port, "--bind", "127.0.0.1", "--directory", arguments.ladder]
    with servers.running(serve, port, stderr=subprocess.DEVNULL), chromium() as browser:
        for player, (_, _, manifest) in _PLAYERS.items():
            if manifest not in shares:
                continue
            seen = play(browser, f"http://127.0.0.1:{port}", player, arguments.players)
            played, switches = len(set(seen["played"])), sum(a != b for a, b in itertools.pairwise(seen["played"]))
            end = f"{'the end, ' * seen['hasEnded']}{seen['seconds']:.2f} s"
            cells = [f"{player} {seen['version']}", end, f"{played} of {seen['rungs']}", switches]
            cells += [
                len(seen["stalls"]),
                len(seen["skips"]),
                ", ".join(seen["errors"]) or 0,
                f"{shares[manifest]:.6f}",
            ]
            print("|", " | ".join(map(str, cells)), "|")
            has_failed |= any((seen["stalls"], seen["skips"], seen["errors"], not seen["hasEnded"]))
            has_failed |= played < seen["rungs"] or shares[manifest] > 1
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
