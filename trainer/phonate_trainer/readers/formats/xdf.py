"""XDF files, as LabRecorder writes them: one signal stream, with its markers and audio."""

import logging
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np
import pyxdf

from phonate.console import holding, suggest, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, ArrayTrack, Recording, merge_gaps
from phonate.recordings.roles import BY_NAME, trigger_annotations
from phonate.recordings.stream_columns import Described, StreamColumns
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.clocks.gaps import spaced
from phonate_trainer.readers.clocks.timebase import Stamps, Timing, find_timing
from phonate_trainer.readers.clocks.timestamps import WallClock
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.formats.third_party import choose_stream, through_library
from phonate_trainer.readers.formats.xdf_markers import keeps_rate, marker_runs
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import channel_in, quantise
from phonate_trainer.readers.tables.columns import Column, matching
from phonate_trainer.readers.tables.device_columns import made_up_samples
from phonate_trainer.readers.tables.label_columns import is_label_name, labels_in
from phonate_trainer.readers.tables.non_signal import without_non_signal

SIGNAL_TYPES = ("eeg", "emg", "exg", "ecog", "ieeg", "seeg", "meg")
Stream = dict[str, Any]


@through_library("pyxdf")
def read(path: Path, options: ReadOptions) -> FileContents:
    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    with path.open("rb") as file:
        # pyxdf's smoothing would draw one line through a dropout of under a second or so.
        streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    sampled = [stream for stream in streams if _is_sampled(stream) and not _holds_markers(stream)]
    likely = [_name(stream) for stream in sampled if _kind(stream) in SIGNAL_TYPES]
    stream = sampled[choose_stream(path, options.stream, [*map(_name, sampled)], likely)]
    if not stream.get("footer"):
        warn(f"{path} was never closed, so it may be truncated. Reading what is there.")
    markers = [other for other in streams if _holds_markers(other)]
    columns, pin = [Column(i, each.label) for i, each in enumerate(_described(stream))], None
    if asked := None if options.events else options.label_column:
        choices = [*map(_name, markers), *(column.title for column in columns)]
        markers = [other for other in markers if _name(other).casefold() == asked.casefold()]
        pin = None if markers else next(iter(matching(asked, columns)), None)
        if not (markers or pin):
            raise RecordingError(
                f"{path} has no marker stream or channel '{asked}'. {suggest(asked, choices)}"
            )

    timing = _timing(path.name, stream, options.rate)
    recording, unit = _signals(path, stream, timing.rate_hz, pin, options)
    recording = without_non_signal(spaced(recording, timing.positions), options)
    clock = _clock(stream, timing)
    annotations = [] if asked and not pin else list(recording.annotations)
    for other in markers:
        annotations += _markers(path, other, clock, recording.duration_s)
    audio = [other for other in sampled if _kind(other) == "audio" and other is not stream]
    recording = replace(
        recording,
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.onset_s)),
        tracks={"Audio": _on_clock(audio[0], clock, recording.duration_s)} if audio else {},
    )
    return FileContents(
        recording, unit, (clock,), {"stream", "label_column"} if asked else {"stream"}
    )


def _signals(
    path: Path, stream: Stream, rate_hz: Fraction, pin: Column | None, options: ReadOptions
) -> tuple[Recording, str]:
    """The stream's electrodes, with the labels of its trigger channels, and their usual unit."""
    values, described = stream["time_series"], _described(stream)
    if pin:
        described[pin.place] = Described("trigger")
    columns = StreamColumns.of(described)
    if not options.unit and (said := columns.unit_warning(str(path), "If not, give --unit.")):
        warn(said)
    stated = [i for i in columns.signals if described[i].unit and i not in columns.unknown_units]
    signals = {i: columns.signals[i] for i in stated or columns.signals}
    for i, (label, _, unit) in enumerate(described):
        if any(Column(i, label).answers_to(name) for name in options.signals):
            signals.setdefault(
                i, channel_in(label or f"ch{i + 1}", unit if parse_unit(unit) else "uV")
            )
    recording = quantise(path.name, rate_hz, [*signals.values()], values[:, list(signals)])
    if pin:
        labels = list(labels_in(path.name, replace(pin, values=values[:, pin.place]), rate_hz))
    else:
        codes = (np.nan_to_num(values[:, i]) for i in columns.triggers)
        labels = [label for each in codes for label in trigger_annotations([each], rate_hz)]
    left_out = {
        each.label or f"column {i + 1}": "no voltage" if i in columns.signals else BY_NAME
        for i, each in enumerate(described)
        if i not in signals and i not in columns.triggers
    }
    layout = replace(recording.layout, named=columns.named)
    size, unit = mode((channel.scale, channel.unit) for channel in signals.values())
    others = [Column(i, each.label, values=values[:, i]) for i, each in enumerate(described)]
    gaps = merge_gaps(
        [*recording.gaps, *made_up_samples(path.name, others, {*signals})], len(values)
    )
    return (
        replace(recording, layout=layout, annotations=tuple(labels), gaps=gaps, left_out=left_out),
        {(1, "uV"): "uV", (1e3, "uV"): "mV", (1e6, "uV"): "V"}.get((size, unit), f"{size:g}{unit}"),
    )


