"""Recordings as people have them, in any of the formats below."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TypeVar
from unicodedata import normalize

from phonate.console import note, progress, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Recording
from phonate.recordings.sidecars import sidecar_path
from phonate_trainer.readers.channels import align, check_amplitudes, with_table, with_unit
from phonate_trainer.readers.events import read_events
from phonate_trainer.readers.options import ReadOptions

__all__ = ["ReadOptions", "read_groups", "read_recordings", "read_unlabelled"]

T = TypeVar("T")

# Each module has `read(path, options)`, which returns the recording and the unit that its numbers
# were taken to be in. A module, and the library behind it, loads only when a file needs it.
READERS = {
    "edf": (".edf", ".bdf", ".rec"),
    "through_mne": (".vhdr", ".fif", ".fif.gz", ".cnt", ".set", *(f".ns{n}" for n in range(1, 7))),
    "micromed": (".trc",),
    "nwb": (".nwb",),
    "xdf": (".xdf",),
    "text": (".csv", ".tsv", ".txt", ".log"),
}


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Recording]:
    """Open the files, and bring them all to the channel order and names of the first."""
    options = options or ReadOptions()
    paths = [Path(path) for path in paths]
    resolved = [path.resolve() for path in paths]
    if twice := [path for i, path in enumerate(paths) if resolved[i] in resolved[:i]]:
        raise RecordingError(f"{twice[0]} is given twice, so it would test itself. Give it once.")
    offsets_s = options.audio_offset_s or (0.0,)
    jobs = zip(
        paths,
        _one_each("--events", options.events, len(paths)),
        _one_each("--audio", options.audio, len(paths)),
        _one_each(
            "--audio-offset",
            offsets_s * len(paths) if len(offsets_s) == 1 else offsets_s,
            len(paths),
        ),
        strict=True,
    )
    recordings = [_read(*job, options) for job in progress(jobs, "Opening", len(paths))]
    if len({recording.name for recording in recordings}) < len(paths):
        recordings = [replace(r, name=str(path)) for r, path in zip(recordings, paths, strict=True)]
    _check_spelling(recordings)
    return [align(recording, recordings[0]) for recording in recordings]


def read_groups(
    groups: Sequence[Sequence[Path]], options: ReadOptions | None = None
) -> list[list[Recording]]:
    """As `read_recordings`, for sets that must stay apart, such as training and test files."""
    recordings = iter(read_recordings([path for group in groups for path in group], options))
    return [[next(recordings) for _ in group] for group in groups]


def read_unlabelled(path: Path, options: ReadOptions) -> Recording:
    """A recording of rest, read like the others but for their labels and audio."""
    plain = replace(options, events=(), label_column=None, audio=(), audio_offset_s=())
    return read_recordings([path], plain)[0]


def _check_spelling(recordings: list[Recording]) -> None:
    """Labels stay as written, since case and punctuation can matter: A and a may be two sounds."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(a.label for recording in recordings for a in recording.annotations):
        spellings[normalize("NFKC", label).casefold().strip(" .") or label].append(label)
    for alike in [labels for labels in spellings.values() if len(labels) > 1][:5]:
        warn(
            f"The labels {' and '.join(map(repr, alike))} count as different. "
            "If they are one, spell them alike."
        )


def _one_each(flag: str, values: Sequence[T], count: int) -> Sequence[T | None]:
    if len(values) not in (0, count):
        raise RecordingError(
            f"{flag} is given {len(values)} time(s) for {count} recording(s). "
            "Give it once for each, in the same order."
        )
    return values or [None] * count


def _read(
    path: Path,
    events: Path | None,
    audio: Path | None,
    offset_s: float | None,
    options: ReadOptions,
) -> Recording:
    module = import_module(f"{__name__}.{_reader_of(path)}")
    recording, unit = module.read(path, options)
    rate_hz = float(recording.layout.rate_hz)
    if options.rate_hz and not math.isclose(options.rate_hz, rate_hz, rel_tol=1e-5):
        raise RecordingError(
            f"{path} says its rate is {rate_hz:g} Hz, and --rate does not resample. Leave it out."
        )
    if not len(recording.counts):
        raise RecordingError(f"{path} holds no samples. Copy or record it again.")
    if table := options.channels or _sidecar(path, "channels"):
        recording = with_table(recording, table, options.encoding)
    if options.unit:
        recording, unit = with_unit(recording, unit, options.unit), options.unit
    check_amplitudes(recording, unit)
    if table := events or _sidecar(path, "events"):
        labels = read_events(table, recording, options, offset_s or 0.0)
        if recording.annotations and not events:
            note(f"{recording.name}: taking the labels in {table.name}, not the file's own.")
        recording = replace(recording, annotations=labels)
    if audio:
        from phonate_trainer.readers.audio import read_audio

        track = read_audio(audio, offset_s or 0.0, recording.duration_s)
        recording = replace(recording, tracks={**recording.tracks, "Audio": track})
    return recording


def _reader_of(path: Path) -> str:
    if not path.is_file():
        what = "is a folder" if path.is_dir() else "does not exist"
        raise RecordingError(f"{path} {what}. Give the path of a recording's file.")
    for module, endings in READERS.items():
        if path.name.lower().endswith(endings):
            return module
    if header := {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(path.suffix.lower()):
        raise RecordingError(f"{path} is one part of a recording. Give {path.with_suffix(header)}.")
    known = " ".join(ending for endings in READERS.values() for ending in endings)
    raise RecordingError(f"{path} is in no format that phonate knows. Export it as one of: {known}")


def _sidecar(path: Path, kind: str) -> Path | None:
    table = sidecar_path(path, kind)
    return table if table.is_file() else None
