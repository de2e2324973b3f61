"""What a run may replace or remove."""

import contextlib
import os
import pty
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import perceptual_rc as prc
from perceptual_rc.batch.journal import Journal
from tests.support import clips
from tests.support.folders import by_name, contents, fill
from tests.support.pictures import noisy, photo, saved


@pytest.fixture
def encode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        yield lambda sources="in", output="out", **options: by_name(
            prc.encode_many(sources, output, executor=pool, **options)
        )


def put(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)
    return Path(name)


def scene(seed, side=64):
    blobs = np.random.default_rng(seed).integers(0, 256, (8, 8, 3), np.uint8)
    return noisy(np.array(Image.fromarray(blobs).resize((side, side), Image.Resampling.BICUBIC)), 2, seed)


def jpeg(pixels, **options):
    return saved(pixels, "JPEG", **{"quality": 98} | options)


def taken_at(time):
    tags = Image.Exif()
    tags[ExifTags.Base.ExifOffset] = {ExifTags.Base.DateTimeOriginal: time}
    return tags


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kept_bytes", [0, 900])
@pytest.mark.parametrize("name", ["a.jpg", "poor.jpg", "a.mp4"])
def test_a_source_that_was_damaged_fails_and_its_earlier_result_stays(encode, name, kept_bytes, overwrite):
    source = put(f"in/{name}", jpeg(scene(1, 128), quality=20 if name == "poor.jpg" else 98))
    if name == "a.mp4":
        clips.write(source, clips.pan(4), codec="libx264", options={"qp": "0"})
    encode()
    before, whole = contents(Path("out")), source.read_bytes()
    source.write_bytes(whole[:kept_bytes])
    result = encode(overwrite=overwrite)[name]
    assert (result.status, contents(Path("out"))) == ("failed", before)
    assert f"its earlier result, {name}, stays" in result.reason
    source.write_bytes(whole)
    assert encode()[name].resumed


