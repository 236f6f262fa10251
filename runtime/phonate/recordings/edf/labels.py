"""The labels of an EDF or BDF file: its annotation signals, and its trigger channels."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.recordings.edf import annotations as tal
from phonate.recordings.edf.header import Header, Signal
from phonate.recordings.edf.samples import FileSamples
from phonate.recordings.recording import Annotation
from phonate.recordings.roles import trigger_annotations
from phonate.system.files import read_at

LONGEST_PAUSE_S = 7 * 86400
BLOCK_SAMPLES = 2**18


def read_annotations(
    path: Path, file: BinaryIO, header: Header
) -> tuple[NDArray[np.float64], list[Annotation]]:
    """Where each record starts, in record lengths, and the annotations timed from the first."""
    stamps_s: list[float] = []
    found: list[Annotation] = []
    for entries in _lists(file, header):
        stamps_s.append(entries[0].onset_s if entries and not entries[0].label else math.nan)
        found += [entry for entry in entries if entry.label]
    onsets = np.arange(header.records, dtype=np.float64)
    if not header.continuous and stamps_s:
        pauses_s = np.diff(stamps_s) - float(header.record_s)
        # Some writers round their time stamps to the millisecond.
        pauses_s[np.abs(pauses_s) < 1.001e-3] = 0
        if np.all((pauses_s >= 0) & (pauses_s < LONGEST_PAUSE_S)):
            onsets[1:] += np.cumsum(pauses_s) / float(header.record_s)
        else:
            warn(
                f"{path}: the time stamps of its records are missing or out of order, so it is "
                "read as continuous. If it was paused, later labels are misplaced."
            )
    if stamps_s and abs(stamps_s[0]) > 0:
        found = [replace(entry, onset_s=entry.onset_s - stamps_s[0]) for entry in found]
    return onsets, _without_channels(found, header)


def first_record_s(file: BinaryIO, header: Header) -> float:
    """How long after the header's whole second the samples start."""
    entries = next(_lists(file, replace(header, records=1)), [])
    return entries[0].onset_s if entries and not entries[0].label else 0.0


def _lists(file: BinaryIO, header: Header) -> Iterator[list[Annotation]]:
    offsets = header.offsets
    lists = [i for i, signal in enumerate(header.signals) if signal.holds_annotations]
    for record in range(header.records if lists else 0):
        at = header.size + record * offsets[-1]
        raw = (read_at(file.fileno(), offsets[i + 1] - offsets[i], at + offsets[i]) for i in lists)
        yield list(tal.decode(b"\0".join(raw)))


def _without_channels(found: list[Annotation], header: Header) -> list[Annotation]:
    """MNE writes an annotation once for each channel that it concerns, as label@@channel."""
    names = {signal.label for signal in header.signals}
    plain, shared = [], dict[Annotation, None]()
    for entry in found:
        label, mark, channel = entry.label.rpartition("@@")
        if mark and channel in names:
            shared[replace(entry, label=label)] = None
        else:
            plain.append(entry)
    return [*plain, *shared]


def read_triggers(samples: FileSamples, signal: Signal, rate_hz: Fraction) -> list[Annotation]:
    starts = range(0, len(samples), BLOCK_SAMPLES)
    blocks = (samples[start : start + BLOCK_SAMPLES][:, 0] for start in starts)
    if signal.gain < 0:
        blocks = (~block for block in blocks)  # FileSamples has turned it over.
    if _is_biosemi(signal, samples[: signal.per_record][:, 0]):
        return trigger_annotations((block & 0xFFFF for block in blocks), rate_hz)
    return trigger_annotations((np.rint(_physical(signal, block)) for block in blocks), rate_hz)


def _physical(signal: Signal, counts: NDArray) -> NDArray[np.float64]:
    if not signal.gain:
        return counts.astype(np.float64)
    return signal.physical[0] + (counts - float(signal.digital[0])) * signal.gain


def _is_biosemi(signal: Signal, first: NDArray) -> bool:
    """BioSemi keeps the amplifier's state in the top byte, and the codes below it, unscaled."""
    if signal.digital[1] < 2**16 or signal.gain < 0:
        return False
    values = _physical(signal, first)
    unscaled = abs(signal.gain - 1) < 1e-5 and bool(np.all(np.abs(values - first) < 2))
    if signal.label.casefold() != "status":
        return unscaled and bool(np.all(first >> 16))
    whole = np.all((np.abs(values - np.rint(values)) < 0.05) & (np.abs(values) < 2**16))
    return unscaled or not whole or "triggers and status" in signal.transducer.casefold()
