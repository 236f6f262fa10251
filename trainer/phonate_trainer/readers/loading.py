"""One file, with its reader, its tables and its audio."""

import math
from collections.abc import Collection
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Recording
from phonate.recordings.sidecars import sidecar_path
from phonate_trainer.readers.channels import check_amplitudes, with_table, with_unit
from phonate_trainer.readers.events.event_tables import has_column, read_events
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.formats.npz import out_of_memory
from phonate_trainer.readers.formats.registry import reader_of
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.tables.non_signal import ASKED, leave_out

if TYPE_CHECKING:
    import mne

Source: TypeAlias = "Path | mne.io.BaseRaw | mne.BaseEpochs"


def open_file(
    source: Source, path: Path, options: ReadOptions, event_lines: Collection[int] | None = None
) -> FileContents:
    """`options` has at most one event table, WAV file and offset. `path` names the source.

    `event_lines` are this file's own, in a table that lists the events of several.
    """
    on_disk = isinstance(source, Path)
    events = next(iter(options.events), _sidecar(path, "events") if on_disk else None)
    channels = options.channels or (_sidecar(path, "channels") if on_disk else None)
    asked, offset_s = options.label_column, next(iter(options.audio_offset_s), 0.0)
    own = options
    if events and not options.events:
        if asked and not has_column(events, asked, options.encoding):
            note(f"{path.name}: {events.name} has no column '{asked}', and is not read.")
            events = None
        else:
            own = replace(options, events=(events,))

    reader = import_module(f"{__package__}.formats.{reader_of(path) if on_disk else 'mne_raw'}")
    try:
        opened: FileContents = (
            reader.read(path, own) if on_disk else reader.from_mne(path.name, source, own)
        )
    except MemoryError:
        raise RecordingError(out_of_memory(path)) from None
    recording, unit, honoured = opened.recording, opened.unit, {*opened.honoured}
    _check(path, recording, options)
    recording = _without_ignored(opened, options)
    if channels:
        recording = with_table(recording, channels, options.encoding)
    if options.unit:
        recording, unit = with_unit(recording, unit, options.unit), options.unit
    check_amplitudes(recording, unit)
    if events and "events" not in honoured:
        labels = read_events(events, opened, options, offset_s, event_lines)
        if any(label.is_cue for label in recording.annotations):
            note(f"{recording.name}: taking the labels in {events.name}, not the file's own.")
        marks = [label for label in recording.annotations if label.marks_bad_signal]
        ordered = sorted([*labels, *(m for m in marks if m not in labels)], key=lambda a: a.onset_s)
        recording, opened = (
            replace(recording, annotations=tuple(ordered)),
            replace(opened, trials=()),
        )
        honoured.add("label_column")
    for audio in options.audio:
        from phonate_trainer.readers.formats.wav import read_audio

        if opened.trials:
            raise RecordingError(f"{path} holds separate trials, so --audio has no place in it.")
        track = read_audio(audio, offset_s, recording.duration_s)
        recording = replace(recording, tracks={**recording.tracks, "Audio": track})
    _check_labels(recording)
    honoured |= {"encoding"} if events or channels else set()
    return replace(opened, recording=recording, honoured=honoured)


def _check(path: Path, recording: Recording, options: ReadOptions) -> None:
    rate_hz = float(recording.layout.rate_hz)
    if options.rate_hz and not math.isclose(options.rate_hz, rate_hz, rel_tol=1e-5):
        raise RecordingError(
            f"{path} says its rate is {rate_hz:g} Hz, and --rate does not resample. Leave it out."
        )
    if not len(recording.counts):
        raise RecordingError(f"{path} holds no samples. Copy or record it again.")


def _without_ignored(opened: FileContents, options: ReadOptions) -> Recording:
    """A table's reader has seen to this already."""
    recording, ignored = opened.recording, {name.casefold() for name in options.ignore}
    names = [name for name in recording.layout.names if name.casefold() in ignored]
    if opened.sources or not names:
        return recording
    if len(names) == len(recording.layout.channels):
        raise RecordingError(f"--ignore leaves {recording.name} no channel. Keep one.")
    return leave_out(recording, dict.fromkeys(names, ASKED))


def _check_labels(recording: Recording) -> None:
    cues, end_s = [label for label in recording.annotations if label.is_cue], recording.duration_s
    if outside := sum(c.onset_s >= end_s or c.onset_s + c.duration_s < -0.01 for c in cues):
        warn(
            f"{recording.name}: {outside} of {len(cues)} labels lie outside its {end_s:g} s, and "
            "give no trial. It may be truncated, or they may be on another clock."
        )


def _sidecar(path: Path, kind: str) -> Path | None:
    tables = [sidecar_path(path, kind)]
    if path.suffix.lower() == ".wav":  # As Backyard Brains names it.
        tables.append(path.with_name(f"{path.stem}-{kind}.txt"))
    return next((table for table in tables if table.is_file()), None)
