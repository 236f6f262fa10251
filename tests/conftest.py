import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

PUBLIC_DATA = Path(os.environ.get("PHONATE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings, which is not part of the repository."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public recordings are absent; set PHONATE_DATA to their folder")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def cli():
    """Run the command line as a user would. `ok=False` expects a clean refusal."""

    def run(*arguments, ok=True, timeout=300, **options):
        command = [sys.executable, "-m", "phonate", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode == 0) == ok, done.stderr
        return done

    return run
