"""One JSON object a line, for another program to read."""

import json
import os
import select
import stat
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from phonate._native import ffi, lib
from phonate.decoder import Frame
from phonate.errors import PhonateError
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.system.files import reader_has_gone

if TYPE_CHECKING:
    from phonate.text import Text

EVENT_LINE = b'{"type":"event","time":%r,"label":%s,"confidence":%r'
RELEASE_LINE = b'{"type":"release","time":%r,"label":%s'
SPEECH_LINE = b'{"type":"speech","index":%d,"valid":%s,"mel":%s'
BOOLEANS = (b"false", b"true")
PATIENCE_S = 2.0


class JsonLines(Output):
    def __init__(
        self,
        descriptor: int,
        labels: Sequence[str],
        *,
        frames: bool = False,
        speech: bool = False,
        releases: bool = False,
        live: bool = True,
        stamped: bool = False,
    ) -> None:
        """Unless `live`, it waits for a slow reader and drops nothing.

        If `stamped`, each line has the `unix_time` at which it was made.
        """
        self.every_frame = frames or speech
        self._descriptor, self._frames, self._speech = descriptor, frames, speech
        # Filling in a template is several times quicker than json.dumps with a cold cache.
        self._labels = {label: json.dumps(label).encode() for label in labels}
        scores = b",".join(label.replace(b"%", b"%%") + b":%r" for label in self._labels.values())
        self._frame_line = b'{"type":"frame","index":%d,"valid":%s,"scores":{' + scores + b"}"

        self._releases, self._live, self._stamped = releases, live, stamped
        self._told_dropped = self._written_until = 0
        self._shortcut: Any = None
        self._relay = Relay(PATIENCE_S)
        # A pipe with room takes PIPE_BUF bytes without blocking. A disk or a terminal promises
        # nothing, and O_NONBLOCK would reach every process that shares the descriptor.
        self._is_pipe = sys.platform == "linux" and stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        if self._is_pipe:
            self._room = select.poll()
            self._room.register(descriptor, select.POLLOUT)

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def shortcut(self, labels: Sequence[str]) -> Any:
        """csrc/host/json.c makes the same lines as `write`."""
        plain = type(self).write is JsonLines.write and list(labels) == list(self._labels)
        if not (plain and self._is_pipe and self._live) or self._shortcut:
            return None
        try:  # Opened anew, the pipe can be made non-blocking for us alone.
            own = os.open(f"/proc/self/fd/{self._descriptor}", os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            return None
        self._names = [ffi.new("char[]", label) for label in self._labels.values()]
        self._table = ffi.new("char *[]", self._names)
        fields = own, self._frames, self._speech, self._stamped, self._table
        self._shortcut = ffi.new("phn_json *", fields)
        return self._shortcut

    def write(self, frame: Frame) -> None:
        self._written_until = frame.index + 1
        self._send(self._lines_of(frame), urgent=bool(frame.event or frame.release))

    def write_text(self, text: "Text") -> None:
        line = {"type": "text", "time": text.time, "text": text.text, "final": text.final}
        if text.final:
            line |= {key: getattr(text, key) for key in ("confidence", "alternatives", "spoken")}
        elif text.prediction:
            line["prediction"] = text.prediction
        self._send([json.dumps(line, separators=(",", ":")).encode()[:-1]], urgent=text.final)

    def _send(self, lines: list[bytes], urgent: bool) -> None:
        """Each line lacks its closing brace."""
        relay, dropped = self._relay, self._relay.dropped
        if lines and (untold := dropped - self._told_dropped):
            lines[0] += b',"dropped":%d' % untold
        stamp = b',"unix_time":%r' % (time.time_ns() // 10**6 / 1000) if self._stamped else b""
        text = b"".join(b"%s%s}\n" % (line, stamp) for line in lines)
        at_once = self._is_pipe and len(text) <= select.PIPE_BUF and not relay.waiting
        if (at_once and self._room.poll(0)) or not self._live:
            try:
                self._write_all(text)
            except OSError as error:
                relay.error = error
        elif text:
            relay.submit(self._write_all, text, urgent)
        if text and relay.dropped == dropped:
            self._told_dropped = dropped
        self._resume_shortcut()

    def _lines_of(self, frame: Frame) -> list[bytes]:
        lines, valid = [], BOOLEANS[frame.valid]
        if self._frames:
            lines.append(self._frame_line % (frame.index, valid, *frame.scores.values()))
        if self._releases and (release := frame.release):
            lines.append(RELEASE_LINE % (release.time, self._labels[release.label]))
        if event := frame.event:
            lines.append(EVENT_LINE % (event.time, self._labels[event.label], event.confidence))
        if self._speech and frame.speech is not None:
            mel = json.dumps(frame.speech, separators=(",", ":")).encode()
            lines.append(SPEECH_LINE % (frame.index, valid, mel))
        return lines

    def _resume_shortcut(self) -> None:
        relay = self._relay
        if self._shortcut and not relay.waiting and relay.dropped == self._told_dropped:
            lib.phn_json_caught_up(self._shortcut, self._written_until)

    def _write_all(self, text: bytes) -> None:
        while text:
            try:
                text = text[os.write(self._descriptor, text) :]
            except BlockingIOError:  # whoever opened the descriptor made it non-blocking
                select.select([], [self._descriptor], [])

    def tick(self, progress: Progress) -> None:
        self.finished = bool(self._relay.error)
        self._resume_shortcut()

    def close(self) -> None:
        if self._shortcut and self._shortcut.descriptor >= 0:
            own, self._shortcut.descriptor = self._shortcut.descriptor, -1
            os.close(own)
        self._relay.close()
        error = self._relay.error
        if error and not reader_has_gone(error):
            raise PhonateError(f"Cannot write the results: {error.strerror}. Send them elsewhere.")
