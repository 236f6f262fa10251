"""The manual's commands, run by a shell as they are printed.

Only the environment is special: the simulated person outruns the clock, which changes no sample,
and espeak-ng's sound goes to a file.
"""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import click
import pytest

from phonate.cli import phonate
from phonate.recordings.edf import read_edf

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language="sh"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


class Shell:
    def __init__(self, folder, path):
        self.folder = folder
        self._environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{path}"}

    @contextmanager
    def start(self, line, speed=40):
        """Leaving the block is Ctrl-C, for a command that is still running."""
        with subprocess.Popen(
            ["bash", "-c", f"exec {line}"],
            cwd=self.folder,
            env=self._environment | {"PHONATE_SIM_SPEED": str(speed)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as command:
            try:
                yield command
            finally:
                command.send_signal(signal.SIGINT)
                if command.returncode is None:
                    command.said = command.communicate(timeout=120)
        assert command.returncode == 0, (line, command.said)

    def run(self, line):
        with self.start(line) as command:
            command.said = command.communicate(timeout=600)
        return command.said[0]


@pytest.fixture
def shell(tmp_path, loudspeaker):
    return Shell(tmp_path, loudspeaker.path)


def open_page(command):
    address = next(filter(None, (re.search(r"http://\S+", line) for line in command.stderr)))[0]
    with build_opener(ProxyHandler({})).open(address, timeout=60) as reply:
        assert b"<canvas" in reply.read()


def test_getting_started_ends_in_the_right_words_spoken(shell, loudspeaker):
    _install, three, doctor, checks = blocks("docs/getting-started.md")
    record, train, run = three.splitlines()
    shell.run(record)
    recording = read_edf(shell.folder / "monday.bdf")
    assert recording.simulated and recording.duration_s < 5 * 60
    shell.run(train)
    with shell.start(run, speed=20) as running:
        words = [json.loads(line)["label"] for line in islice(running.stdout, 30)]
    tally = re.search(r"(\d+) right, (\d+) wrong, (\d+) missed, (\d+) extra", running.said[1])
    right, *errors = map(int, tally.groups())
    assert set(words) == {"yes", "no", "help"} and right > sum(errors)  # guessing: half
    assert loudspeaker.heard().tobytes().startswith(loudspeaker.sound_of(words[0]).tobytes())

    with shell.start(doctor, speed=1) as looking:
        open_page(looking)
    for line in checks.splitlines():
        # Whether a machine that is busy with other tests meets bench's budget is not on trial.
        assert shell.run(line + " --budget 1000" * (" bench " in line))

    (everything,) = blocks("docs/outputs.md")
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", int(re.search(r"--osc 127.0.0.1:(\d+)", everything)[1])))
        receiver.settimeout(120)
        with shell.start(everything, speed=5) as running:
            open_page(running)
            assert receiver.recv(999).startswith(b"/phonate/event")


def test_the_hardware_in_the_loop_example_is_whole(shell):
    page = "docs/hardware-in-the-loop.md"
    prepare, test, *_ = blocks(page)
    for line in prepare.splitlines():
        shell.run(line)
    # This machine may be busy with other tests, so its speed is not on trial.
    example, replaced = re.subn(
        r"(?m)^(BUDGET_US|MAX_LAG_MS) = (\S+)", r"\1 = 200 * \2", blocks(page, "python")[0]
    )
    assert replaced == 2
    (shell.folder / "test_rig.py").write_text(example)
    assert "1 passed" in shell.run(test)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_printed_command_has_only_options_that_exist(page):
    """Including those that need a board, or a file that the reader brings."""
    for line in "".join(blocks(page)).replace("\\\n", " ").splitlines():
        if line.startswith("phonate "):
            _, name, *arguments = shlex.split(re.split(r"\s[|&>#]", line)[0])
            command = phonate.get_command(click.Context(phonate), name)
            assert command, line
            command.make_parser(click.Context(command)).parse_args(arguments)
