"""`phonate convert`: any recording as BDF+, which `run` and `sim` read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate_trainer.commands.reading import read_one, reader_options

if TYPE_CHECKING:
    from phonate_trainer.readers import ReadOptions


@click.command()
@click.argument("paths", metavar="RECORDING", nargs=-1, required=True, type=Path)
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="The BDF+ file to write."
)
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@reader_options
def convert(paths: tuple[Path, ...], output: Path, overwrite: bool, reading: ReadOptions) -> None:
    """Write a recording, with its labels, gaps and audio, as BDF+."""
    from phonate.recordings.edf import write_bdf
    from phonate.recordings.growing_bdf import check_free
    from phonate.recordings.sidecars import sidecar_path

    if output.exists() and any(path.exists() and output.samefile(path) for path in paths):
        raise RecordingError(f"{output} is the recording itself. Choose another name.")
    check_free(output, overwrite)
    recording = read_one(paths, reading)
    table = sidecar_path(output, "channels")
    # The original may share this table, and BIDS's has rows that ours would drop.
    if table.exists() and (
        not overwrite or table.resolve() == sidecar_path(paths[0].absolute(), "channels").resolve()
    ):
        warn(f"{table} is kept as it is, and will be read with {output.name}.")
        recording = replace(recording, channel_table={})
    write_bdf(recording, output)
    note(
        f"Wrote {output}: {len(recording.layout.channels)} channels, "
        f"{recording.duration_s:.1f} s at {float(recording.layout.rate_hz):g} Hz, "
        f"{len(recording.annotations)} labels."
        + f" Its channel table is {table.name}."
        * bool(recording.channel_table)
    )
