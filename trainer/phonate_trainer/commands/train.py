from pathlib import Path

import click

from phonate.console import note
from phonate_trainer.api.options import CANNOT_SPELL, OptionError, as_labels
from phonate_trainer.api.request import Request
from phonate_trainer.commands.recipe_options import recipe_options


@click.command()
@click.option("-o", "--output", required=True, type=Path, metavar="MODEL", help="File to write.")
@click.option("--layout", type=Path, metavar="FILE", help="Also write a layout for `run --text`.")
@click.option("--reserve", type=as_labels, metavar="WORD,...", help="Keep these out of the layout.")
@recipe_options
def train(request: Request, output: Path, layout: Path | None, reserve: list[str] | None) -> None:
    """Train a decoder, and write it as one model file.

    RECIPE is a built-in name (see `phonate recipe`) or a TOML file. A RECORDING is cued, as
    by `phonate record`, or was labelled in use, by `phonate run --record`.
    """
    from phonate.model.model_file import check_model_path
    from phonate_trainer.api.training import train_model
    from phonate_trainer.spelling.design import usable_words
    from phonate_trainer.spelling.layout_file import LayoutFile

    check_model_path(output)
    if reserve and not layout:
        raise OptionError("--reserve keeps words out of a layout. Give --layout FILE too.")
    if layout and layout.resolve() == output.resolve():
        raise OptionError("The model and the layout are two files. Give --layout another name.")
    if layout and request.recipe().method != "spotter":
        raise OptionError(CANNOT_SPELL)
    layout_file, study = layout and LayoutFile.at(layout), request.study()
    if layout_file:
        vocabulary = study.task.vocabulary
        usable_words(vocabulary.labels[vocabulary.silent_count :], reserve or ())
    trained = train_model(study)
    trained.save(output)
    note(f"Wrote {output}: {', '.join(trained.labels)}.")
    if layout_file and trained.confusions:
        written = layout_file.write(trained.confusions, reserve or ())
        jobs = [f"{word} = {group.strip() or 'space'}" for word, group in written.letters.items()]
        jobs += [f"{word} = the {key} key" for key, word in written.keys.items()]
        note(f"Wrote {layout}: {', '.join(jobs)}.")
