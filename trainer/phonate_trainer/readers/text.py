"""Recordings in text files, told apart by what they hold: their endings say nothing."""

from pathlib import Path

from phonate.recordings.recording import Recording
from phonate_trainer.readers import board_text, cyton_hex, spreadsheet
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.sheet import Sheet


def read(path: Path, options: ReadOptions) -> tuple[Recording, str]:
    if recording := cyton_hex.read(path, options):
        return recording, "uV"
    sheet = Sheet.open(path, options.encoding)
    if recording := board_text.read(sheet, options):
        return recording, "uV"
    return spreadsheet.read(sheet, options)
