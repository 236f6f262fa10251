"""`phonate export`: a model as a C library."""

import shlex
from pathlib import Path

import click

from phonate.console import note

File = click.Path(path_type=Path)


@click.command()
@click.argument("model", type=File)
@click.option("-o", "--output", "folder", required=True, type=File, metavar="FOLDER")
@click.option(
    "--like",
    type=File,
    metavar="RECORDING",
    help="Take counts with this EDF or BDF file's channels and scales, and not training's.",
)
@click.option(
    "--learnt",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Add what phonate_save wrote, in a library that was exported from MODEL.",
)
@click.option("--no-adapt", is_flag=True, help="The library learns nothing from use.")
@click.option(
    "--patience",
    type=click.FloatRange(0, 1),
    help="From 0, for the soonest answers, to 1, for the surest. By default the model's own.",
)
def export(
    model: Path,
    folder: Path,
    like: Path | None,
    learnt: Path | None,
    no_adapt: bool,
    patience: float | None,
) -> None:
    """Write MODEL as a CMake project: a C library that needs onnxruntime, and no Python."""
    from phonate.export import project
    from phonate.recordings.edf import read_edf

    if patience is not None and not 0 <= patience <= 1:  # click's range lets 'nan' through
        raise click.BadParameter("give a number", param_hint="--patience")
    layout = read_edf(like).layout if like else None
    decoder = project.export(
        model, folder, like=layout, learnt=learnt, adapt=not no_adapt, patience=patience
    )
    source, build = shlex.quote(str(folder)), shlex.quote(str(folder / "build"))
    note(f"Exported a decoder of {len(decoder.scales)} channels at {decoder.rate:g} Hz. Build it:")
    click.echo(f"cmake -S {source} -B {build} && cmake --build {build}")
