"""The built-in recipes against the best untuned SciPy and scikit-learn pipeline on each set."""

import json
import re

import numpy as np
import pytest

from phonate_trainer.evaluation.evaluate import Protocol, cue_locked_only
from phonate_trainer.readers import read_recordings

BY_FILE = {"evaluate__folds": "file"}
SETS = {
    "cyton-speech": ("emg", [f"P00{n}_spoken_*" for n in range(1, 7)], BY_FILE, 0.749),
    "emg-commands": (
        "emg",
        ["covert*", "exaggerated*", "mouthing*", "overt*", "whispered*"],
        {"trials__epoch": [0, 1], "trials__rest": ["silence", "noise"]},
        0.651,
    ),
    "eeg-motor": (
        "eeg",
        [f"S00{n}R0[48]* S00{n}R12*" for n in (1, 2, 3)],
        BY_FILE | {"trials__epoch": [0, 4], "trials__rest": ["T0"]},
        0.622,
    ),
}


@pytest.mark.parametrize("name", SETS)
def test_the_figure_to_beat(public_data, study, name):
    recipe, evaluations, changes, best = SETS[name]
    scores = []
    for patterns in evaluations:
        paths = sorted(p for each in patterns.split() for p in (public_data / name).glob(each))
        one = study(recipe, *read_recordings(paths), **changes)
        scores.append(cue_locked_only(one, Protocol()).balanced_accuracy)
    assert np.mean(scores) >= best


def test_a_real_recording_gives_the_same_frames_by_wire_as_by_file(
    public_data, cli, simulated_board, tmp_path
):
    *training, played = sorted((public_data / "cyton-speech").glob("P004_spoken_*"))[-3:]
    model = tmp_path / "p4.phonate"
    trained = cli("train", "emg", *training, "--epoch", "0:0.8", "-o", model)
    assert "railed: EMG5, EMG6, EMG7, EMG8" in trained.stderr and "60 Hz" in trained.stderr
    options = "--frames", "--duration", 6, "--max-lag", 60_000
    by_wire = cli("run", model, simulated_board("cyton", played).source, *options).stdout
    unstamped = re.sub(r',"unix_time":[0-9.]+', "", by_wire)
    assert unstamped == cli("run", model, played, *options).stdout
    kinds = [json.loads(line)["type"] for line in by_wire.splitlines()]
    assert kinds.count("frame") == 600 and "event" in kinds
