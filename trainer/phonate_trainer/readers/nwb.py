"""NWB 2 files, read with h5py: pynwb would add pandas and seconds of start-up for nothing more."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.edf.header import decode_text
from phonate.recordings.recording import Annotation, Recording
from phonate.recordings.roles import Role, role_of
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.audio import placed
from phonate_trainer.readers.clock import Positions, even_clock, label_runs, spaced
from phonate_trainer.readers.events import LABEL_COLUMNS
from phonate_trainer.readers.library import choose_stream, through_library
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import channel_in, quantise

ELECTRODE_COLUMNS = {"group_name": "group", "location": "location", "x": "x", "y": "y", "z": "z"}


@dataclass(frozen=True)
class DatasetValues:
    """Holds a path and not an open file, so that it can be sent to another process."""

    path: Path
    dataset: str
    shape: tuple[int, int]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, span: slice, /) -> NDArray:
        with h5py.File(self.path, locking=False) as file:
            return file[self.dataset][span].reshape(-1, self.shape[1])


@through_library("h5py")
def read(path: Path, options: ReadOptions) -> tuple[Recording, str]:
    with h5py.File(path, locking=False) as file:
        found = _all_series(file)
        texts = [s for s in found if h5py.check_string_dtype(s["data"].dtype)]
        audio = [s for s in found if s not in texts and role_of(_name(s)) is Role.AUDIO]
        sampled = [s for s in found if s not in texts + audio and s["data"].ndim <= 2]
        acquired = [s for s in sampled if s.name.startswith("/acquisition/")]
        likely = [s for s in acquired if "electrodes" in s] or [
            s for s in acquired if s["data"].ndim == 2
        ]
        series = sampled[
            choose_stream(path, options.stream, [*map(_name, sampled)], [*map(_name, likely)])
        ]
        recording, unit = _read_series(path, file, series, options)

        start_s = _start_s(series)
        labels = _trials(file, options) or [label for s in texts for label in _text_labels(s)]
        annotations = [replace(label, onset_s=label.onset_s - start_s) for label in labels]
        tracks = {}
        if audio:
            sound, rate_hz = audio[0]["data"][()], _clock(path, audio[0])[0]
            offset_s = _start_s(audio[0]) - start_s
            tracks["Audio"] = placed(
                f"The audio in {path}", sound, rate_hz, offset_s, recording.duration_s
            )
    annotations.sort(key=lambda annotation: annotation.onset_s)
    return replace(recording, annotations=tuple(annotations), tracks=tracks), unit


def _all_series(file: h5py.File) -> list[h5py.Group]:
    found = []

    def note(_: str, node: h5py.HLObject) -> None:
        if (
            isinstance(node, h5py.Group)
            and "data" in node
            and {"starting_time", "timestamps"} & set(node)
        ):
            found.append(node)

    for folder in ("acquisition", "processing", "stimulus"):
        if folder in file:
            file[folder].visititems(note)
    return found


def _read_series(
    path: Path, file: h5py.File, series: h5py.Group, options: ReadOptions
) -> tuple[Recording, str]:
    data = series["data"]
    count = data.shape[1] if data.ndim == 2 else 1
    if count > max(len(data), 1024):
        raise RecordingError(
            f"{path} has {count} channels of {len(data)} samples. Store time first."
        )
    unit = _text(data.attrs.get("unit", ""))
    if not parse_unit(unit):
        if not options.unit:
            warn(f"{path} gives the unit '{unit}', so uV is assumed. If that is wrong, use --unit.")
        unit = "uV"
    factors = (
        np.ones(count) * data.attrs.get("conversion", 1.0) * series.get("channel_conversion", 1.0)
    )

    columns = {}
    if "electrodes" in series:
        table, rows = file[series["electrodes"].attrs["table"]], series["electrodes"][()]
        wanted = {*ELECTRODE_COLUMNS, "label", "channel_name"} & set(table)
        columns = {column: [_text(cell) for cell in table[column][()][rows]] for column in wanted}
    names = columns.get("label") or columns.get("channel_name")
    channels = [
        channel_in(names[i] if names else f"ch{i + 1}", unit, f) for i, f in enumerate(factors)
    ]
    rate_hz, positions = _clock(path, series, options.rate)
    recording = quantise(
        path.name, rate_hz, channels, DatasetValues(path.resolve(), data.name, (len(data), count))
    )
    recording = replace(
        recording,
        layout=replace(recording.layout, named=bool(names)),
        channel_table={
            name: {
                ours: columns[its][i]
                for its, ours in ELECTRODE_COLUMNS.items()
                if its in columns and columns[its][i] != "nan"
            }
            for i, name in enumerate(recording.layout.names)
            if columns
        },
    )
    return (recording if positions is None else spaced(recording, positions)), unit


def _clock(
    path: Path, series: h5py.Group, asked_hz: Fraction | None = None
) -> tuple[Fraction, Positions | None]:
    if "starting_time" in series:
        return exact_rate(float(series["starting_time"].attrs["rate"])), None
    if clock := even_clock(series["timestamps"][()]):
        return clock
    if asked_hz is None:
        raise RecordingError(
            f"{path}: '{_name(series)}' has uneven time stamps and no rate. Give --rate."
        )
    return asked_hz, None


def _start_s(series: h5py.Group) -> float:
    return float(
        series["starting_time"][()] if "starting_time" in series else series["timestamps"][0]
    )


def _text_labels(series: h5py.Group) -> list[Annotation]:
    """Text for every sample gives a label for each run; text at odd times, one for each entry."""
    cells = [_text(cell) for cell in series["data"][()].ravel()]
    if "starting_time" in series:
        rate_hz = exact_rate(float(series["starting_time"].attrs["rate"]))
    elif (
        (clock := even_clock(times_s := series["timestamps"][()]))
        and clock[0] >= 10
        and clock[1][-1] < len(cells)
    ):
        rate_hz = clock[0]
    else:
        return [
            Annotation(at, 0.0, cell)
            for at, cell in zip(times_s.tolist(), cells, strict=True)
            if cell
        ]
    start_s = _start_s(series)
    return [replace(run, onset_s=run.onset_s + start_s) for run in label_runs(cells, rate_hz)]


def _trials(file: h5py.File, options: ReadOptions) -> list[Annotation]:
    if "intervals/trials" not in file:
        return []
    trials = file["intervals/trials"]
    columns = {name.casefold(): name for name in trials}
    asked = [options.label_column.casefold()] if options.label_column else []
    column = next((columns[name] for name in [*asked, *LABEL_COLUMNS] if name in columns), None)
    starts_s, stops_s = trials["start_time"][()].tolist(), trials["stop_time"][()].tolist()
    labels = trials[column][()] if column else ["trial"] * len(starts_s)
    return [
        Annotation(a, b - a, _text(label))
        for a, b, label in zip(starts_s, stops_s, labels, strict=True)
    ]


def _name(series: h5py.Group) -> str:
    return series.name.rpartition("/")[2]


def _text(cell: object) -> str:
    return (decode_text(cell) if isinstance(cell, bytes) else str(cell)).strip()
