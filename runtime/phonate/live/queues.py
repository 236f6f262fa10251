"""The reading ends of the C loop's two queues. csrc/include/phn_loop.h defines what they carry."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.signals import Counts, Layout

MOST_REPORTS, FEWEST_REPORTS = 4096, 256
SAMPLES_S = 10
MOST_BYTES = 64 << 20


def _give_memory(ring: Any, slot_bytes: int, capacity: int) -> np.ndarray:
    """It becomes resident only as it is used."""
    memory = np.empty(slot_bytes * capacity, np.uint8)
    ring.slots = ffi.from_buffer("uint8_t[]", memory)
    ring.slot_bytes, ring.capacity = slot_bytes, capacity
    return memory


class Reports:
    def __init__(self, loop: Any, values: int) -> None:
        """A frame has so many `values`: its scores, speech features and final scores."""
        self._ring = ffi.addressof(loop, "reports")
        slot_bytes = ffi.sizeof("phn_report") + 8 * -(-values // 2)
        capacity = max(FEWEST_REPORTS, min(MOST_REPORTS, MOST_BYTES // slot_bytes))
        self._memory = _give_memory(self._ring, slot_bytes, capacity)
        self._slot = ffi.new("int64_t[]", slot_bytes // 8)
        self._report = ffi.cast("phn_report *", self._slot)
        self.values = ffi.cast("float *", self._report + 1)
        """Those of the report that was taken last."""

    @property
    def dropped(self) -> int:
        return lib.phn_ring_dropped(self._ring)

    def take(self) -> Iterator[Any]:
        """Each `phn_report` that is waiting now. One overwrites the other."""
        for _ in range(lib.phn_ring_waiting(self._ring)):
            lib.phn_ring_take(self._ring, self._slot, 1)
            yield self._report


class Samples:
    def __init__(self, loop: Any, layout: Layout) -> None:
        self._ring = ffi.addressof(loop, "samples")
        self._slot = np.dtype([("position", np.int64), ("counts", np.int32, (len(layout.names),))])
        capacity = min(int(SAMPLES_S * layout.rate_hz), MOST_BYTES // self._slot.itemsize)
        self._memory = _give_memory(self._ring, self._slot.itemsize, capacity)

    @property
    def dropped(self) -> int:
        return lib.phn_ring_dropped(self._ring)

    def take(self) -> Iterator[tuple[int, Counts]]:
        """Each run of consecutive samples that is waiting now, after its place in the stream."""
        if not (waiting := lib.phn_ring_waiting(self._ring)):
            return
        slots = np.empty(waiting, self._slot)
        lib.phn_ring_take(self._ring, ffi.from_buffer(slots), waiting)
        positions, cuts = slots["position"], []
        if positions[-1] - positions[0] >= waiting:
            cuts = (np.flatnonzero(np.diff(positions) > 1) + 1).tolist()
        for first, last in pairwise([0, *cuts, waiting]):
            yield int(positions[first]), slots["counts"][first:last].copy()
