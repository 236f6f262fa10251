"""EDF, EDF+, BDF and BDF+ files as recordings."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.edf import annotations as tal
from phonate.recordings.edf.header import Header, Signal
from phonate.recordings.edf.labels import read_annotations, read_triggers
from phonate.recordings.edf.samples import FileSamples, FileTrack
from phonate.recordings.edf.signals import CHANNEL, TRACK, distinct, name_of, to_channel
from phonate.recordings.recording import Annotation, Gap, Recording, merge_gaps
from phonate.recordings.roles import BY_NAME, FILLER_NAME, Role, is_named, role_of
from phonate.recordings.sidecars import read_channel_table, sidecar_path
from phonate.recordings.units import parse_unit
from phonate.signals import Channel, Layout

RATES_HZ = (1, 1_000_000)


def read_edf(
    path: Path | str,
    rate_hz: Fraction | None = None,
    sidecar: bool = True,
    trigger: int | None = None,
    kept: Collection[int] = (),
) -> Recording:
    """Open a file without loading its samples.

    `rate_hz` chooses among channels of mixed rates. `trigger` is the place of the one signal to
    take labels from, and `kept` are those of signals, whatever their names.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            header = _with_record_length(path, Header.read(file))
            header = _with_records_present(path, header, os.fstat(file.fileno()).st_size)
            onsets, annotations = read_annotations(path, file, header)
    except OSError as problem:
        raise RecordingError(f"Cannot read {path}: {problem.strerror}. Check the path.") from None
    except ValueError as problem:
        raise RecordingError(
            f"{path} is not a sound EDF or BDF file: {problem}. If it is in another format, "
            "`phonate convert` turns it into BDF+; if it is damaged, copy or export it again."
        ) from None

    signals, tags = header.signals, header.tags or ()
    names = distinct([name_of(signal) for signal in signals])
    roles = {i: _role(s) for i, s in enumerate(signals) if s.per_record and not s.holds_annotations}
    roles |= dict.fromkeys(kept, Role.SIGNAL)
    if trigger is not None:
        roles = {i: Role.HOUSEKEEPING if r is Role.TRIGGER else r for i, r in roles.items()}
        roles[trigger] = Role.TRIGGER
    chosen = _choose(path, header, [i for i in roles if roles[i] is Role.SIGNAL], rate_hz)
    counts = FileSamples(path, header, chosen, onsets)
    file_rate = counts.per_record / header.record_s

    def span(annotation: Annotation) -> Gap:
        start = round(annotation.onset_s * file_rate)
        return Gap(start, round((annotation.onset_s + annotation.duration_s) * file_rate) - start)

    padding = [span(a).start for a in annotations if a.label == tal.PADDING]
    counts.length = max(min([counts.length, *padding]), 0)
    gaps = [span(a) for a in annotations if a.label == tal.GAP]
    ends = counts.starts[:-1] + counts.per_record
    pauses = np.flatnonzero(counts.starts[1:] > ends)
    gaps += [Gap(int(ends[i]), int(counts.starts[i + 1] - ends[i])) for i in pauses]
    annotations = [a for a in annotations if a.label not in ("", tal.GAP, tal.PADDING)]
    if trigger is not None:
        annotations = [a for a in annotations if not a.is_cue]

    tracks = {}
    others = [i for i in roles if roles[i] is Role.HOUSEKEEPING]
    fillers = [i for i in others if is_named(FILLER_NAME, names[i])]
    for index in (i for i in roles if roles[i] in (Role.AUDIO, Role.TRIGGER) or i in fillers):
        signal, samples = signals[index], FileSamples(path, header, [index], onsets)
        own_rate = signal.per_record / header.record_s
        samples.length = math.ceil(counts.length * own_rate / file_rate)
        if index in fillers:
            gaps += map(span, read_triggers(samples, signal, own_rate))
        elif roles[index] is Role.TRIGGER:
            annotations += read_triggers(samples, signal, own_rate)
        else:
            keeps_name = signal.transducer.startswith(TRACK) or "Audio" in tracks
            track = FileTrack(samples, own_rate, to_channel(signal, "").scale)
            tracks[names[index] if keeps_name else "Audio"] = track

    channels = _with_true_rails([to_channel(signals[i], names[i]) for i in chosen], counts, header)
    layout = Layout(_exact_rate(tags, file_rate), channels, named="unnamed" not in tags)
    table = sidecar_path(path, "channels")
    return Recording(
        path.name,
        layout,
        counts,
        tuple(sorted(annotations, key=lambda annotation: annotation.onset_s)),
        merge_gaps(gaps, len(counts)),
        tracks,
        read_channel_table(table, layout.names) if sidecar and table.is_file() else {},
        simulated="simulated" in tags,
        cut="cut" in tags,
        left_out={names[i]: BY_NAME for i in others},
    )