def test_a_damaged_source_overwrites_no_file(encode):
    put("in/a.jpg", b"")
    put("out/a.jpg", b"from another journal")
    assert encode(overwrite=True)["a.jpg"].reason_code == "empty"
    assert contents(Path("out")) == {"a.jpg": b"from another journal"}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("a.jpg", jpeg(scene(1)), jpeg(scene(2))),
        ("a.png", saved(scene(1)), saved(scene(2))),
        ("red.png", saved(np.full((32, 32, 3), (200, 0, 0), np.uint8)), saved(np.zeros((32, 32, 3), np.uint8))),
        ("burst.jpg", *(jpeg(noisy(scene(1), 9, n), exif=taken_at(f"2020:01:01 00:00:0{n}")) for n in (1, 2))),
        ("a.cr2", b"one raw file", b"another one"),
        ("a.wav", b"one recording", b"another one"),
        ("notes.txt", b"a long story", b""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_something_else_under_the_same_name_leaves_the_old_result_on_disk(encode, name, first, second):
    put(f"in/{name}", first)
    old = encode()[name].data
    put(f"in/{name}", second)
    result = encode()[name]
    (aside,) = (path for path in Path("out").glob("[!.]*") if path != Path(result.output))
    assert (aside.read_bytes(), str(aside) in result.warnings[-1], result.data != old) == (old, True, True)
    assert (encode()[name].resumed, len(contents(Path("out")))) == (True, 2)


def test_another_clip_is_set_aside_and_an_edited_one_is_refreshed(encode):
    Path("in").mkdir()
    for seed, gain, count in ((0, 1, 1), (0, 0.8, 1), (1, 1, 2)):
        clips.write("in/a.mkv", [(gain * picture).astype(np.uint8) for picture in clips.pan(6, seed=seed)])
        assert (encode()["a.mkv"].resumed, len(contents(Path("out")))) == (False, count)


def test_an_edited_source_refreshes_its_result(encode):
    pixels = photo(128, 96)
    retouched = pixels.copy()
    retouched[10:30, 10:40] = 255
    for edit in (pixels, (pixels**0.7 * 5).astype(np.uint8), retouched, np.rot90(pixels), photo(96, 72)):
        put("in/a.jpg", jpeg(np.ascontiguousarray(edit)))
        put("in/notes.txt", edit.tobytes()[-9:] + str(edit.shape).encode())
        assert not encode()["a.jpg"].resumed
        assert sorted(contents(Path("out"))) == ["a.jpg", "notes.txt"]


@pytest.mark.parametrize("sources", ["in", "in/**/*"])
def test_in_place_leaves_backups_and_what_programs_own(encode, sources):
    names = [".git/lfs/objects/ab/99cdef", ".cache/a.png", "a.jpg_original", "a.jpg.bak", "no extension"]
    names += ["X.photoslibrary/originals/A.png", "Y.app/Contents/b.png", "@eaDir/c.png", "node_modules/d/e.png"]
    for name in (*names, "mine.png"):
        put(f"in/{name}", saved(scene(1)))
    results = encode(sources, None, in_place=True)
    assert sorted(contents(Path("in"))) == sorted([*names, "mine.webp"])
    assert (results["A.png"].status, results["A.png"].reason_code) == ("kept", "left-alone")


def test_in_place_leaves_what_programs_own_even_in_a_list_of_files(encode):
    names = ["X.photoslibrary/originals/A.png", "X.photoslibrary/originals/B.png", ".git/lfs/99cdef", ".cache/c.png"]
    paths = [put(name, saved(scene(1))) for name in names]
    for sources in (paths[:1], paths[:2], paths):
        encode(sources, None, in_place=True)
    assert sorted(contents(Path())) == sorted(names)


def test_in_place_takes_a_file_that_is_named_and_a_folder_under_a_hidden_one(encode):
    for name in (".cache/site/a.png", "scan", "b.png", "b.png.bak"):
        put(name, saved(scene(1)))
    encode([".cache/site", "scan", "b.png", "b.png.bak"], None, in_place=True)
    assert sorted(contents(Path())) == [".cache/site/a.webp", "b.png.bak", "b.webp", "scan.webp"]


def test_in_place_skips_read_only_and_hard_linked_files(encode):
    folder = fill(Path("in"), 2)
    (folder / "000.png").chmod(0o444)
    (folder / "twin.png").hardlink_to(folder / "001.png")
    before, results = contents(folder), encode(output=None, in_place=True)
    assert {name: (result.status, result.reason_code) for name, result in results.items()} == {
        "000.png": ("skipped", "read-only"),
        **dict.fromkeys(["001.png", "twin.png"], ("skipped", "hard-linked")),
    }
    assert contents(folder) == before
    (folder / "000.png").chmod(0o644)
    assert encode(output=None, in_place=True)["000.png"].status == "encoded"


@pytest.mark.parametrize("way", ["pattern", "link to a file", "link to a folder"])
def test_overwrite_never_replaces_an_original_that_the_sources_lead_to(encode, way):
    put("p/sub/a.jpg", jpeg(scene(1)))
    original = put("p/best/sub/a.jpg" if way == "pattern" else "p/other/a.jpg", jpeg(scene(2)))
    sources, output = ("p/**/*.jpg", "p/best") if way == "pattern" else ("p", "out")
    if way == "link to a file":
        original = original.rename(put("out/sub/a.jpg", b""))
        Path("p/link.jpg").symlink_to("../out/sub/a.jpg")
    elif way == "link to a folder":
        Path("out").mkdir()
        Path("out/sub").symlink_to("../p/other")
    results = list(prc.encode_many(sources, output, overwrite=True, jobs=1))
    assert original.read_bytes() == jpeg(scene(2))
    assert [result.reason_code for result in results if result.source == "p/sub/a.jpg"] == ["output-in-use"]


def test_overwrite_still_replaces_what_a_pattern_cannot_match(encode):
    put("p/a.jpg", jpeg(scene(1)))
    put("p/best/a.jpg", b"old")
    assert encode("p/*.jpg", "p/best", overwrite=True)["a.jpg"].status == "encoded"


def test_a_pattern_reads_a_file_once_though_a_link_loops(encode):
    put("in/a.png", saved(scene(1)))
    Path("in/loop").symlink_to(".")
    encode("in/**/*.png")
    assert list(contents(Path("out"))) == ["a.webp"]


def test_dots_after_a_link_lead_where_the_system_takes_them(encode):
    put("disk/photos/far.png", saved(scene(1)))
    put("photos/near.png", saved(scene(2)))
    Path("disk/inner").mkdir()
    Path("link").symlink_to("disk/inner")
    assert encode("link/../photos", "link/../small")["far.png"].status == "encoded"
    assert list(contents(Path("disk/small"))) == ["far.webp"]


def test_a_source_that_is_named_like_our_own_files_is_mirrored(encode):
    put("in/.perceptual-rc.toml", b"format = 'avif'")
    put("in/.perceptual-rc-notes/a.txt", b"text")
    encode()
    assert contents(Path("out")) == contents(Path("in"))


def test_min_saving_binds_when_it_is_given_and_the_summary_counts_what_grew(run):
    Path("in").mkdir()
    clips.write("in/a.mp4", clips.pan(12, seed=2), codec="libx264", options={"crf": "40"})
    put("in/b.jpg", jpeg(scene(1, 128), quality=10))
    before, conversion = contents(Path("in")), ["encode", "in", "--in-place", "--codec", "hevc", "--format", "avif"]
    assert run(*conversion, "--min-saving", "20%")[1][-2] == "2 files: 2 kept"
    assert contents(Path("in")) == before
    assert run(*conversion)[1][-2] == "2 files: 2 encoded (of which 2 grew)"


def test_new_names_in_place_are_said_before_the_work_and_asked_for_on_a_terminal(run):
    fill(Path("site"), 2)
    assert "breaks links and URLs" in " ".join(" ".join(run("encode", "--help")[1]).split())
    ours, theirs = pty.openpty()
    os.write(ours, b"n\n")
    command = [sys.executable, "-m", "perceptual_rc", "encode", "site", "--in-place"]
    status = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.DEVNULL, timeout=60).returncode
    asked = os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert (status, b"Go on?" in asked, sorted(contents(Path("site")))) == (130, True, ["000.png", "001.png"])
    status, _, errors = run("encode", "site", "--in-place")
    assert (status, errors[0].partition(" will ")[0]) == (0, "warning: site/000.png and 1 more file")


