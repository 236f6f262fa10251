"""Real things for actions to act on: an X window, Mosquitto, and ALSA playing into a file."""

import getpass
import queue
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

from phonate.actions.action_file import ActionFile
from phonate.actions.output import Actions, prepared
from phonate.decoder import Frame
from phonate.stages.decision import Event

WORDS = ("yes", "no", "lamp", "listen", "sí", "$(touch x); `y`")


def program(name):
    return (
        shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"needs {name}")
    )


@contextmanager
def running(*command):
    """Yields the process, and a function that waits for the next line of its output."""
    lines = queue.SimpleQueue()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        reader = threading.Thread(target=lambda: [*map(lines.put, child.stdout)])
        reader.start()
        try:
            yield child, lambda: lines.get(timeout=60)
        finally:
            child.terminate()
            reader.join()


@pytest.fixture
def until():
    def wait(condition):
        deadline_s = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline_s
            time.sleep(0.01)

    return wait


@pytest.fixture
def read(tmp_path):
    def read(text, tells_releases=True):
        (path := tmp_path / "a.toml").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        return ActionFile(path, WORDS, tells_releases)

    return read


class Acting(Actions):
    def __init__(self, file):
        self.remarks, self.warnings = [], []
        super().__init__(file, self.remarks.append, self.warnings.append)

    def hear(self, *words):
        for word in words:
            self.write(Frame(99, True, {}, Event(1.0, word, 0.9)))

    def finish(self):
        assert all(attempt.done.wait(60) for attempt in self._runner._attempts)


@pytest.fixture
def act(read, monkeypatch):
    """Other tests may keep this machine busy, so only a test of lateness has a short deadline."""
    with ExitStack() as stack:

        def act(text, late_s=30):
            for module in "action", "keyboards.base", "keyboards.x11", "mqtt", "sound":
                monkeypatch.setattr(f"phonate.actions.{module}.LATE_S", late_s)
            monkeypatch.setattr("phonate.actions.keyboards.base.NO_PULSE_S", late_s)
            stack.enter_context(prepared(file := read(text)))
            return stack.enter_context(Acting(file))

        yield act


@pytest.fixture(scope="session")
def display():
    with running(program("Xvfb"), "-displayfd", "1", "-nolisten", "tcp", "-noreset") as (_, line):
        name = ":" + next(text for text in iter(line, None) if text.strip().isdecimal()).strip()
        yield name


@pytest.fixture
def window(display, monkeypatch):
    """xev, filling the screen. Gives each key as '+name' or '-name', but for repeats."""
    program("xdotool")
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with running("stdbuf", "-oL", program("xev"), "-geometry", "2000x2000") as (_, line):
        next(text for text in iter(line, None) if text.startswith("Expose"))

        def keys(count):
            seen = []
            while len(seen) < count:
                if kind := re.match(r"Key(Press|Release) event.*synthetic (\w+)", line()):
                    assert kind[2] == "NO"
                    name = re.search(r"keysym \w+, (\w+)", line() + line())[1]
                    seen.append("+-"[kind[1] == "Release"] + name)
            return seen

        yield keys


class Mosquitto:
    """Listens on loopback, and lets in ann with the password s3cret!."""

    def __init__(self, folder):
        self.folder = folder
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.table = f'[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\nusername = "ann"\n'
        add_user = [program("mosquitto_passwd"), "-b", "-c", folder / "users", "ann", "s3cret!"]
        subprocess.run(add_user, check=True)

    @contextmanager
    def up(self, settings="", *options):
        """Yields a function that waits for the next message, as mosquitto_sub prints it."""
        (path := self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npassword_file {self.folder}/users\n"
            f"listener {self.port} 127.0.0.1\n{settings}"
        )
        login = ["-h", "127.0.0.1", "-p", str(self.port), "-u", "ann", "-P", "s3cret!", *options]
        with running(program("mosquitto"), "-c", path) as (self.process, log):
            next(text for text in iter(log, None) if "running" in text)
            subscribe = ["stdbuf", "-oL", program("mosquitto_sub"), *login, "-d", "-v", "-t", "#"]
            with running(*subscribe) as (_, line):
                next(text for text in iter(line, None) if text.startswith("Subscribed"))
                yield lambda: next(
                    t for t in iter(line, None) if not t.startswith("Client")
                ).strip()


@pytest.fixture
def mosquitto(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONATE_MQTT_PASSWORD", "s3cret!")
    return Mosquitto(tmp_path)


@pytest.fixture
def sound_card(tmp_path, monkeypatch):
    """The file into which the real aplay plays."""
    program("aplay")
    played, settings = tmp_path / "played.raw", tmp_path / "alsa.conf"
    settings.write_text(
        f'pcm.default {{ type file; slave.pcm {{ type null }}; file "{played}"; format raw }}'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(settings))
    return played