def _timing(name: str, stream: Stream, asked_hz: Fraction | None = None) -> Timing:
    rate_hz = asked_hz or exact_rate(_declared_hz(stream))
    stamps = Stamps("time stamps", stream["time_stamps"], "s")
    return find_timing(name, len(stamps.values), [stamps], [], rate_hz)


def _clock(stream: Stream, timing: Timing) -> WallClock:
    rising_s = np.maximum.accumulate(stream["time_stamps"])
    return next(iter(timing.clocks), WallClock(rising_s, timing.positions / float(timing.rate_hz)))


def _markers(path: Path, stream: Stream, clock: WallClock, end_s: float) -> list[Annotation]:
    onsets_s, rows = clock.onsets_of(stream["time_stamps"]), stream["time_series"]
    names = [each.label for each in _described(stream)]
    if _kind(stream) == "annotations" and all(names):
        # MNE-LSL has a channel for each label, whose value is the duration, or -1 for none.
        cells = zip(*np.nonzero(rows), strict=True)
        found = [Annotation(onsets_s[i], max(float(rows[i, j]), 0), names[j]) for i, j in cells]
    else:
        labels = np.array([r[0] if isinstance(r[0], str) else f"{r[0]:.10g}" for r in rows])
        if rate_hz := _declared_hz(stream):
            runs = marker_runs(stream["time_stamps"], labels, rate_hz)
            idle = ("0", "-0", "nan") if _is_sampled(stream) else ()
        else:
            runs, idle = [(row, 0.0, str(label)) for row, label in enumerate(labels)], ()
        found = [
            Annotation(onsets_s[row], duration_s, label)
            for row, duration_s, label in runs
            if label not in ("", *idle)
        ]
    inside = [
        replace(each, onset_s=max(float(each.onset_s), 0.0))
        for each in found
        if -1e-3 < each.onset_s < end_s - 1e-6
    ]
    if len(inside) < len(found):
        warn(
            f"{path}: {len(found) - len(inside)} of {len(found)} markers in '{_name(stream)}' lie "
            f"outside the signal's {end_s:g} s and are left out. If they were sent while it ran, "
            "their clock is another, and the rest may be misplaced."
        )
    return inside


def _field(element: Any, name: str) -> Any:
    """pyxdf gives each XML child as a list, and an empty one as None."""
    return ((element or {}).get(name) or [""])[0] or ""


def _kind(stream: Stream) -> str:
    return _field(stream["info"], "type").lower()


def _declared_hz(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _is_sampled(stream: Stream) -> bool:
    return _declared_hz(stream) > 0 and _field(stream["info"], "channel_format") != "string"


def _holds_markers(stream: Stream) -> bool:
    """By its type; or, if that is no signal's, by its name or by coming only now and then."""
    if not _is_sampled(stream) or is_label_name(_kind(stream)):
        return True
    if _kind(stream) in (*SIGNAL_TYPES, "audio") or len(stream["time_series"][0]) > 1:
        return False
    stamps_s, rate_hz = stream["time_stamps"], _declared_hz(stream)
    seldom = len(stamps_s) < rate_hz * np.ptp(stamps_s) / 4 and not keeps_rate(stamps_s, rate_hz)
    return seldom or is_label_name(_name(stream))


def _name(stream: Stream) -> str:
    return _field(stream["info"], "name")


def _described(stream: Stream) -> list[Described]:
    channels = _field(_field(stream["info"], "desc"), "channels")
    entries, count = (channels or {}).get("channel", []), len(stream["time_series"][0])
    return [
        Described(*(_field(entry, key) for key in Described._fields))
        for entry in (entries if len(entries) == count else [{}] * count)
    ]


def _on_clock(audio: Stream, clock: WallClock, duration_s: float) -> ArrayTrack:
    """The sound card and the amplifier drift apart, so audio is resampled to the latter's clock."""
    with holding():  # Its rate need not be right, and --rate would not mend it.
        timing = _timing(_name(audio), audio)
    stamps_s = _clock(audio, timing).times_of(timing.positions / float(timing.rate_hz))
    rate_hz = Fraction(round(timing.rate_hz))
    wanted_s = clock.times_of(np.arange(int(duration_s * rate_hz)) / float(rate_hz))
    values = np.interp(wanted_s, stamps_s, audio["time_series"].mean(axis=1), 0, 0)
    return ArrayTrack(rate_hz, values.astype(np.float32))
