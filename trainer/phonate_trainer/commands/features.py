from pathlib import Path

import click

from phonate.console import note
from phonate_trainer.api.request import Request
from phonate_trainer.commands.recipe_options import recipe_options


@click.command()
@click.option("-o", "--output", required=True, type=Path, metavar="OUT.npz", help="File to write.")
@recipe_options
def features(request: Request, output: Path) -> None:
    """Write the examples to train your own classifier on.

    Fit it to the file's `features` and `targets`, export it to ONNX, and give both files to
    `phonate pack`. For honest folds, keep each of the `groups` together.
    """
    from phonate_trainer.api.extraction import extract
    from phonate_trainer.api.feature_file import check_features_path

    check_features_path(output)
    stored = extract(request)
    stored.save(output)
    count, width = stored.features.shape
    note(f"Wrote {output}: {count} examples of {width} features, for {', '.join(stored.labels)}.")
