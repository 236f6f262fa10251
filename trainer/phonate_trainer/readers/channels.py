"""Choosing, ordering and rescaling a recording's channels without touching its samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Recording, Samples
from phonate.recordings.sidecars import channel_rows, read_channel_table
from phonate.recordings.units import PREFIXES
from phonate.signals import Counts
from phonate_trainer.readers.options import scaled_unit

NOT_SIGNAL = {
    *("accel", "adc", "audio", "dac", "eyegaze", "fitterr", "gsr", "gyro", "hlu", "misc"),
    *("other", "pd", "ppg", "pupil", "resp", "stim", "sysclock", "temp", "trig"),
}
SECONDS_CHECKED = 16
PLAUSIBLE_STD = {"uV": (0.1, 1e5), "fT": (1.0, 1e8), "fT/cm": (0.1, 1e7)}


@dataclass(frozen=True)
class Columns:
    samples: Samples
    columns: list[int]

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, span: slice, /) -> Counts:
        return self.samples[span].take(self.columns, axis=1)


def pick(recording: Recording, columns: list[int], names: Sequence[str] = ()) -> Recording:
    """These channels, in this order, under new `names` if any are given."""
    old = [recording.layout.channels[column] for column in columns]
    new = [replace(c, name=name) for c, name in zip(old, names, strict=True)] if names else old
    table = recording.channel_table
    unmoved = columns == list(range(len(recording.layout.channels)))
    return replace(
        recording,
        layout=replace(recording.layout, channels=tuple(new)),
        counts=recording.counts if unmoved else Columns(recording.counts, columns),
        channel_table={
            b.name: table[a.name] for a, b in zip(old, new, strict=True) if a.name in table
        },
    )


def align(recording: Recording, first: Recording) -> Recording:
    """The recording with the channel order and names of `first`."""
    layout, wanted = recording.layout, first.layout
    if not math.isclose(layout.rate_hz, wanted.rate_hz, rel_tol=1e-6):
        raise RecordingError(
            f"Mixed rates: {first.name} has {float(wanted.rate_hz):g} Hz and {recording.name} has "
            f"{float(layout.rate_hz):g} Hz. A model has one rate: resample one, or train on each."
        )
    have, want = ([name.casefold() for name in each.names] for each in (layout, wanted))
    if len(set(want)) < len(want):
        have, want = list(layout.names), list(wanted.names)
    if sorted(have) == sorted(want):
        columns = [have.index(name) for name in want]
    elif len(have) == len(want) and not (layout.named and wanted.named):
        columns = list(range(len(have)))
    else:
        only = [
            f"only {one.name} has {', '.join(extra[:8])}{', ...' * (len(extra) > 8)}"
            for one, own, other in ((first, want, have), (recording, have, want))
            if (
                extra := [
                    n for n, key in zip(one.layout.names, own, strict=True) if key not in other
                ]
            )
        ]
        raise RecordingError(
            f"The recordings' channels differ: {'; '.join(only)}. Leave one out, or give "
            "--channels a table in which the extra channels have the type MISC."
        )
    aligned = pick(recording, columns, wanted.names)
    for ours, theirs in zip(aligned.layout.channels, wanted.channels, strict=True):
        if ours.unit != theirs.unit:
            raise RecordingError(
                f"Channel {ours.name} is in {theirs.unit} in {first.name}, but in {ours.unit} in "
                f"{recording.name}. Convert one of them with --unit."
            )
    return replace(aligned, layout=replace(aligned.layout, rate_hz=wanted.rate_hz))


def with_table(recording: Recording, path: Path, encoding: str | None) -> Recording:
    """Add a channel table's rows, and leave out the channels whose type is not a signal's."""
    by_position = not recording.layout.named
    if by_position:
        recording = _named_by(recording, [name for _, name, _ in channel_rows(path, encoding)])
    names, known = recording.layout.names, recording.channel_table
    rows = read_channel_table(path, names, encoding)
    table = {name: {**known.get(name, {}), **rows.get(name, {})} for name in {**known, **rows}}
    other = [name for name in rows if rows[name].get("type", "").lower() in NOT_SIGNAL]
    if len(other) == len(names):
        raise RecordingError(
            f"{path} gives no channel a signal's type. Use EEG, EMG, ECOG or SEEG."
        )
    if by_position:
        # A board's channels are matched by position, so each must keep its place.
        table |= {name: {**table[name], "status": "bad"} for name in other}
        other = []
    kept = [column for column, name in enumerate(names) if name not in other]
    return pick(replace(recording, channel_table=table), kept)


def _named_by(recording: Recording, names: list[str]) -> Recording:
    """A table with a row for each nameless channel, and names of its own, names them in order."""
    own = {name.casefold() for name in recording.layout.names}
    if not len(names) == len(set(names)) == len(own) or own & {name.casefold() for name in names}:
        return recording
    renamed = pick(recording, list(range(len(names))), names)
    return replace(renamed, layout=replace(renamed.layout, named=True))


def with_unit(recording: Recording, stated: str, actual: str) -> Recording:
    """Correct the channels whose numbers were read as `stated`."""
    (old, old_size), (new, new_size) = scaled_unit(stated), scaled_unit(actual)
    channels = tuple(
        replace(c, unit=new, scale=c.scale * new_size / old_size) if c.unit == old else c
        for c in recording.layout.channels
    )
    return replace(recording, layout=replace(recording.layout, channels=channels))


def check_amplitudes(recording: Recording, stated: str) -> None:
    """Warn if the channels read as `stated` swing by far too much or too little."""
    unit, size = scaled_unit(stated)
    layout, window = recording.layout, int(recording.layout.rate_hz) + 1
    edges = [0, *(at for g in recording.gaps for at in (g.start, g.start + g.samples))]
    spans = np.reshape([*edges, len(recording.counts)], (-1, 2)).tolist()
    seconds = [slice(at, min(at + window, b)) for a, b in spans for at in range(a, b, window)]
    own, swings = [c.unit == unit for c in layout.channels], []
    for second in seconds[:: len(seconds) // SECONDS_CHECKED + 1]:
        stds = (recording.counts[second].std(axis=0) * layout.scales)[own]
        swings += [np.median(stds[stds > 0])] if stds.any() else []
    if not swings:
        return
    # An amplifier may settle, or be off the skin, for much of either half.
    halves = [np.median(half) for half in np.array_split(swings, min(len(swings), 2))]
    typical, (low, high) = float(np.median(swings)), PLAUSIBLE_STD[unit]
    if max(halves) < low or min(halves) > high:
        base = {"uV": "V", "fT": "T", "fT/cm": "T/m"}[unit]
        usual = math.sqrt(low * high)
        likely = min(
            (prefix + base for prefix in PREFIXES),
            key=lambda name: abs(math.log(typical / size * scaled_unit(name)[1] / usual)),
        )
        warn(
            f"{recording.name} has implausible amplitudes: a typical channel swings by "
            f"{typical:.3g} {unit}. If its numbers are in {likely} and not {stated}, "
            f"give --unit {likely}."
        )
