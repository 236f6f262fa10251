"""What the page shows, and what each browser still lacks of it. No I/O."""

import base64
import json
import time
from dataclasses import dataclass, field
from typing import Any

from phonate.outputs.web.scope import BANK, Scope

KEPT_ENTRIES = 100
SLOW_PARTS_S = 0.5
"""How often the spectrum and the electrodes are sent."""


@dataclass
class Viewer:
    """How far one browser has got."""

    bank: int = 0
    """The channels that it asks for."""
    showing: tuple[Scope, int] | None = None
    samples: int = 0
    entries: int = 0
    slow_parts_at: int = 0
    state: dict[str, Any] = field(default_factory=dict)


class Feed:
    def __init__(self) -> None:
        self.state: dict[str, Any] = {}
        self._scope: Scope | None = None
        self._logs: dict[str, dict[Any, tuple[int, dict[str, Any]]]] = {"words": {}, "warnings": {}}
        """Each entry by its key, after the count of entries at its last change."""
        self._entries = 0
        self._samples_at_s = time.monotonic()

    def take(self, kind: str, body: Any) -> None:
        if kind == "layout":
            self._scope = Scope(body)
        elif kind == "samples":
            assert self._scope
            self._scope.add(body)
            self._samples_at_s = time.monotonic()
        elif kind == "state":
            self.state = self.state | body
        elif kind == "clear":
            self._logs = {log: {} for log in self._logs}
            self.take("state", {"cleared": time.monotonic(), "message": None, "said": None})
        else:
            self._entries += 1
            log, key = self._logs[kind], body.get("key", self._entries)
            log[key] = self._entries, (log[key][1] | body if key in log else body)
            if len(log) > KEPT_ENTRIES:
                del log[next(iter(log))]

    def update_for(self, viewer: Viewer) -> str:
        """All that has changed. However long a browser was away, it is one bounded message."""
        update = {
            name: part
            for name, part in self.state.items()
            if name not in viewer.state or part != viewer.state[name]
        }
        for log, entries in self._logs.items():
            update[log] = [entry for number, entry in entries.values() if number > viewer.entries]
        update["now_s"] = time.monotonic()  # so that a word's age is known after a reload
        update["quiet_s"] = update["now_s"] - self._samples_at_s
        if self._scope:
            update |= _signal_for(viewer, self._scope)
        viewer.entries, viewer.state = self._entries, self.state
        return json.dumps(update, separators=(",", ":"))


def _signal_for(viewer: Viewer, scope: Scope) -> dict[str, Any]:
    bank = viewer.bank % scope.banks
    fresh = viewer.showing != (scope, bank)
    since = 0 if fresh else viewer.samples
    trace = scope.trace(bank, since)
    parts: dict[str, Any] = {
        "trace": {
            "first": bank * BANK,
            "channels": trace.shape[1],
            "rate_hz": scope.rate_hz,
            "continues": not fresh and since + len(trace) == scope.samples,
            "values": base64.b64encode(trace.astype("<f4").tobytes()).decode(),
        }
    }
    if fresh or scope.samples >= viewer.slow_parts_at:
        viewer.slow_parts_at = scope.samples + round(SLOW_PARTS_S * scope.rate_hz)
        parts |= {"bank": BANK, "electrodes": scope.electrodes(), "spectrum": scope.spectrum(bank)}
    viewer.showing, viewer.samples = (scope, bank), scope.samples
    return parts
