"""An exported library, built and run, beside Python's decoder.

CI runs these again under the sanitizers and on AArch64, through CC, CFLAGS and PHONATE_EMULATOR.
"""

import json
import os
import shlex
import shutil
import signal
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phonate import Decoder
from phonate.errors import PhonateError
from phonate.export.project import export
from phonate.model.model_file import load_model, save_model
from phonate.recordings.edf import read_edf, write_bdf
from phonate_sim.board import SimulatedBoard
from phonate_trainer.models.onnx_graph.builder import Graph

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")

RELEASED = Path(__file__).parents[2] / "released"
SPOTTER, SESSION = RELEASED / "v3/emg.phonate", RELEASED / "v3/session.bdf"
EMULATOR = shlex.split(os.environ.get("PHONATE_EMULATOR", ""))
CLOSE = 2e-3 if EMULATOR else 0
"""onnxruntime rounds otherwise on another processor."""
PUSH, SKIP, TEACH, PAUSE, SAVE, RESTORE, FAULTS = range(7)
PROJECT = f"""
cmake_minimum_required(VERSION 3.16)
project(user C)
add_compile_options(-Wall -Wextra -Werror)
add_subdirectory(decoder)
add_executable(drive "{Path(__file__).with_name("drive.c")}")
target_link_libraries(drive phonate -Wl,--wrap=malloc,--wrap=calloc)
"""


class Project:
    """A user's, with the export inside it. Only the model is compiled more than once."""

    def __init__(self, root):
        self.root, self.folder, self._build = root, root / "decoder", root / "build"
        (root / "CMakeLists.txt").write_text(PROJECT)

    def build(self, model, target="drive", **options):
        export(model, self.folder, **options)
        if not self._build.exists():
            self._cmake("-S", self.root, "-B", self._build, "-DPHONATE_EXAMPLES=ON")
        self._cmake("--build", self._build, "--target", target)
        return [*EMULATOR, self._build / ("drive" if target == "drive" else f"decoder/{target}")]

    def _cmake(self, *arguments):
        done = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
        assert not done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("a project"))


def lines_of(command, given=b"", **options):
    done = subprocess.run(command, input=given, capture_output=True, timeout=300, **options)
    assert not done.returncode, done.stderr.decode()
    return [json.loads(line) for line in done.stdout.splitlines()]


def step(kind, number=0, given=b""):
    return struct.pack("<2i", kind, number) + given


def push(counts):
    return step(PUSH, len(counts), counts.astype("<i4").tobytes())


def with_bytes(kind, given):
    return step(kind, len(given), given)


def as_printed(frame, labels, scored=True):
    def index(label):
        return labels.index(label) if label else -1

    line = {"index": frame.index, "valid": int(frame.valid), "speech": frame.speech or []}
    line["released"] = index(frame.release and frame.release.label)
    line["scores"] = list(frame.scores.values()) if scored else []
    if event := frame.event:
        line["event"] = [event.time, index(event.label), event.confidence, event.utterance or 0]
    if ended := frame.utterance:
        line["utterance"] = [ended.id, ended.onset, ended.presence, index(ended.word)]
        line["final_scores"] = list(ended.scores.values())
    return line


def a_days_use(decoder, counts):
    """Pieces of any size, gaps short and long, and lessons: a script, and Python's lines for it."""
    random, labels = np.random.default_rng(0), decoder.labels
    script, lines, at = [], [], 0
    while at < len(counts):
        piece = counts[at : at + random.integers(1, 40)]
        frames, at = decoder.push(piece), at + len(piece)
        script.append(push(piece))
        lines += [as_printed(frame, labels) for frame in frames]
        for ended in (frame.utterance for frame in frames if frame.utterance and decoder.adapts):
            if ended.id % 2:
                meant = None if ended.id % 5 == 0 else ended.word or decoder.words[0]
                decoder.teach(ended.id, meant)
                index = labels.index(meant) if meant else -1
                script.append(step(TEACH, ended.id, struct.pack("<i", index)))
        if random.random() < 0.02:
            lost = int(random.choice([2, 90]))
            script.append(step(SKIP, lost))
            lines += [as_printed(first, labels, scored=False) for first in decoder.skip(lost)[:1]]
    return b"".join(script), lines


def assert_alike(found, expected):
    assert len(found) == len(expected)
    for line, wanted in zip(found, expected, strict=True):
        if line != wanted:
            assert line == {key: pytest.approx(each, abs=CLOSE) for key, each in wanted.items()}


@pytest.mark.parametrize("name", ["v1/emg", "v2/packed", "v3/emg"])
def test_every_frame_is_pythons_and_what_was_learnt_comes_back(name, project, tmp_path):
    model, saved = RELEASED / f"{name}.phonate", tmp_path / "learnt"
    decoder = Decoder.load(model)
    script, expected = a_days_use(decoder, read_edf(model.with_name("session.bdf")).counts[:])
    assert any("event" in line for line in expected)
    script += with_bytes(SAVE, os.fsencode(saved) + b"\0")
    assert_alike(lines_of(project.build(model), script), expected)

    export(model, tmp_path / "again", learnt=saved)
    came_back = load_model(tmp_path / "again/model.phonate")[0].manifest.learnt
    assert bool(came_back) == decoder.adapts
    if not CLOSE:
        assert came_back == decoder.adapted.manifest.learnt


