"""Notices that a live source has stalled, says when it is back, and gives up in the end."""

from collections.abc import Callable, Iterator

from phonate.errors import SourceError
from phonate.signals import Layout
from phonate.sources.source import IDLE_S, SILENCE_S, Source, SourceSettings


class Watchdog:
    def __init__(
        self, source: Source, name: str, settings: SourceSettings, now_ns: Callable[[], int]
    ) -> None:
        self._source = source
        self._name = name
        self._patience_s = settings.reconnect_s
        self._now_ns = now_ns
        self._arrived = 0
        self._idle_checks = 0
        self._trouble: str | None = None
        self._since_ns, self._heard_ns = 0, now_ns()
        source.outage_s = self._outage_s

    def _outage_s(self) -> float:
        return (self._now_ns() - self._heard_ns) / 1e9 if self._trouble else 0.0

    def stalled(self, arrived: int) -> bool:
        """Call every IDLE_S. Counting calls, not seconds, lets the host itself be suspended."""
        if arrived == self._arrived:
            self._idle_checks += 1
            return self._idle_checks >= SILENCE_S / IDLE_S
        self._arrived, self._idle_checks, self._heard_ns = arrived, 0, self._now_ns()
        if self._trouble:
            self._trouble = None
            self._source.health.reconnects += 1
            self._source.warn(f"The {self._name} is back.")
        return False

    def begin_outage(self, trouble: str, arrived: int) -> None:
        """An outage lasts until samples come, however many connections succeed meanwhile."""
        self.stalled(arrived)
        self._idle_checks = 0
        if not self._trouble:
            self._trouble, self._since_ns = trouble, self._now_ns()
            self._source.warn(f"The {self._name} {trouble}. Trying to get it back.")

    def reconnect(
        self, close: Callable[[], None], connect: Callable[[], Layout], pause: Callable[[], None]
    ) -> Iterator[None]:
        """Try until `connect` succeeds, yielding between tries so that the reader can stop."""
        cure = "Check its power and its connection."
        while self._now_ns() - self._since_ns < self._patience_s * 1e9:
            close()
            yield None
            try:
                layout = connect()
            except SourceError as error:
                cure = str(error)
                pause()
                continue
            if layout != self._source.layout:
                raise SourceError(
                    f"The {self._name} came back with another rate or other channels. Start again."
                )
            return
        raise SourceError(
            f"The {self._name} {self._trouble}, and did not come back "
            f"in {self._patience_s:g} s. {cure}"
        )
