"""Any board that BrainFlow drives."""

import platform
import warnings
from contextlib import suppress
from fractions import Fraction
from time import monotonic, sleep

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError
from numpy.typing import NDArray

from phonate.console import suggest
from phonate.errors import SourceError
from phonate.signals import Channel, Counts, Layout
from phonate.sources.address import Address
from phonate.sources.libraries.library import DEFAULT_SCALE, MOST_SAMPLES, LibrarySource, to_counts
from phonate.sources.libraries.triggers import Codes
from phonate.sources.source import IDLE_S, SourceSettings

BOARD_IDS = {
    board.name.lower().removesuffix("_board"): board.value
    for board in BoardIds
    if board is not BoardIds.NO_BOARD
}
COUNTER_STEPS = {"synthetic": 1, "cyton": 1, "cyton_daisy": 2, "freeeeg32": 1}
"""Boards known to count modulo 256. The others' package numbers are not relied on."""
POLL_S = 0.001
BUFFER_SAMPLES = 45_000


def load_library() -> None:
    try:
        with warnings.catch_warnings(action="ignore"):  # about its own use of pkg_resources
            BoardShim.disable_board_logger()
    except OSError as error:
        machine = platform.machine()
        raise SourceError(
            f"BrainFlow's wheel holds a library for x86-64 only, and this computer is ARM "
            f"({machine}). Build BrainFlow from source, or use phonate's own driver: cyton:PORT, "
            "daisy:PORT or freeeeg32:PORT."
            if machine.startswith(("arm", "aarch"))
            else f"BrainFlow cannot load its library ({error}). Reinstall it: "
            "pip install --force-reinstall --no-deps brainflow"
        ) from error


def board_id(text: str) -> int:
    ids = BOARD_IDS | {str(number): number for number in BOARD_IDS.values()}
    if (name := text.lower().removesuffix("_board")) not in ids:
        raise SourceError(f"BrainFlow has no board '{text}'. {suggest(name, BOARD_IDS)}")
    return ids[name]


def input_parameters(address: Address) -> BrainFlowInputParams:
    parameters = BrainFlowInputParams()
    address.allow(["scale", *vars(parameters)])
    for key, text in address.options.items():
        if key == "master_board":
            parameters.master_board = board_id(text)
        elif isinstance(getattr(parameters, key, None), int):
            setattr(parameters, key, round(address.positive(key, 0)))
        elif key != "scale":
            setattr(parameters, key, text)
    return parameters


class BrainFlowSource(LibrarySource):
    def __init__(self, address: Address, settings: SourceSettings) -> None:
        load_library()
        self._id, self._parameters = board_id(address.target), input_parameters(address)
        self._scale = address.positive("scale", DEFAULT_SCALE)
        self._step = {BOARD_IDS[name]: step for name, step in COUNTER_STEPS.items()}.get(self._id)
        wrap = 256 // self._step if self._step else None
        super().__init__(f"BrainFlow board '{address.target}'", settings, wrap)

    def _connect(self) -> Layout:
        try:
            self._board = BoardShim(self._id, self._parameters)
            described = self._board.get_board_id()  # for a playback board, its master's
            self._rows = BoardShim.get_exg_channels(described)
            self._counter_row = BoardShim.get_package_num_channel(described)
            self._marker_row = BoardShim.get_marker_channel(described)
            rate_hz = Fraction(BoardShim.get_sampling_rate(described))
            self._board.prepare_session()
        except BrainFlowError as error:
            raise SourceError(
                f"The {self._name} did not open ({error}). Check that it is on, and give the "
                "parameters it needs, as in brainflow:ganglion,serial_port=/dev/ttyACM0."
            ) from error
        # BrainFlow's names are a default montage, which says nothing of where electrodes are.
        channels = (Channel(f"ch{n + 1}", self._scale) for n in range(len(self._rows)))
        return Layout(rate_hz, tuple(channels), named=False)

    def _start(self) -> None:
        self._counter: int | None = None
        try:
            self._board.start_stream(BUFFER_SAMPLES)
        except BrainFlowError as error:
            raise ConnectionError from error

    def _pull(self) -> tuple[Counts, Codes, NDArray[np.int64]]:
        deadline = monotonic() + IDLE_S
        try:
            while not self._board.get_board_data_count() and monotonic() < deadline:
                sleep(POLL_S)  # BrainFlow has no call that waits
            table = self._board.get_board_data(MOST_SAMPLES)
        except BrainFlowError as error:
            raise ConnectionError from error
        counters = table[self._counter_row].astype(np.int64)
        lost = np.zeros_like(counters)
        if self._step and len(counters):
            before = counters[0] - self._step if self._counter is None else self._counter
            lost = (np.diff(counters, prepend=before) - self._step) % 256 // self._step
            self._counter = counters[-1]
        return to_counts(table[self._rows].T / self._scale), table[[self._marker_row]].T, lost

    def _disconnect(self) -> None:
        with suppress(BrainFlowError):
            self._board.release_session()
