import io
import os
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.batch.resources import Gate, Resources
from tests.image.test_metadata import camera_jpeg
from tests.support import clips, paths
from tests.support.folders import Moody, by_name, contents, fill
from tests.support.pictures import photo, saved

LONG_AGO_NS = 1_100_000_000_123_456_789


@pytest.fixture
def encode(tmp_path, monkeypatch):
    """On threads, which start at once. Worker processes have tests of their own."""
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        yield lambda sources="in", output="out", **options: by_name(
            prc.encode_many(sources, output, executor=pool, **options)
        )


@pytest.fixture
def library(tmp_path):
    folder = fill(tmp_path / "in/2004", 2).parent
    (folder / "empty").mkdir()
    frames = [Image.fromarray(np.roll(photo(32, 32), shift, 0)) for shift in range(3)]
    frames[0].save(folder / "moving.gif", save_all=True, append_images=frames[1:])
    clips.write(folder / "clip.mkv", clips.pan(4))
    files = {
        "small.webp": saved(photo(), "WEBP", quality=10),
        "broken.jpg": camera_jpeg()[:-300],
        "really a jpeg.png": camera_jpeg(),
        "notes.txt": b"hello",
        "movie.THM": camera_jpeg(),
        "raw": saved(photo(16, 16), "TIFF", tiffinfo={50706: b"\1\4\0\0"}),
        "canon": b"\0\0\0\x18ftypcrx " + bytes(40),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)
        os.utime(folder / name, ns=(LONG_AGO_NS, LONG_AGO_NS))
    return folder


def test_the_output_tree_is_complete_and_sources_are_untouched(library, tmp_path):
    before = contents(library)
    results = by_name(prc.encode_many(library, tmp_path / "out"))
    after = contents(tmp_path / "out")
    assert {name: (result.status, result.reason_code) for name, result in results.items()} == {
        **dict.fromkeys(["000.png", "001.png", "clip.mkv", "really a jpeg.png"], ("encoded", None)),
        **dict.fromkeys(["notes.txt", "movie.THM"], ("kept", "not-media")),
        **dict.fromkeys(["raw", "canon"], ("skipped", "raw")),
        "small.webp": ("kept", "no-gain"),
        "moving.gif": ("skipped", "animation"),
        "broken.jpg": ("failed", "corrupt"),
    }
    assert after.keys() - before.keys() == {"2004/000.webp", "2004/001.webp", "clip.mp4", "really a jpeg.jpg"}
    assert (len(after), contents(library)) == (len(before), before)
    assert all(after[name] == before[name] for name in after.keys() & before.keys())
    assert (tmp_path / "out/empty").is_dir()
    assert all(Path(r.output).stat().st_mtime_ns == Path(r.source).stat().st_mtime_ns for r in results.values())
    assert results["000.png"].data == after["2004/000.webp"]


def test_a_second_run_does_nothing_again(encode, library):
    clips.write(library / "poor.mp4", clips.pan(12), codec="libx264", options={"crf": "45"})
    first, before = encode(), contents(Path("out"))
    os.utime(library / "2004/000.png")  # the content decides, not the time
    again = encode()
    assert (again["poor.mp4"].reason_code, contents(Path("out"))) == ("no-gain", before)
    assert all(result.to_dict() == first[name].to_dict() | {"resumed": True} for name, result in again.items())


def test_a_change_of_content_option_version_or_output_is_done_again(encode):
    def redone(**options):
        return {name for name, result in encode(**options).items() if not result.resumed and result.status == "encoded"}

    source = fill(Path("in"), 3) / "000.png"
    everything, status = redone(), source.stat()
    source.write_bytes(saved(photo(48, 48)).ljust(status.st_size, b"\0"))
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    Path("out/001.webp").unlink()
    assert redone() == {"000.png", "001.png"}
    assert redone(encoder_option={"method": 2}) == everything
    assert redone(encoder_option={"method": 2}, model_version=2) == set()
    assert redone(encoder_option={"method": 2}, model_version=1) == everything
    assert redone(encoder_option={"method": 2}, model_version=1, room="dim") == everything