def test_a_restored_decoder_carries_on_and_wrong_bytes_change_nothing(project, tmp_path):
    drive, counts = project.build(SPOTTER), read_edf(SESSION).counts[:]
    first, second = tmp_path / "first", tmp_path / "second"
    script, _ = a_days_use(Decoder.load(SPOTTER), counts)
    lines_of(drive, script + with_bytes(SAVE, os.fsencode(first) + b"\0"))
    saved, fresh = first.read_bytes(), lines_of(drive, push(counts))

    script = with_bytes(RESTORE, saved) + with_bytes(SAVE, os.fsencode(second) + b"\0")
    restored = lines_of(drive, script + push(counts) + with_bytes(RESTORE, saved))
    assert second.read_bytes() == saved
    assert restored[:-1] != fresh and "before the first sample" in restored[-1]["error"]

    damaged = saved[:999] + bytes([saved[999] ^ 1]) + saved[1000:]
    for wrong in b"", saved[:-1], damaged:
        refusal, *frames = lines_of(drive, with_bytes(RESTORE, wrong) + push(counts[:999]))
        assert "damaged" in refusal["error"] and frames == fresh[: len(frames)]
    with pytest.raises(PhonateError, match="another model"):
        export(RELEASED / "v1/emg.phonate", tmp_path / "other", learnt=first)


def test_faults_and_refusals_are_told(project):
    drive, decoder = project.build(SPOTTER), Decoder.load(SPOTTER)
    counts = np.array(read_edf(SESSION).counts[:2500])
    counts[1000:, 1] = counts[1000, 1]
    decoder.push(counts)
    *lines, refusal = lines_of(drive, push(counts) + step(FAULTS) + step(TEACH, 99, b"\xff" * 4))
    assert (
        dict(line["fault"] for line in lines if "fault" in line) == decoder.electrodes.faults != {}
    )
    assert "Utterance 99" in refusal["error"]

    for failing in range(1, 8):
        assert "not enough memory" in lines_of([*drive, str(failing)])[0]["error"]
    elsewhere = os.environ | {"PHONATE_ONNXRUNTIME": str(project.root / "absent.so")}
    assert "absent.so" in lines_of(drive, env=elsewhere)[0]["error"]


def test_decode_prints_runs_events_for_counts_like_a_recordings(project, cli, tmp_path):
    recording = replace(read_edf(SESSION), gaps=(), annotations=())
    write_bdf(recording, unbroken := tmp_path / "unbroken.bdf")
    layout = replace(recording.layout, channels=recording.layout.channels[::-1])
    decode = project.build(SPOTTER, "decode", like=layout)
    ran = map(json.loads, cli("run", SPOTTER, unbroken).stdout.splitlines())
    expected = [line for line in ran if line["type"] == "event"]
    assert expected
    assert_alike(lines_of(decode, recording.counts[:][:, ::-1].astype("<i4").tobytes()), expected)
    cut = subprocess.run(decode, input=b"12345", capture_output=True)
    assert cut.returncode == 1 and b"inside a sample" in cut.stderr


def test_serial_decodes_a_board_with_any_labels(project, make_model, make_recording):
    recording, odd = make_recording("native", 2), 'n\u00e3o "??/" \\ */\n'
    model = make_model(recording.layout, labels=("rest", odd))
    (expected,) = (f.event for f in Decoder.load(model).push(recording.counts) if f.event)
    serial = project.build(model, "serial")
    with SimulatedBoard("native", recording) as board:
        command = [*serial, board.source.removeprefix("native:").partition(",")[0]]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as reading:
            line = json.loads(reading.stdout.readline())
            reading.send_signal(signal.SIGINT)
    assert (line["time"], line["label"], reading.returncode) == (expected.time, odd, 0)


def test_a_graphs_state_and_speech_are_carried_and_its_self_test_is_kept(
    project, make_model, make_recording, tmp_path
):
    recording, graph = make_recording("cyton", 2), Graph()
    state = graph.op("Add", graph.affine("state", 0.9 * np.eye(8), np.zeros(8)), "features")
    scores = graph.op("Softmax", graph.affine(state, np.eye(8, 2) / 99, np.zeros(2)))
    outputs = {
        "scores": (scores, 2),
        "next_state": (state, 8),
        "speech": (graph.op("Neg", state), 8),
    }
    model = load_model(make_model(recording.layout))[0]
    model = replace(model, graph=graph.finish({"features": 8, "state": 8}, outputs))
    save_model(model, path := tmp_path / "stateful.phonate")
    script, expected = a_days_use(Decoder.load(path), recording.counts)
    drive = project.build(path)
    assert_alike(lines_of(drive, script), expected)

    source = project.folder / "src/embed/model.c"
    head, name, tail = source.read_text().partition("float ANSWERS")
    source.write_text(head + name + tail.replace("{", "{1 + ", 1))
    subprocess.run(["cmake", "--build", project.root / "build", "--target", "drive"], check=True)
    assert "fails its self-test" in lines_of(drive)[0]["error"]


def test_only_an_earlier_export_is_replaced(cli, tmp_path):
    (own := tmp_path / "CMakeLists.txt").write_text("mine")
    assert "Choose another name" in cli("export", SPOTTER, "-o", tmp_path, ok=False).stderr
    assert own.read_text() == "mine"
