"""XDF files, as LabRecorder writes them: one signal stream, with its markers and audio."""

import logging
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from phonate.console import warn
from phonate.recordings.recording import Annotation, ArrayTrack, Recording
from phonate.recordings.roles import Role, role_of, trigger_annotations
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.clock import spaced
from phonate_trainer.readers.library import choose_stream, through_library
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import channel_in, quantise

SIGNAL_TYPES = ("eeg", "emg", "exg", "ecog", "ieeg", "seeg", "meg")
Stream = dict[str, Any]


@through_library("pyxdf")
def read(path: Path, options: ReadOptions) -> tuple[Recording, str]:
    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    with path.open("rb") as file:
        streams = [stream for stream in pyxdf.load_xdf(file)[0] if len(stream["time_stamps"])]
    sampled = [stream for stream in streams if _is_sampled(stream)]
    names = [_field(stream["info"], "name") for stream in sampled]
    likely = [name for name, s in zip(names, sampled, strict=True) if _kind(s) in SIGNAL_TYPES]
    stream = sampled[choose_stream(path, options.stream, names, likely)]
    info, values, times_s = stream["info"], stream["time_series"], stream["time_stamps"]
    rate_hz = options.rate or exact_rate(float(_field(info, "nominal_srate")))
    if not stream.get("footer"):
        warn(f"{path} was never closed, so it may be truncated. Reading what is there.")
    measured_hz = float(info["effective_srate"]) or float(rate_hz)
    if abs(measured_hz / rate_hz - 1) > 0.01:
        warn(
            f"{path} is read at {float(rate_hz):g} Hz, but its time stamps run at "
            f"{measured_hz:.5g} Hz. If they are right, give --rate {measured_hz:.5g}."
        )

    described = _field(_field(info, "desc"), "channels")
    entries = described["channel"] if described else []
    entries = entries if len(entries) == values.shape[1] else [{}] * values.shape[1]
    labels = [_field(entry, "label") or f"ch{i + 1}" for i, entry in enumerate(entries)]
    roles = [
        role if (role := role_of(label)) is not Role.SIGNAL else role_of(_field(entry, "type"))
        for label, entry in zip(labels, entries, strict=True)
    ]
    units = {i: _field(entries[i], "unit") for i, role in enumerate(roles) if role is Role.SIGNAL}
    units = {i: unit for i, unit in units.items() if parse_unit(unit)} or dict.fromkeys(units, "uV")
    channels = [channel_in(labels[i], unit) for i, unit in units.items()]
    recording = quantise(path.name, rate_hz, channels, values[:, list(units)])
    recording = replace(
        recording,
        layout=replace(recording.layout, named=any(_field(entry, "label") for entry in entries)),
        annotations=tuple(
            label
            for i in (i for i, role in enumerate(roles) if role is Role.TRIGGER)
            for label in trigger_annotations([np.nan_to_num(values[:, i])], rate_hz)
        ),
    )
    # pyxdf has evened out the time stamps, so a long step is a real pause.
    positions = np.r_[0, np.cumsum(np.rint(np.diff(times_s) * measured_hz).clip(1))].astype(
        np.int64
    )
    recording = spaced(recording, positions)

    annotations, clock_s = list(recording.annotations), positions / float(rate_hz)
    for markers in (other for other in streams if not _is_sampled(other)):
        onsets_s = np.interp(markers["time_stamps"], times_s, clock_s, left=np.nan, right=np.nan)
        annotations += [
            Annotation(onset_s, 0.0, row[0] if isinstance(row[0], str) else f"{row[0]:.10g}")
            for onset_s, row in zip(onsets_s.tolist(), markers["time_series"], strict=True)
            if onset_s >= 0 and row[0] != ""
        ]
    audio = [other for other in sampled if _kind(other) == "audio" and other is not stream]
    return replace(
        recording,
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.onset_s)),
        tracks={"Audio": _on_clock(audio[0], clock_s, times_s)} if audio else {},
    ), mode(units.values())


def _field(element: Any, name: str) -> Any:
    """pyxdf gives each XML child as a list, and an empty one as None."""
    return ((element or {}).get(name) or [""])[0] or ""


def _kind(stream: Stream) -> str:
    return _field(stream["info"], "type").lower()


def _is_sampled(stream: Stream) -> bool:
    info = stream["info"]
    return float(_field(info, "nominal_srate")) > 0 and _field(info, "channel_format") != "string"


def _on_clock(audio: Stream, clock_s: NDArray, times_s: NDArray) -> ArrayTrack:
    """The sound card and the amplifier drift apart, so audio is resampled to the latter's clock."""
    rate_hz = Fraction(round(float(_field(audio["info"], "nominal_srate"))))
    own_s = np.arange(int(clock_s[-1] * rate_hz)) / float(rate_hz)
    mono = audio["time_series"].mean(axis=1)
    values = np.interp(np.interp(own_s, clock_s, times_s), audio["time_stamps"], mono, 0, 0)
    return ArrayTrack(rate_hz, values.astype(np.float32))
