"""`phonate run`, as a user runs it."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from phonate.errors import PhonateError
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.recording import Gap

RUN = [sys.executable, "-m", "phonate", "run"]
PATIENT = ["--max-lag", "60000"]  # so that a busy test machine changes no frame


@pytest.fixture(scope="module")
def played(make_recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "played.bdf"
    write_bdf(make_recording("cyton"), path)
    return path


@pytest.fixture(scope="module")
def model(make_model, played):
    return make_model(read_edf(played).layout)


def lines(done):
    """Without the time of writing, which only a live source's lines have."""
    parsed = map(json.loads, done.stdout.splitlines())
    return [{key: line[key] for key in line if key != "unix_time"} for line in parsed]


def test_a_serial_port_gives_exactly_the_frames_of_the_file(cli, model, played, tmp_path):
    link, stats = tmp_path / "amp", tmp_path / "stats.json"
    command = [sys.executable, "-m", "phonate", "sim", "cyton", played, "--link", link]
    options = ["--frames", "--duration", 1.5, *PATIENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sim:
        try:
            source = sim.stdout.readline().strip()
            live = cli("run", model, source, *options, "--stats", stats)
            again = cli("run", model, source, *options, "--busy-poll", "--kernel", "scalar")
        finally:
            sim.terminate()
    assert (source, sim.returncode, link.is_symlink()) == (f"cyton:{link}", 0, False)
    assert lines(live) == lines(again) == lines(cli("run", model, played, *options))
    assert '"unix_time"' in live.stdout

    frames = [line for line in lines(live) if line["type"] == "frame"]
    (event,) = [line for line in lines(live) if line["type"] == "event"]
    assert [frame["index"] for frame in frames] == list(range(150))
    assert list(frames[0]) == ["type", "index", "valid", "scores"]
    assert (list(event), event["label"]) == (["type", "time", "label", "confidence"], "loud")
    saved = json.loads(stats.read_text())
    assert (saved["frames"], saved["lost_samples"]) == (150, 0)
    assert saved["invalid_frames"] == sum(not frame["valid"] for frame in frames)
    assert (
        0 < saved["compute_us"]["p50"] <= saved["compute_us"]["p999"] <= saved["compute_us"]["max"]
    )
    assert "scalar kernel" in again.stderr


def test_a_recorded_run_replays_as_the_same_frames(cli, model, played, simulated_board, tmp_path):
    board = simulated_board("cyton", played, faults=["lose-packets:7@0.302", "stall@0.8+1.1"])
    kept = tmp_path / "kept.bdf"
    options = ["--frames", "--duration", 3.4, "--max-lag", 600]
    live = cli("run", model, f"{board.source},gain=12", *options, "--record", kept)
    assert lines(cli("run", model, kept, "--frames")) == lines(live)

    recording, original = read_edf(kept), read_edf(played)
    assert recording.gaps == (Gap(75, 7),)
    assert recording.counts[82:850] * recording.layout.scales == pytest.approx(
        original.counts[82:850] * original.layout.scales, abs=0.03
    )
    times = [line["time"] for line in lines(live) if line["type"] == "event"]
    assert [a.onset_s for a in recording.annotations if a.label == "decoded/loud"] == times
    assert not any(1 < time < 1.3 for time in times)  # that word was in the backlog
    assert "BAD_late" in {annotation.label for annotation in recording.annotations}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_board_and_prints_the_summary(
    model, played, simulated_board, tmp_path, number
):
    board, stats = simulated_board("native", played), tmp_path / "stats.json"
    command = [*RUN, model, board.source, "--frames", "--stats", stats, "--realtime"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0
    ) as run:
        run.stdout.readline()
        run.send_signal(number)
        rest, errors = run.communicate(timeout=60)
    frames = 1 + rest.count(b'"frame"')
    assert (run.returncode, json.loads(stats.read_text())["frames"]) == (0, frames)
    assert f"frames {frames} (".encode() in errors
    with pytest.raises(PhonateError, match="not begun to play"):
        for _ in range(10_000):
            board.due(0)


def test_a_port_that_never_returns_is_an_error_that_keeps_the_results(
    cli, model, played, simulated_board, tmp_path
):
    board = simulated_board("native", played, faults=["unplug@1+inf"])
    stats, kept = tmp_path / "stats.json", tmp_path / "kept.bdf"
    options = ["--reconnect", 0.2, "--stats", stats, "--record", kept]
    done = cli("run", model, board.source, *options, ok=False)
    assert "was unplugged, and did not come back in 0.2 s" in done.stderr
    stats = json.loads(stats.read_text())
    assert 0 < stats["frames"] == pytest.approx(read_edf(kept).duration_s * 100, abs=1)
    assert (
        stats["lost_samples"] > 0
        and stats["deaf_share"] > stats["invalid_frames"] / stats["frames"]
    )


def test_a_reader_that_hangs_up_ends_the_run_quietly(model, played, simulated_board):
    command = [*RUN, model, simulated_board("native", played).source, "--frames"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.readline()
        run.stdout.close()
        assert run.wait(60) == 0
        assert b"rror" not in run.stderr.read()


def test_a_terminal_gets_a_live_view_in_which_labels_stay_text(make_model, played, simulated_board):
    model = make_model(read_edf(played).layout, labels=("rest", "[red]\x1b[2J"))
    board = simulated_board("native", played, faults=["lose-packets:3@0.3"])
    master, slave = os.openpty()
    command = [*RUN, model, board.source, "--duration", "1.5", *PATIENT]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, stdout=slave, stderr=slave, env=environment) as run:
        os.close(slave)
        screen = b""
        with suppress(OSError):
            while select.select([master], [], [], 60)[0]:
                screen += os.read(master, 65536)
    os.close(master)
    assert run.returncode == 0
    for expected in rb"[red]\x1b[2J", b"1.07 s", b"compute p50", b"warning: Samples lost: 3.":
        assert expected in screen
    assert b"\x1b[2J" not in screen


def test_it_stays_light_and_warns_of_the_ftdi_timer(model, played, simulated_board, tmp_path):
    board = simulated_board("native", played)
    timer = tmp_path / Path(board.port).resolve().name / "latency_timer"
    timer.parent.mkdir()
    timer.write_text("16\n")
    timer.chmod(0o444)
    script = f"""
import atexit, pathlib, sys
import phonate.cli, phonate.sources.links.ftdi
phonate.sources.links.ftdi.SYSFS = pathlib.Path({str(tmp_path)!r})
atexit.register(lambda: print(*sys.modules, pathlib.Path("/proc/self/status").read_text()))
phonate.cli.main()
"""
    command = [sys.executable, "-c", script, "run", model, board.source, "--duration", "0.2"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "udev/rules.d" in done.stderr
    assert "frames 20 (" in done.stderr
    words = done.stdout.split()
    assert "phonate.stages.network" in words
    assert not {"scipy", "sklearn", "mne", "torch", "phonate_sim", "phonate_trainer"} & set(words)
    assert not {"hashlib", "multiprocessing", "aiohttp"} & set(words)
    assert int(words[words.index("VmHWM:") + 1]) * 1024 < 90e6


def test_mistakes_are_refused_before_anything_is_written(
    cli, model, played, make_recording, tmp_path
):
    other, before = tmp_path / "other.bdf", played.read_bytes()
    write_bdf(make_recording("native", 1), other)
    for arguments, message in [
        ((other, "--record", tmp_path / "new.bdf"), "trained at 250 Hz"),
        ((played, "--record", other), "exists"),
        ((played, "--stats", played), "already uses"),
        ((played, "--speech"), "labels, not speech"),
        ((played, "--duration", "nan"), "not a number of seconds"),
        ((f"cyton:{tmp_path}/absent",), "no such port"),
    ]:
        assert message in cli("run", model, *arguments, ok=False).stderr
    assert played.read_bytes() == before
    assert [path.name for path in tmp_path.iterdir()] == ["other.bdf"]
