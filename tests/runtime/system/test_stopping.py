import os
import signal
import subprocess
import sys

import pytest

from phonate import Decoder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def test_a_closed_terminal_still_gets_the_model_and_the_statistics_saved(
    make_model, make_recording, simulated_board, tmp_path
):
    recording = make_recording("cyton")
    source = simulated_board("cyton", recording).source
    options = ["--save-model", "new.phonate", "--stats", "stats.json", "--frames"]
    command = [sys.executable, "-m", "phonate", "run", make_model(recording.layout), source]
    master, terminal = os.openpty()

    def usual_hang_up():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with subprocess.Popen(
        command + options,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=usual_hang_up,
    ) as run:
        os.close(terminal)
        assert run.stdout.readline()
        os.close(master)
        while run.stdout.readline() and not (tmp_path / "new.phonate").exists():
            run.send_signal(signal.SIGHUP)
        run.stdout.read()
    assert run.returncode == 0 and (tmp_path / "stats.json").exists()
    Decoder.load(tmp_path / "new.phonate")
