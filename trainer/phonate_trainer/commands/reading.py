"""The options of every command that reads recordings."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "rate_hz": (
        "--rate",
        {
            "type": float,
            "metavar": "HZ",
            "help": "Sample rate of a file that gives none, or the one to read of several.",
        },
    ),
    "unit": (
        "--unit",
        {"metavar": "UNIT", "help": "What the file's numbers really are: mV, V, 0.02235uV..."},
    ),
    "events": (
        "--events",
        {
            "type": FILE,
            "multiple": True,
            "help": "Labels from a BIDS, CSV or Audacity table; one for each recording.",
        },
    ),
    "label_column": (
        "--label-column",
        {"metavar": "NAME", "help": "The column of a CSV recording or event table to label by."},
    ),
    "channels": ("--channels", {"type": FILE, "help": "A channel table, like BIDS channels.tsv."}),
    "audio": (
        "--audio",
        {"type": FILE, "multiple": True, "help": "A WAV file; one for each recording."},
    ),
    "audio_offset_s": (
        "--audio-offset",
        {
            "type": float,
            "multiple": True,
            "metavar": "SECONDS",
            "help": "When the WAV file starts, from the start of its recording.",
        },
    ),
    "stream": ("--stream", {"metavar": "NAME", "help": "The XDF stream or NWB series to read."}),
    "encoding": (
        "--encoding",
        {"metavar": "NAME", "help": "Code page of tables that are not Unicode, such as cp1252."},
    ),
}


def reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives them as `reading: ReadOptions`."""

    @functools.wraps(command)
    def with_reading(*arguments: Any, **values: Any) -> None:
        from phonate_trainer.readers import ReadOptions

        reading = ReadOptions(**{field: values.pop(f"reading_{field}") for field in OPTIONS})
        command(*arguments, reading=reading, **values)

    for field, (flag, settings) in reversed(OPTIONS.items()):
        click.option(flag, f"reading_{field}", **settings)(with_reading)
    return with_reading
