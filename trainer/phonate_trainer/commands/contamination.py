import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate_trainer.commands.reading import reader_options

if TYPE_CHECKING:
    from phonate_trainer.readers import ReadOptions


@click.command()
@click.argument("path", metavar="RECORDING", type=Path)
@click.option("--track", default="Audio", show_default=True, help="The track that holds the sound.")
@click.option("--alpha", default=0.01, show_default=True, help="Risk of naming any clean channel.")
@click.option("--json", "as_json", is_flag=True, help="Print every channel's figures as JSON.")
@reader_options
def contamination(
    path: Path, track: str, alpha: float, as_json: bool, reading: "ReadOptions"
) -> None:
    """Name the channels that carry the sound of speech itself."""
    from phonate.console import printable
    from phonate_trainer.audio import audio_track
    from phonate_trainer.audio.contamination import find_contamination
    from phonate_trainer.readers import read_recordings

    [recording] = read_recordings([path], reading)
    result = find_contamination(recording, audio_track(recording, track), alpha)
    found = sorted((c for c in result.channels if c.contaminated), key=lambda c: -c.correlation)
    if as_json:
        summary = {"contaminated": [c.name for c in found], "simulated": recording.simulated}
        click.echo(json.dumps(summary | asdict(result)))
        return
    click.echo(
        f"{len(found) or 'None'} of {len(result.channels)} {'simulated ' * recording.simulated}"
        f"channels carry the sound at {result.band_hz[0]:g}-{result.band_hz[1]:.0f} Hz "
        f"({result.shuffles} shuffles, family-wise alpha {alpha:g})."
    )
    for channel in found:
        click.echo(
            f"  {printable(channel.name):<12} r = {channel.correlation:.3f}  p = {channel.p:.2g}"
        )
    if found:
        click.echo("A decoder can read words from these as from a microphone. Leave them out.")
