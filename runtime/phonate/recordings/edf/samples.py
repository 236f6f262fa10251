"""Samples that stay in their file until they are sliced."""

import mmap
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.edf.header import Header
from phonate.signals import Counts

MAPPED_BYTES = 4 << 20


class FileSamples:
    """Signals of one rate, as counts. Time that no record covers reads as zero."""

    def __init__(
        self, path: Path, header: Header, signals: Sequence[int], onsets: NDArray[np.float64]
    ) -> None:
        """`onsets` says where each record starts, in units of a record's length."""
        offsets = header.offsets
        self.path = path.resolve()
        self.per_record = header.signals[signals[0]].per_record
        self.starts = np.rint(onsets * self.per_record).astype(np.int64)
        self.length = int(self.starts[-1]) + self.per_record
        self._shape = header.size, offsets[-1], header.sample_bytes
        self._columns = len(signals)
        self._inverted = [i for i, s in enumerate(signals) if header.signals[s].gain < 0]
        # Signals that are neighbours in the file are copied together.
        cuts = [0, *(np.flatnonzero(np.diff(signals) != 1) + 1).tolist(), len(signals)]
        self._runs = [(a, b, offsets[signals[a]]) for a, b in pairwise(cuts)]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice, /) -> Counts:
        start, stop, step = span.indices(self.length)
        counts = np.zeros((max(stop - start, 0), self._columns), np.int32)
        record = int(np.searchsorted(self.starts, start - self.per_record, side="right"))
        while len(counts) and record < len(self.starts) and self.starts[record] < stop:
            first = int(self.starts[record])
            skip = max(start - first, 0)
            take = min(stop - first, self.per_record) - skip
            records = 1
            if take == self.per_record:
                most = min((stop - first) // take, MAPPED_BYTES // self._shape[1] + 1)
                starts = self.starts[record : record + most]
                records = int(np.sum(starts == first + take * np.arange(len(starts))))
            into = counts[first + skip - start :][: records * take]
            self._copy(record, skip, into.reshape(records, take, -1))
            record += records
        if self._inverted:
            counts[:, self._inverted] ^= -1  # Unlike negation, this cannot leave 24 bits.
        return counts[::step]

    def _copy(self, record: int, skip: int, into: Counts) -> None:
        """Fill `into`, shaped (records, samples, signals), through a map that is then dropped."""
        header_bytes, record_bytes, width = self._shape
        with self.path.open("rb") as file:
            end = header_bytes + (record + len(into)) * record_bytes
            try:
                mapped = mmap.mmap(file.fileno(), end, access=mmap.ACCESS_READ)
            except ValueError:
                raise RecordingError(f"{self.path} shrank while it was read. Try again.") from None
        with mapped:
            for first, last, offset in self._runs:
                # Each word ends with a sample, so one shift drops the rest and extends the sign.
                at = header_bytes + record * record_bytes + offset + (skip + 1) * width - 4
                target = into[:, :, first:last]
                strides = record_bytes, width, self.per_record * width
                target[...] = np.ndarray(target.shape, "<i4", mapped, at, strides)
        into >>= 32 - 8 * width


class FileTrack:
    def __init__(self, samples: FileSamples, rate_hz: Fraction, scale: float) -> None:
        self._samples, self.rate_hz, self._scale = samples, rate_hz, scale

    def read(self) -> NDArray[np.float32]:
        return np.multiply(self._samples[:][:, 0], self._scale, dtype=np.float32)
