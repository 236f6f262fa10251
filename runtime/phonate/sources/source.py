"""What every source of samples offers, whether it is an amplifier, a network stream or a file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

from phonate.console import warn
from phonate.errors import SourceError
from phonate.recordings.recording import Annotation, Gap
from phonate.signals import Counts, Layout

IDLE_S, IDLE_NS = 0.1, 100_000_000
"""A live source hands control back at least this often, so that its reader can stop."""

SILENCE_S = 2.0
"""A live source that sends no sample for this long has stalled."""


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples. The reader may keep the array."""

    counts: Counts
    fresh: bool = True
    """False for a backlog: the samples are right, but too old to act on."""


@dataclass(frozen=True)
class SourceSettings:
    max_lag_ms: float = 250.0
    """Samples that have waited longer than this are not fresh."""
    reconnect_s: float = 30.0
    """How long to keep trying after a source has stalled or gone."""
    busy_poll: bool = False
    """Spin on a serial port instead of sleeping. A loop does so only when a frame is due."""

    def __post_init__(self) -> None:
        if not 50 <= self.max_lag_ms <= 60_000:
            raise SourceError(f"The maximum lag must be 50 to 60000 ms, not {self.max_lag_ms:g}.")
        if not self.reconnect_s >= 0:
            raise SourceError(f"The time to reconnect must be 0 or more, not {self.reconnect_s:g}.")


@dataclass
class Health:
    """What a source has had to put up with."""

    lost_samples: int = 0
    gaps: int = 0
    unsure_gaps: int = 0
    """Gaps whose length is the host clock's estimate, as no counter vouches for it."""
    late_samples: int = 0
    skipped_bytes: int = 0
    rejected_jumps: int = 0
    reconnects: int = 0
    lead_off_lines: int = 0
    """The `!` that an AD8232 sketch prints in place of a sample."""


class Source(ABC):
    """Iterate once to stream; close, or leave the `with` block, to stop the board.

    Blocks and gaps come in order and together cover every tick of the sample clock. A live source
    also yields None about every IDLE_S, samples or not. Only a file ends; a live source that cannot
    be recovered raises SourceError.
    """

    layout: Layout
    live = True
    simulated = False
    """Whether the signal is made up. A recording of it is marked so."""
    annotations: tuple[Annotation, ...] = ()
    measured_hz: float | None = None
    """How fast samples really come, where that was found not to be the layout's rate."""
    read_ns = 0
    """The monotonic time at which the newest samples were read."""

    def __init__(self) -> None:
        self.health = Health()
        self.warn: Callable[[str], None] = warn
        self.annotate: Callable[[float, float, str], None] = lambda *label: None
        """Is given the onset, duration and text of each label that a live trigger channel holds."""
        self.on_read: Callable[[int], None] | None = None
        """Is told, as soon as samples come over a link, how many were lost just before them."""
        self.outage_s: Callable[[], float] = lambda: 0.0
        """How long the source has been away, if it is away now."""

    @abstractmethod
    def __iter__(self) -> Iterator[Block | Gap | None]: ...

    @abstractmethod
    def close(self) -> None: ...

    def poll(self) -> None:  # noqa: B027
        """Bring `health` up to date. A loop calls it every IDLE_S, maybe from another thread."""

    def due_ns(self, samples: int) -> int:
        """When the first `samples` samples would have been in, had nothing delayed them."""
        return self.read_ns

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
