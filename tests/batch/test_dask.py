from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

import perceptual_rc as prc
from tests.support import clips
from tests.support.clusters import cluster
from tests.support.folders import contents, fill


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster"), 2) as started:
        yield started


def test_the_chunks_of_one_video_spread_over_workers(run, two_workers, tmp_path):
    address, _ = two_workers
    clips.write("in.mkv", clips.montage(*[10] * 6))
    assert run("encode", "in.mkv", "-o", "out.mp4", "--scheduler", address)[0] == 0
    with Client(address, set_as_default=False) as client:
        tasks_run = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (min(tasks_run.values()) >= 2, sum(tasks_run.values())) == (True, 8)
    assert prc.compare("in.mkv", "out.mp4").target_met


def test_a_library_gives_the_same_files_though_a_worker_is_killed(two_workers, tmp_path):
    address, workers = two_workers
    source = fill(tmp_path / "in", 20)
    (source / "notes.txt").write_text("hello")
    for number, result in enumerate(prc.encode_many(source, tmp_path / "far", scheduler=address)):
        assert result.status in ("encoded", "kept")
        if number == 3:
            workers[0].kill()
    list(prc.encode_many(source, tmp_path / "near"))
    assert contents(tmp_path / "far") == contents(tmp_path / "near")


def test_a_task_that_was_killed_while_writing_and_ran_again_leaves_nothing(tmp_path):
    class Retrying(ThreadPoolExecutor):
        def submit(self, work):
            stage = work.args[0].destination.stage
            stage.with_name(f"{stage.name}-0.partial").write_text("half")
            return super().submit(work)

    with Retrying(1) as executor:
        results = list(prc.encode_many(fill(tmp_path / "in", 2), tmp_path / "out", executor=executor))
    assert [result.status for result in results] == ["encoded"] * 2
    assert not list((tmp_path / "out").rglob("*.partial"))
