"""Text from the OpenBCI GUI and from BrainFlow: a counter, microvolts, then other things."""

import re
from dataclasses import dataclass, replace

from phonate.errors import RecordingError
from phonate.recordings.roles import BY_NAME, Role, role_of
from phonate.signals import Channel
from phonate.sources.boards.cyton import microvolts_per_count
from phonate_trainer.readers.clocks.gaps import spaced
from phonate_trainer.readers.clocks.sample_counters import by_counter
from phonate_trainer.readers.clocks.timebase import Stamps, find_timing
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import quantise
from phonate_trainer.readers.tables.columns import Column, Stacked, asked_column, matching
from phonate_trainer.readers.tables.header import all_alike
from phonate_trainer.readers.tables.label_columns import (
    breaks_of,
    choose_label,
    is_label_name,
    labels_in,
)
from phonate_trainer.readers.tables.repeats import without_repeats
from phonate_trainer.readers.tables.text_table import Sheet

UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?([.,]\d*)?|[12][.,]\d+E\+?(0?9|12)", re.IGNORECASE)


@dataclass(frozen=True)
class Board:
    channels: int
    rate_hz: float | None
    step_uv: float = 0.0
    counter_wrap: int = 256


CYTON_UV = microvolts_per_count(24)
GANGLION = Board(4, 200, counter_wrap=0)  # It numbers packets or samples, by its firmware.
# BrainFlow writes no header. The column that holds its time stamp tells these boards apart.
BRAINFLOW_BOARDS = {
    13: GANGLION,
    22: Board(8, 250, CYTON_UV),
    30: Board(16, 125, CYTON_UV),
    33: Board(32, 512, 2.5e6 / 8 / (2**23 - 1)),
    129: Board(128, 256),
}


