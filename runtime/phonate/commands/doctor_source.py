"""What `phonate doctor` learns by listening to a source."""

from collections.abc import Iterator
from math import ceil, inf, isnan
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from phonate.commands.doctor_finding import Finding
from phonate.commands.doctor_listening import Heard, estimate_listening, judge_listening, listen
from phonate.commands.doctor_packets import judge_packets, tap
from phonate.commands.doctor_signal import Signal, judge_signal
from phonate.errors import PhonateError
from phonate.sources import BOARDS, Source, SourceSettings, open_source, true_rate_hz
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.boards.channel_settings import settings_of
from phonate.sources.boards.cyton import Cyton
from phonate.sources.boards.impedance import Electrode, measure_impedance
from phonate.sources.clocks.rates import unusable_rate

if TYPE_CHECKING:
    from phonate.decoder import Decoder

LISTEN_S, LISTEN_WITH_MODEL_S = 3.0, 10.0
"""A model may spend its first two seconds warming up."""
LUMP_MS = 13
"""A frame, and some slack for the host's own scheduling."""
EMG_RATE_HZ = 125
"""What the `emg` recipe is made for."""
SHORTED_KOHM, POOR_KOHM = 0.2, 50


def check_source(
    spec: str, model: Path | None = None, duration_s: float | None = None
) -> Iterator[Finding]:
    decoder = None
    if model:
        from phonate.decoder import Decoder

        try:
            decoder = Decoder.load(model)
        except PhonateError as error:
            yield Finding("model", "failed", str(error))
    cautions: list[str] = []
    trained = decoder.model.layout if decoder else None
    try:
        source = open_source(spec, SourceSettings(reconnect_s=0), trained, cautions.append)
    except PhonateError as error:
        yield Finding("source", "failed", str(error))
        return
    yield from examine(source, duration_s, cautions, decoder)


def examine(
    source: Source, duration_s: float | None, cautions: list[str], decoder: "Decoder | None" = None
) -> Iterator[Finding]:
    source.warn, sent = cautions.append, tap(source)
    try:
        with source:
            if duration_s:
                heard = listen(source, duration_s)
            else:
                least_s = LISTEN_WITH_MODEL_S if decoder else LISTEN_S
                heard = listen(source, least_s, Signal(source, decoder).awaits_effort)
    except PhonateError as error:
        yield Finding("source", "failed", str(error))
    else:
        yield from judge_source(source, heard, cautions, decoder)
    yield from judge_packets(source, sent)


def judge_source(
    source: Source, heard: Heard, cautions: list[str], decoder: "Decoder | None" = None
) -> Iterator[Finding]:
    rate_hz, quality = true_rate_hz(source), Signal(source, decoder).quality(heard)
    envelopes = bool(quality and quality.envelopes)
    unusable = unusable_rate(rate_hz, envelopes)
    yield judge_link(source, heard, [each for each in cautions if each != unusable_rate(rate_hz)])
    if unusable:
        yield Finding("rate", "failed", unusable)
    elif rate_hz < EMG_RATE_HZ and not envelopes:
        detail = f"{rate_hz:.0f} Hz will do for EEG, but EMG needs {EMG_RATE_HZ} Hz or more."
        yield Finding("rate", "warning", detail)
    if source.live and len(heard.reads) > 1:
        yield judge_delivery(sorted(heard.reads), rate_hz, heard.reads)
    if decoder:
        yield judge_listening(decoder, source, heard)
    elif heard.samples and not unusable:
        yield estimate_listening(heard, float(source.layout.rate_hz))
    if quality:
        yield from judge_signal(quality)


def judge_link(source: Source, heard: Heard, cautions: list[str]) -> Finding:
    layout = source.layout
    lost = heard.lost
    detail = f"{len(layout.channels)} channels at {float(layout.rate_hz):g} Hz"
    if columns := [s["column"] for s in map(settings_of, layout.channels) if "column" in s]:
        detail += f" from columns={'/'.join(columns)}"
    if isinstance(source, Amplifier) and source.port.peer:
        detail += f", sent by {source.port.peer}"
    detail += f", {lost} samples lost in {float(heard.samples / layout.rate_hz):.0f} s"
    if lost and source.live and not source.health.lead_off_lines:  # that has its own caution
        detail += f". {cure_for_loss(source)}"
    return Finding(
        "source", "warning" if lost or cautions else "ok", "\n".join([detail, *cautions])
    )


def cure_for_loss(source: Source) -> str:
    if not isinstance(source, Amplifier):
        return "Check the sender, its link to the amplifier, and that its stated rate is true."
    if not source.port.serial:
        return "Bring the board nearer to the access point, and switch off its Wi-Fi power saving."
    if isinstance(source.driver, Cyton):
        return "Bring the dongle nearer, or try another cable or USB port."
    return "Try another cable or USB port, or a higher baud rate."


def judge_delivery(
    arrivals_ns: list[int], rate_hz: float, lost: dict[int, int] | None = None
) -> Finding:
    """By the pause that a typical moment falls in, so that one hiccup does not decide it.

    `lost` has the samples lost before each arrival. A pause that is mostly loss is no lump.
    """
    pauses_ms = np.diff(arrivals_ns) / 1e6
    lost_ms = np.array([(lost or {}).get(at, 0) for at in arrivals_ns[1:]]) * 1000 / rate_hz
    whole = lost_ms < 0.4 * pauses_ms
    pauses_ms = np.sort(pauses_ms[whole] if whole.any() else pauses_ms)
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
        electrodes = measure_impedance(cyton, cyton.make_port())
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
    if isnan(electrode.kilohms) or (electrode.upper_bound and electrode.kilohms > POOR_KOHM):
        cure = "Keep still, check this electrode and the ground, and try again."
        detail = f"{name}: not measured, as the test current does not stand out. {cure}"
        return Finding("impedance", "warning", detail)
    if electrode.upper_bound:
        detail = f"{name}: under {ceil(electrode.kilohms)} kOhm; it is too noisy to say more"
        return Finding("impedance", "ok", detail)
    detail = f"{name}: {electrode.kilohms:.1f} kOhm"
    if electrode.kilohms < SHORTED_KOHM:
        cure = "Look for gel or a wire that joins it to another."
        return Finding("impedance", "warning", f"{detail} is too low for skin. {cure}")
    if electrode.kilohms <= POOR_KOHM:
        return Finding("impedance", "ok", detail)
    cure = "Unless the electrode is a dry one, clean the skin and renew it or its gel."
    return Finding("impedance", "warning", f"{detail} is high. {cure}")
