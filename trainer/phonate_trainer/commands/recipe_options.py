"""The arguments and options that `train`, `evaluate` and `features` share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phonate_trainer.api.options import RECIPE_KEYS, OptionError, as_epoch, as_labels
from phonate_trainer.api.request import Request
from phonate_trainer.commands.reading import reader_options

if TYPE_CHECKING:
    from phonate_trainer.readers import ReadOptions


def _epoch(text: str) -> list[float]:
    try:
        return as_epoch(text)
    except ValueError:
        raise click.BadParameter("give START:END in seconds, such as 0:0.8 or -0.2:0.5") from None


FLAGS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "model": (str, "KIND", "svm, forest, logistic, mlp, gmm or cnn."),
    "epoch": (_epoch, "START:END", "Pin each trial to these seconds from its cue."),
    "rest": (as_labels, "LABEL,...", "Labels that must raise no event; rest first."),
    "words": (as_labels, "WORD,...", "Keep only these words; other trials do not count."),
    "gate": (str, "HOW", "Distractors as a silent class, a cascade, or none."),
    "max-false-per-minute": (float, "X", "Make the rule strict enough for this limit."),
}


def recipe_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command receives them all as `request: Request`."""

    @functools.wraps(command)
    def with_request(
        recipe: str,
        paths: tuple[Path, ...],
        reading: "ReadOptions",
        variant: str | None,
        settings: tuple[str, ...],
        **values: Any,
    ) -> None:
        from phonate_trainer.recipes.recipe_file import parse_change

        changes = dict(map(parse_change, settings))
        for name, (key, _) in RECIPE_KEYS.items():
            if (value := values.pop(name)) is not None:
                changes[key] = value
        try:
            command(request=Request(recipe, paths, reading, variant, changes), **values)
        except OptionError as error:
            raise click.UsageError(str(error)) from None

    decorators = [
        click.argument("recipe"),
        click.argument("paths", metavar="RECORDING...", nargs=-1, required=True, type=Path),
        *(
            click.option(f"--{flag}", type=parse, metavar=metavar, help=text)
            for flag, (parse, metavar, text) in FLAGS.items()
        ),
        click.option("--variant", metavar="NAME", help="Apply one of the recipe's variants."),
        click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key."),
    ]
    decorated = reader_options(with_request)
    for decorator in reversed(decorators):
        decorated = decorator(decorated)
    return decorated
