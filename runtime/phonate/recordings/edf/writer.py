"""Recordings as BDF+ files."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from phonate.atomic import replacing
from phonate.errors import RecordingError
from phonate.recordings.edf import annotations as tal
from phonate.recordings.edf.header import Header, Signal
from phonate.recordings.edf.signals import TRACK, to_signal
from phonate.recordings.recording import Recording, Track
from phonate.recordings.sidecars import sidecar_path, write_channel_table
from phonate.signals import RAILS_24_BIT, Channel, Counts, Layout

STAMP_BYTES = 24
BLOCK_VALUES = 1 << 20


def write_bdf(recording: Recording, path: Path | str) -> None:
    """Write the file whole or not at all, and its channel table, if any, beside it."""
    path, layout, length = Path(path), recording.layout, len(recording.counts)
    if not length:
        raise RecordingError(f"Cannot write {path}: {recording.name} holds no samples.")
    track_rates = [track.rate_hz for track in recording.tracks.values()]
    header = plan_header(layout, Fraction(1), track_rates, recording.simulated)
    if recording.cut:
        header = replace(header, tags=(*(header.tags or ()), "cut"))
    per_record = header.signals[0].per_record
    records = -(-length // per_record)
    rate_hz = per_record / header.record_s

    texts = [tal.encode(a.onset_s, a.duration_s, a.label) for a in recording.annotations]
    texts += [
        tal.encode_span(g.start, g.start + g.samples, rate_hz, tal.GAP) for g in recording.gaps
    ]
    if length % per_record:
        texts.append(tal.encode_span(length, records * per_record, rate_hz, tal.PADDING))
    # With room for its share and one more, each record takes at least its share.
    room = -(-sum(map(len, texts)) // records) + max(map(len, texts), default=0)
    tracks = [_track(*named, header.record_s, records) for named in recording.tracks.items()]
    signals = (*header.signals, *(signal for signal, _ in tracks), annotation_signal(room))
    header = replace(header, signals=signals, records=records)

    waiting = deque(texts)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(header.encode())
        for index, counts in enumerate(_records(recording, per_record)):
            file.write(pack(counts))
            file.writelines(pack(track[index]) for _, track in tracks)
            file.write(pack_annotations(header, index, waiting))
    if recording.channel_table:
        write_channel_table(recording.channel_table, sidecar_path(path, "channels"))


def plan_header(
    layout: Layout,
    longest_s: Fraction,
    track_rates: Sequence[Fraction] = (),
    simulated: bool = False,
) -> Header:
    """A header for the channels alone, with records of at most `longest_s`."""
    rate_hz = layout.rate_hz
    tags = ["simulated"] * simulated + ["unnamed"] * (not layout.named)
    record_s = _whole_record([rate_hz, *track_rates], longest_s) or _whole_record(
        [rate_hz], longest_s
    )
    if not record_s:
        most = max(int(rate_hz * longest_s), 1)
        lengths = {round(n / rate_hz, 6): n for n in range(most // 2 + 1, most + 1)}
        record_s = min(lengths, key=lambda seconds: abs(lengths[seconds] / seconds - rate_hz))
        tags.append(f"rate={rate_hz.limit_denominator(10**9)}")
    signals = tuple(to_signal(channel, round(record_s * rate_hz)) for channel in layout.channels)
    return Header(signals, record_s, records=-1, tags=tuple(tags))


def annotation_signal(room_bytes: int) -> Signal:
    return Signal("BDF Annotations", -(-(STAMP_BYTES + room_bytes) // 3), RAILS_24_BIT, (-1, 1))


def pack(counts: Counts) -> bytes:
    """One record's counts, a channel after another, three bytes each."""
    if counts.min() < RAILS_24_BIT[0] or counts.max() > RAILS_24_BIT[1]:
        raise RecordingError("BDF holds 24-bit counts, and these are larger. Scale them down.")
    words = np.ascontiguousarray(counts.T, "<i4")
    return np.ndarray(words.size, "V3", words, strides=(4,)).tobytes()


def pack_annotations(header: Header, record: int, waiting: deque[bytes]) -> bytes:
    """The record's time stamp, then as many annotations as fit, taken from `waiting`."""
    size = 3 * header.signals[-1].per_record
    text = bytearray(tal.encode(float(record * header.record_s)))
    while waiting and len(text) + len(waiting[0]) <= size:
        text += waiting.popleft()
    return bytes(text.ljust(size, b"\0"))


def _whole_record(rates: Sequence[Fraction], longest_s: Fraction) -> Fraction:
    """The longest record of whole microseconds and whole samples at every rate; 0 if none."""
    step = Fraction(
        math.lcm(*(rate.denominator for rate in rates)),
        math.gcd(10**6, *(rate.numerator for rate in rates)),
    )
    return longest_s // step * step


def _records(recording: Recording, per_record: int) -> Iterator[Counts]:
    step = per_record * (BLOCK_VALUES // (per_record * len(recording.layout.channels)) + 1)
    for start in range(0, len(recording.counts), step):
        block = recording.counts[start : start + step]
        block = np.pad(block, ((0, -len(block) % per_record), (0, 0)), "edge")
        yield from block.reshape(-1, per_record, block.shape[1])


def _track(name: str, track: Track, record_s: Fraction, records: int) -> tuple[Signal, Counts]:
    """A track at full scale, one row a record, resampled only if its rate fits no record."""
    values = np.nan_to_num(track.read(), posinf=0, neginf=0)
    per_record = math.ceil(track.rate_hz * record_s)
    if per_record != track.rate_hz * record_s:
        at = np.arange(0, len(values), float(track.rate_hz * record_s / per_record))
        values = np.interp(at, np.arange(len(values)), values).astype(np.float32)
    # Short of the rail, so that rounding in float32 cannot pass it.
    scale = (float(np.abs(values).max(initial=0)) or 1.0) / (RAILS_24_BIT[1] - 7)
    counts = np.zeros(records * per_record, np.int32)
    counts[: len(values)] = np.rint(values[: len(counts)] / scale)
    return to_signal(Channel(name, scale, unit=""), per_record, TRACK), counts.reshape(records, -1)
