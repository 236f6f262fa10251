"""What `phonate doctor` learns by listening to a source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

import numpy as np

from phonate.cueing.cued_take import Session
from phonate.cueing.prompter import quality_summary
from phonate.errors import PhonateError
from phonate.sources import BOARDS, SourceSettings, open_source
from phonate.sources.address import Address
from phonate.sources.channel_settings import settings_of
from phonate.sources.cyton import Cyton
from phonate.sources.impedance import Electrode, measure_impedance
from phonate.sources.port import Port

LISTEN_S = 3.0
LUMP_MS = 13
"""A frame, and some slack for the host's own scheduling."""
POOR_KOHM = 50


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "failed"]
    """A warning costs latency or accuracy; a failure means that decoding cannot start."""
    detail: str


def check_source(spec: str) -> Iterator[Finding]:
    cautions: list[str] = []
    arrivals_ns: set[int] = set()
    samples = 0

    def note_arrival(session: Session) -> None:
        nonlocal samples
        if session.samples > samples:
            samples = session.samples
            arrivals_ns.add(session.source.read_ns)

    try:
        with open_source(spec, SourceSettings(reconnect_s=0), warn=cautions.append) as source:
            session = Session(source, recorder=None)
            session.run(LISTEN_S, note_arrival)
    except PhonateError as error:
        yield Finding("source", "failed", str(error))
        return
    layout, lost = source.layout, source.health.lost_samples
    heard = f"{len(layout.channels)} channels at {float(layout.rate_hz):g} Hz"
    if columns := [s["column"] for s in map(settings_of, layout.channels) if "column" in s]:
        heard += f" from columns={'/'.join(columns)}"
    heard += f", {lost} samples lost in {session.time_s:.0f} s"
    cure = ". Bring the dongle nearer, or try another cable or USB port." if lost else ""
    yield Finding(
        "source", "warning" if lost or cautions else "ok", "\n".join([heard + cure, *cautions])
    )
    if source.live and len(arrivals_ns) > 1:
        yield judge_delivery(sorted(arrivals_ns), float(layout.rate_hz))
    if quality := session.quality:
        off = {c.name for c in layout.channels if settings_of(c).get("power") == "off"}
        quality = replace(quality, channels=tuple(c for c in quality.channels if c.name not in off))
        sound = len(quality.usable) == len(quality.channels)
        cure = "" if sound else ". Check those electrodes; if they rail, lower the gain."
        yield Finding("signal", "ok" if sound else "warning", quality_summary(quality) + cure)


def judge_delivery(arrivals_ns: list[int], rate_hz: float) -> Finding:
    """By the pause that a typical moment falls in, so that one hiccup does not decide it."""
    pauses_ms = np.sort(np.diff(arrivals_ns)) / 1e6
    usual_ms = pauses_ms[np.searchsorted(pauses_ms.cumsum(), pauses_ms.sum() / 2)]
    if usual_ms <= max(LUMP_MS, 1500 / rate_hz):
        return Finding("delivery", "ok", f"samples come every {usual_ms:.0f} ms")
    detail = (
        f"Samples come in lumps, every {usual_ms:.0f} ms, so a word waits up to that long. Make "
        "the sender's chunks or the adapter's latency smaller, or use a cable instead of Bluetooth."
    )
    if pauses_ms[-1] > 0.8 * SourceSettings.max_lag_ms:
        detail += (
            f" `run` raises no event from samples older than {SourceSettings.max_lag_ms:g} ms; "
            f"until then, give it --max-lag {round(2 * pauses_ms[-1], -2):.0f}."
        )
    return Finding("delivery", "warning", detail)


def check_impedance(spec: str) -> Iterator[Finding]:
    try:
        address = Address.parse(spec)
        cyton = BOARDS[address.kind](address)
        assert isinstance(cyton, Cyton)
        electrodes = measure_impedance(cyton, Port(cyton.path, cyton.baud))
    except PhonateError as error:
        yield Finding("impedance", "failed", str(error))
        return
    if not electrodes:
        yield Finding("impedance", "warning", "No channel is on with an electrode of its own.")
    yield from map(judge_electrode, electrodes)


def judge_electrode(electrode: Electrode) -> Finding:
    name = f"{electrode.channel} {electrode.pin}"
    if electrode.kilohms == inf:
        cure = "Attach this electrode and the ground, or switch the channel off."
        return Finding("impedance", "warning", f"{name}: no contact. {cure}")
    detail = f"{name}: {electrode.kilohms:.1f} kOhm"
    if electrode.kilohms <= POOR_KOHM:
        return Finding("impedance", "ok", detail)
    cure = "Unless the electrode is a dry one, clean the skin and renew it or its gel."
    return Finding("impedance", "warning", f"{detail} is high. {cure}")
