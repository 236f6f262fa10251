"""Text from the OpenBCI GUI and from BrainFlow: a counter, microvolts, then other things."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from phonate.errors import RecordingError
from phonate.recordings.recording import Recording
from phonate.recordings.roles import trigger_annotations
from phonate.signals import Channel
from phonate.sources.cyton import microvolts_per_count
from phonate_trainer.readers.clock import by_counter, spaced, with_pauses
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.quantise import quantise
from phonate_trainer.readers.sheet import Sheet

UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?([.,]\d*)?|[12][.,]\d+E\+?(0?9|12)", re.IGNORECASE)


@dataclass(frozen=True)
class Board:
    channels: int
    rate_hz: float | None
    step_uv: float = 0.0
    counter_wrap: int = 256


CYTON_UV = microvolts_per_count(24)
GANGLION = Board(4, 200, counter_wrap=201)
# BrainFlow writes no header. The column that holds its time stamp tells these boards apart.
BRAINFLOW_BOARDS = {
    13: GANGLION,
    22: Board(8, 250, CYTON_UV),
    30: Board(16, 125, CYTON_UV),
    33: Board(32, 512, 2.5e6 / 8 / (2**23 - 1)),
    129: Board(128, 256),
}


def read(sheet: Sheet, options: ReadOptions) -> Recording | None:
    """None if the sheet is from neither."""
    if (
        len(sheet.head) > 1
        and not any(cell.strip("0.") for cell in sheet.head[0][1])
        and _from_gui(sheet)
    ):
        sheet = replace(sheet, head=sheet.head[1:])  # Version 5 may write zeros for column names.
    last = sheet.head[len(sheet.head) // 2][1]
    stamp = [i for i, cell in enumerate(last) if i and UNIX_TIME.fullmatch(cell)][-1:]
    if _from_gui(sheet):
        board = _gui_board(sheet)
        marker = [i for i, name in enumerate(sheet.above[-1]) if name.lower().startswith("marker")]
    elif stamp and not sheet.above and not any(map(sheet.is_text, range(sheet.width))):
        if stamp[0] not in BRAINFLOW_BOARDS or sheet.width > stamp[0] + 2:
            raise RecordingError(
                f"{sheet.table.path} looks like BrainFlow's, from a board whose columns phonate "
                "does not know. Add a header row that names the signals and calls the rest 'other'."
            )
        board = BRAINFLOW_BOARDS[stamp[0]]
        marker = list(range(stamp[0] + 1, sheet.width))
    else:
        return None
    if not (stated_hz := options.rate_hz or board.rate_hz):
        raise RecordingError(
            f"{sheet.table.path} does not give its sample rate. Give it with --rate."
        )

    rate_hz, count = exact_rate(stated_hz), board.channels
    loaded, _ = sheet.load([*range(count + 1), *marker[:1], *stamp])
    channels = [Channel(f"ch{number + 1}", 1.0) for number in range(count)]
    recording = quantise(
        sheet.table.path.name, rate_hz, channels, loaded[:, 1 : count + 1], board.step_uv
    )
    labels = trigger_annotations([np.nan_to_num(loaded[:, count + 1])] if marker else [], rate_hz)
    recording = replace(
        recording, layout=replace(recording.layout, named=False), annotations=tuple(labels)
    )
    positions = by_counter(loaded[:, 0], board.counter_wrap)
    if stamp:
        arrivals_s = loaded[:, -1] / (1000 if loaded[-1, -1] > 1e11 else 1)
        if not options.rate:
            _check_rate(sheet, positions, arrivals_s, rate_hz)
        positions = with_pauses(positions, arrivals_s, stated_hz)
    return spaced(recording, positions)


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


def _check_rate(
    sheet: Sheet, positions: np.ndarray, arrivals_s: np.ndarray, rate_hz: Fraction
) -> None:
    """A Wi-Fi shield, or another board with the same columns, runs at another rate."""
    rows = 2 * int(rate_hz)
    if len(positions) > 2 * rows > 0:
        usual_s = np.median(
            (arrivals_s[rows:] - arrivals_s[:-rows]) / (positions[rows:] - positions[:-rows])
        )
        if usual_s > 0 and abs(usual_s * rate_hz - 1) > 0.2:
            raise RecordingError(
                f"{sheet.table.path} should be at {float(rate_hz):g} Hz, but its time stamps run "
                f"at about {1 / usual_s:.0f} Hz. Give the true rate with --rate."
            )
