"""`phonate calibrate`: fit a model to today's baseline, with no trainer."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from phonate.commands.options import Seconds
from phonate.console import note
from phonate.errors import PhonateError

LIVE_S = 30.0
MOST_S = 1800.0


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("spec", metavar="SOURCE")
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="NEW")
@click.option(
    "--duration", type=Seconds(1, MOST_S), help="Rest to measure: by default a whole file, or 30 s."
)
def calibrate(model_path: Path, spec: str, output: Path, duration: float | None) -> None:
    """Re-normalise MODEL by a short rest from SOURCE, and write it as NEW.

    Sit still and stay silent meanwhile. In a recording, whatever is annotated with one of the
    model's other labels is passed over.
    """
    from phonate.decoder import Decoder
    from phonate.live.rest import calibrate_on, measure_rest
    from phonate.model.model_file import check_model_path, save_model
    from phonate.sources import open_source

    check_model_path(output)
    if output.resolve() == model_path.resolve():
        raise PhonateError(f"{output} is the model to calibrate. Write the new one beside it.")
    model = Decoder.load(model_path).model
    manifest = model.manifest
    with open_source(spec, trained=model.layout) as source:
        duration_s = duration or (LIVE_S if source.live else MOST_S)
        if source.live:
            note(f"Stay still and silent for {duration_s:g} s.")
        rest, frames = measure_rest(model, source, duration_s)
    calibration = calibrate_on(rest, frames, manifest.baseline, manifest.plan)
    save_model(replace(model, manifest=replace(manifest, calibration=calibration)), output)
    moved = (rest.mean(axis=0) - manifest.baseline.mean) / manifest.baseline.std
    note(
        f"Wrote {output}. Rest had moved by {np.sqrt(np.mean(moved**2)):.1f} of its standard "
        "deviations since training."
    )
