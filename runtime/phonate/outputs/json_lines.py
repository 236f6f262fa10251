"""One JSON object a line, for another program to read."""

import json
import os
import select
import stat
from collections.abc import Sequence

from phonate.decoder import Frame
from phonate.errors import PhonateError
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay

EVENT_LINE = b'{"type":"event","time":%r,"label":%s,"confidence":%r}\n'
SPEECH_LINE = b'{"type":"speech","index":%d,"valid":%s,"mel":%s}\n'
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
        live: bool = True,
    ) -> None:
        """Unless `live`, it waits for a slow reader and drops nothing."""
        self.every_frame = frames or speech
        self._descriptor, self._frames, self._speech = descriptor, frames, speech
        # Filling in a template is several times quicker than json.dumps with a cold cache.
        self._labels = {label: json.dumps(label).encode() for label in labels}
        scores = b",".join(label.replace(b"%", b"%%") + b":%r" for label in self._labels.values())
        self._frame_line = b'{"type":"frame","index":%d,"valid":%s,"scores":{' + scores + b"}}\n"

        self._live = live
        self._relay = Relay(PATIENCE_S)
        # A pipe with room takes PIPE_BUF bytes without blocking. A disk or a terminal promises
        # nothing, and O_NONBLOCK would reach every process that shares the descriptor.
        self._is_pipe = stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        self._room = select.poll()
        self._room.register(descriptor, select.POLLOUT)

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def write(self, frame: Frame) -> None:
        text, valid = b"", BOOLEANS[frame.valid]
        if self._frames:
            text = self._frame_line % (frame.index, valid, *frame.scores.values())
        if event := frame.event:
            text += EVENT_LINE % (event.time, self._labels[event.label], event.confidence)
        if self._speech and frame.speech is not None:
            mel = json.dumps(frame.speech, separators=(",", ":")).encode()
            text += SPEECH_LINE % (frame.index, valid, mel)

        relay = self._relay
        at_once = self._is_pipe and len(text) <= select.PIPE_BUF and not relay.waiting
        if (at_once and self._room.poll(0)) or not self._live:
            try:
                self._write_all(text)
            except OSError as error:
                relay.error = error
        else:
            relay.submit(self._write_all, text, urgent=event is not None)

    def _write_all(self, text: bytes) -> None:
        while text:
            try:
                text = text[os.write(self._descriptor, text) :]
            except BlockingIOError:  # whoever opened the descriptor made it non-blocking
                select.select([], [self._descriptor], [])

    def tick(self, progress: Progress) -> None:
        self.finished = bool(self._relay.error)

    def close(self) -> None:
        self._relay.close()
        error = self._relay.error
        if error and not isinstance(error, BrokenPipeError):
            raise PhonateError(f"Cannot write the results: {error.strerror}. Send them elsewhere.")