def test_a_moved_library_resumes(encode):
    fill(Path("in"), 2)
    encode()
    Path("in").rename("elsewhere")
    assert [(result.resumed, result.source[:9]) for result in encode("elsewhere").values()] == [(True, "elsewhere")] * 2


def test_only_our_own_untouched_results_are_replaced_unasked(encode):
    fill(Path("in"), 2)
    encode()
    Path("out/000.webp").write_bytes(b"retouched")
    Path("other").mkdir()
    Path("other/001.png").write_bytes(saved(photo(32, 32)))
    before = contents(Path("out"))
    assert encode()["000.png"].reason_code == encode("other")["001.png"].reason_code == "output-exists"
    assert contents(Path("out")) == before
    assert encode(overwrite=True)["000.png"].status == "encoded"


def test_a_copy_that_stood_in_goes_when_the_file_is_encoded(encode, library):
    encode(library / "*.gif", journal="j.sqlite")
    assert list(contents(Path("out"))) == ["moving.gif"]
    encode(library / "*.gif", journal="j.sqlite", allow_loss="animation")
    assert list(contents(Path("out"))) == ["moving.webp"]


def test_sources_that_map_to_one_name_all_get_one(encode):
    Path("in/a.webp").mkdir(parents=True)
    for side, (name, format) in enumerate(
        [("a.png", "PNG"), ("A.bmp", "BMP"), ("a.png.tif", "TIFF"), ("b.png", "PNG")]
    ):
        Path("in", name).write_bytes(saved(photo(40 + side, 40), format))
    encode()
    Path("in/b.bmp").write_bytes(saved(photo(50, 40), "BMP"))  # sorts first, but comes late
    results = encode()
    assert [results[name].output for name in ("b.png", "b.bmp")] == ["out/b.webp", "out/b.bmp.webp"]
    assert sorted(Image.open(io.BytesIO(result.data)).width for result in results.values()) == [40, 41, 42, 43, 50]
    assert len({result.output.lower() for result in results.values()}) == 5


def test_a_live_photo_stays_a_pair(encode):
    def dress(container, video):
        container.container_options["movflags"] = "use_metadata_tags"
        container.metadata["com.apple.quicktime.content.identifier"] = "pair-1234"

    Path("in").mkdir()
    Path("in/IMG_1.JPG").write_bytes(camera_jpeg())
    Path("in/IMG_1.AAE").write_bytes(b"<plist/>")
    clips.write("in/IMG_1.MOV", clips.pan(4), codec="libx264", options={"qp": "0"}, dress=dress)
    encode(format="heic")
    after = contents(Path("out"))
    assert sorted(after) == ["IMG_1.AAE", "IMG_1.MOV", "IMG_1.heic"]
    assert b"pair-1234" in after["IMG_1.heic"]
    assert after["IMG_1.MOV"] == Path("in/IMG_1.MOV").read_bytes()


def test_an_output_folder_inside_the_source_is_not_read(encode):
    fill(Path("in"), 2)
    for sources in ("in", "in", "in/**/*.*"):
        assert encode(sources, "in/small").keys() == {"000.png", "001.png"}


def test_folders_patterns_and_files_are_mirrored_from_the_folder_that_holds_them_all(encode):
    for name in ("a/x", "b/x", "c"):
        fill(Path("in", name), 1)
    results = list(prc.encode_many(["in/a", "in/b/**/*.png", "in/c/000.png", "in/a/x/000.png", "gone/*.png"], "out"))
    assert sorted(contents(Path("out"))) == ["a/x/000.webp", "b/x/000.webp", "c/000.webp"]
    assert [result.reason_code for result in results] == ["not-found", None, None, None]


def test_links_pipes_and_odd_names_do_not_stop_a_run(encode):
    fill(Path("in"), 1)
    Path("in/loop").symlink_to(".")
    Path("in/dangling").symlink_to("nowhere")
    os.mkfifo("in/pipe.png")
    odd = os.fsdecode(b"caf\xe9\n[1].png")
    Path("in", odd).write_bytes(saved(photo(32, 32)))
    assert (encode()["pipe.png"].reason_code, encode()[odd].resumed) == ("special-file", True)
    assert [str(Path("out", name).readlink()) for name in ("loop", "dangling")] == [".", "nowhere"]


