import json
import re
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest

from phonate.commands import doctor_checks, doctor_listening, doctor_source
from phonate.decoder import Decoder
from phonate.live import realtime
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Gap
from phonate.signals import Channel, Layout
from phonate.sources import Block, SourceSettings
from phonate.sources.libraries import library
from phonate.sources.links import ftdi
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (
            "import resource as r, signal as s\n"
            "r.setrlimit(r.RLIMIT_CORE, (0, 0)); s.raise_signal(s.SIGILL)",
            "instruction that this CPU lacks",
        ),
        ("raise ImportError('libm is too old')", "libm is too old"),
    ],
)
def test_a_broken_onnxruntime_is_explained_not_fatal(tmp_path, monkeypatch, module, cause):
    (tmp_path / "onnxruntime.py").write_text(module)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finding = doctor_checks.check_onnxruntime()
    assert (
        finding.status == "failed" and cause in finding.detail and "pip install" in finding.detail
    )


def test_a_stock_board_computer_gets_each_cure(tmp_path, monkeypatch):
    files = {
        "cpu0/cpufreq/scaling_governor": "ondemand\n",
        "usb/ttyUSB0/latency_timer": "16\n",
        "ttyUSB0": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(doctor_checks, "CPUS", tmp_path)
    monkeypatch.setattr("phonate.system.serial_ports.DEVICES", tmp_path)
    monkeypatch.setattr(ftdi, "SYSFS", tmp_path / "usb")
    monkeypatch.setattr(doctor_checks.os, "access", lambda *_: False)
    monkeypatch.setenv("PHONATE_KERNEL", "sse9")
    faults = {f.check: f.detail for f in doctor_checks.check_all(None) if f.status != "ok"}
    assert "echo performance" in faults["CPU governor"]
    assert "usermod -aG" in faults["port"]
    assert "udev" in faults["FTDI timer"]
    assert "Unset PHONATE_KERNEL" in faults["kernel"]


def test_doctor_listens_to_a_board_and_fails_without_one(cli, simulated_board, tmp_path):
    findings = {
        f["check"]: f
        for f in json.loads(cli("doctor", simulated_board("cyton").source, "--json").stdout)
    }
    assert "8 channels at 250 Hz" in findings["source"]["detail"]
    assert findings["onnxruntime"]["status"] == findings["port"]["status"] == "ok"
    assert "Plug the board in" in cli("doctor", f"cyton:{tmp_path}/absent", ok=False).stdout


def test_the_systemd_unit_matches_the_command_line():
    from phonate.commands.run import run

    lines = (Path(__file__).parents[3] / "deploy" / "phonate.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line and line[0] != "#")
    words = unit["ExecStart"].replace("$PHONATE_OPTIONS", "").split()  # empty, it gives no word
    assert run.make_context("run", words[2:]).params["realtime"]
    assert int(unit["LimitRTPRIO"]) >= realtime.PRIORITY


@pytest.mark.parametrize(
    ("pauses_ms", "rate_hz", "words"),
    [
        ([4] * 700 + [200], 250, "come every 4 ms"),
        ([20] * 150, 50, "come every 20 ms"),
        ([16, 0.1, 0.1] * 180, 250, "in lumps, every 16 ms"),
        ([400] * 7, 250, "--max-lag 800"),
    ],
)
def test_delivery_is_judged_by_its_usual_pause(pauses_ms, rate_hz, words):
    arrivals_ns = [round(1e6 * ms) for ms in accumulate(pauses_ms, initial=0)]
    assert words in doctor_source.judge_delivery(arrivals_ns, rate_hz).detail


def test_a_lumpy_link_and_a_wrong_rate_are_both_found(simulated_board, make_recording):
    port = simulated_board(
        "lines,clock=counter", make_recording("cyton"), faults=["burst:100"]
    ).port
    findings = {f.check: f for f in doctor_source.check_source(f"lines:{port},rate=200")}
    assert "columns=2/3/4/5/6/7/8/9," in findings["source"].detail
    assert "the rate is given as 200 Hz" in findings["source"].detail
    assert findings["source"].status == findings["delivery"].status == "warning"


class LeakyStream(library.LibrarySource):
    """Brings 12 samples every 73 ms. Its time stamps hide that it has lost 6 more, as LSL's may."""

    now_ns = 0

    def _connect(self):
        return Layout(Fraction(250), (Channel("a", 1.0),))

    def _pull(self):
        LeakyStream.now_ns += 73_000_000
        return np.zeros((12, 1), np.int32), np.empty((12, 0)), np.zeros(12, np.int64)

    def _start(self):
        pass

    _disconnect = _start


def test_lumps_are_timed_as_they_come_though_losses_hold_them_back(monkeypatch):
    monkeypatch.setattr(library, "monotonic_ns", lambda: LeakyStream.now_ns)
    source = LeakyStream("stream", SourceSettings())
    heard = doctor_listening.listen(source, 3)
    findings = {f.check: f.detail for f in doctor_source.judge_source(source, heard, [])}
    assert "in lumps, every 73 ms" in findings["delivery"]
    assert heard.lost > 100 and "Check the sender" in findings["source"]


def shares(finding):
    return [float(number) for number in re.findall(r"([\d.]+)%", finding.detail)]


@pytest.mark.parametrize(
    ("lost", "status", "expected"),
    [(0, "ok", []), (12, "ok", [0.5, 18.5]), (100, "warning", [6, 22])],
)
def test_the_time_that_new_and_old_models_would_be_deaf_is_estimated(lost, status, expected):
    second = Block(np.zeros((250, 1), np.int32))
    items = [second, *[Gap(250, lost)] * bool(lost), Block(second.counts[lost:]), *[second] * 8]
    finding = doctor_listening.estimate_listening(doctor_listening.Heard(items, 2500), 250)
    assert (finding.status, shares(finding)) == (status, pytest.approx(expected, abs=1))


def test_a_stored_model_is_measured_on_a_lossy_link_and_told_to_train_again():
    released = Path(__file__).parents[2] / "released/v2"
    decoder, recording = Decoder.load(released / "emg.phonate"), read_edf(released / "session.bdf")
    faults = map(Fault.parse, ["lose-packets:2@3", "lose-packets:2@7"])
    source = connect(VirtualPort(Device(make_firmware("native", recording), faults)))
    finding = doctor_listening.judge_listening(decoder, source, doctor_listening.listen(source, 10))
    warmup_s = decoder.model.manifest.warmup_frames / 100
    assert shares(finding) == pytest.approx([100 * 2 * warmup_s / (10 - warmup_s), 0], abs=1)
    assert finding.status == "warning" and "Train it again" in finding.detail
