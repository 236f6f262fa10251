"""The default `emg` decoder, on a real person's gestures, with adaptation on.

The recordings, and the model of format 2 that it is raced against, are under $PHONATE_DATA.
$LIBEMG_PYTHON is a Python that has LibEMG.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
import pytest

from phonate import Decoder
from phonate.export.project import export
from phonate.model.model_file import save_model
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation.rule_choice import candidate_rules
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.readers import read_recordings
from phonate_trainer.recipes.recipe_file import load_recipe
from spotter_peer import spotter_step

DATA = Path(os.environ.get("PHONATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
PERSON = DATA / "live" / "gestures" / "p01"
PLAYED = PERSON / "same-day.edf"
LIBEMG = os.environ.get("LIBEMG_PYTHON")
ROUNDS, ROUND_S, PEER_WINDOWS, PUSHED_FRAMES, STARTS = 3, 10, 500, 1500, 9
FOOTPRINT = "| `emg` on nine gestures | |"
WINDOW_SAMPLES = 40
"""LibEMG's usual 200 ms."""

pytestmark = pytest.mark.skipif(not PERSON.is_dir(), reason="set PHONATE_DATA to the recordings")


@pytest.fixture(scope="module")
def decoder_of_p01():
    recordings = read_recordings([PERSON / "train.edf", PERSON / "train-daily.edf"])
    study = Study.of(load_recipe("emg", {"trials.rest": ["rest", "daily"]}), recordings)
    trained = fit(study, whole(study.task))
    return to_model(study.recipe, study.task, trained, candidate_rules(study.recipe)[0]), trained


@pytest.fixture
def model(decoder_of_p01, tmp_path):
    save_model(decoder_of_p01[0], path := tmp_path / "emg.phonate")
    return path


def output_of(*command, **options):
    return subprocess.run([*map(str, command)], check=True, capture_output=True, **options).stdout


def phonate(*arguments):
    return sys.executable, "-m", "phonate", *arguments


def windows_within_gestures(path):
    (recording,) = read_recordings([path])
    cues = [cue for cue in recording.annotations if cue.label != "rest"]
    names, counts = sorted({cue.label for cue in cues}), recording.counts[:].astype(float)
    starts = [
        (round((cue.onset_s + share * cue.duration_s) * recording.layout.rate_hz), cue.label)
        for cue in cues
        for share in np.linspace(0, 0.6, 10)
    ]
    windows = [counts[start : start + WINDOW_SAMPLES].T for start, _ in starts]
    return np.array(windows), np.array([names.index(label) for _, label in starts])


@pytest.mark.skipif(not LIBEMG, reason="set LIBEMG_PYTHON, as `make targets` does")
def test_beside_libemg_and_format_2(model, score, publish, publish_race, say, tmp_path):
    train, train_labels = windows_within_gestures(PERSON / "train.edf")
    test, test_labels = (each[:PEER_WINDOWS] for each in windows_within_gestures(PLAYED))
    windows = tmp_path / "windows.npz"
    np.savez(windows, train=train, train_labels=train_labels, test=test, test_labels=test_labels)
    bench = "bench", model, PERSON / "db46975.phonate", PLAYED, "--duration", ROUND_S, "--json"
    rounds = []
    for _ in range(ROUNDS):
        runs = json.loads(output_of(*phonate(*bench, "--budget", 1000)))
        assert all(run["events"] >= 2 and not run["lost_samples"] for run in runs)
        peer = output_of(LIBEMG, Path(__file__).with_name("libemg_peer.py"), windows)
        libemg = json.loads(peer.splitlines()[-1])
        assert libemg["accuracy"] > 2 / 9
        rounds.append([*(run["compute_us"] | {"cpu": run["cpu_percent"]} for run in runs), libemg])

    def typical(side, key):
        return median(each[side][key] for each in rounds)

    for key, name, target in ("p50", "median", 40), ("p99", "99th percentile", 10):
        ratio = median(libemg[key] / ours[key] for ours, _, libemg in rounds)
        score(f"`emg` against LibEMG, {name}", ratio, target, typical(0, key))
        publish_race(f"`emg`, live, {name}", typical(0, key), "LibEMG", ratio)
    for key, name in ("p99", "99th percentile"), ("cpu", "share of a core"):
        ratio = median(ours[key] / old[key] for ours, old, _ in rounds)
        own_us = typical(0, key) * (100 if key == "cpu" else 1)
        score(f"`emg` over format 2, {name}", ratio, 0.4, own_us, at_most=True)
    for side, name in enumerate(["emg", "format 2", "LibEMG"]):
        say(f"{name}: median {typical(side, 'p50'):.0f} us, p99 {typical(side, 'p99'):.0f} us")
    publish(FOOTPRINT, "share of one core, live", f"{typical(0, 'cpu'):.1f}%")
    publish(FOOTPRINT, "the model file", f"{model.stat().st_size / 1e6:.1f} MB")


