"""EDF and BDF, through the runtime's own reader, so that training sees the counts `run` sees."""

from pathlib import Path
from statistics import mode

from phonate.recordings.edf import read_edf
from phonate.recordings.edf.header import Header
from phonate.recordings.recording import Recording
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.options import ReadOptions


def read(path: Path, options: ReadOptions) -> tuple[Recording, str]:
    recording = read_edf(path, options.rate, sidecar=False)
    with path.open("rb") as file:
        units = [signal.unit for signal in Header.read(file).signals if parse_unit(signal.unit)]
    return recording, mode(units or ["uV"])
