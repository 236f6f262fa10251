"""A BDF+ file that grows as a stream arrives, and is sound whenever it is cut off."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Self

import numpy as np

from phonate.atomic import check_writable
from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.edf import annotations as tal
from phonate.recordings.edf.header import KIND_AT, RECORD_COUNT_AT
from phonate.recordings.edf.writer import annotation_signal, pack, pack_annotations, plan_header
from phonate.signals import RAILS_24_BIT, Counts, Layout
from phonate.system.files import BINARY, read_at, write_at

RECORD_S = Fraction(1, 2)
POLL_S = 0.1
SYNC_S = 0.5
BACKLOG_S = 30
BACKLOG_BYTES = 64 << 20
BACKLOG_LABELS = 10_000
LABEL_CHARACTERS = 120
GAPS_PER_RECORD = 24
"""Past this the last gap takes in the rest, so that a record always has room to name them."""
ANNOTATION_BYTES = 1024
LONGEST_FILLER_S = 600
"""A longer gap gets no records, and makes the file discontinuous, which fewer programs read."""
LONGEST_JUMP_S = 86400
"""Between two records. A reader takes a much longer one for a damaged time stamp."""


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse a path now, before a board is started for it."""
    check_writable(path)
    if path.suffix.lower() != ".bdf":
        raise RecordingError(f"{path} would hold BDF+. Give it a name that ends in .bdf.")
    if path.exists() and not overwrite:
        raise RecordingError(f"{path} exists. Choose another name, or add --overwrite.")


