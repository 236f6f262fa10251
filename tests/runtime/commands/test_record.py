import json
import signal
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import mne
import numpy as np
import pytest

from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Recording
from phonate.signals import Channel, Layout

CYTON_UV = 4.5e6 / 24 / (2**23 - 1)
QUICK = ["--trials", 2, "--cue-seconds", 0.3, "--rest-seconds", 0.2]


@pytest.fixture
def played():
    counts = np.random.default_rng(0).integers(-500, 500, (50_000, 8), np.int32)
    counts[:, 7] = 2**23 - 1
    channels = tuple(Channel(f"ch{i + 1}", CYTON_UV) for i in range(8))
    return Recording("played", Layout(Fraction(250), channels), counts)


def test_a_cued_session_holds_the_boards_microvolts_and_the_cues_shown(
    cli, simulated_board, played, tmp_path
):
    path = tmp_path / "session.bdf"
    done = cli(
        "record",
        simulated_board("cyton", played).source,
        "-o",
        path,
        "--cues",
        "sí, いいえ",
        *QUICK,
    )
    assert "7 of 8 channels ok; ch8 railed" in done.stderr

    raw, samples = mne.io.read_raw_bdf(path, verbose="warning"), len(read_edf(path).counts)
    np.testing.assert_allclose(
        raw.get_data().T[:samples] * 1e6, played.counts[:samples] * CYTON_UV, atol=0.03
    )
    cues = {
        (round(a["onset"], 3), a["description"])
        for a in raw.annotations
        if a["description"] in ("sí", "いいえ")
    }
    assert Counter(label for _, label in cues) == {"sí": 2, "いいえ": 2}
    assert cues <= {
        (line["time"], line["label"]) for line in map(json.loads, done.stdout.splitlines())
    }
    assert json.loads(cli("inspect", path, "--json").stdout)["labels"]["sí"] == 2

    before = path.read_bytes()
    assert "--overwrite" in cli("record", "cyton:absent", "-o", path, ok=False).stderr
    assert (
        "absent"
        in cli("record", "cyton:absent", "-o", path, "--overwrite", ok=False, cwd=tmp_path).stderr
    )
    assert path.read_bytes() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_recording_cleanly(simulated_board, played, tmp_path, number):
    source, path = simulated_board("cyton", played).source, tmp_path / "a.bdf"
    command = [sys.executable, "-m", "phonate", "record", source, "-o", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if "channels ok" in line)
        child.send_signal(number)
        assert "Wrote" in child.stderr.read()
    counts = read_edf(path).counts[:]
    assert child.returncode == 0 and len(counts) >= 250
    np.testing.assert_array_equal(counts, played.counts[: len(counts)])
