import pytest

from phonate_trainer.readers import ReadOptions, read_recordings


@pytest.fixture
def read():
    """Open one file with the options given as keywords."""
    return lambda path, **options: read_recordings([path], ReadOptions(**options))[0]


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def table(write):
    """Write a CSV file from columns, given by name. `header=False` leaves the names out."""

    def table(columns, name="a.csv", header=True, above=""):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return write(name, above + "\n".join([",".join(columns)] * header + [*rows]) + "\n")

    return table