def test_in_place_replaces_only_what_it_encoded_and_only_once(encode, library):
    (library / "2004/000.webp").write_bytes(b"not ours")
    before = contents(library)
    encode(output=None, in_place=True)
    after = contents(library)
    assert before.keys() - after.keys() == {"2004/000.png", "2004/001.png", "clip.mkv", "really a jpeg.png"}
    assert after.keys() - before.keys() == {"2004/000.png.webp", "2004/001.webp", "clip.mp4", "really a jpeg.jpg"}
    assert all(after[name] == before[name] for name in after.keys() & before.keys())
    assert (library / "really a jpeg.jpg").stat().st_mtime_ns == LONG_AGO_NS
    assert all(result.resumed for result in encode(output=None, in_place=True).values())
    encode(output=None, in_place=True, max_jnd=0.9)
    assert contents(library) == after


@pytest.mark.parametrize("mishap", ["edited", "garbled"])
def test_in_place_keeps_a_source_that_changed_or_whose_result_was_written_wrong(encode, monkeypatch, mishap):
    source, write = fill(Path("in"), 1) / "000.png", Path.write_bytes
    expected = b"a later edit" if mishap == "edited" else source.read_bytes()

    def write_badly(path, data):
        return (write(source, expected), write(path, data)) if mishap == "edited" else write(path, data[:-1])

    monkeypatch.setattr(Path, "write_bytes", write_badly)
    assert encode(output=None, in_place=True)["000.png"].status == "failed"
    assert contents(Path("in")) == {"000.png": expected}


def test_a_worker_that_crashes_hangs_or_raises_fails_one_file(tmp_path):
    folder = fill(tmp_path / "in", 3)
    for width in (13, 14, 15):
        (folder / f"00{width}.png").write_bytes(saved(photo(width, 16)))
    results = by_name(prc.encode_many(folder, tmp_path / "out", format=Moody(), timeout=4))
    assert [results[f"00{width}.png"].reason_code for width in (13, 14, 15)] == [
        *("worker-crashed", "worker-hung", "internal-error")
    ]
    assert sorted(contents(tmp_path / "out")) == ["000.jpg", "001.jpg", "0013.png", "0014.png", "0015.png", "002.jpg"]


def test_work_is_admitted_by_memory_and_what_is_too_large_runs_alone():
    gate, entered = Gate(Resources(100, cores=4)), threading.Event()

    def enter():
        with gate.admitted(Resources(500, 1)):
            entered.set()

    with gate.admitted(Resources(60, 1)), gate.admitted(Resources(40, 1)):
        (thread := threading.Thread(target=enter)).start()
        assert not entered.wait(0.1)
    thread.join()
    assert entered.is_set()


def test_a_dry_run_writes_nothing_and_forecasts_the_size(encode):
    fill(Path("in"), 30, side=32)
    forecast = encode(dry_run=True).values()
    assert (Path("out").exists(), sum(result.reason_code == "forecast" for result in forecast)) == (False, 9)
    assert sum(r.bytes_out for r in forecast) == pytest.approx(sum(r.bytes_out for r in encode().values()), rel=0.05)


def test_a_dry_run_forecasts_video_and_copied_streams_apart(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(10), dress=lambda out, _: clips.beeps(out, 9, "pcm_s16le"))
    forecast = prc.encode_video(source, tmp_path / "out.mov", dry_run=True)
    assert (list(contents(tmp_path)), forecast.other_bytes) == (["in.mkv"], 9 * 48000 * 2)
    assert forecast.video_bytes == prc.encode_video(source, tmp_path / "out.mov").video_bytes


@pytest.mark.parametrize(
    "options",
    [
        {"output": "in"},
        {"output": None},
        {"output": "out.jpg"},
        {"in_place": True},
        {"strip": "faces"},
        {"min_saving": 5},
        {"codec": "h263"},
        {"qualty": 3},
        {"report": "photo.jpg"},
        {"format": "avif", "encoder_option": {"sped": 3}},
    ],
    ids=str,
)
def test_a_wrong_call_raises_before_any_work(encode, options):
    fill(Path("in"), 1)
    with pytest.raises(prc.UsageError):
        encode(**options)
    assert not Path("out").exists()


