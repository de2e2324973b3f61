import pytest

from perceptual_rc.cli import main
from tests.support import paths


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Call the command line in an empty folder: (exit status, lines of output, lines of errors)."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return stop.value.code, out.splitlines(), err.splitlines()

    return call


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def data():
    """Public files that are not part of the project."""
    folder = paths.DATA
    if not folder.is_dir():
        pytest.skip("the data folder is not here")
    return folder
