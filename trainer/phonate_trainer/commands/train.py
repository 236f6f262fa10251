from pathlib import Path

import click

from phonate.console import note
from phonate_trainer.api.request import Request
from phonate_trainer.commands.recipe_options import recipe_options


@click.command()
@click.option("-o", "--output", required=True, type=Path, metavar="MODEL", help="File to write.")
@recipe_options
def train(request: Request, output: Path) -> None:
    """Train a decoder, and write it as one model file.

    RECIPE is a built-in name (see `phonate recipe`) or a TOML file.
    """
    from phonate.model.model_file import check_model_path
    from phonate_trainer.api.training import train_model

    check_model_path(output)
    trained = train_model(request.study())
    trained.save(output)
    note(f"Wrote {output}: {', '.join(trained.labels)}.")
