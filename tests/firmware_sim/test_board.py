"""The hardware-in-the-loop kit and `phonate sim`, on real terminals and the real clock."""

import json
import os
import select
import subprocess
import sys
import threading
import time
from itertools import pairwise

import numpy as np
import pytest

from phonate.errors import PhonateError
from phonate.recordings.recording import Annotation, Recording
from phonate.sources import SourceSettings, open_source
from phonate_sim import SimulatedBoard
from phonate_sim.board_ports import Pty
from phonate_sim.playlist import playing


def test_whole_wraps_lost_in_real_time_are_counted_or_called_unsure(
    simulated_board, make_recording, make_model
):
    recording = make_recording("freeeeg32")
    faults = ["lose-packets:2@0.5", "lose-packets:256@1", "lose-packets:258@2.5"]
    board = simulated_board("freeeeg32", recording, faults=faults)
    stats = board.decode(make_model(recording.layout), 4, max_lag_ms=60_000).stats
    assert stats["frames"] == 400
    assert stats["lost_samples"] == 516 or stats["unsure_gaps"]
    assert stats["lost_samples"] == pytest.approx(516, abs=128)


def test_a_port_unplugged_by_hand_is_found_again(simulated_board, make_recording, make_model):
    recording = make_recording("native")
    board, model = simulated_board("native", recording), make_model(recording.layout)

    def unplug_once_playing():
        while not done.wait(0.3):
            try:
                board.due(0)
            except PhonateError:
                continue
            return board.inject("unplug@0.2+0.3")
        return None

    done, hand = threading.Event(), threading.Thread(target=unplug_once_playing)
    hand.start()
    trial = board.decode(model, 3.4, max_lag_ms=60_000)
    done.set()
    hand.join()
    assert [frame.index for frame in trial.frames] == list(range(340))
    assert (trial.stats["reconnects"], trial.stats["unsure_gaps"]) == (1, 1)
    assert "was unplugged" in trial.warnings[0]
    assert trial.events[-1].time == pytest.approx(3.07, abs=0.2)


def test_a_persons_words_are_where_the_muscles_work():
    script = ["yes", "lamp", "yes", "thank you"]
    recording = playing("cyton", "sim:emg,quick=0.8", 0, script).recording
    words = recording.annotations
    assert [word.label for word in words] == script
    pauses_s = [b.onset_s - a.onset_s - a.duration_s for a, b in pairwise(words)]
    assert pauses_s == pytest.approx([0.8] * 3)

    twice = np.vstack([recording.counts] * 2)
    # Two samples 20 ms apart share their hum. One electrode is loose, so the median is taken.
    size = np.median(abs(twice[5:] - twice[:-5]), axis=1)

    def size_from(start_s, seconds):
        return size[round(250 * start_s) :][: round(250 * seconds)].mean()

    for word in words:
        around = size_from(word.onset_s - 0.2, 0.2), size_from(word.onset_s + word.duration_s, 0.2)
        assert size_from(word.onset_s, word.duration_s) > 1.4 * max(around)
    assert size_from(recording.duration_s - 0.02, 0.02) < 2 * size_from(1, 0.8)  # where it loops


def test_a_trial_knows_which_words_were_played_and_answered(
    simulated_board, make_recording, make_model
):
    made = make_recording("cyton")
    bursts = np.vstack([made.counts[125:375]] * 4)  # loud from 0.5 s, 1.5 s, ...
    cues = Annotation(1.5, 0.3, "loud"), Annotation(2.5, 0.3, "lost"), Annotation(3.5, 0.3, "late")
    board = simulated_board("cyton", Recording("bursts", made.layout, bursts, cues))
    board.inject(f"lose-packets:110@{board.words[1].onset_s - 0.05}")
    assert board.played() == []
    trial = board.decode(make_model(made.layout), 3.2, max_lag_ms=60_000)
    assert [word.label for word in trial.played] == ["loud", "lost"]
    unprompted, answer = trial.events
    assert (trial.answers, trial.extra) == ([answer, None], [unprompted])
    assert trial.heard == ["loud", None]


def test_the_words_played_go_round_and_outlast_the_stream(simulated_board, make_recording):
    made = make_recording("cyton")
    cues = Annotation(0.1, 0.1, "yes"), Annotation(0.2, 0.1, "rest")
    board = simulated_board("native", Recording("short", made.layout, made.counts[:100], cues))
    with open_source(board.source, SourceSettings(max_lag_ms=60_000)) as source:
        next(item for item in source if item and len(board.played()) >= 3)
        origin_s = board.due(0)
    played = board.played()
    assert [word.onset_s for word in played[:3]] == pytest.approx([0.1, 0.5, 0.9])
    assert all(word.label == "yes" and word.due == origin_s + word.onset_s for word in played)
    assert played[-1].due < time.monotonic()


@pytest.mark.parametrize(
    ("played", "words", "cure"),
    [
        ("sim:emg,loss=0.1", (), "dropout"),
        ("sim:emg", "yes", "a list of words"),
        ("sim:eeg", (), "a list of words"),
        (None, ["yes"], "Play sim:emg"),
    ],
)
def test_a_person_who_cannot_be_played_is_explained(played, words, cure):
    with pytest.raises(PhonateError, match=cure):
        playing("native", played, 0, words)


def test_sim_prints_a_persons_words():
    command = [sys.executable, "-m", "phonate", "sim", "cyton", "sim:emg", "--words", "no,sí"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sim:
        source, *lines = (sim.stdout.readline() for _ in range(3))
        sim.terminate()
    first, second = map(json.loads, lines)
    assert source.startswith("cyton:") and (first["label"], second["label"]) == ("no", "sí")
    assert 2 <= second["time"] - first["time"] - first["duration"] <= 4.5


def test_it_serves_a_serial_device_that_it_did_not_create(make_recording):
    far_end, device = os.openpty()
    with SimulatedBoard("cyton", make_recording("cyton"), port=f"{os.ttyname(device)},baud=9600"):
        os.write(far_end, b"Vb")
        heard = b""
        while len(heard) < 9 + 33 * 5 and select.select([far_end], [], [], 30)[0]:
            heard += os.read(far_end, 4096)
    os.close(far_end)
    os.close(device)
    assert (heard[:9], heard[10::33][:5]) == (b"v3.1.5$$$", bytes(range(5)))


def test_the_boards_own_errors_reach_the_test(make_recording):
    with pytest.raises(PhonateError, match="Use the native board"):
        SimulatedBoard("cyton", make_recording("native"))


def test_a_link_is_taken_over_only_from_a_simulator_that_has_gone(tmp_path):
    link = tmp_path / "amp"
    link.symlink_to("/dev/pts/999999")
    first = Pty(link)
    first.plug()
    with pytest.raises(PhonateError, match="File exists"):
        Pty(link).plug()
    assert link.is_char_device()
    first.unplug()


def test_sim_never_replaces_a_file_with_its_link(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "File exists" in cli("sim", "cyton", "--link", tmp_path / "notes", ok=False).stderr
    assert (tmp_path / "notes").read_text() == "mine"
