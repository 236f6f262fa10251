"""Puts a simulated device on a port, paced by the real clock."""

import select
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf

from phonate.system.clock import fine_timers, monotonic
from phonate_sim.board_ports import Line
from phonate_sim.device import Device

POLL_S = 0.01
"""Nothing announces that a host has opened a pseudo-terminal, so we look this often."""
OPENING_S = 0.25
"""A host gets this long to set the port up and flush it before the board notices it."""


@fine_timers()
def serve(
    device: Device, line: Line, control: int | None = None, obey: Callable[[], None] | None = None
) -> None:
    """Serve a plugged-in line until an exception. Call `obey` when `control` is readable."""
    controls = [] if control is None else [control]
    plugged, present, opened_s = True, False, inf
    while True:
        now_s = monotonic()
        device.advance(now_s)
        if opened_s < inf and device.outbox and device.plugged:
            with suppress(OSError):
                line.deliver(device)

        if plugged and not device.plugged:
            line.unplug()
        elif device.plugged and not plugged:
            line.plug()
        plugged = device.plugged
        if not plugged or not line.has_host():
            opened_s = inf
            device.clear_outbox()
        else:
            opened_s = min(opened_s, now_s)
        if present != (now_s - opened_s >= OPENING_S):
            present = not present
            device.host_changed(present, now_s)

        ends = [line.fileno()] if opened_s < inf and line.fileno() >= 0 else []
        wait_s = min(max(0, device.next_s - monotonic()), POLL_S)
        readable = _wait(ends + controls, ends if device.outbox else [], wait_s)
        if plugged and (not ends or ends[0] in readable):
            # A host may write its last command and close the port before we get to read it.
            with suppress(OSError):
                device.receive(line.receive(), monotonic())
        if obey and control in readable:
            obey()


def _wait(readers: list[int], writers: list[int], wait_s: float) -> list[int]:
    if not readers:  # Windows refuses to select from nothing
        time.sleep(wait_s)
        return []
    return select.select(readers, writers, [], wait_s)[0]
