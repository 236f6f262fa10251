"""A WAV file: a recording, as Backyard Brains saves it, or the audio track of another."""

import struct
import warnings
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.io import wavfile

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import ArrayTrack
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.tables.columns import Column
from phonate_trainer.readers.tables.to_recording import from_columns

FULL_SCALE = 2**15
"""Samples of any width are read as 16-bit counts."""


def read(path: Path, options: ReadOptions) -> FileContents:
    rate_hz, samples = _load(path)
    if not len(samples):
        raise RecordingError(f"{path} holds no samples. Copy or record it again.")
    if not options.unit:
        note(
            f"{path.name}: WAV has no unit, so a 16-bit count is taken as 1 uV. "
            "If you know its size, give it, as in --unit 0.1uV."
        )
    values = FULL_SCALE * _from_minus_one_to_one(samples.reshape(len(samples), -1))
    columns = [Column(i, values=own) for i, own in enumerate(values.T)]
    plain = replace(options, rate_hz=None)
    return from_columns(path.name, columns, plain, rate_hz, timed=False)


def read_audio(path: Path, offset_s: float, duration_s: float) -> ArrayTrack:
    """Mono, on the clock of a recording in which the file starts at `offset_s`."""
    rate_hz, samples = _load(path)
    return placed(str(path), samples, rate_hz, offset_s, duration_s, " Check --audio-offset.")


def _load(path: Path) -> tuple[Fraction, NDArray]:
    try:
        with warnings.catch_warnings(action="always", record=True) as said:
            rate_hz, samples = wavfile.read(path)
    except (ValueError, EOFError, struct.error, UnboundLocalError, ZeroDivisionError) as problem:
        raise RecordingError(
            f"{path} is not a PCM WAV file ({problem}). Export it as one."
        ) from None
    if any("EOF" in str(each.message) for each in said):
        warn(f"{path} is truncated. Reading what is there; if it is a copy, copy it again.")
    return Fraction(rate_hz), samples


def _from_minus_one_to_one(samples: NDArray) -> NDArray[np.float32]:
    values = samples.astype(np.float32)
    if samples.dtype.kind == "f":
        return values
    return values / np.float32(2 ** (8 * samples.itemsize - 1)) - (samples.dtype.kind == "u")


def placed(
    name: str,
    samples: NDArray,
    rate_hz: Fraction,
    offset_s: float,
    duration_s: float,
    cure: str = "",
) -> ArrayTrack:
    track = np.zeros(round(duration_s * rate_hz), np.float32)
    shift = round(offset_s * rate_hz)
    start, stop = max(shift, 0), min(shift + len(samples), len(track))
    if stop <= start:
        raise RecordingError(f"{name} does not overlap its recording of {duration_s:g} s.{cure}")
    if stop - start < 0.95 * len(track):
        warn(
            f"{name} covers only {start / float(rate_hz):g} to {stop / float(rate_hz):g} s of "
            f"a recording of {duration_s:g} s; the rest is silence.{cure}"
        )
    overlap = samples[start - shift : stop - shift].reshape(stop - start, -1)
    track[start:stop] = _from_minus_one_to_one(overlap).mean(axis=1)
    return ArrayTrack(rate_hz, track)