def test_a_journal_serves_one_run_at_a_time_and_a_newer_one_is_refused(encode):
    running = prc.encode_many(fill(Path("in"), 2), "out")
    next(running)
    with pytest.raises(prc.OutputError, match="another run"):
        encode()
    running.close()
    database = sqlite3.connect("out/.perceptual-rc.sqlite")
    assert database.execute("PRAGMA user_version").fetchone() == (1,)
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(prc.OutputError, match="newer release"):
        encode()


def test_progress_counts_files_time_and_bytes_saved(encode):
    fill(Path("in"), 3)
    events = []
    saved_bytes = sum(result.bytes_in - result.bytes_out for result in encode(progress=events.append).values())
    assert events[-1] == prc.Progress(message="3 of 3 files", done=1, seconds_left=0, saved_bytes=saved_bytes)


def test_overwrite_never_reaches_an_original_in_an_output_folder_inside_the_source(encode):
    fill(Path("in"), 1)
    Path("in/2019").mkdir()
    Path("in/2019/000.webp").write_bytes(b"an original")
    assert encode(output="in/2019", overwrite=True)["000.png"].reason_code == "output-in-use"
    assert Path("in/2019/000.webp").read_bytes() == b"an original"


def test_a_late_source_never_takes_the_name_of_an_earlier_result(encode):
    fill(Path("in"), 1)
    first = encode()["000.png"].data
    Path("in/000.webp").write_bytes(late := saved(photo(), "WEBP", quality=10))
    for _ in range(2):
        encode(overwrite=True)
        assert contents(Path("out")) == {"000.webp": first, "000-2.webp": late}


def test_a_file_whose_new_name_cannot_be_used_is_still_there(encode):
    fill(Path("in"), 2)
    Path("in/000.webp").mkdir()
    Path("in/001.png").rename(Path("in", long := "x" * 251 + ".png"))
    encode()
    assert sorted(contents(Path("out"))) == ["000.png.webp", long]


def test_a_private_folder_stays_private_and_a_link_out_of_the_tree_still_leads_there(encode):
    fill(Path("in/private"), 1).chmod(0o700)
    Path("in/more").symlink_to(Path("..", fill(Path("disk2"), 1)))
    encode(output="deep/out")
    assert (Path("deep/out/private").stat().st_mode & 0o777, Path("deep/out/more/000.png").exists()) == (0o700, True)


def test_in_place_gives_up_no_metadata_unasked(encode):
    folder = fill(Path("in"), 1)
    (folder / "caption.tif").write_bytes(saved(photo(32, 32), "TIFF", tiffinfo={33723: b"\x1c\x02\x78\0\x03sea"}))
    (folder / "layers.tif").write_bytes(saved(photo(32, 32), "TIFF", tiffinfo={37724: b"Adobe Photoshop"}))
    (folder / "._000.png").write_bytes(b"\0\5\x16\7")
    codes = {name: result.reason_code for name, result in encode(output=None, in_place=True).items()}
    assert list(map(codes.get, sorted(codes))) == ["not-media", None, "metadata", "layers"]
    assert encode(output=None, in_place=True, allow_loss="metadata")["caption.tif"].dropped == ("iptc",)


def test_a_record_replaces_only_an_earlier_record(encode):
    fill(Path("in"), 1)
    Path("in/list.csv").write_text("mine")
    for _ in range(2):
        encode(csv="run.csv", report="run.html")
    with pytest.raises(prc.UsageError, match="not from an earlier run"):
        encode(csv="in/list.csv")


def test_a_journal_of_each_released_format_opens_whole(encode):
    for dump in paths.STORED.glob("journal-*.sql"):
        Path("in").mkdir()
        Path("out").mkdir()
        for path in (Path("in/notes.txt"), Path("out/notes.txt")):
            path.write_bytes(b"hello")
            os.utime(path, ns=(LONG_AGO_NS, LONG_AGO_NS))
        database = sqlite3.connect("out/.perceptual-rc.sqlite")
        database.executescript(dump.read_text())
        database.close()
        assert encode()["notes.txt"].status == "kept"  # it would fail, had the journal not owned the copy
        Path("in").rename(dump.stem)
        Path("out").rename(f"{dump.stem}-out")
    assert Path("journal-1").exists()
