"""BrainVision, FIF, Blackrock NSx, Neuroscan CNT and EEGLAB files, which MNE reads."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mode

import mne
import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.recordings.edf.annotations import GAP
from phonate.recordings.recording import Annotation, ArrayTrack, Gap, Recording, merge_gaps
from phonate.recordings.roles import Role, role_of, trigger_annotations
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.library import through_library
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import channel_in, quantise

# Each of MNE's channel types that is a signal, with its SI unit and its name in BIDS.
TYPES = {
    **{kind: ("V", kind.upper()) for kind in ("eeg", "ecog", "seeg", "dbs", "emg", "eog", "ecg")},
    "mag": ("T", "MEGMAG"),
    "grad": ("T/m", "MEGGRADPLANAR"),
}
SUMMED_TRIGGERS = ("STI101", "STI 014")
JOINS = ("boundary", "New Segment", "BAD boundary", "EDGE boundary")


@dataclass(frozen=True)
class RawValues:
    raw: mne.io.BaseRaw
    picks: list[int]

    def __len__(self) -> int:
        return int(self.raw.n_times)

    def __getitem__(self, span: slice, /) -> NDArray:
        start, stop, step = span.indices(len(self))
        if stop <= start:
            return np.zeros((0, len(self.picks)))
        return self.raw.get_data(self.picks, start, stop, verbose="error").T[::step]


@through_library("MNE")
def read(path: Path, options: ReadOptions) -> tuple[Recording, str]:
    with (
        warnings.catch_warnings(record=True, action="always") as remarks,
        mne.use_log_level("warning"),
    ):
        raw = _open(path)
    if any(
        "outside" in str(remark.message) or "truncat" in str(remark.message) for remark in remarks
    ):
        warn(f"{path} has labels or data past its end, so it may be truncated. Copy it again.")
    rate_hz = exact_rate(raw.info["sfreq"])
    names = [name.partition("\0")[0] for name in raw.ch_names]  # NSx leaves junk after the end.
    kinds = raw.get_channel_types()
    roles = [
        Role.TRIGGER if kind == "stim" else role_of(n) for n, kind in zip(names, kinds, strict=True)
    ]
    picks = [i for i, kind in enumerate(kinds) if kind in TYPES and roles[i] is Role.SIGNAL]
    channels = [channel_in(names[i], TYPES[kinds[i]][0]) for i in picks]
    recording = quantise(path.name, rate_hz, channels, RawValues(raw, picks))

    annotations, gaps = [], list(recording.gaps)
    for entry in raw.annotations:
        onset_s, label = float(entry["onset"] - raw.first_time), str(entry["description"])
        start = round(onset_s * rate_hz)
        if label == GAP:
            gaps.append(Gap(start, round(float(entry["duration"]) * rate_hz)))
        elif label.startswith(JOINS):
            gaps.append(Gap(start, int(start > 0)))
        else:
            annotations.append(Annotation(onset_s, float(entry["duration"]), label))
    triggers = [i for i, role in enumerate(roles) if role is Role.TRIGGER]
    for i in [i for i in triggers if names[i] in SUMMED_TRIGGERS][:1] or triggers:
        # A trigger channel known only by its name has been scaled as a voltage.
        codes = RawValues(raw, [i])[:][:, 0] * (1e6 if kinds[i] in TYPES else 1)
        annotations += trigger_annotations([np.rint(np.nan_to_num(codes))], rate_hz)
    tracks = {}
    if Role.AUDIO in roles:
        sound = RawValues(raw, [roles.index(Role.AUDIO)])[:][:, 0]
        tracks["Audio"] = ArrayTrack(rate_hz, sound.astype(np.float32))
    table = {
        name: {"type": TYPES[kinds[i]][1]}
        | ({"status": "bad"} if raw.ch_names[i] in raw.info["bads"] else {})
        for name, i in zip(recording.layout.names, picks, strict=True)
    }
    recording = replace(
        recording,
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.onset_s)),
        gaps=merge_gaps(gaps, len(recording.counts)),
        tracks=tracks,
        channel_table=table,
    )
    # MNE keeps the file's own units only here. FIF has none but SI.
    stated = [
        unit for unit in (getattr(raw, "_orig_units", None) or {}).values() if parse_unit(unit)
    ]
    is_fif = isinstance(raw, mne.io.Raw)
    return recording, mode(stated or [TYPES[kinds[i]][0] if is_fif else "uV" for i in picks])


def _open(path: Path) -> mne.io.BaseRaw:
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")):
        return mne.io.read_raw_fif(path, allow_maxshield="yes")
    if name.endswith(".cnt"):
        return _open_cnt(path)
    if path.suffix.lower().startswith(".ns"):
        return mne.io.read_raw_nsx(path)
    return mne.io.read_raw(path)


def _open_cnt(path: Path) -> mne.io.BaseRaw:
    """The header does not give a sample's width. Two of 16 bits, read as one, come out as volts."""
    try:
        return mne.io.read_raw_cnt(path, verbose="error")
    except RuntimeError:
        wide = mne.io.read_raw_cnt(path, data_format="int32", verbose="error")
        if np.median(wide.get_data(stop=min(wide.n_times, 1000)).std(axis=1)) < 0.01:
            return wide
        return mne.io.read_raw_cnt(path, data_format="int16", verbose="error")
