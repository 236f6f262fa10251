"""What a simulated board plays."""

import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil
from pathlib import Path

import numpy as np

from phonate.cueing.cues import REST
from phonate.errors import PhonateError
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import MEANT_PREFIX, NO_WORD, Annotation, Recording
from phonate.signals import Channel, Layout
from phonate.sources import SourceSettings
from phonate.sources.address import Address
from phonate_sim.firmware import Firmware, firmware_of, make_firmware
from phonate_sim.sessions import simulate

Playable = Recording | str | os.PathLike[str]

MOST_COUNTS_IN_MEMORY = 2**26
NOISE_S, NOISE_UNITS = 1, 20.0


def preloaded(played: Playable, duration_s: float | None = None) -> Recording:
    """Read or computed in advance, unless it is huge, so that the pacing never waits for it."""
    recording = played if isinstance(played, Recording) else read_edf(Path(played))
    length, rate_hz = len(recording.counts), float(recording.layout.rate_hz)
    if duration_s is not None:
        length = min(length, ceil((duration_s + 1) * rate_hz))
    if length * len(recording.layout.channels) > MOST_COUNTS_IN_MEMORY:
        return recording
    cues = tuple(cue for cue in recording.annotations if cue.onset_s * rate_hz < length)
    return Recording(recording.name, recording.layout, np.asarray(recording.counts[0:length]), cues)


def words_in(recording: Recording) -> list[Annotation]:
    """Those that were cued, or confirmed in use."""
    cues = (replace(c, label=c.label.removeprefix(MEANT_PREFIX)) for c in recording.annotations)
    words = (cue for cue in cues if cue.is_cue and cue.label not in (REST, NO_WORD))
    return sorted(words, key=lambda word: word.onset_s)


def is_person(played: Playable | None) -> bool:
    return isinstance(played, str) and played.startswith("sim:")


def default_session(firmware: type[Firmware], seed: int) -> Recording:
    """The simulated EMG session, stretched to a board that has more channels or another rate."""
    channels = firmware.channels if firmware.rates_hz else 8
    session = preloaded(simulate("emg", seed, channels=min(channels, 16)))
    if not firmware.rates_hz or session.layout.rate_hz in firmware.rates_hz:
        return session
    layout, counts, rate_hz = session.layout, session.counts[:], firmware.rates_hz[0]
    times = np.arange(0, len(counts) - 1, float(layout.rate_hz / rate_hz))
    columns = [np.interp(times, np.arange(len(counts)), column) for column in counts.T]
    stretched = np.tile(np.array(columns).T.round().astype(np.int32), channels // len(columns))
    inputs = tuple(Channel(f"ch{n + 1}", layout.channels[0].scale) for n in range(channels))
    return replace(session, layout=Layout(Fraction(rate_hz), inputs), counts=stretched)


def playing(board: str, played: Playable | None, seed: int, words: Sequence[str] = ()) -> Firmware:
    """That board with a recording or a person at its electrodes, or else the default session."""
    if is_person(played):
        from phonate_sim.person.source import PersonSource

        recording = PersonSource(Address.parse(str(played)), SourceSettings()).recite(words)
    elif words:
        raise PhonateError("Only a simulated person says words. Play sim:emg, or leave them out.")
    elif played is None:
        recording = default_session(firmware_of(board), seed)
    else:
        recording = preloaded(played)
    return make_firmware(board, recording)


def noise(layout: Layout) -> Recording:
    """Something to time a model on: inside every channel's rails, so that no frame is invalid."""
    low, high = np.array([channel.rails for channel in layout.channels], float).T
    spread = np.clip(NOISE_UNITS / abs(layout.scales), 1, (high - low) / 20)
    shape = (ceil(NOISE_S * layout.rate_hz), len(layout.channels))
    values = np.random.default_rng(0).standard_normal(shape, np.float32).clip(-5, 5)
    return Recording("noise", layout, np.rint(values * spread + (low + high) / 2).astype(np.int32))
