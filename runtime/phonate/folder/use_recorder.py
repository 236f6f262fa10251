"""Records a run of any length as files of a few minutes, so that the oldest can be dropped."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from phonate.errors import PhonateError
from phonate.folder.recordings import Recordings, bytes_per_s
from phonate.live.lessons import TAUGHT_PREFIX
from phonate.recordings.growing_bdf import Recorder
from phonate.recordings.recording import MEANT_PREFIX
from phonate.signals import Counts
from phonate.sources import Source

PART_S = 600
FEWEST_PARTS = 20
"""A part is shorter than PART_S if the folder's limit would not hold this many."""


@dataclass(frozen=True)
class Part:
    first: int
    """Its first sample, in the run."""
    recorder: Recorder | None
    """None if there was no room for it."""


class UseRecorder:
    """Takes a `Recorder`'s place in a loop, and like one never makes it wait.

    The part before the newest stays open, since a word may be confirmed minutes after it was said.
    """

    def __init__(
        self, recordings: Recordings, source: Source, on_change: Callable[[], None]
    ) -> None:
        self._recordings, self._source, self._on_change = recordings, source, on_change
        self._rate_hz = float(source.layout.rate_hz)
        per_s = bytes_per_s(source.layout)
        part_s = min(PART_S, recordings.most_bytes / FEWEST_PARTS / per_s)
        self._part_samples = round(part_s * self._rate_hz)
        self._room = round(2 * part_s * per_s)  # for the part that is still growing, too
        self.withheld = threading.Event()
        """While it is set, the files get a gap in place of the signal."""
        self._samples = 0
        self._trouble = ""
        self._disk = ThreadPoolExecutor(1, "phonate-use")
        self._next: Future[Recorder | None] | None = None
        self._telling: Future[None] | None = None
        self._parts = [Part(0, self._open())]

    def write(self, counts: Counts) -> None:
        if self.withheld.is_set():
            self.gap(len(counts))
            return
        if recorder := self._current():
            recorder.write(counts)
        self._samples += len(counts)

    def gap(self, samples: int) -> None:
        if recorder := self._current():
            recorder.gap(samples)
        self._samples += samples

    def annotate(self, onset_s: float, duration_s: float, label: str) -> None:
        if label.startswith(TAUGHT_PREFIX) and self._parts[-1].first:
            return  # it counts utterances from the run's start, and a part's replay would not
        for part in reversed(self._parts):
            if onset_s >= (start_s := part.first / self._rate_hz):
                if part.recorder:
                    part.recorder.annotate(onset_s - start_s, duration_s, label)
                    self._count(part.recorder, onset_s, label)
                return

    def close(self) -> None:
        self._disk.shutdown()
        for part in self._parts:
            self._close(part.recorder)
        self._close(self._next.result() if self._next else None)

    def _count(self, recorder: Recorder, onset_s: float, label: str) -> None:
        if label.startswith(MEANT_PREFIX):
            self._recordings.note(recorder.path, onset_s, label.removeprefix(MEANT_PREFIX))
            if not self._telling or self._telling.running() or self._telling.done():
                self._telling = self._disk.submit(self._on_change)

    def _current(self) -> Recorder | None:
        if self._next and self._next.done():
            for old in self._parts[:-1]:
                self._disk.submit(self._close, old.recorder)
            self._parts = [self._parts[-1], Part(self._samples, self._next.result())]
            self._next = None
        elif not self._next and self._samples - self._parts[-1].first >= self._part_samples:
            self._next = self._disk.submit(self._open)
        return self._parts[-1].recorder

    def _open(self) -> Recorder | None:
        """Talking goes on whatever the disk does."""
        source, path = self._source, None
        try:
            path = self._recordings.begin("use", self._room)
            return Recorder(path, source.layout, simulated=source.simulated)
        except (PhonateError, OSError) as error:
            if path:
                self._recordings.end(path)
            if str(error) != self._trouble:
                self._trouble = str(error)
                source.warn(self._trouble)
            return None

    def _close(self, recorder: Recorder | None) -> None:
        if recorder:
            with suppress(PhonateError):  # it has warned already
                recorder.close()
            self._recordings.end(recorder.path)
            self._on_change()
