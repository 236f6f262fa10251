import ctypes
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from phonate.actions.action import ActionError
from phonate.actions.command import Command
from phonate.errors import PhonateError
from phonate.sources import open_source
from phonate.sources.links import ftdi
from phonate.stages import kernel
from phonate.stages.onnx_library import Library, find_library
from phonate.system.processes import APART, end, is_running

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows")

RELEASED = Path(__file__).parents[2] / "released" / "v3"
HAS_AVX2 = 40
"""PF_AVX2_INSTRUCTIONS_AVAILABLE"""


def test_the_kernel_is_vectorised_and_the_graph_runs_from_c():
    assert isinstance(find_library(), Library)
    if ctypes.windll.kernel32.IsProcessorFeaturePresent(HAS_AVX2):
        assert "avx2" in kernel.available_paths()


@pytest.mark.parametrize(
    ("spec", "cure"),
    [("COM12", "cyton:COM3"), ("native:COM250", "Device Manager"), (r"C:\no.bdf", r"C:\\no.bdf")],
)
def test_a_drive_and_a_port_are_not_kinds_of_source(spec, cure):
    with pytest.raises((PhonateError, FileNotFoundError), match=cure) as refusal:
        open_source(spec)
    assert "kind of source" not in str(refusal.value)


def test_the_ftdi_timer_is_read_from_the_registry(monkeypatch):
    import winreg

    monkeypatch.setattr(winreg, "HKEY_LOCAL_MACHINE", user := winreg.HKEY_CURRENT_USER)
    monkeypatch.setattr(ftdi, "REGISTRY", "phonate-test")
    parts = ["phonate-test", "VID_0403+PID_6015+DM00Q0QNA", "0000", "Device Parameters"]
    try:
        with winreg.CreateKey(user, "\\".join(parts)) as key:
            winreg.SetValueEx(key, "PortName", 0, winreg.REG_SZ, "COM12")
            winreg.SetValueEx(key, "LatencyTimer", 0, winreg.REG_DWORD, 16)
        warning = ftdi.latency_warning("com12")
        assert "16 ms" in warning and "Device Manager" in warning
        assert ftdi.latency_warning("COM1") is None
    finally:
        for depth in 4, 3, 2, 1:
            winreg.DeleteKey(user, "\\".join(parts[:depth]))


def test_results_are_utf_8_whatever_the_code_page(cli, make_model, make_recording):
    model = make_model(make_recording("cyton").layout, labels=("rest", "水é"))
    assert "水é" in cli("info", model, encoding="utf-8").stdout
    narrow = os.environ | {"PYTHONIOENCODING": "cp437"}
    assert r"\u6c34é" in cli("info", model, encoding="cp437", env=narrow).stdout


def test_ctrl_c_finishes_the_files(tmp_path):
    script = (
        "import os, signal, threading, time, phonate.cli\n"
        "def press():\n"
        "    while not os.path.exists('pressed'): time.sleep(0.05)\n"
        "    signal.raise_signal(signal.SIGINT)\n"
        "threading.Thread(target=press, daemon=True).start(); phonate.cli.main()"
    )
    options = ["--frames", "--save-model", "new.phonate", "--stats", "stats.json"]
    command = [sys.executable, "-c", script, "run", RELEASED / "emg.phonate", "sim:emg", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline().endswith(b"}\n")
        (tmp_path / "pressed").touch()
        run.communicate()
    assert run.returncode == 0 and (tmp_path / "new.phonate").exists()
    assert json.loads((tmp_path / "stats.json").read_text())["frames"]


def test_a_program_is_ended_with_its_children():
    sleeper = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
    script = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {sleeper!r}])"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, **APART
    ) as parent:
        assert is_running(int(parent.stdout.readline()))
        end(parent)
        assert parent.communicate(timeout=60)[0] == b""  # nothing holds the pipe any more


@pytest.mark.parametrize("program", [["cmd", "/c", "echo"], ["PowerShell.exe"], [r".\lamp.bat"]])
def test_no_shell_is_given_a_word_that_it_would_run(program, tmp_path):
    Command([*program, "{label}"], "hot tea", tmp_path, 1)
    with pytest.raises(ActionError, match="as code"):
        Command([*program, "{label}"], "tea & calc", tmp_path, 1)
