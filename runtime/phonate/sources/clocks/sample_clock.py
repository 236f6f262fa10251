"""Keeps sample time true: a packet counter and the host's clock, each checked against the other.

Samples that come late are either a backlog or what follows a loss that the counter hides, such as
a whole wrap. The first ones cannot say which, so they are held: a backlog soon catches up with the
clock, while after a loss the stream stays behind by the time that is missing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf

from phonate._native import ffi, lib
from phonate.recordings.recording import Gap
from phonate.signals import Counts
from phonate.sources.source import Block, Health, SourceSettings

LATE_NS = 100_000_000
"""Samples later than this are held. It is well under the shortest wrap, FreeEEG32's 0.5 s."""
JITTER_NS = 40_000_000
DRIFT = 0.01
"""Counter and clock agree if within JITTER_NS plus this share of the time in question."""
STEADY_NS = 250_000_000
GAIN_NS = 10_000_000
"""A stream that gains less than GAIN_NS on the clock in STEADY_NS is not catching up."""
MAX_HELD_NS = 4_000_000_000


@dataclass
class Resync:
    """Samples that wait for their place in time, with the lengths of the gaps among them."""

    counter_restarted: bool = False
    held: list[Counts | int] = field(default_factory=list)
    arrived: int = 0
    lost: int = 0
    least_lag_ns: float = inf
    gained_ns: int = 0
    lag_at_gain_ns: float = inf
    arrived_at_gain: int = 0


