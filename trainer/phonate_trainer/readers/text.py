"""Recordings in text files, told apart by what they hold: their endings say nothing."""

from dataclasses import replace
from pathlib import Path

from phonate_trainer.readers import board_text, cyton_hex, spreadsheet
from phonate_trainer.readers.opened import Opened
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.sheet import Sheet


def read(path: Path, options: ReadOptions) -> Opened:
    if recording := cyton_hex.read(path, options):
        return Opened(recording)
    sheet = Sheet.open(path, options.encoding)
    opened = board_text.read(sheet, options) or spreadsheet.read(sheet, options)
    return replace(opened, honoured={*opened.honoured, "encoding"})