def _with_record_length(path: Path, header: Header) -> Header:
    if not header.record_s:
        warn(f"{path} gives its records no length, so 1 s is assumed. Check the sample rate.")
        header = replace(header, record_s=Fraction(1))
    sizes = [s.per_record for s in header.signals if not s.holds_annotations]
    if sizes and not RATES_HZ[0] <= max(sizes) / header.record_s <= RATES_HZ[1]:
        raise ValueError(
            f"its record length of {float(header.record_s):g} s, for {max(sizes)} samples, "
            "gives a rate that no amplifier has"
        )
    return header


def _with_records_present(path: Path, header: Header, file_bytes: int) -> Header:
    present = (file_bytes - header.size) // header.offsets[-1]
    if not present:
        raise RecordingError(f"{path} ends before its first samples. Copy or record it again.")
    # A recorder that was killed leaves -1, or a count that is one behind.
    if header.records > 0 and not 0 <= present - header.records <= 1:
        warn(
            f"{path} is {'truncated' if present < header.records else 'longer than it says'}: it "
            f"holds {float(present * header.record_s):g} s, and its header promises "
            f"{float(header.records * header.record_s):g} s. Reading what is there; "
            "if it is a copy, copy it again."
        )
    return replace(header, records=present)


def _role(signal: Signal) -> Role:
    if signal.transducer.startswith((CHANNEL, TRACK)):
        return Role.AUDIO if signal.transducer.startswith(TRACK) else Role.SIGNAL
    return role_of(signal.label)


def _choose(path: Path, header: Header, indices: list[int], rate_hz: Fraction | None) -> list[int]:
    """The signals to decode: voltages and fields, all at one rate."""
    signals = header.signals
    if not indices:
        raise RecordingError(f"{path} holds no signal channels. Check that it is the right file.")
    unknown = [i for i in indices if not parse_unit(signals[i].unit)]
    if unknown == indices:
        warn(
            f"{path} gives no known unit, so microvolts are assumed. If that is wrong, "
            "convert it with --unit."
        )
    elif unknown:
        listed = ", ".join(f"{signals[i].label} ({signals[i].unit or 'no unit'})" for i in unknown)
        warn(f"{path}: left out, being neither voltages nor magnetic fields: {listed}.")
        indices = [i for i in indices if i not in unknown]
    if unscaled := [signals[i].label for i in indices if not signals[i].gain]:
        warn(f"{path} gives no range for {', '.join(unscaled[:8])}, so a count is taken as 1.")
    rates = {i: signals[i].per_record / header.record_s for i in indices}
    uses = Counter(rates.values())
    if len(uses) == 1:
        return indices
    listed = ", ".join(f"{count} at {float(rate):g} Hz" for rate, count in uses.most_common())
    wanted = rate_hz or max(uses, key=lambda rate: (uses[rate], rate))
    chosen = [i for i in indices if math.isclose(rates[i], wanted, rel_tol=1e-5)]
    if not chosen:
        raise RecordingError(f"{path} has channels of mixed rates ({listed}). Give --rate one.")
    if rate_hz is None:
        warn(
            f"{path} has channels of mixed rates ({listed}). Reading those at "
            f"{float(wanted):g} Hz; for others, convert it with --rate."
        )
    return chosen


def _with_true_rails(
    channels: list[Channel], counts: FileSamples, header: Header
) -> tuple[Channel, ...]:
    """Some writers give a digital range only to state the gain, and their samples pass it."""
    first = counts[: min(counts.per_record, 4096)]
    lowest, highest = first.min(axis=0, initial=2**23), first.max(axis=0, initial=-(2**23))
    full = 2 ** (8 * header.sample_bytes - 1)
    return tuple(
        c
        if c.rails[0] <= low and high <= c.rails[1] and 0 < c.rails[1] - c.rails[0] <= 2 * full
        else replace(c, rails=(-full, full - 1))
        for c, low, high in zip(channels, lowest, highest, strict=True)
    )


def _exact_rate(tags: tuple[str, ...], file_rate: Fraction) -> Fraction:
    """The rate that was asked for, where no record length could express it."""
    tagged = re.search(r"rate=(\d+(/[1-9]\d*)?)", " ".join(tags))
    exact = Fraction(tagged[1]) if tagged else file_rate
    return exact if math.isclose(exact, file_rate, rel_tol=1e-5) else file_rate