def read(sheet: Sheet, options: ReadOptions) -> FileContents | None:
    """None if the sheet is from neither."""
    from_gui = _from_gui(sheet)
    if from_gui and len(sheet.head) > 1 and not any(c.strip("0.") for c in sheet.head[0][1]):
        sheet = replace(sheet, head=sheet.head[1:])  # Version 5 may write zeros for column names.
    titles = [row for row in reversed(sheet.above) if not row[0].startswith("%")]
    header = max(titles, key=lambda row: sum(map(bool, row)), default=[])
    names = [*header, *[""] * sheet.width][: sheet.width]
    row = sheet.head[len(sheet.head) // 2][1]
    stamp = [i for i, cell in enumerate(row) if i and UNIX_TIME.fullmatch(cell)][-1:]
    # An index that pandas added.
    first = int(bool(header) and header[0] in ("", "Unnamed: 0") and header[1:2] != ["Unnamed: 1"])
    named = bool(header) and not all_alike(header[first:])
    named &= 2 * sum(map(bool, header)) > sheet.width  # A title names no columns.
    if from_gui:
        board = _gui_board(sheet)
        marker = [i for i, name in enumerate(names) if is_label_name(name)]
    elif (
        stamp
        and not named
        and stamp[0] - first in BRAINFLOW_BOARDS
        and not any(map(sheet.cells, range(stamp[0] + 2, sheet.width)))
        and not any(map(sheet.is_text, range(sheet.width)))
    ):
        board = BRAINFLOW_BOARDS[stamp[0] - first]
        marker = list(range(stamp[0] + 1, sheet.width))
    elif stamp and not named and sheet.width == stamp[0] + 2 > 8 and not options.rate:
        raise RecordingError(
            f"{sheet.table.path} looks like BrainFlow's, from a board whose columns phonate "
            "does not know. Add a header row that names the signals and calls the rest 'other'."
        )
    else:
        return None
    file, stated_hz = sheet.table.path.name, options.rate_hz or board.rate_hz
    if not stated_hz:
        raise RecordingError(f"{file} does not give its sample rate. Give it with --rate.")

    columns, rate_hz = [Column(i, name) for i, name in enumerate(names)], exact_rate(stated_hz)
    # A spreadsheet may have moved the columns that the GUI names.
    signals = [i for i, name in enumerate(names) if name.lower().startswith("exg channel")]
    signals = signals or [*range(first + 1, first + 1 + board.channels)]
    first = next((i for i, name in enumerate(names) if name.lower() == "sample index"), first)
    added = {c.place: c.title for name in options.signals for c in matching(name, columns)[:1]}
    signals += [i for i in added if i not in signals]
    asked = options.label_column, options.trial_column
    texts = sorted({c.place for name in asked if name for c in matching(name, columns)} | {*marker})
    clock = [] if stamp else [i for i in range(sheet.width) if sheet.holds_times(i)][:1]
    wide = replace(sheet, width=max(sheet.width, len(header)))
    loaded = wide.load([first, *signals, *stamp], texts, clock)
    columns = [replace(loaded.get(c.place, c), name=c.name) for c in columns]
    columns = without_repeats(file, columns, by_signal=False)
    label = asked_column(file, options.label_column, columns, bool(options.events))
    trial = asked_column(file, options.trial_column, columns)
    honoured = {field for field, c in (("label_column", label), ("trial_column", trial)) if c}
    honoured |= {f"signals={name}" for name in options.signals if matching(name, columns)}

    values = Stacked([columns[i].numbers for i in signals])
    channels = [Channel(f"ch{number + 1}", 1.0) for number in range(len(signals))]
    recording = quantise(file, rate_hz, channels, values, board.step_uv)
    recording = replace(recording, layout=replace(recording.layout, named=False))
    markers = [replace(columns[i], name=names[i] if named else "marker") for i in marker]
    if label := label or choose_label(file, markers, needed=not options.events):
        if label.place in signals:  # A button on an input. The board's channels keep their places.
            name = channels[signals.index(label.place)].name
            recording = replace(recording, channel_table={name: {"status": "bad"}})
        breaks = breaks_of(trial) if trial else None
        # Columns after the board's own were added by hand, and there 0 may be a class.
        is_pin = label.place <= max(stamp + clock, default=sheet.width) + (not named)
        labels = labels_in(file, label, rate_hz, breaks, is_pin and not is_label_name(label.name))
        recording = replace(recording, annotations=labels)
    if not recording.annotations and not options.events:
        recording = replace(
            recording, left_out=_pins([n for n in names if n not in added.values()])
        )

    counter = by_counter(columns[first].numbers, board.counter_wrap)
    stamps = [Stamps("time", columns[i].numbers, "clock") for i in clock]
    for i in stamp:
        stamps.append(Stamps("time", at := columns[i].numbers, "ms" if at[-1] > 1e11 else "s"))
    timing = find_timing(file, len(values), stamps, [counter] if counter else [], rate_hz)
    # A Wi-Fi shield, or another board with the same columns, runs at another rate.
    if not options.rate and len(values) > 4 * rate_hz and abs(timing.own_hz / rate_hz - 1) > 0.2:
        raise RecordingError(
            f"{sheet.table.path} should be at {float(rate_hz):g} Hz, but its time stamps run "
            f"at about {timing.own_hz:.0f} Hz. Give the true rate with --rate."
        )
    return FileContents(spaced(recording, timing.positions), "uV", timing.clocks, honoured)


def _pins(names: list[str]) -> dict[str, str]:
    """In a file without labels, the other columns, which may hold some."""
    others = [name for name in names if role_of(name) is Role.HOUSEKEEPING]
    return {name: BY_NAME for name in others if re.match("accel|digital|analog", name.lower())}


def _from_gui(sheet: Sheet) -> bool:
    return any(row[0].lower().startswith("%openbci") for row in sheet.above)


def _gui_board(sheet: Sheet) -> Board:
    preamble = "\n".join(",".join(row) for row in sheet.above).lower()
    rate = re.search(r"sample rate = (\d+(\.\d+)?)", preamble)
    stated = re.search(r"number of channels = (\d+)", preamble)
    # Before version 4 the count is not given, but three accelerometer columns follow the channels.
    count = (
        int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= max(sheet.width - 4, 0))
    )
    if not 0 < count < sheet.width:
        raise RecordingError(
            f"{sheet.table.path} has too few columns for its board. Export it again."
        )
    if all(re.fullmatch(r"\d\d", cell) for i in (2, 4) for cell in sheet.cells(i)):
        raise RecordingError(
            f"{sheet.table.path} uses commas both as decimal marks and between cells. "
            "Replace each comma that stands between two digits with a point."
        )
    board = GANGLION if count == 4 else Board(count, None, CYTON_UV)
    return replace(board, rate_hz=float(rate[1]) if rate else None)