def test_exported_beside_run(model, score, publish, tmp_path):
    folder, (recording,) = tmp_path / "exported", read_recordings([PLAYED])
    export(model, folder, like=recording.layout)
    output_of("cmake", "-S", folder, "-B", folder / "build")
    output_of("cmake", "--build", folder / "build", "--target", "decode", "-j", 2)
    os.sync()  # or the new program's pages would count as its memory until they were written
    decode, counts = [folder / "build" / "decode"], recording.counts[:].astype("<i4")

    def lines_and_mb(*command, **options):
        lines = output_of("time", "-f", "%M", "-o", tmp_path / "kB", *command, **options)
        return lines, int((tmp_path / "kB").read_text()) * 1024 / 1e6

    def ms_of(*command, **options):
        start = time.perf_counter()
        output_of(*command, **options)
        return 1000 * (time.perf_counter() - start)

    ours, our_mb = lines_and_mb(*decode, input=counts.tobytes())
    theirs, their_mb = lines_and_mb(*phonate("run", model, PLAYED))
    assert ours == theirs and ours.count(b"\n") > 20
    run_a_frame = phonate("run", model, PLAYED, "--duration", 0.01)
    starts = [
        (ms_of(*decode, input=counts[:2].tobytes()), ms_of(*run_a_frame)) for _ in range(STARTS)
    ]
    our_ms, their_ms = np.median(starts, axis=0)
    score("exported `emg`, MB", our_mb, 35, at_most=True)
    score(
        "its time to one frame, over `run`'s", our_ms / their_ms, 0.25, 1000 * our_ms, at_most=True
    )
    for name, mb, ms in ("`run`", their_mb, their_ms), ("the C library", our_mb, our_ms):
        publish(FOOTPRINT, f"peak memory, {name}", f"{mb:.0f} MB")
        publish(FOOTPRINT, f"to start, decode one frame and exit, {name}", f"{ms:.0f} ms")


def test_beside_scipy(decoder_of_p01, say):
    (model, trained), (recording,) = decoder_of_p01, read_recordings([PLAYED])
    decoder, peer = Decoder(model), spotter_step(trained, recording.layout)
    frames = np.split(recording.counts[: 2 * PUSHED_FRAMES], PUSHED_FRAMES)
    seconds, answers = np.empty((PUSHED_FRAMES, 2)), [[], []]
    for index, counts in enumerate(frames):
        for side, step in enumerate((decoder.push, peer)):
            time.sleep(0.01)
            start = time.perf_counter()
            answer = step(counts)
            seconds[index, side] = time.perf_counter() - start
            answers[side].append(answer)
    np.testing.assert_allclose(answers[1][-1][0][0, :576], decoder.kernel.features[:576], atol=0.05)
    words = {frame.event.label for (frame,) in answers[0] if frame.event}
    named = {model.manifest.words[at] for _, at in answers[1] if at is not None and at < 9}
    assert len(words) >= 3 and words <= named
    for name, percent in ("median", 50), ("99th percentile", 99):
        ours, theirs = 1e6 * np.percentile(seconds, percent, axis=0)
        say(f"`Decoder.push`, emg, {name}: {ours:.0f} us, {theirs / ours:.1f} times SciPy's speed")
