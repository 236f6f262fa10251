import pytest

from phonate_trainer.readers import ReadOptions, read_recordings


@pytest.fixture
def read():
    """Open one file with the options given as keywords."""
    return lambda path, **options: read_recordings([path], ReadOptions(**options))[0]


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write