class SampleClock:
    def __init__(
        self,
        rate_hz: Fraction,
        wrap: int | None,
        settings: SourceSettings,
        health: Health,
        now_ns: Callable[[], int],
    ) -> None:
        """`wrap` is the period of the source's counter in samples, if it has one."""
        self._wrap = wrap
        self._max_lag_ns = round(settings.max_lag_ms * 1e6)
        self._health = health
        self._now_ns = now_ns
        self._period_ns = round(10**9 / rate_hz)
        self._resync = Resync()
        self.clock = ffi.new("phn_clock *")
        self.clock.period_ns = self._period_ns
        self.clock.late_ns = min(LATE_NS, self._max_lag_ns)

    @property
    def arrived(self) -> int:
        """A number that rises whenever samples come in, whether or not they are held."""
        return self.clock.samples + self._resync.arrived

    def due_ns(self, samples: int) -> int:
        return self.clock.due_ns - (self.clock.samples - samples) * self._period_ns

    def admit(
        self, counts: Counts, lost: int, read_ns: int, drained: bool
    ) -> Iterator[Block | Gap]:
        """Take samples that follow `lost` others. `drained`: no more were waiting to be read."""
        restarted = self._resync.counter_restarted and not self._resync.held
        lost = lost if self.clock.running and not restarted else 0
        if self._advance(lost, len(counts), read_ns, drained):
            if lost:
                yield self._gap(self.clock.samples - len(counts) - lost, lost)
            yield Block(counts)
            return
        self.clock.resyncing = True
        resync = self._resync
        resync.held += [lost, counts] if lost else [counts]
        resync.lost += lost
        resync.arrived += len(counts)
        span_ns = (resync.lost + resync.arrived) * self._period_ns
        lag_ns = read_ns - self.clock.due_ns - span_ns
        resync.least_lag_ns = min(resync.least_lag_ns, lag_ns)
        if lag_ns < resync.lag_at_gain_ns - GAIN_NS:
            resync.gained_ns, resync.lag_at_gain_ns = read_ns, lag_ns
            resync.arrived_at_gain = resync.arrived
        steady_ns = min(
            read_ns - resync.gained_ns, (resync.arrived - resync.arrived_at_gain) * self._period_ns
        )
        slack_ns = JITTER_NS + DRIFT * span_ns
        # The first reads may be a backlog, and then the clock that they set is late.
        settled = read_ns - self.clock.started_ns > JITTER_NS or span_ns > MAX_HELD_NS

        if lag_ns < -slack_ns and resync.lost and settled:
            # The counter claims more samples than there has been time for, so it has restarted.
            yield from self._release(lag_ns, sure=False)
        elif lag_ns <= slack_ns:
            yield from self._release(lag_ns, sure=not resync.counter_restarted)
        elif drained and steady_ns >= STEADY_NS:
            lag_ns = int(resync.least_lag_ns)
            wraps = self._whole_wraps(lag_ns, slack_ns + DRIFT * lag_ns)
            yield from self._release(lag_ns, sure=bool(wraps), missing=wraps)
        elif resync.arrived * self._period_ns > MAX_HELD_NS:
            yield from self._release(0, sure=not resync.counter_restarted)

    def interrupt(self) -> Iterator[Block | Gap]:
        """The stream has broken off, and will come back with a new counter."""
        if self._resync.arrived:
            yield from self._release(0, sure=not self._resync.counter_restarted)
        self._resync = Resync(counter_restarted=self.clock.running)
        self.clock.resyncing = self.clock.running

    def coast(self, now_ns: int) -> Iterator[Block | Gap]:
        """The board is there but has no samples to give. The time until now is a gap."""
        yield from self.interrupt()
        missing = (now_ns - self.clock.due_ns) // self._period_ns
        if self.clock.running and missing > 0:
            self.clock.samples += missing
            self.clock.due_ns += missing * self._period_ns
            self._health.lost_samples += missing
            yield Gap(self.clock.samples - missing, missing)

    def _advance(self, lost: int, samples: int, read_ns: int, drained: bool) -> bool:
        """Move the clock if nothing is in doubt. A short loss is no reason to hold what follows it,
        provided that there has been time for it."""
        lost_ns = lost * self._period_ns
        lag_ns = read_ns - self.clock.due_ns - lost_ns - samples * self._period_ns
        if lost and (lost_ns > LATE_NS or lag_ns < -JITTER_NS):
            return False
        return lib.phn_clock_advance(self.clock, lost + samples, read_ns, drained)

    def _gap(self, position: int, samples: int) -> Gap:
        self._health.gaps += 1
        self._health.lost_samples += samples
        return Gap(position, samples)

    def _whole_wraps(self, lag_ns: int, slack_ns: float) -> int:
        """The lag in samples if it can only be a whole number of counter wraps, else 0."""
        if self._wrap is None or self._resync.counter_restarted:
            return 0
        wrap_ns = self._wrap * self._period_ns
        wraps = round(lag_ns / wrap_ns)
        return wraps * self._wrap if abs(lag_ns - wraps * wrap_ns) < slack_ns < wrap_ns / 2 else 0

    def _release(self, lag_ns: int, sure: bool, missing: int = 0) -> Iterator[Block | Gap]:
        """Let the held samples go, `missing` later than their counters say, or else by the lag."""
        held, counted = self._resync.held, self._resync.lost + self._resync.arrived
        self._resync = Resync()
        if not sure:
            missing = round(lag_ns / self._period_ns)
        corrected = None
        if missing or not sure:
            gaps = {at: item for at, item in enumerate(held) if isinstance(item, int)}
            if not gaps:
                held.insert(0, 0)
                gaps = {0: 0}
            corrected = min(gaps) if missing >= 0 else max(gaps, key=gaps.__getitem__)
            held[corrected] = max(1, gaps[corrected] + missing)
            self._health.unsure_gaps += not sure

        position = self.clock.samples
        self.clock.due_ns += counted * self._period_ns + (lag_ns if missing else min(lag_ns, 0))
        self.clock.samples += sum(item if isinstance(item, int) else len(item) for item in held)
        self.clock.resyncing = False

        for item in held:
            if isinstance(item, int):
                yield self._gap(position, item)
                position += item
                continue
            overdue_ns = self._now_ns() - self._max_lag_ns - self.due_ns(position)
            # Where a gap was placed by inference, nothing near it is acted on.
            late = max(0, overdue_ns // self._period_ns) if corrected is None else len(item)
            self._health.late_samples += min(late, len(item))
            for part, fresh in (item[:late], False), (item[late:], True):
                if len(part):
                    yield Block(part, fresh)
            position += len(item)