@pytest.mark.parametrize(
    "command",
    [
        "compare a.png a.png --heatmap mine.png",
        "levels a.png --plot mine.png",
        "study analyze votes.csv --report mine.html",
        "study calibrate votes.csv --report mine.html",
        "ambiguity a.png --report mine.html",
    ],
)
def test_a_plot_or_a_page_replaces_only_an_earlier_one(run, command):
    put("a.png", saved(scene(1)))
    put(
        "votes.csv",
        b"subject,stimulus,score\n" + b"".join(b"s%d,p%d,%d\n" % (n % 3, n // 3, n % 5 + 1) for n in range(9)),
    )
    mine = put(command.split()[-1], saved(scene(2)))
    status, _, errors = run(*command.split())
    assert (status, mine.read_bytes()) == (2, saved(scene(2)))
    assert "not from an earlier run" in errors[0]
    mine.unlink()
    if command.split()[1] != "calibrate" and command.split()[0] != "ambiguity":
        assert [run(*command.split())[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("plain", "spelt_out"),
    [
        ({}, {"effort": "medium", "on_miss": "FAIL", "rate_control": "crf", "preset": "Medium", "room": "office"}),
        ({}, {"noticed_by": "25%", "task": "Side-By-Side", "viewing": "Desktop", "uniform": False, "strip": ""}),
        ({"max_bitrate": "3M", "codec": "hevc"}, {"max_bitrate": 3e6, "buffer_size": "6000k", "codec": "HEVC"}),
        ({"keyframe_interval": 2.0, "ppd": 60.0}, {"keyframe_interval": 2, "ppd": 60}),
        ({"format": "webp", "encoder_option": {"method": "2"}}, {"format": "WebP", "encoder_option": {"method": 2}}),
    ],
)
def test_equal_options_resume(encode, plain, spelt_out):
    fill(Path("in"), 1)
    encode(**plain)
    assert encode(**spelt_out)["000.png"].resumed


class Killed(BaseException):
    pass


class Library:
    """A random tree, whose pictures are each of another scene, and what has become of each."""

    def __init__(self, seed):
        self.random, self.scenes = random.Random(seed), iter(range(100 * seed, 100 * seed + 100))
        self.folders = [Path("in", name) for name in ("", "a", "a/b c", ".hidden", "é", "best")]
        for _ in range(8):
            self.add()
        files = self.files()
        Path("in/loop").symlink_to(".")
        Path("in/link.jpg").symlink_to(self.random.choice(files).absolute())
        Path("in/twin.png").hardlink_to(self.random.choice(files))

    def files(self):
        return sorted(path for path in Path("in").rglob("*") if self._is_plain(path))

    def add(self, path=None):
        stem = self.random.choice(["x", "X", "x.png", "-y", "*", os.fsdecode(b"\xe9\n"), ".z"])
        suffix = self.random.choice([".jpg", ".png", ".webp", ".png.bak", ".txt"])
        path = path or self.random.choice(self.folders) / (stem + suffix)
        format = {".jpg": "JPEG", ".webp": "WEBP"}.get(path.suffix, "PNG")
        put(path, saved(scene(next(self.scenes), 40), format, quality=self.random.choice([15, 98])))

    def change(self):
        path = self.random.choice(self.files())
        self.random.choice([self.add, lambda path: path.write_bytes(path.read_bytes()[:150]), lambda _: self.add()])(
            path
        )

    def call(self):
        sources = self.random.choice(["in", "in", "in/**/*.*", "in/a/../a", self.files()[:3]])
        place = self.random.choice([{"in_place": True}, {"output": "out"}, {"output": "out"}, {"output": "in/best"}])
        may_overwrite = place.get("output") == "in/best" and sources in ("in", "in/**/*.*")
        return {"sources": sources, "format": self.random.choice([None, "jpeg", "webp"]), **place} | (
            {"overwrite": True} if may_overwrite and self.random.random() < 0.5 else {}
        )

    @staticmethod
    def _is_plain(path):
        return path.is_file() and not path.is_symlink() and ".perceptual-rc" not in path.name


def scenes_in(folder):
    """Which scenes can be seen there, by Pillow."""
    found = {}
    for path in filter(Library._is_plain, Path(folder).rglob("*")):
        try:
            with Image.open(path) as image:
                found[path] = np.array(image.convert("RGB").resize((8, 8), Image.Resampling.BOX), int)
        except OSError:
            continue
    return found


@pytest.mark.parametrize("seed", range(8))
def test_over_random_trees_calls_and_kills_no_source_and_no_good_result_is_lost(tmp_path, monkeypatch, seed):
    def fatal(call):
        def step(*arguments, **keywords):
            if next(steps_left, None) is None:
                raise Killed
            return call(*arguments, **keywords)

        return step

    monkeypatch.chdir(tmp_path)
    library, made_by_us = Library(seed), set()
    for _ in range(8):
        call, sources = library.call(), {path: path.read_bytes() for path in library.files()}
        before = {folder: scenes_in(folder) for folder in ("in", "out")}
        steps_left = iter(range(library.random.choice([10**6, library.random.randrange(30)])))
        with monkeypatch.context() as patch, ThreadPoolExecutor(1) as pool:
            for owner, name in ((Journal, "write"), (Path, "rename"), (Path, "replace"), (Path, "unlink")):
                patch.setattr(owner, name, fatal(getattr(owner, name)))
            with contextlib.suppress(Killed, prc.UsageError):
                assert all(result.reason_code != "internal-error" for result in prc.encode_many(executor=pool, **call))
        made_by_us |= {path for path in library.files() if path not in sources and "best" in path.parts}
        for path, data in sources.items():
            is_ordinary = path.suffix not in (".bak", ".txt") and ".hidden" not in path.parts
            may_go = call.get("in_place") and (is_ordinary or isinstance(call["sources"], list))
            if not (path in before["in"] and may_go) and path not in made_by_us:
                assert path.read_bytes() == data
        for folder, seen in before.items():
            now = scenes_in(folder).values()
            for path, small in seen.items():
                if path not in made_by_us and path.suffix not in (".bak", ".txt"):
                    assert any(np.abs(small - each).mean() < 6 for each in now), path
        library.change()