class Recorder:
    """Takes samples from one thread and never makes it wait; other threads meet the disk.

    What a slow disk cannot take becomes a gap. If the disk fails, `error` is set, the file keeps
    what it has, further samples are dropped, and leaving the `with` block raises the error.
    """

    def __init__(
        self,
        path: Path,
        layout: Layout,
        overwrite: bool = False,
        simulated: bool = False,
        label: str | None = None,
    ) -> None:
        """A `label` covers the whole recording, wherever that ends."""
        check_free(path, overwrite)
        self.path = path
        self.samples = 0
        """The length so far, gaps included."""
        self.dropped_samples = 0
        self.dropped_labels = 0
        self.error: RecordingError | None = None
        self._file = _GrowingFile(path, layout, overwrite, simulated, label)
        self._room = min(
            BACKLOG_S * layout.rate_hz // 1, BACKLOG_BYTES // (4 * len(layout.channels))
        )
        # Each count has one writing thread and a deque is atomic, so there is no lock to wait on.
        self._queued = self._taken = 0
        self._blocks: deque[tuple[int, Counts]] = deque()
        self._retracted: deque[bytes] = deque()
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._drain, self._sync)]
        for thread in self._threads:
            thread.start()

    def write(self, counts: Counts) -> None:
        if self._queued - self._taken < self._room:
            self._blocks.append((self.samples, counts.copy()))
            self._queued += len(counts)
        else:
            self.dropped_samples += len(counts)
        self.samples += len(counts)

    def wait_for_room(self) -> None:
        """For a writer that is in no hurry, such as a replay, which would outrun any disk."""
        while self._queued - self._taken >= self._room > 0:
            time.sleep(POLL_S / 10)

    def gap(self, samples: int) -> None:
        self.samples += samples

    def annotate(self, onset_s: float, duration_s: float, label: str) -> None:
        if len(self._file.labels) < BACKLOG_LABELS:
            self._file.labels.append(tal.encode(onset_s, duration_s, label[:LABEL_CHARACTERS]))
        else:
            self.dropped_labels += 1

    def retract(self, onset_s: float, duration_s: float, label: str) -> None:
        """Take back what `annotate` was given, even if it is on the disk already."""
        self._retracted.append(tal.encode(onset_s, duration_s, label[:LABEL_CHARACTERS]))

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._file.close()
        if self.error:
            raise self.error
        if self.dropped_samples or self.dropped_labels:
            warn(
                f"The disk fell behind: {self.path} has gaps for {self.dropped_samples} samples, "
                f"and lacks {self.dropped_labels} labels. Record to a faster disk."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            self.close()
        except RecordingError as error:
            if kind is None:
                raise
            warn(str(error))  # The exception already on its way out matters more.

    def _drain(self) -> None:
        try:
            while not self._closing.wait(POLL_S):
                self._catch_up()
            self._catch_up()
            self._file.finish()
        except OSError as problem:
            self._room = 0
            self.error = RecordingError(
                f"Recording stopped: cannot write {self.path} ({problem.strerror}). It keeps the "
                f"first {self._file.saved_s:g} s. Free some space, or record to another disk."
            )
            if not self._closing.is_set():
                warn(str(self.error))

    def _catch_up(self) -> None:
        # Read first: every block that starts before this point is then in the queue.
        until = self.samples
        while self._blocks:
            start, counts = self._blocks.popleft()
            self._file.skip_to(start)
            self._file.append(counts)
            self._taken += len(counts)
        self._file.skip_to(until)
        while self._retracted:
            self._file.erase(self._retracted.popleft())

    def _sync(self) -> None:
        """Against power cuts. Apart from the writes, as an SD card can take seconds over it."""
        with suppress(OSError):  # The writes meet the same fault, and report it.
            while not self._closing.wait(SYNC_S):
                os.fsync(self._file.descriptor)


class _GrowingFile:
    """Whole records, each of which names its own gaps, so that no filler passes for signal."""

    def __init__(
        self, path: Path, layout: Layout, overwrite: bool, simulated: bool, label: str | None
    ) -> None:
        header = plan_header(layout, RECORD_S, simulated=simulated)
        self._header = replace(
            header, signals=(*header.signals, annotation_signal(ANNOTATION_BYTES))
        )
        self._path, self._record_bytes = path, self._header.offsets[-1]
        self._counts = np.zeros((header.signals[0].per_record, len(layout.channels)), np.int32)
        self._rate_hz = len(self._counts) / header.record_s
        self._most_filler = int(LONGEST_FILLER_S * self._rate_hz)
        self._samples = self._records = 0
        self._gaps: list[list[int]] = []
        self.labels: deque[bytes] = deque()
        self._label = label
        self._finished_at: int | None = None
        self.descriptor = os.open(
            path, os.O_RDWR | BINARY | os.O_CREAT | (os.O_TRUNC if overwrite else os.O_EXCL), 0o666
        )
        try:
            self._write(self._header.encode(datetime.now()), 0)
        except OSError as problem:
            self.close()
            raise RecordingError(
                f"Cannot write {path}: {problem.strerror}. Use another disk."
            ) from None

    @property
    def saved_s(self) -> float:
        return float(self._records * self._header.record_s)

    def append(self, counts: Counts) -> None:
        while len(counts):
            at = self._samples % len(self._counts)
            part, counts = counts[: len(self._counts) - at], counts[len(self._counts) - at :]
            self._counts[at : at + len(part)] = part
            self._samples += len(part)
            if at + len(part) == len(self._counts):
                self._write_record()

    def skip_to(self, sample: int) -> None:
        while self._samples < sample:
            at = self._samples % len(self._counts)
            if self._records and not at and sample - self._samples > self._most_filler:
                self._jump_towards(sample)
            stop = min(sample, self._samples - at + len(self._counts))
            if len(self._gaps) == GAPS_PER_RECORD or (
                self._gaps and self._gaps[-1][1] == self._samples
            ):
                self._gaps[-1][1] = stop
            else:
                self._gaps.append([self._samples, stop])
            self._hold(stop - self._samples)

    def erase(self, entry: bytes) -> None:
        with suppress(ValueError):  # it is no longer waiting
            self.labels.remove(entry)
            return
        for record in reversed(range(self._records)):
            at, size = self._annotations_of(record)
            text = read_at(self.descriptor, size, at)
            if entry in text:
                self._write(text.replace(entry, b"", 1).ljust(size, b"\0"), at)
                return

    def finish(self) -> None:
        """Complete the last record, and add more if labels are still waiting for room."""
        self._finished_at = self._samples
        while self._samples and (self._samples % len(self._counts) or self.labels):
            rest = len(self._counts) - self._samples % len(self._counts)
            end = self._samples + rest
            self.labels.appendleft(tal.encode_span(self._samples, end, self._rate_hz, tal.PADDING))
            self._hold(rest)
        os.fsync(self.descriptor)

    def close(self) -> None:
        with suppress(OSError):  # The reader passes over a torn record in any case.
            os.ftruncate(self.descriptor, self._header.size + self._records * self._record_bytes)
        os.close(self.descriptor)
        if not self._records:
            self._path.unlink(missing_ok=True)

    def _jump_towards(self, sample: int) -> None:
        """By whole records. It stops short, as only the next record's time stamp shows a jump."""
        samples = min(sample - 1 - self._samples, int(LONGEST_JUMP_S * self._rate_hz))
        self._write(b"BDF+D", KIND_AT)
        self._samples += samples - samples % len(self._counts)

    def _hold(self, samples: int) -> None:
        last = self._counts[self._samples % len(self._counts) - 1]
        self.append(np.broadcast_to(last.copy(), (samples, len(last))))

    def _write_record(self) -> None:
        self.labels.extendleft(tal.encode_span(a, b, self._rate_hz, tal.GAP) for a, b in self._gaps)
        self._gaps.clear()
        if self._label and not self._records:
            self.labels.appendleft(self._whole_label(self._label))
        record = pack(self._counts.clip(*RAILS_24_BIT))
        place = self._samples // len(self._counts) - 1
        record += pack_annotations(self._header, place, self.labels)
        self._write(record, self._header.size + self._records * self._record_bytes)
        self._records += 1
        self._write(b"%-8d" % self._records, RECORD_COUNT_AT)
        if self._label:
            after_time_stamp = self._annotations_of(0)[0] + len(tal.encode(0))
            self._write(self._whole_label(self._label), after_time_stamp)

    def _whole_label(self, label: str) -> bytes:
        """Its duration has a fixed width, so that it is rewritten in place as the file grows."""
        duration_us = (self._finished_at or self._samples) * 10**6 // self._rate_hz
        entry = tal.encode(0, 1, label[:LABEL_CHARACTERS])
        return entry.replace(b"\x151", b"\x15%010d.%06d" % divmod(duration_us, 10**6), 1)

    def _annotations_of(self, record: int) -> tuple[int, int]:
        """Their place in the file, and their size."""
        start = self._header.offsets[-2]
        return self._header.size + record * self._record_bytes + start, self._record_bytes - start

    def _write(self, data: bytes, at: int) -> None:
        write_at(self.descriptor, data, at)
