"""The hardware-in-the-loop kit: a simulated amplifier in its own process, for tests."""

import os
import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from math import ceil
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

from phonate.decoder import Decoder, Frame
from phonate.errors import PhonateError
from phonate.live.loop import Loop
from phonate.outputs import Output
from phonate.recordings.recording import Annotation, Recording
from phonate.sources import SourceSettings, open_source
from phonate.system.processes import start_with
from phonate_sim.faults import Fault
from phonate_sim.firmware import firmware_of
from phonate_sim.playlist import Playable, preloaded
from phonate_sim.trial import PlayedWord, Trial


class Collector(Output):
    every_frame = True

    def __init__(self) -> None:
        self.frames: list[Frame] = []

    def write(self, frame: Frame) -> None:
        self.frames.append(frame)


class SimulatedBoard:
    """Plays `recording` in a loop, or a simulated EMG session, from when a host starts the stream.

    `recording` may also be a simulated person, as in "sim:emg,day=2", who says `words` in order.

    It serves a new pseudo-terminal, or `port`: a real serial device, as in "/dev/ttyUSB1", or a
    network address, as in "tcp://:0" or "udp://:0" for any free port of this computer. On macOS and
    Windows, a loopback socket stands in for the pseudo-terminal.
    """

    def __init__(
        self,
        board: str,
        recording: Playable | None = None,
        *,
        faults: Iterable[str] = (),
        seed: int = 0,
        port: str | None = None,
        words: Sequence[str] = (),
    ) -> None:
        name = firmware_of(board).name
        parsed = [Fault.parse(spec) for spec in faults]
        if isinstance(recording, Recording):
            recording = preloaded(recording)
        self._folder = tempfile.TemporaryDirectory(prefix="phonate-")
        link = None if port else Path(self._folder.name, name)

        self._lock = threading.Lock()
        ours, theirs = socket.socketpair()
        self._connection = Connection(ours.detach())
        with theirs:
            # Apart, so that Ctrl-C stops the host before its board.
            self._process = start_with("phonate_sim.board_process", theirs)
        try:
            request = board, recording, words, parsed, seed, link, port
            source, path, schedule, loop_s = self._ask(request)
        except BaseException:
            self.close()
            raise
        self.source: str = source
        """What to give `phonate run`."""
        self.port: str = port if port and "://" not in port else path
        self.words: list[Annotation] = schedule
        """Those of one pass through the recording, timed from the start of the stream."""
        self.loop_s: float = loop_s
        """The length of one pass."""

    def played(self) -> list[PlayedWord]:
        """The words begun since the stream started; once it has stopped, those before it did."""
        origin_s, speed, played_s = self._ask(None)[1]
        return [
            PlayedWord(onset_s, word.duration_s, word.label, origin_s + onset_s / speed)
            for passes in range(ceil(played_s / self.loop_s))
            for word in self.words
            if (onset_s := passes * self.loop_s + word.onset_s) < played_s
        ]

    def inject(self, fault: str) -> None:
        """Add a fault, written as for `phonate sim --fault`. Its time counts from now."""
        self._ask(Fault.parse(fault))

    def due(self, signal_s: float) -> float:
        """The `time.perf_counter()` at which that moment of the recording is due to be sent."""
        origin_s, speed = self._clock()
        return origin_s + signal_s / speed

    def due_ns(self, rate_hz: Fraction) -> Callable[[int], int]:
        """`due` by sample, for a loop: it disturbs the board only once a second."""
        rate, stale_at, origin_s, speed = float(rate_hz), 0.0, 0.0, 1.0

        def due_ns(samples: int) -> int:
            nonlocal stale_at, origin_s, speed
            # A frame is timed a little after it came, by when the board may have stopped.
            if samples >= stale_at and (clock := self._ask(None)[0]):
                stale_at, (origin_s, speed) = samples + rate, clock
            return round((origin_s + samples / rate / speed) * 1e9)

        return due_ns

    def decode(
        self,
        model: str | os.PathLike[str] | Decoder,
        duration_s: float | None = None,
        *,
        max_lag_ms: float = SourceSettings.max_lag_ms,
        reconnect_s: float = SourceSettings.reconnect_s,
    ) -> Trial:
        """Do as `phonate run` does, in this process and in real time; by default for one pass."""
        duration_s = self.loop_s if duration_s is None else duration_s
        decoder = model if isinstance(model, Decoder) else Decoder.load(model)
        collector = Collector()
        warnings: list[str] = []
        settings = SourceSettings(max_lag_ms, reconnect_s)
        with open_source(self.source, settings, decoder.model.layout, warnings.append) as source:
            source.warn = warnings.append
            decoder.attach(source.layout)
            loop = Loop(decoder, source, [collector], due_ns=self.due_ns(source.layout.rate_hz))
            loop.run(duration_s)
        stats = loop.stats()
        stats["latency_us"] = stats.pop("lag_us")
        played = [word for word in self.played() if word.onset_s < duration_s]
        return Trial(collector.frames, stats, warnings, played)

    def close(self) -> None:
        self._connection.close()
        try:
            self._process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _clock(self) -> tuple[float, float]:
        if (clock := self._ask(None)[0]) is None:
            raise PhonateError("The board has not begun to play. Start its stream first.")
        return clock

    def _ask(self, request: object) -> Any:
        try:
            with self._lock:
                self._connection.send(request)
                answer = self._connection.recv()
        except (EOFError, OSError) as error:
            raise PhonateError("The simulated board has stopped. Start another.") from error
        if isinstance(answer, Exception):
            raise answer
        return answer
